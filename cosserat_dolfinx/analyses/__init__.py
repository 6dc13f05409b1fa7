"""Whole jobs: a run along the load path, and the comparison of two."""
