"""The game: players, tariffs and limits. Everything here is immutable and validated."""
