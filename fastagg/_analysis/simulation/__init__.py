"""Charging with no foresight: a new equilibrium at each arrival."""
