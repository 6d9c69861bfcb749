"""Nash deviations whose cost may not be convex.

A player whose `count` is below 1 moves the load by more than its own part in it. That can reach
loads at which a curved tariff bends its bill the wrong way, and a stationary point need then be no
best response. The least steep chord to each side still bounds the cost from below.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..._errors import InputError
from ..._model.arrays import Array
from ..._model.game import Game, market_of, players_of
from ..._model.table import Window
from .deviation import Deviations, find_multipliers

_SAMPLES = 100  # of the load: evenly spaced, and geometrically on each side of it and of zero
_SAFETY = 1.02  # a factor on a chord's dip below the tangent, for what lies between two samples
_ROUNDING = 1e-9  # of a marginal cost
_CELLS = 2048  # that are sampled at a time
_LEVELS, _FINE = 128, 4  # spacings of the lattice in a cell's range, and samples in each
_LATTICE = 20_000  # levels times slots, at most: the search takes time as the square of that


def may_not_be_convex(game: Game, total: Array) -> bool:
    """`check_nash` covers every deviation that leaves the others' load above its least."""
    extent = players_of(game).extent
    least_load = market_of(game).base_load + extent.least_load
    if (
        not market_of(game).tariff.is_smooth
        or (total - 2 * extent.largest_power >= least_load).all()
    ):
        return False
    return bool(players_of(game).counts().min() < 1)


class CurvedBills:
    """The tariff around the total load, as far as one player can move that."""

    def __init__(self, game: Game, total: Array) -> None:
        self._curves, self._total = market_of(game).tariff, total
        reach = players_of(game).extent.largest_power
        near = np.geomspace(1e-6, 1, _SAMPLES)[:, None]
        near, even = np.concatenate([-near, near]), np.linspace(-1, 1, 2 * _SAMPLES)[:, None]
        steps = [
            reach * even + 0 * total,
            reach * near + 0 * total,
            total * (near - 1),
            -total[None],
        ]
        self._steps = np.sort(np.concatenate(steps).clip(-1.01 * reach, 1.01 * reach), axis=0)
        self._at = np.array(self._curves.at(total)[:2])
        found = np.array([self._curves.at(total + step)[:2] for step in self._steps])
        self._rises, self._slopes = found[:, 0] - self._at[0], found[:, 1]

    def bounded(self, window: Window, pieces: Deviations) -> tuple[Deviations, Array]:
        """With two chords in each cell whose bill is not convex; and the rows that have any."""
        start, stop, marginal, curvature = (own.copy() for own in pieces[:4])
        width, middle = window.actions.shape[1], len(start) // 2
        down, up = start.min(axis=0)[:, :width], stop.max(axis=0)[:, :width]
        rows, cells = np.nonzero((window.table.counts < 1)[:, None] & (up > down))
        bent = np.zeros(len(down), bool)
        for first in range(0, len(rows), _CELLS):
            at = rows[first : first + _CELLS], cells[first : first + _CELLS]
            chosen, dips = self._dips(window, at, down[at], up[at])
            row, cell = (own[chosen] for own in at)
            bent[row], tangent = True, marginal[middle, row, cell]
            start[:, row, cell] = stop[:, row, cell] = curvature[:, row, cell] = 0.0
            start[0, row, cell], stop[-1, row, cell] = down[row, cell], up[row, cell]
            marginal[0, row, cell], marginal[-1, row, cell] = tangent + _SAFETY * dips[:, chosen]
        return Deviations(start, stop, marginal, curvature, pieces.down, pieces.up), bent

    def _dips(
        self, window: Window, at: tuple[Array, Array], down: Array, up: Array
    ) -> tuple[Array, Array]:
        """Which bills are not convex; and (2, cells) the chords' slopes less the tangent's."""
        slot = at[1] if window.slots is None else window.slots[at]
        x, weight = window.actions[at], window.table.weight[at[0]]
        d, rise, slope = (own[:, slot] for own in (self._steps, self._rises, self._slopes))
        inside = np.ones(d.shape, bool)  # with the first sample beyond each end
        inside[1:], inside[:-1] = (
            d[:-1] < up,
            (d[1:] > down) & np.vstack([up < np.inf, d[:-2] < up]),
        )
        margins = rise + (x + d) * slope
        noise = _ROUNDING * (np.abs(self._at[0, slot]) + np.abs(margins[1:]))
        falls = (np.diff(margins, axis=0) < -noise) & inside[1:] & inside[:-1]
        with np.errstate(divide="ignore", invalid="ignore"):
            chords = rise + x * (rise / d - self._at[1, slot]) + weight * d
        inside &= np.abs(d) > 1e-6 * np.abs(self._total[slot])  # shorter chords are rounding
        left = np.where(inside & (d < 0), chords, 0.0).max(axis=0)
        return falls.any(axis=0), np.array(
            [left, np.where(inside & (d > 0), chords, 0).min(axis=0)]
        )

    def search(self, window: Window, pieces: Deviations, row: int) -> tuple[float, float]:
        """Bounds on a row's gain, from below and from above, on a lattice of energies.

        Any deviation can be rounded to the lattice, by less than one spacing in each slot. So the
        upper bound gives each lattice point the least cost within that distance.
        """
        table, x, own = window.table, window.actions[row], pieces.of_players(np.array([row]))
        levels = min(_LEVELS, _LATTICE // len(x))
        if table.charge is not None or levels < 2:
            return 0.0, np.inf
        slots = np.arange(len(self._total)) if window.slots is None else window.slots[row]
        down, up = own.start[:, 0].min(axis=0), own.stop[:, 0].max(axis=0)
        spacing = (up - down).max() / levels
        tried = spacing * np.arange(-_FINE * levels, _FINE * levels + 1)[:, None] / _FINE
        d, loads = tried.clip(down, up), np.tile(self._total, (len(tried), 1))
        loads[:, slots] += (moved := d[:, : len(x)])  # going short is one more slot
        rise = (np.array([self._curves.at(at).price for at in loads]) - self._at[0])[:, slots]
        cost, nu = d * own.marginal[len(own.start) // 2, 0], find_multipliers(own)[0]
        cost[:, : len(x)] += (x + moved) * rise
        cost[:, : len(x)] += moved * (table.weight[row] * moved - x * self._at[1, slots])
        limits = np.full((2, len(nu)), [[-np.inf], [np.inf]])
        slack = 0.0
        if own.down is not None and own.up is not None:
            limits, jump = np.array([own.down[0], own.up[0]]) / spacing, np.diff(nu)
            slack = spacing * jump @ np.where(jump > 0, limits[1, :-1], limits[0, :-1])
        found = _least_sum(np.where(d == tried, cost, np.inf)[::_FINE], limits)
        near = np.where(np.abs(d - tried) < spacing / _FINE, cost - nu * d, np.inf)
        near = np.pad(near, ((_FINE, _FINE), (0, 0)), constant_values=np.inf)
        near = sliding_window_view(near, 2 * _FINE + 1, axis=0)[::_FINE].min(axis=2)
        return -found, slack - _least_sum(near, limits + [[-0.5], [0.5]])


def _least_sum(costs: Array, limits: Array) -> float:
    """Of one step for each slot, with running sums that keep their `limits` and end at zero."""
    levels = len(costs) // 2
    reach = np.abs(np.arange(-levels, levels + 1))[:, None] * (costs < np.inf)
    most = int(reach.max(axis=0).sum()) // 2  # what goes further cannot come back
    sums = np.arange(-most, most + 1)
    best = np.where(sums == 0, 0.0, np.inf)
    for own, (low, high) in zip(costs.T, limits.T, strict=True):
        before = sliding_window_view(np.pad(best, levels, constant_values=np.inf), len(own))
        best = np.where((low <= sums) & (sums <= high), (before + own[::-1]).min(axis=1), np.inf)
    return float(best[most])


def not_convex(row: int, count: float, finding: str) -> InputError:
    return InputError(
        f"row {row} has a count of {count:g}, so one of its players moves the load by more than "
        "the row adds to it. Under this curved tariff that player's cost is not convex, and "
        f"{finding}: give counts of at least 1, raise base_load, or use concept='wardrop'"
    )
