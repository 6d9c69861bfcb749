"""The constants and error bounds of the paper's Theorem 1, Theorem 2 and Corollary 1.

The paper speaks of the average action, load / N. As a function of it, the price has N times the
tariff's slope. Costs are taken per hour; the slot length cancels in every bound.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ..._errors import InfeasibleError, InputError
from ..._model.arrays import Array
from ..._model.energy_set import table_of
from ..._model.game import Game, check_nash, market_of, players_of
from ..._model.market.polylines import Polylines
from ..._model.sizes import check_dense_size
from ..._model.table import Table
from ..._model.tariff import PowerTariff, Tariff
from ..._players.convert import from_table
from ..._solvers.solve import solve
from .geometry import Sets, hausdorff, largest_norm, margins, same_affine_hull

_BISECTIONS = 12


class Bound(NamedTuple):
    """One inequality of the paper. It is a guarantee only if `holds`.

    Attributes
    ----------
    average : float
        Bounds the distance between average actions.
    load : float
        N times that: it bounds the distance between loads, in kW.
    actions : float
        Bounds the distance between whole profiles; inf where the paper gives none.
    failures : tuple of str
        The hypotheses that fail on this game, or that could not be shown.

    Examples
    --------
    >>> fa.reduce(fa.scenarios.paper(60, seed=3), 5).bounds().theorems["theorem 2(i)"].holds
    False
    """

    average: float
    load: float
    actions: float
    failures: tuple[str, ...]

    @property
    def holds(self) -> bool:
        return not self.failures


@dataclass(frozen=True)
class Bounds:
    """What `Reduction.bounds` returns.

    delta, d, R, L1, L2 and K are proven upper bounds on the paper's quantities; alpha, beta and rho
    are proven lower bounds. So every error bound is on the safe side.

    Attributes
    ----------
    theorems : mapping of str to Bound
        By "theorem 1(i)", "theorem 1(ii)", "theorem 2(i)", ..., "corollary 1(ii)".

    Examples
    --------
    >>> fa.reduce(fa.scenarios.paper(60, seed=3), 5).bounds().delta > 0
    True
    """

    delta: float
    d: float
    R: float
    L1: float
    L2: float
    alpha: float
    beta: float
    rho: float
    K: float
    theorems: Mapping[str, Bound]

    def __str__(self) -> str:
        sides = {
            name: ">=" if name in ("alpha", "beta", "rho") else "<="
            for name in vars(self)
            if name != "theorems"
        }
        lines = [
            ", ".join(f"{name} {side} {getattr(self, name):.4g}" for name, side in sides.items())
        ]
        for name, bound in self.theorems.items():
            verdict = "holds" if bound.holds else "no guarantee: " + "; ".join(bound.failures)
            lines.append(f"{name}: loads within {bound.load:.4g} kW; {verdict}")
        return "\n".join(lines)


def _table(game: Any) -> Table:
    if (
        not isinstance(game, Game)
        or players_of(game).shape.storage
        or not isinstance(game.tariff, Tariff | PowerTariff)
    ):
        raise InputError(
            "bounds() needs a Game of Players or Fleets, under a Tariff or a PowerTariff"
        )
    check_dense_size(8 * len(players_of(game)), game.n_slots, "bounds()", "use a smaller game")
    return table_of(players_of(game), "bounds()")


def _slope_range(tariff: Any, low: Array, high: Array) -> tuple[float, float]:
    if isinstance(tariff, Polylines):
        first, last = tariff.blocks()
        slopes = tariff.slopes[(first <= high[:, None]) & (last >= low[:, None])]
    else:  # a power's slope is monotone on each side of zero
        slopes = np.array(
            [tariff.at(load).slope_below for load in (low, high, np.clip(0.0, low, high))]
        )
    return float(slopes.min()), float(slopes.max())


def _interior_distance(game: Game, table: Table, sets: Sets) -> float:
    """The rho of Lemma 2: the game stays feasible with all bounds drawn in by this much."""
    unit, most = margins(sets)

    def feasible(rho: float) -> bool:
        shrunk = table._replace(
            lower=sets.lower + rho * unit,
            upper=np.maximum(sets.upper - rho * unit, sets.lower + rho * unit),
        )
        players = from_table(shrunk._replace(weight=np.ones(len(sets.target))), game.slot_hours)
        try:
            return solve(replace(game, players=players, tariff=Tariff(0, 0)), "wardrop").converged
        except InfeasibleError:
            if rho == 0:
                raise
            return False

    if not game.constraints or (feasible(0.0) and (most == np.inf or feasible(most))):
        return most
    low, high = 0.0, most
    for _ in range(_BISECTIONS):
        middle = 0.5 * (low + high)
        low, high = (middle, high) if feasible(middle) else (low, middle)
    return low


def _over(numerator: float, denominator: float) -> float:
    return 0.0 if numerator == 0 else numerator / denominator if denominator > 0 else np.inf


def compute_bounds(game: Game, reduced: Game, labels: Array) -> Bounds:
    if isinstance(game, Game) and len(market_of(game).limits.peaks.prices):
        raise InputError(
            "the paper's bounds do not cover a PeakCharge, or any other charge: leave it out"
        )
    members, groups = _table(game), _table(reduced)
    own, grouped = Sets.of(members, game.slot_hours), Sets.of(groups, game.slot_hours)
    both = (members, own), (groups, grouped)
    low = market_of(game).base_load + np.minimum(
        *(table.counts @ sets.lower for table, sets in both)
    )
    high = market_of(game).base_load + np.maximum(
        *(table.counts @ sets.upper for table, sets in both)
    )
    flattest, steepest = _slope_range(market_of(game).tariff, low, high)
    heads = float(members.counts.sum())

    # R and L1 cover the populations too, which is all that the proofs use Assumption 3 for.
    radius = max(float(largest_norm(sets, 1.0, 0.0).max()) for _, sets in both)
    dearest = float(
        np.linalg.norm(np.maximum(*(np.abs(game.tariff.price(load)) for load in (low, high))))
    )
    l1 = dearest + max(
        float((2 * table.weight * largest_norm(sets, 1.0, table.preferred)).max())
        for table, sets in both
    )
    l2 = heads * steepest * radius
    alpha, beta = 2 * float(members.weight.min()), heads * flattest
    population = grouped.rows(labels)
    delta = float(hausdorff(own, population).max())
    theirs, mine = 2 * groups.weight[labels, None], 2 * members.weight[:, None]
    d = float(
        largest_norm(
            population, theirs - mine, theirs * groups.preferred[labels] - mine * members.preferred
        ).max()
    )
    rho = _interior_distance(game, members, own)
    k = 2 * radius * (3 * l1 * _over(delta, rho) + d)

    convex: tuple[str, ...] = ()
    try:
        check_nash(game)
    except InputError:
        convex = ("a player's cost is not convex in its own action (Assumption 1)",)
    hulls = same_affine_hull(own, population)
    grouping = {
        f"delta < rho / 2 is not shown: delta <= {delta:.3g} and rho >= {rho:.3g}": delta < rho / 2
        or delta == 0,
        f"player {np.argmin(hulls)} and its population differ in energy or in fixed slots, so "
        "their affine hulls "
        "differ (Assumption 3)": hulls.all(),
        "the counts are not the populations' sizes": np.allclose(
            np.bincount(labels, members.counts, len(groups.counts)), groups.counts
        ),
    }
    unmet = tuple(reason for reason, holds in grouping.items() if not holds)
    strong = () if alpha > 0 else ("a weight is zero, so the game is not strongly monotone",)
    aggregate = (
        () if beta > 0 else ("a slope is zero, so the game is not aggregatively strongly monotone",)
    )

    theorems = {}
    first = {"i": _over(l2, alpha * heads), "ii": np.sqrt(_over(2 * radius * l2, beta * heads))}
    second = {"i": np.sqrt(_over(k, alpha)), "ii": np.sqrt(_over(k, beta))}
    for name, uses_first, uses_second in (
        ("theorem 1", True, False),
        ("theorem 2", False, True),
        ("corollary 1", True, True),
    ):
        for part, monotone in ("i", strong), ("ii", aggregate):
            average = float(
                (first[part] if uses_first else 0) + (second[part] if uses_second else 0)
            )
            actions = average * heads**0.5 if part == "i" else np.inf
            theorems[f"{name}({part})"] = Bound(
                average, heads * average, actions, convex + monotone + unmet * uses_second
            )
    return Bounds(delta, d, radius, l1, l2, alpha, beta, rho, k, theorems)
