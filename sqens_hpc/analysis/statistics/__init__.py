"""Errors, histograms and fits. Nothing here knows any thermodynamics."""
