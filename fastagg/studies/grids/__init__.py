"""Grids from pandapower nets and from plain tables."""
