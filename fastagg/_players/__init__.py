"""The kinds of players. Each public class holds a `PlayerSet` that does its work."""
