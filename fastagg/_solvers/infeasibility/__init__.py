"""Limits that cannot be met: the proof, its wording, and the least capacity that would do."""
