"""Equilibria, and checking them from the definition."""
