"""Charging sessions, from an operator's export to the vehicles of a game.

`read.read_sessions` has `roles` find the columns, and `stays` and `quantities` read them.
`placement.place` then lays the sessions on the slots of a horizon, as a `Fleet`.
"""
