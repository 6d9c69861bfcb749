"""The semismooth Newton method on the dual."""
