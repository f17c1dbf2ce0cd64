"""Metropolis updates of one site at a time."""
