"""Arithmetic from a run file: parsed into a tree, differentiated, and never executed."""
