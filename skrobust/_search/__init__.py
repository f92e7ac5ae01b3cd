"""Searches for pairs of columns that never form the matrix."""
