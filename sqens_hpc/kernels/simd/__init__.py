"""Vectors of 512 bits, and the arithmetic and random numbers on them."""
