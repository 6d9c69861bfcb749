"""What the public classes of players have in common."""

from abc import ABC, abstractmethod

from .arrays import Array
from .player_set import PlayerSet


class BasePlayers(ABC):
    """What users hold: a record of its arguments, around the set that does the work."""

    _players: PlayerSet

    @abstractmethod
    def _subset(self, rows: Array, counts: Array) -> "list[BasePlayers]":
        """These rising rows with other counts, as one object for each kind that they are of."""

    def __len__(self) -> int:
        return len(self._players)

    def __sizeof__(self) -> int:
        """Dask reads this, and so moves tasks to the players and not the players to tasks."""
        return self._players.__sizeof__()

    def __repr__(self) -> str:
        shape = self._players.shape
        return (
            f"<{type(self).__name__}: {shape.n_rows:,} rows, {shape.n_slots} slots of "
            f"{shape.slot_hours:g} h>"
        )


def set_of(players: BasePlayers | PlayerSet) -> PlayerSet:
    return players._players if isinstance(players, BasePlayers) else players
