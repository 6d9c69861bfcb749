"""A starting point from a primal-dual path-following method (Wright, 1997).

Where players are few, weights are small or many limits bind, Newton steps meet kinks everywhere,
and cross them a few at a time. The central path goes round them all. Each step is taken in full,
and only the variables that would reach a bound are held back, so that no part waits for another.
That has no proof of convergence, and needs none: the Newton method goes on from the result.
The path knows no storage and no grid.
"""

from collections.abc import Callable

import numpy as np

from fastagg_kernels.linear import banded_path, dense_path, interior
from fastagg_kernels.linear.rows import broadcast
from fastagg_kernels.simd.lanes import LANES

from ..._model.arrays import Array
from ..._model.player_set import Cells
from ..._model.response import DenseCurvature, Signal
from ..linear.system import Model
from .bands import cheaper_band
from .iterate import Stage
from .problem import Problem

Clock = Callable[[], None]  # raises when time is up


class _Path:
    """The players' part. `first` and `width` may have more strips than there are players."""

    def __init__(self, problem: Problem, cells: Cells, first: Array, width: Array) -> None:
        self.problem, stops = problem, width.cumsum()
        self.strips = stops - width, stops, first
        self.prices = np.zeros((2, max(int((first + width).max()), problem.n_slots) + LANES))
        self.own, self.loads = np.zeros((2, len(first))), self.prices.copy()
        self.own[0] = problem.guess_price[first]
        self.scale = problem.usual_scale + problem.strain
        self.players = np.array([*cells[2:6], cells.target])
        self.loads[:, : problem.n_slots] = problem.base

    def begin(self, cells: Cells, slope: Array, terms: interior.Terms) -> None:
        self.cells = interior.begin(
            self.strips, cells.values, self.players, slope, terms, self.loads
        )


class _DensePath(_Path):
    """Only the cells have a barrier. The master problem keeps the tariff and the limits exact."""

    def __init__(self, problem: Problem, cells: Cells, stage: Stage) -> None:
        super().__init__(problem, cells, cells.first, cells.width)
        self.stage, self.dual = stage, problem.first_dual()
        self.curves = stage.curves
        self.state = self.prices, self.own, np.zeros(self.own.shape)

    def step(self, terms: interior.Terms, proximal: float, check_time: Clock) -> interior.Held:
        problem, signal = self.problem, broadcast(self.problem.rows, self.dual, self.stage.slope)
        load, jacobian, held = dense_path.linearise(
            self.strips, self.cells, terms, self.players, self.state, signal
        )
        load = problem.with_peaks(load + self.loads[0, : len(load)])
        curvature, unpaid = DenseCurvature(jacobian, load[:0]), problem.unpaid(self.dual)
        model = Model(self.curves, self.dual, load, curvature, proximal, unpaid, 0.0)
        _, self.dual, self.load = problem.system.solve(model, check_time)
        if problem.prices.curved:
            around = self.load[: problem.n_slots]
            self.curves = problem.curves(around, self.stage.slope, self.stage.typical, None)
        check_time()
        return held

    def result(self, softest: float) -> tuple[Array, Array]:
        return self.dual, self.load[: self.problem.n_slots]


class _BandedPath(_Path):
    """It knows only upper limits on single slots, and peaks; Newton's method must add the rest."""

    last: tuple[Array, ...] = ()

    def __init__(self, problem: Problem, cells: Cells, single: Array) -> None:
        (starts, columns, values), n, peaks = problem.rows, problem.n_slots, problem.limits.peaks
        self.rows = np.append(single, problem.peak_rows)
        slot, self.factor = columns[starts[self.rows]], values[starts[self.rows]]
        begins = np.minimum.reduceat(slot[len(single) :], peaks.starts)
        spans = np.maximum.reduceat(slot[len(single) :], peaks.starts) + 1 - begins
        first, width = (
            np.append(cells.first, begins),
            np.append(cells.width, spans - spans % -LANES),
        )
        super().__init__(problem, cells, first, width)
        strip = np.append(np.full(len(single), -1), len(cells.first) + peaks.owners)
        bound = problem.high[self.rows - n] / self.factor
        self.limits = banded_path.Ceilings(slot, bound, strip, peaks.prices)
        self.work, self.band = cheaper_band(first, width, len(cells.first), n)

    def begin(self, cells: Cells, slope: Array, terms: interior.Terms) -> None:
        super().begin(cells, slope, terms)
        problem, limits, n = self.problem, self.limits, len(cells.first)
        excess, starts = self.loads[1, limits.slot] - limits.bound, problem.limits.peaks.starts
        self.own[0, n:] = np.maximum.reduceat(excess[limits.strip >= 0], starts)
        slack = np.where(limits.strip >= 0, self.own[0, limits.strip], 0.0) - excess
        short = terms[1] / np.maximum(self.players[interior.CAP], problem.usual_scale)
        primal = np.append(np.maximum(slack, 2 * problem.load_scale), short)
        self.pairs = np.array([primal, terms[1] / primal])
        matrix = np.empty(self.band.origin[-1] + len(self.band.first) + LANES)
        self.system = self.band, limits, matrix, np.zeros((6, self.prices.shape[1]))

    def tariff(self) -> Array:
        """Each slot's price and slope. After a kink the slope is a secant's, lest steps cycle."""
        problem, last = self.problem, self.last
        values = problem.prices.evaluate(load := self.loads[1, : problem.n_slots])
        if not problem.prices.is_affine:
            self.last = load.copy(), values[0], values[2]
            if last:
                secant = (values[0] - last[1]) / (load - last[0])
                np.fmax(values[1], np.minimum(secant, last[2]), out=values[1])
        return values

    def step(self, terms: interior.Terms, proximal: float, check_time: Clock) -> interior.Held:
        check_time()
        state = self.prices, self.own, self.loads, self.pairs
        return banded_path.step(
            self.strips,
            self.cells,
            terms,
            self.players,
            state,
            self.system,
            self.tariff(),
            proximal,
        )

    def result(self, softest: float) -> tuple[Array, Array]:
        """The dual of the Newton method, in which a limit with room to spare has no multiplier."""
        problem, (slack, multiplier) = self.problem, self.pairs[:, : len(self.rows)]
        binds = multiplier > slack * (softest * self.scale / problem.load_scale)
        dual = np.zeros((2, problem.n_slots + len(problem.kept)))
        dual[0, : problem.n_slots] = self.tariff()[0]
        dual[0, self.rows] = multiplier * binds / self.factor
        problem.pay_peaks(dual)
        return dual, self.loads[1, : problem.n_slots]


def _choose_path(problem: Problem, stage: Stage) -> tuple[_DensePath | _BandedPath, Cells] | None:
    """The banded one for a sparse game, and for very few players if it knows all their limits."""
    (starts, _, values), n, settings = problem.rows, problem.n_slots, problem.settings
    shape, counts = problem.players.shape, starts[1:] - starts[:-1]
    single = ((counts[n:] == 1) & (problem.low == -np.inf)).nonzero()[0] + n
    single = single[values[starts[single]] > 0]
    whole = problem.prices.is_affine and len(single) + len(problem.peak_rows) == len(problem.kept)
    banded = problem.form or (whole and settings.few_players * len(problem.players) < n)
    if problem.n_zones > 1 or shape.cells > settings.most_path_cells:
        return None
    if banded and (counts[problem.peak_rows] != 2).any():
        return None
    signal = Signal.of(stage.slope, 0.0, problem.weight_floor(stage.floor))
    if problem.weightless:
        signal = signal._replace(scale=0.0, shortfall=np.inf)
    if not (cells := problem.players.list_cells(signal)):
        return None
    if not banded:
        return _DensePath(problem, cells, stage), cells
    path = _BandedPath(problem, cells, single)
    return (path, cells) if path.work <= settings.widest_band * (shape.cells + n) else None


def follow_path(
    problem: Problem, stage: Stage, gap: float, check_time: Clock
) -> tuple[Array, Array] | None:
    """A dual near this stage's solution, and its total load. See `Settings.path_gap` for `gap`."""
    if not (chosen := _choose_path(problem, stage)):
        return None
    (path, cells), settings = chosen, problem.settings
    least_curvature = 2 * float(cells.weight.min()) + float(stage.slope.min())
    softest = min(least_curvature * problem.width / path.scale, 1.0) or 1.0
    size, energy = (
        problem.width * cells.counts.sum() / len(cells.counts),
        problem.load_scale * problem.n_slots,
    )
    unit, end, progress = path.scale * size, max(gap * softest, settings.path_end), 1.0
    cut = (
        settings.path_cut if problem.sparse or softest < settings.quick_from else settings.quick_cut
    )
    most = held = 0.0
    with np.errstate(all="ignore"):
        path.begin(cells, stage.slope, (unit, unit, settings.path_margin * cut))
        for _ in range(settings.path_steps):
            last, allowed = progress, settings.path_hold * size * (progress / softest) ** 0.5
            if most < allowed and held < settings.path_share * energy:
                progress *= cut
            damping = max(settings.path_damping * progress, settings.least_path_damping)
            terms = last * unit, progress * unit, settings.path_margin * cut
            most, held = path.step(terms, damping * problem.load_scale / path.scale, check_time)
            if not held < settings.path_lost * energy:
                return None
            if progress < end:
                dual, load = path.result(softest)
                return (dual, load) if _is_bounded(problem, cells, dual) else None
    return None


def _is_bounded(problem: Problem, cells: Cells, dual: Array) -> bool:
    """Where limits leave no room at all, the path's multipliers grow without bound."""
    caps = cells.shortfall_price.max(where=cells.shortfall_price < np.inf, initial=0)
    usual = max(problem.price_scale + problem.strain, *problem.limits.peaks.prices, caps)
    highest = np.abs(dual[0, problem.n_slots :]).max(initial=0)
    return bool(np.isfinite(dual).all() and highest < problem.settings.path_highest * usual)
