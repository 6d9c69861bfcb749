"""What a planner asks beyond one equilibrium: a fit, draws, hosting, and typical days."""
