"""`design_tariff`: the surcharges whose equilibrium serves an objective best."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.stats import qmc

from .._errors import InputError
from .._model.arrays import Array, numeric, one_of, read_only, require, require_finite, whole
from .._model.game import Game, require_game
from .._model.stored import Stored
from .._reduction.reduce import reduce_to_coreset
from .._solvers.equilibrium import Equilibrium
from .._solvers.solve import CONCEPTS
from .objectives import make_objective
from .search import Request, Search

_CORESET_FROM = 200_000  # rows
_CORESET_SIZE = 200
_SOLVES_PER_PERIOD = 23
_FULL_SOLVES = 8  # to confirm and mend a coreset's design on the full game


@dataclass(frozen=True, eq=False, repr=False)
class Design(Stored):
    """What `design_tariff` returns: the best surcharges found, which is at most a local optimum.

    Attributes:
        surcharge: (P,) added to the intercept in each period.
        periods: (T,) each slot's period.
        equilibrium, value: with the surcharge, on the full game.
        equilibrium_before, value_before: without it.
        solves: how many equilibria were computed, of the full game or of its coreset.
        converged: whether the optimiser met its own test of a local optimum there. If not, it ran
            out of solves or stalled on a kink.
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

    def plot(self, ax: Any = None) -> Any:
        """Draws the load before and after, and the prices below it. Returns the load's axes."""
        from .._plots.equilibrium import plot_design

        return plot_design(self, ax)

    def __repr__(self) -> str:
        state = "a local optimum" if self.converged else "the best found"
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
    starts: int = 3,
    max_solves: int | None = None,
    coreset: int | None = None,
    seed: int = 0,
) -> Design:
    """Chooses a surcharge for each period, knowing that the players answer with an equilibrium.

    The problem is not convex, so the result is a local optimum at best. The same amount added to
    every period moves no load; it is chosen to keep the total bill as near as the bounds allow.

    Args:
        objective: of the total load, to be minimised: "peak", "variance", a (T,) target profile
            (the mean squared distance from it), or a function of the (T,) total load that returns
            a number, or a number and its gradient.
        periods: (T,) labels from 0 to P - 1. By default each slot is its own period.
        bounds: of the surcharge: (low, high), each a number or (P,); or P pairs. By default, plus
            or minus the mean price.
        keep_bill: whether the players' total bill must not rise.
        starts: how many of the best sampled points to descend from.
        max_solves: by default 23 for each period, at least 69.
        coreset: search on this many players, then confirm on the full game; 0 for never. By default
            200, for games of 200,000 rows or more.
    """
    require_game(game, "design_tariff")
    one_of("concept", concept, CONCEPTS)
    labels = _periods(periods, game.n_slots)
    n_periods, seed = int(labels.max()) + 1, whole("seed", seed, 0)
    request = Request(
        make_objective(objective, game.n_slots),
        labels,
        *_bounds(bounds, n_periods, game),
        concept,
        bool(keep_bill),
    )
    budget = (
        _SOLVES_PER_PERIOD * max(n_periods, 3)
        if max_solves is None
        else whole("max_solves", max_solves, 4)
    )
    size = (
        _CORESET_SIZE * (len(game._players) >= _CORESET_FROM)
        if coreset is None
        else whole("coreset", coreset, 0)
    )
    corners = qmc.Halton(n_periods, seed=seed).random(min(4 * n_periods, budget // 5))
    points = request.low + corners * (request.high - request.low)
    search, spent = Search(game, request), 0
    if 0 < size < len(game._players):
        small = Search(
            reduce_to_coreset(game, size, concept, seed, points[:12, labels]).game, request
        )
        converged = _explore(small, points, whole("starts", starts), budget - 1)
        spent = small.solves
        if small.best is not None:
            converged = (
                search.descend(search.sample(small.levelled(small.best)[0]), _FULL_SOLVES)
                or converged
            )
    else:
        converged = _explore(search, points, whole("starts", starts), budget - 1)
    if search.best is None:
        raise InputError(
            "no surcharge within the bounds was found that keeps the bill from rising: lower the "
            "bounds"
        )
    final = search.evaluate(search.levelled(search.best)[0])
    before = search.before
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


def _explore(search: Search, points: Array, starts: int, budget: int) -> bool:
    """Samples the bounds, descends from the best points, and spends what is left on the winner."""
    request = search.request
    trials = [search.sample(point) for point in (np.clip(0.0, request.low, request.high), *points)]
    # A point where nothing moves, as under a binding capacity, gives the optimiser no direction.
    trials.sort(key=lambda trial: (not trial.gradients[trial.values.argmax()].any(), trial.value))
    converged = False
    for left, trial in zip(range(starts + 1, 1, -1), trials, strict=False):
        record = search.best
        ended = search.descend(trial, (budget - search.solves) // left)
        if search.best is not record or trial is record:
            converged = ended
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
            float(np.abs(game.tariff.price(game._players._extent.centre + game._base)).mean())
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
