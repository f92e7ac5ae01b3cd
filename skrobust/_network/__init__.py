"""Correlation networks: overlap, modules and their stability."""
