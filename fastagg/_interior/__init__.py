"""The interior-point method on a standard form. It knows nothing of games."""
