"""A starting point from a primal-dual path-following method (Wright, 1997).

Where many limits bind on a long timeline, Newton steps meet a kink in every stretch, and cross them
a few at a time. The central path goes round them all. Each step is taken in full, and only the
variables that would reach a bound are held back, so that no stretch waits for another. That has no
proof of convergence, and needs none: the Newton method goes on from the result, if it is any good.

The path knows only limits on single slots, and no storage or grid. Limits and slots are eliminated
first, which leaves a banded system on the players and the peaks.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fastagg_kernels.linear import interior
from fastagg_kernels.linear.interior import ABOVE, BELOW, COST, CURVATURE, HIGH, LOW, SCALED
from fastagg_kernels.simd.lanes import LANES

from ..._model.arrays import Array
from ..._model.player_set import Cells
from ..._model.response import Signal
from .problem import Problem

_FIXED = 1e-7  # of its range: a player this near to empty or full is held there


class _Limits(NamedTuple):
    """load[slot] <= bound + the peak, if there is one. Peaks' rows come last, by peak."""

    rows: Array  # their numbers in the dual
    factor: Array  # their entries in B
    slot: Array
    bound: Array
    peak: Array  # of each of the peaks' rows

    @classmethod
    def of(cls, problem: Problem) -> "_Limits | None":
        (starts, columns, values), n, peaks = problem.rows, problem.n_slots, problem.peak_rows
        counts, shared = np.diff(starts), np.bincount(columns[starts[peaks]]).max(initial=0) > 1
        if shared or (counts[peaks] != 2).any():
            return None
        single = np.flatnonzero((counts[n:] == 1) & (problem.low == -np.inf)) + n
        rows = np.append(single[values[starts[single]] > 0], peaks)
        slot, factor = columns[starts[rows]], values[starts[rows]]
        return cls(rows, factor, slot, problem.high[rows - n] / factor, problem.limits.peaks.owners)


class _Path:
    """Beside the cells, a limit pairs its slack with its multiplier, and a player its shortfall
    with what is left of that price. Those are `primal` and `dual`, limits first."""

    def __init__(self, problem: Problem, cells: Cells, limits: _Limits) -> None:
        self.problem, self.limits, self.peaks = problem, limits, problem.limits.peaks
        self.n_rows, self.n_players = len(limits.rows), len(cells.first)
        self.at_peak = slice(self.n_rows - len(limits.peak), self.n_rows)
        self.peak_slots = slots = limits.slot[self.at_peak]
        begins = np.minimum.reduceat(slots, self.peaks.starts)
        spans = np.maximum.reduceat(slots, self.peaks.starts) + 1 - begins
        first = np.append(cells.first, begins)
        width = np.append(cells.width, spans - spans % -LANES)
        stops, ends = width.cumsum(), first + width
        self.strips, order = (stops - width, stops, first), ends.argsort(kind="stable")
        self.peak_cells = (stops - ends)[self.n_players + limits.peak] + slots
        # A stay that wraps round runs on into slots with the same prices and no limits.
        self.n_slots = max(int(ends.max()), problem.n_slots) + LANES
        self.folded = np.arange(self.n_slots) % problem.n_slots
        reach = ends[order].searchsorted(first[order], side="right")
        self.heights = heights = np.arange(1, len(order) + 1) - reach
        self.envelope = order, heights.cumsum() - heights - reach, reach

    def begin(self, cells: Cells, slope: Array, goal: float) -> None:
        """Each player spreads its energy about evenly, and every product is `goal`."""
        problem, n_slots, margin = self.problem, self.n_slots, self.problem.settings.path_margin
        (lower, span, preferred), starts = cells.values, self.strips[0][: self.n_players]
        slot = np.arange(len(lower)) + (cells.first - starts).repeat(cells.width)
        need, room = cells.target - np.add.reduceat(lower, starts), np.add.reduceat(span, starts)
        share = np.clip(need / np.maximum(room, 1e-300), 0.0, 1.0)
        self.short = np.flatnonzero((cells.shortfall_price < np.inf) & (share > _FIXED))
        self.held = held = (share < _FIXED) | (share > 1 - _FIXED)
        held[self.short], self.caps = False, cells.shortfall_price[self.short]
        count, twice = cells.counts.repeat(cells.width), 2 * cells.weight.repeat(cells.width)
        free, slope = (span > 0) & ~held.repeat(cells.width), np.resize(slope, n_slots)[slot]
        above = np.where(held, share, share.clip(margin, 1 - margin)).repeat(cells.width) * span
        self.need, base = cells.counts * need * ~held, np.resize(problem.base, n_slots)
        self.base = base + np.bincount(slot, count * (lower + above * ~free), n_slots)
        self.load = self.base + np.bincount(slot, count * above * free, n_slots)
        self.cells = np.zeros((SCALED + 1, self.strips[1][-1] + LANES))
        self.cells[:LOW], state = 1.0, self.cells[:, : len(slot)]
        np.multiply(count, above, out=state[ABOVE], where=free)
        np.multiply(count, span - above, out=state[BELOW], where=free)
        np.divide(goal, state[:LOW], out=state[LOW : HIGH + 1], where=free)
        state[COST] = twice * (lower - preferred) + slope * lower
        state[CURVATURE] = (twice + slope) / count
        excess = (self.load[self.limits.slot] - self.limits.bound)[self.at_peak]
        self.peak = np.maximum.reduceat(excess, self.peaks.starts)
        slack = np.maximum(-self.excess(), 2 * problem.load_scale)
        self.primal = np.append(slack, goal / np.maximum(self.caps, problem.usual_scale))
        self.dual, self.prices = goal / self.primal, np.zeros((2, n_slots))
        self.own = np.zeros((2, len(self.heights)))
        self.own[0, : self.n_players] = problem.guess_price[cells.first]

    def tariff(self) -> Array:
        """Each slot's price and slope."""
        values = self.problem.prices.evaluate(self.load[: self.problem.n_slots])[:2]
        return values.take(self.folded, axis=1)

    def by_slot(self, values: Array) -> Array:
        return np.bincount(self.limits.slot, values[: self.n_rows], self.n_slots)

    def excess(self) -> Array:
        excess = self.load[self.limits.slot] - self.limits.bound
        excess[self.at_peak] -= self.peak[self.limits.peak]
        return excess

    def step(self, last: float, goal: float) -> float:
        """One Newton step towards products of `goal`. Returns how far the last was held back."""
        n, n_players, slots, short = self.n_rows, self.n_players, self.peak_slots, self.short
        price, slope = self.tariff()
        self.prices[0] = price + self.by_slot(self.dual)
        moving, load = sums = np.zeros((2, self.n_slots))
        terms = last, goal, (least := self.problem.settings.path_margin)
        both, held = interior.advance(self.strips, self.cells, terms, self.prices, self.own, sums)
        load += self.base - self.load
        # A slot's price rises by rise * its load's step + pushed, less its peak's part.
        ratio, aim = self.dual / self.primal, goal / self.primal - self.dual
        residual = self.excess() + self.primal[:n]
        given = aim[:n] + ratio[:n] * residual
        rise, pushed = slope + self.by_slot(ratio), self.by_slot(given)
        kept = 1.0 / (1.0 + rise * moving)
        roots, linked = np.sqrt(rise * kept), ratio[self.at_peak] * kept[slots]
        self.cells[SCALED, self.peak_cells] = -linked / roots[slots]
        # Each player's energy must be met, and each peak's price paid.
        (diagonal, right), spare = both, aim[n:] + self.dual[n:] + self.own[0, short] - self.caps
        diagonal[:n_players] += self.held
        diagonal[short] += 1.0 / ratio[n:]
        right[:n_players] = self.need - right[:n_players]
        right[short] -= self.primal[n:] + spare / ratio[n:]
        others = 1.0 + moving[slots] * (rise[slots] - ratio[self.at_peak])
        paid = (self.dual[:n] + given)[self.at_peak] + linked * (load - moving * pushed)[slots]
        both[:, n_players:] = -np.add.reduceat([linked * others, paid], self.peaks.starts, axis=1)
        right[n_players:] += self.peaks.prices
        by_slot = roots, kept * (rise * load + pushed), load
        self.own[1] = own = interior.solve(self.strips, self.cells, self.envelope, both, by_slot)
        peak, self.prices[1] = own[n_players:], kept * (rise * load + pushed)
        self.prices[1, slots] -= linked * peak[self.limits.peak]
        load -= moving * self.prices[1]
        primal = np.append(-residual - load[self.limits.slot], (spare + own[short]) / ratio[n:])
        primal[self.at_peak] += peak[self.limits.peak]
        for values, step in (self.primal, primal), (self.dual, aim - ratio * primal):
            np.maximum(values + step, least * values, out=values)
        for values, step in (self.load, load), (self.peak, peak), (self.own[0], own):
            values += step
        return held

    def result(self, price_for_load: float) -> Array:
        """The dual of the Newton method, in which a limit with room to spare has no multiplier."""
        problem, n = self.problem, self.n_rows
        binds = self.dual[:n] > self.primal[:n] * price_for_load
        dual = np.zeros((2, problem.n_slots + len(problem.kept)))
        dual[0, : problem.n_slots] = self.tariff()[0, : problem.n_slots]
        dual[0, self.limits.rows] = self.dual[:n] * binds / self.limits.factor
        problem.pay_peaks(dual)
        return dual


def follow_path(
    problem: Problem, signal: Signal, check_time: Callable[[], None]
) -> tuple[Array, Array] | None:
    """A dual near the solution for this signal's weights and slopes, and its total load."""
    settings, players = problem.settings, problem.players
    overlaps = players.shape.cells * len(players) / problem.n_slots**2  # if stays are spread evenly
    if problem.n_zones > 1 or overlaps > settings.widest_band:
        return None
    if not ((limits := _Limits.of(problem)) and (cells := players.list_cells(signal))):
        return None
    path, scale = _Path(problem, cells, limits), problem.usual_scale + problem.strain
    if np.square(path.heights, dtype=float).sum() > settings.widest_band * players.shape.cells:
        return None
    slope = signal.prices[-1]
    softest = min((2 * cells.weight.min() + slope.min()) * problem.width / scale, 1.0)
    size, progress, held = problem.width * cells.counts.mean(), 1.0, 0.0
    with np.errstate(all="ignore"):
        path.begin(cells, slope, scale * size)
        for _ in range(settings.path_steps):
            check_time()
            last = progress
            if held < settings.path_hold * size * (progress / softest) ** 0.5:
                progress *= settings.path_cut
            held = path.step(last * scale * size, progress * scale * size)
            if not held < settings.path_lost * problem.load_scale * problem.n_slots:
                break
            if progress < settings.path_gap * softest:
                dual = path.result(softest * scale / problem.load_scale)
                return (dual, path.load[: problem.n_slots]) if _is_bounded(path, dual) else None
    return None


def _is_bounded(path: _Path, dual: Array) -> bool:
    """Where limits leave no room at all, the path's multipliers grow without bound."""
    problem, highest = path.problem, dual[0, path.limits.rows].max(initial=0)
    usual = max(problem.price_scale + problem.strain, *path.peaks.prices, path.caps.max(initial=0))
    return bool(np.isfinite(dual).all() and highest < problem.settings.path_highest * usual)
