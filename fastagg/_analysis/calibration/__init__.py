"""Fitting the drivers to a measured load."""
