"""Schedules that a charger can follow."""
