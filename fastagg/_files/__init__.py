"""Files as people really have them, turned into players and series."""
