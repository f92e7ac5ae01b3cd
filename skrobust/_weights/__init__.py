"""Weights that shrink outlying cells."""
