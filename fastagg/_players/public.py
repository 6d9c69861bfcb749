"""What `Players`, `Storage` and `Fleet` have in common as public classes."""

from functools import cached_property
from typing import Any, ClassVar, Self

from .._model.arrays import Array
from .._model.base_players import BasePlayers
from .._model.stored import Stored
from .blocked import Blocked
from .options import Arguments


class BlockedPlayers(Stored, BasePlayers):
    """A frozen dataclass that keeps its numbers only in its set, and reads them back on demand."""

    _players: Blocked
    _set_class: ClassVar[type[Blocked]]

    def _hold(self, players: Blocked) -> None:
        """Makes this set the one that does the work."""
        shape = players.shape
        self._set(_players=players, n_slots=shape.n_slots, slot_hours=shape.slot_hours)

    def _arguments(self) -> Arguments:
        return self._players.arguments()

    def _subset(self, rows: Array, counts: Array) -> list[BasePlayers]:
        return [self._restore(**self._players.arguments(rows) | {"count": counts})]

    @classmethod
    def _restore(cls, **arguments: object) -> Self:
        """From arguments that were checked before, as those of a pickle were."""
        restored = object.__new__(cls)
        restored._hold(cls._set_class.restore(arguments))
        return restored


def read_back(name: str) -> Any:
    """The default of a dataclass field that is read from the set when it is first asked for.

    As with `dataclasses.field`, its type is that of the field for which it stands.
    """

    def read(players: BlockedPlayers) -> object:
        return players._players.argument(name)

    return cached_property(read)
