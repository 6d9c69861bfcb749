"""A few weighted players that stand for many."""
