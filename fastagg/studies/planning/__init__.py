"""What a planner needs beyond one equilibrium: a fit to a measured load, draws, typical days."""
