"""The base class for a new kind of player, whose only duty is to list its cells."""

import dataclasses
from abc import abstractmethod
from typing import Self

import numpy as np

from .._errors import InputError
from .arrays import PLAYER, Array, common_length, numbered, owned, positive, read_only, require
from .base_players import BasePlayers
from .cells import Cells
from .player_set import CellSet, PlayerSet
from .presolve import presolved
from .schedules import Schedules
from .sizes import check_size
from .stored import Stored


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Kind(Stored, BasePlayers):
    """A subclass is a frozen dataclass of its public arguments.

    Its `__post_init__` checks them, and hands those that have a row for each player to `_hold`.
    Every verb then takes it. docs/contributing.md has an example.
    """

    count: Array | None = None
    node: Array | None = None
    phase: Array | None = None
    slot_hours: float = 1.0

    @abstractmethod
    def _cells(self) -> Cells:
        """Of one player of each row. `Kind` fills in the counts and the nodes."""

    def _uncontrolled(self) -> Array | None:
        """(N, T) what the players do if they ignore prices.

        With None, each takes the feasible schedule nearest to its cells' `preferred` powers.
        """
        return None

    def _hold(self, n_slots: int, **by_player: Array) -> None:
        """Sets these fields. The first axis of each is 1 or N, and is broadcast to N."""
        count = np.atleast_1d(owned("count", 1.0 if self.count is None else self.count, 1))
        rule = "it must be finite and positive"
        require((count > 0) & (count < np.inf), "count", count, rule, PLAYER)
        by_player["count"] = count
        if self.node is not None:
            by_player["node"] = numbered("node", self.node, "player")
        if self.phase is not None:
            phase = numbered("phase", self.phase, "player")
            require(phase <= 3, "phase", phase, "it must be 1, 2 or 3, or 0 for all three", PLAYER)
            by_player["phase"] = phase
        n_rows = common_length("players", {name: len(rows) for name, rows in by_player.items()})
        check_size(n_rows, n_slots)
        for name, values in by_player.items():
            self._set(**{name: np.broadcast_to(values, (n_rows, *values.shape[1:]))})
        self._set(slot_hours=positive("slot_hours", self.slot_hours), n_slots=n_slots)
        self._set(_fields_by_player=tuple(by_player))
        self._set(_players=KindSet(self, n_slots, self.node))

    def _take(self, rows: Array) -> Self:
        names: tuple[str, ...] = self.__dict__["_fields_by_player"]
        return dataclasses.replace(self, **{name: getattr(self, name)[rows] for name in names})

    def _subset(self, rows: Array, counts: Array) -> list[BasePlayers]:
        return [dataclasses.replace(self._take(rows), count=counts)]


class KindSet(CellSet):
    """The set behind a `Kind`, with its rows at these nodes."""

    def __init__(self, kind: Kind, n_slots: int, nodes: Array | None) -> None:
        self.kind = kind
        cells = kind._cells()._replace(counts=np.array(kind.count))
        if nodes is not None:
            cells = cells._replace(node=np.array(nodes))
        unbounded = ~np.isfinite(presolved(cells).unknowns.start)
        if unbounded.any():
            player = cells.each_unknown(cells.rows)[unbounded.argmax()]
            raise InputError(f"the choices of player {player} have no bound: give finite ones")
        super().__init__([cells], n_slots, kind.slot_hours)
        self.shape = self.shape._replace(phased=kind.phase is not None)
        if kind.node is not None:
            self.shape = self.shape._replace(nodes=(int(kind.node.min()), int(kind.node.max())))

    def uncontrolled(self) -> Schedules:
        actions = self.kind._uncontrolled()
        if actions is None:
            return super().uncontrolled()
        return Schedules.of_actions(read_only(actions))

    def take(self, rows: Array) -> PlayerSet:
        return KindSet(self.kind._take(rows), self.shape.n_slots, self.nodes()[rows])

    def on_phases(self, n_nodes: int) -> PlayerSet:
        if self.kind.phase is None:
            return self
        return KindSet(self.kind, self.shape.n_slots, self.nodes() + n_nodes * self.kind.phase)
