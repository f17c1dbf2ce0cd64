"""A user's Python model: its contract, how it is loaded and checked, and its adapter."""
