"""Feature selection by correlation."""
