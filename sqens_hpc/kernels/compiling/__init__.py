"""How Numba is called, and where its code is kept."""
