"""Bit-sliced moves for the block sweep."""
