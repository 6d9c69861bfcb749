"""Readers and writers: from files as people have them, to sessions and series on a horizon."""
