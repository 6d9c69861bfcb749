"""Builds a study's game from its settings, and notes the assumptions that go into it."""
