"""Factorisations, orders of elimination, and sums along a tree."""
