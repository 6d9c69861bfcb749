"""The semismooth Newton method on the prices, and its master problems."""
