"""`design_tariff`: the surcharges whose equilibrium serves an objective best."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.stats import qmc

from ..._errors import InputError
from ..._model.arrays import Array, numeric, one_of, read_only, require, require_finite, whole
from ..._model.constraints import Capacity
from ..._model.energy_charges import Export
from ..._model.game import Game, market_of, players_of, require_game
from ..._model.sizes import MAX_DENSE_SLOTS
from ..._model.stored import Stored
from ..._progress import progress_bar
from ..._results.equilibrium import CONCEPTS, Equilibrium
from ..._solvers.infeasibility.explain import min_capacity
from ..reduction.reduce import coresets_of
from .objectives import make_objective
from .search import Request, Search, Trial

_CORESET_FROM = 200_000  # rows
_CORESET_SIZE = 200
_LEAST_GAIN = 1e-6  # of the value; less may be the error of the solves
_SOLVES_PER_PERIOD = 23
_FULL_SOLVES = 8  # to confirm and mend, on the game itself, a design found on a stand-in


def _gains(value: float, before: float) -> bool:
    return value < before - _LEAST_GAIN * abs(before)


@dataclass(frozen=True, eq=False, repr=False)
class Design(Stored):
    """What `design_tariff` returns: the best surcharges found, which is at most a local optimum.

    Attributes
    ----------
    surcharge : (P,) ndarray
        Added to the intercept in each period.
    periods : (T,) ndarray
        Each slot's period.
    equilibrium, value
        With the surcharge, on the full game.
    equilibrium_before, value_before
        Without it.
    solves : int
        How many equilibria were computed, of the full game or of its coreset.
    converged : bool
        Whether the optimiser met its own test of a local optimum there. If not, it ran out of
        solves or stalled on a kink.

    Examples
    --------
    >>> game = fa.Game(fa.Players(8, 0, [9, 9], preferred=[8, 0], weight=0.01), fa.Tariff(0.2, 0))
    >>> fa.design_tariff(game, "peak").surcharge.round(3)
    array([ 0.08, -0.08])
    """

    surcharge: Array
    periods: Array
    equilibrium: Equilibrium
    value: float
    equilibrium_before: Equilibrium
    value_before: float
    solves: int
    converged: bool

    @property
    def game(self) -> Game:
        """The game under the designed tariff."""
        return self.equilibrium.game

    @property
    def gained(self) -> bool:
        """Whether the value fell by more than the solves' own error."""
        return _gains(self.value, self.value_before)

    def plot(self, ax: Any = None) -> Any:
        """Draws the load before and after, and the prices below it. Returns the load's axes."""
        from ..._plots.equilibrium import plot_design

        return plot_design(self, ax)

    def __repr__(self) -> str:
        state = "a local optimum" if self.converged else "the best found"
        state = state if self.gained else "nothing gained"
        change = f"{self.value_before:,.6g} -> {self.value:,.6g}"
        return f"<Design: {change}, {state} in {self.solves} solves>"


def design_tariff(
    game: Game,
    objective: Any,
    periods: ArrayLike | None = None,
    bounds: ArrayLike | None = None,
    *,
    concept: str = "nash",
    keep_bill: bool = False,
    starts: int = 8,
    max_solves: int | None = None,
    coreset: int | None = None,
    seed: int = 0,
) -> Design:
    """Chooses a surcharge for each period, knowing that the players answer with an equilibrium.

    The problem is not convex, so the result is a local optimum at best. The same amount added to
    every period moves no load; it is chosen to keep the total bill as near as the bounds allow.

    Parameters
    ----------
    game : Game
    objective : {"peak", "variance", "loading"}, (T,) array_like or callable
        Of the total load, to be minimised. An array is a target profile, for the mean squared
        distance from it. A function takes the (T,) total load, and returns a number, or a number
        and its gradient. "loading" is that of a grid's worst branch when players see no node
        prices, so the result's games have `node_prices=False`.
    periods : (T,) array_like of int, optional
        Labels from 0 to P - 1. By default each slot is its own period.
    bounds : optional
        Of the surcharge: (low, high), each a number or (P,); or P pairs. By default, plus or minus
        the mean price.
    concept : {"nash", "wardrop"}
    keep_bill : bool
        Whether the players' total bill must not rise.
    starts : int
        The most points to descend from, while the solves last.
    max_solves : int, optional
        By default 23 for each period, at least 69.
    coreset : int, optional
        Search on this many players, then confirm on the full game; 0 for never. By default 200, for
        games of 200,000 rows or more with no grid.
    seed : int

    Returns
    -------
    Design

    Examples
    --------
    >>> game = fa.Game(fa.Players(8, 0, [9, 9], preferred=[8, 0], weight=0.01), fa.Tariff(0.2, 0))
    >>> design = fa.design_tariff(game, "peak")
    >>> round(design.value_before, 3), round(design.value, 3)
    (8.0, 4.0)
    """
    require_game(game, "design_tariff")
    if isinstance(objective, str) and objective == "loading":
        if game.grid is None:
            raise InputError("the objective 'loading' is that of a grid: give one, or use 'peak'")
        game = replace(game, node_prices=False)
    one_of("concept", concept, CONCEPTS)
    game = _ready_for_any_surcharge(game)
    labels = _periods(periods, game.n_slots)
    n_periods, seed = int(labels.max()) + 1, whole("seed", seed, 0)
    if n_periods * game.n_slots > MAX_DENSE_SLOTS**2 * 4:
        raise InputError(
            f"there are {n_periods:,} periods over {game.n_slots:,} slots, which is too many to "
            "search: give periods=, with one label for all the slots that share a surcharge"
        )
    request = Request(
        make_objective(objective, game.n_slots),
        labels,
        *_bounds(bounds, n_periods, game),
        concept,
        bool(keep_bill),
        progress_bar("designing", unit="solves"),
    )
    budget = (
        _SOLVES_PER_PERIOD * max(n_periods, 3)
        if max_solves is None
        else whole("max_solves", max_solves, 20)
    )
    size = (
        _CORESET_SIZE * (len(players_of(game)) >= _CORESET_FROM and game.grid is None)
        if coreset is None
        else whole("coreset", coreset, 0)
    )
    points = _starting_points(game, request, min(4 * n_periods, budget // 5), seed)
    search, stand_in, spent, starts = Search(game, request), game, 0, whole("starts", starts)
    # While a uniform capacity binds, the peak is that capacity and no gradient leads away from it.
    others = [
        c
        for c in game.constraints
        if not (isinstance(c, Capacity) and c.limit.min() == c.limit.max())
    ]
    if isinstance(objective, str) and objective == "peak" and len(others) < len(game.constraints):
        stand_in = replace(game, constraints=others)
    if 0 < size < len(players_of(game)):
        stand_in = coresets_of(stand_in, concept, seed, list(points[:12, labels]))(size).game
    if isinstance(objective, str) and objective == "peak" and _is_the_least_peak(search):
        converged = True
    elif stand_in is game:
        converged = _explore(search, points, starts, budget - 1)
    else:
        rough = Search(stand_in, request)
        converged, spent = _explore(rough, points, starts, budget - _FULL_SOLVES - 3), rough.solves
        if rough.best is not None:
            confirmed = search.sample(rough.levelled(rough.best)[0])
            converged = search.descend(confirmed, _FULL_SOLVES) or converged
    if search.best is None:
        raise InputError(
            "no surcharge within the bounds was found that keeps the bill from rising: lower the "
            "bounds"
        )
    before = final = search.before
    if _gains(search.best.value, before.value) or request.low.max() > 0 or request.high.min() < 0:
        final = search.evaluate(search.levelled(search.best)[0])
    request.bar.close()
    return Design(
        read_only(final.surcharge),
        read_only(labels),
        final.eq,
        final.value,
        before.eq,
        before.value,
        search.solves + spent,
        converged,
    )


def _is_the_least_peak(search: Search) -> bool:
    """A charge on the peak may have brought it as low as any schedules can."""
    if search.best is None or not len(market_of(search.game).limits.peaks.prices):
        return False
    if players_of(search.game).shape.shortfall:
        return False
    return not _gains(min_capacity(search.game), search.best.value)


def _ready_for_any_surcharge(game: Game) -> Game:
    """One may take the price below that of export, and an `Export` then needs a load to go by."""
    unset = [own for own in game.constraints if isinstance(own, Export) and own.around is None]
    base = game.total_base_load
    limits = [replace(own, around=base) if own in unset else own for own in game.constraints]
    return replace(game, constraints=limits) if unset else game


def _starting_points(game: Game, request: Request, number: int, seed: int) -> Array:
    """The surcharges that level the tariff, and points at several distances around them.

    Wide bounds are mostly plateaus on which every player has moved all that it can.
    """
    intercept = game.tariff.price(np.zeros(game.n_slots))
    means = np.bincount(request.periods, intercept) / np.bincount(request.periods)
    low, high = request.low, request.high
    level = np.clip(0.5 * ((low + means).max() + (high + means).min()) - means, low, high)
    anywhere = low + qmc.Halton(len(low), seed=seed).random(number) * (high - low)
    nearness = np.append(0.0, np.resize([1.0, 0.3, 3.0, 0.1], number))[:number, None]
    return np.clip(level + nearness * (anywhere - level), low, high)


def _explore(search: Search, points: Array, starts: int, budget: int) -> bool:
    """Samples the bounds, descends from several points, and spends what is left on the winner."""
    request = search.request
    trials = [search.sample(point) for point in (np.clip(0.0, request.low, request.high), *points)]
    # A point where nothing moves gives the optimiser no direction.
    trials.sort(key=lambda trial: (not trial.gradients[trial.values.argmax()].any(), trial.value))
    span = np.where(request.high > request.low, request.high - request.low, 1.0)
    converged = False
    visited: list[Array] = []

    def distance(trial: Trial) -> float:
        return min(float(np.ptp((trial.surcharge - other) / span)) for other in visited)

    for start in range(min(starts, len(trials))):
        if (allowed := (budget - search.solves) // 3) < 2:
            break
        # In turn the best point left, and the one farthest from where the search has been.
        trial = trials.pop(int(np.argmax(list(map(distance, trials)))) if start % 2 else 0)
        record = search.best
        ended = search.descend(trial, allowed)
        visited += [trial.surcharge, (search.best or trial).surcharge]
        if search.best is not None and (search.best is not record or trial is record):
            # Another descent to the same optimum may improve on it by a hair.
            same = record is not None and np.isclose(
                search.best.value, record.value, rtol=1e-6, atol=0
            )
            converged = ended or (converged and bool(same))
    if not converged and search.best is not None and search.solves < budget - 1:
        converged = search.descend(
            search.sample(search.levelled(search.best)[0]), budget - search.solves
        )
    return converged


def _periods(periods: ArrayLike | None, n_slots: int) -> Array:
    if periods is None:
        return np.arange(n_slots)
    labels = numeric("periods", periods, 1).astype(float)
    if labels.shape != (n_slots,):
        raise InputError(
            f"periods has shape {labels.shape}: give a label for each of {n_slots} slots"
        )
    require(
        (labels >= 0) & (labels < n_slots) & (labels % 1 == 0),
        "periods",
        labels,
        "labels are whole numbers from 0",
        ("slot",),
    )
    if len(unused := np.setdiff1d(np.arange(labels.max()), labels)):
        raise InputError(
            f"periods has no slot labelled {unused[0]:g}: use every label from 0 to P - 1"
        )
    return labels.astype(int)


def _bounds(bounds: Any, n_periods: int, game: Game) -> tuple[Array, Array]:
    if bounds is None:
        size = (
            float(
                np.abs(
                    game.tariff.price(
                        players_of(game).extent.typical_load + market_of(game).base_load
                    )
                ).mean()
            )
            or 1.0
        )
        bounds = -size, size
    try:
        # With two periods, a tuple is (low, high), and a list or an array is two pairs.
        pairs = (
            len(bounds) == n_periods
            and not (n_periods == 2 and isinstance(bounds, tuple))
            and all(np.shape(pair) == (2,) for pair in bounds)
        )
        low, high = (
            np.broadcast_to(side, n_periods).astype(float)
            for side in (np.transpose(bounds) if pairs else bounds)
        )
    except (TypeError, ValueError):
        raise InputError(
            f"bounds is {bounds!r:.60}: give (low, high), or a pair for each of {n_periods} periods"
        ) from None
    for side in (low, high):
        require_finite("bounds", side, ("period",))
    require(
        low <= high, "the lower of the bounds", low, "it must not be above the upper", ("period",)
    )
    return low, high
