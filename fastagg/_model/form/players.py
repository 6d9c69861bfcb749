"""Players in the standard form: their unknowns and their balances.

Unknowns are counted: a cell is the power of all the players of its row together.
"""

import numpy as np

from fastagg_kernels.interior import polish

from ..._interior.builder import Builder, Span
from ..arrays import Array
from ..cells import Cells
from ..presolve import presolved
from ..ragged import starts_of
from ..schedules import Schedules

_BALANCE_ERROR = 0.01  # of a player's size: its balances are held that much tighter than a load
_NO_SIZE = 1e-30  # of the load: the size of a player that can do nothing


class CountedCells:
    """One `Cells`, on its way into the standard form and back."""

    def __init__(self, cells: Cells, n_slots: int) -> None:
        self.listed = cells
        self.cells = presolved(cells)
        self.n_cells = cells.n_cells
        self.slots = cells.slots(n_slots)
        self._n_slots = n_slots
        #: For each unknown, the number of players that it stands for.
        self.counts = self.cells.each_unknown(cells.counts)
        unknowns = self.cells.unknowns
        self._span = Span(
            self.counts * unknowns.lower, self.counts * unknowns.upper, self.counts * unknowns.start
        )
        self.powers = self._span.at(slice(self.n_cells))

    @property
    def has_fixed_sum(self) -> bool:
        """Whether no player's energy depends on the level of prices."""
        none_goes_short = len(self.cells.states.owner) == len(self.listed.states.owner)
        return self.cells.conserving and none_goes_short

    def add_to(self, builder: Builder, places: Array, price: Array, slope: Array) -> Array:
        """Adds the unknowns and the balances, and returns the unknowns' numbers.

        Each cell also enters the equation in `places`. Players face this `price` and `slope` in
        each slot, besides the multiplier of that equation.
        """
        cells = self.cells
        unknowns = cells.unknowns
        of_cells = slice(self.n_cells)
        gradient = unknowns.cost + unknowns.curvature * (unknowns.lower - unknowns.preferred)
        gradient[of_cells] += price[self.slots]
        curvature = unknowns.curvature.copy()
        if slope.any():
            cell_slopes = slope[self.slots]
            gradient[of_cells] += cell_slopes * unknowns.lower[of_cells]
            curvature[of_cells] += cell_slopes
        curvature /= self.counts
        numbers = builder.unknowns(self._span, gradient, curvature)

        owners = cells.balances.owner
        right_side = cells.counts[owners] * cells.balances.right_side
        sizes = self._balance_sizes(builder.load)[owners]
        equations = builder.equations(cells.balances.slot, sizes, right_side)
        entries = cells.entries
        builder.link(equations[entries.balance], numbers[entries.unknown], entries.coefficient)
        builder.link(places, numbers[of_cells], 1.0)
        return numbers

    def _balance_sizes(self, load_scale: float) -> Array:
        """For each player, what the error of one of its balances is measured against."""
        cells = self.cells
        starts = starts_of(cells.length)
        least_sum = np.add.reduceat(np.abs(self.powers.least), starts)
        typical_sum = np.abs(np.add.reduceat(self.powers.start, starts))
        largest_power = np.maximum.reduceat(np.abs(self.powers.most), starts)
        size = _BALANCE_ERROR * (np.maximum(least_sum, typical_sum) + largest_power)
        size += _NO_SIZE * load_scale
        # Along a chain of balances, the errors add up.
        n_balances = np.bincount(cells.balances.owner, minlength=len(starts))
        return size / np.maximum(_BALANCE_ERROR * n_balances, 1.0)

    def read(self, point: Array, numbers: Array, near: float, with_states: bool) -> Schedules:
        """The schedules at a point of the method, in which the unknowns have these numbers.

        A value that is `near` a bound is put on it.
        """
        n_wanted = len(self.listed.unknowns.lower) if with_states else self.n_cells
        bounds = np.array([self.cells.unknowns.lower, self.cells.unknowns.upper])
        values = np.empty(n_wanted)
        polish.read_powers(point, numbers, bounds, self.counts, near, values)
        return self.listed.as_schedules(values, self._n_slots, with_states)
