"""Several doubles as one value, and numbers in two doubles."""
