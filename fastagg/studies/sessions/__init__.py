"""Charging sessions, from an export to the vehicles of a game."""
