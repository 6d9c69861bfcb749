"""Numbers a study's limits, so that draws can count how often each of them breaks."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from fastagg import Game, Grid, InfeasibleError

from ..checks import Array
from ..outcomes import Outcome, capacity_by_slot

_TOLERANCE = 1e-7  # an excess below this share of a limit is the solver's rounding


@dataclass(frozen=True)
class Limits:
    """The limits of a grid with B nodes, and the capacity of the site.

    The numbers from 0 are the branches into the nodes, those from B are the nodes' voltages, and
    2 B is the capacity. With no grid, B is 0.

    Attributes
    ----------
    grid : Grid or None
    capacity : (T,) ndarray
        In kW, and inf where there is none.
    """

    grid: Grid | None
    capacity: Array

    @classmethod
    def of(cls, game: Game) -> Self:
        return cls(game.grid, capacity_by_slot(game))

    @property
    def exist(self) -> bool:
        return self.grid is not None or bool(np.isfinite(self.capacity).any())

    @property
    def n_nodes(self) -> int:
        return 0 if self.grid is None else len(self.grid)

    @property
    def branches(self) -> slice:
        return slice(0, self.n_nodes)

    @property
    def voltages(self) -> slice:
        return slice(self.n_nodes, 2 * self.n_nodes)

    @property
    def capacity_number(self) -> int:
        return 2 * self.n_nodes

    def __len__(self) -> int:
        return self.capacity_number + 1

    def name(self, number: int) -> str:
        """What the report calls a limit."""
        if self.grid is None or number == self.capacity_number:
            return "the capacity"
        node = number % self.n_nodes
        node_name = self.grid.names[node] if self.grid.names else f"node {node}"
        return node_name if number < self.n_nodes else f"the voltage behind {node_name}"

    def broken(self, outcome: Outcome) -> Array:
        """The numbers of the limits that the outcome breaks in any slot."""
        return np.flatnonzero(self._excess(outcome))

    def most_broken(self, outcome: Outcome) -> int | None:
        """The number of the limit that the outcome exceeds by the largest share, if any."""
        excess = self._excess(outcome)
        return int(excess.argmax()) if excess.any() else None

    def blamed_by(self, error: InfeasibleError) -> int:
        """The number of the limit that weighs most in a proof of infeasibility.

        A proof that involves no grid gives the capacity's number, for a ramp has none of its own.
        """
        # Those of the flows and then of the voltages: (2, B, T), or (2, 3, B, T) with phases.
        multipliers = error.grid_multipliers
        if self.grid is None or multipliers is None or not multipliers.any():
            return self.capacity_number
        over_slots = np.abs(multipliers).sum(axis=-1)
        over_phases = over_slots.reshape(2, -1, self.n_nodes).sum(axis=1)
        return int(over_phases.argmax())  # a flat position in (2, B) is a limit's number

    def _excess(self, outcome: Outcome) -> Array:
        """For each limit, by what share of itself it is exceeded at worst; zero if it holds."""
        excess = np.zeros(len(self))
        if self.grid is not None:
            excess[self.branches] = outcome.loading.max(axis=1) - 1
        if self.grid is not None and self.grid.voltage:
            lowest, highest = self.grid.voltage
            voltage = outcome.phase_voltage
            outside = np.maximum(lowest - voltage, voltage - highest).max(axis=(0, 2))
            excess[self.voltages] = outside / (0.5 * (highest - lowest))
        with np.errstate(all="ignore"):  # a slot with no capacity gives NaN, which is passed over
            by_slot = (outcome.total_load - self.capacity) / np.abs(self.capacity)
        excess[self.capacity_number] = np.nanmax(by_slot, initial=0)
        return (excess - _TOLERANCE).clip(min=0)
