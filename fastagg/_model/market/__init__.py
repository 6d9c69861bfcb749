"""The market: the side of a game that turns loads into prices. `market.py` is the way in."""
