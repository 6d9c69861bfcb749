"""Seeded degenerate games, and judges that share no code with the solver.

The long run: python -m tests.hard_games --games 10000
"""
