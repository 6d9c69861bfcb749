"""The best response of players to prices, with its derivatives."""
