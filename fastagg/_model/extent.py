"""Two summaries of a set of players, from which a solve takes its method and its scales."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .arrays import Array, total


class Extent(NamedTuple):
    """How large a set's powers and costs are. Sums count each row as often as its `count`."""

    n_movable: float  # the players who have any choice
    total_range: float  # their sum of the widest range of power in any slot
    total_reluctance: float  # their sum of weight * the farthest from `preferred` in any slot
    total_power: float  # the sum of every player's largest power
    largest_power: float  # the largest power, or range of power, of any player who can move
    least_weight: float  # of those who can move
    typical_load: Array  # (T,) if each player spread its energy over its stay
    least_load: Array  # (T,) the sum of the lower bounds
    least_power: Array  # (T,) the lowest lower bound of any player, or zero

    @classmethod
    def summed(cls, parts: Sequence["Extent"]) -> "Extent":
        """The extent of several sets together."""
        return cls(
            n_movable=sum(part.n_movable for part in parts),
            total_range=sum(part.total_range for part in parts),
            total_reluctance=sum(part.total_reluctance for part in parts),
            total_power=sum(part.total_power for part in parts),
            largest_power=max(part.largest_power for part in parts),
            least_weight=min(part.least_weight for part in parts),
            typical_load=total(part.typical_load for part in parts),
            least_load=total(part.least_load for part in parts),
            least_power=np.minimum.reduce([part.least_power for part in parts]),
        )


class Shape(NamedTuple):
    """What a set is made of."""

    n_rows: int
    n_slots: int
    slot_hours: float
    n_cells: int  # the slots in which a row may act, summed over the rows
    storage: bool = False  # whether any row has a level that links its slots
    shortfall: bool = False  # whether any row may go without some of its energy
    lossy: bool = False  # whether any row's powers can have more than one sum, shortfall apart
    phased: bool = False  # whether any row names its phase
    nodes: tuple[int, int] = (-1, -1)  # the lowest and the highest; -1 for a row that has none

    @property
    def conserving(self) -> bool:
        """Whether each player's powers have a fixed sum."""
        return not (self.shortfall or self.lossy)

    @classmethod
    def summed(cls, parts: Sequence["Shape"]) -> "Shape":
        """The shape of several sets together, which have the same slots."""
        return cls(
            n_rows=sum(part.n_rows for part in parts),
            n_slots=parts[0].n_slots,
            slot_hours=parts[0].slot_hours,
            n_cells=sum(part.n_cells for part in parts),
            storage=any(part.storage for part in parts),
            shortfall=any(part.shortfall for part in parts),
            lossy=any(part.lossy for part in parts),
            phased=any(part.phased for part in parts),
            nodes=(min(part.nodes[0] for part in parts), max(part.nodes[1] for part in parts)),
        )
