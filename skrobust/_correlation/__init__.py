"""Correlation measures, and the functions and estimators on them."""
