"""Seeded degenerate games, and judges that share no code with the solver.

The long run: python -m tests.hard_games --family days --games 10000
"""

from . import fleets, generator, grids, losses, mixes

FAMILIES = {"days": generator, "fleets": fleets, "grids": grids, "losses": losses, "mixes": mixes}
