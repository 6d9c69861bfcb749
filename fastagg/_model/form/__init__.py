"""The standard form of a game: unknowns between bounds, and equations among them."""
