"""Any game as a variational inequality in the actions, for the first-order methods."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._errors import InputError
from ..._model.arrays import CELL, Array, require
from ..._model.custom import CustomGame, call, counts_of
from ..._model.energy_set import table_of
from ..._model.game import Game, market_of, players_of
from ..._players.convert import projector
from .kinks import Kinks, find_kinks


class Inequality:
    """Find feasible x and lam >= 0 with x = project(x - gradient - A' lam), and A L <= b.

    After the limits' rows come those of any `kinks`, whose multipliers have finite `caps`.
    """

    project: Callable[[Array], Array]
    gradient: Callable[[Array, Array], Array]  # of the actions and the total load

    def __init__(self, game: Game | CustomGame, nash: bool) -> None:
        self.matrix, self.bound, self.sources, self.signs = market_of(game).limits.one_sided()
        self.base, self._n_limits = market_of(game).base_load, len(market_of(game).limits.high)
        self.kinks: list[Kinks] = []
        self.caps = np.full(len(self.bound), np.inf)
        if isinstance(game, CustomGame):
            self._from_functions(game, nash)
        else:
            self._from_players(game, nash)

    def _from_functions(self, game: CustomGame, nash: bool) -> None:
        def gradient(x: Array, load: Array) -> Array:
            own = call(game, "own_gradient", x, load)
            return own + call(game, "load_gradient", x, load) if nash else own

        self.counts, self.gradient = counts_of(game), gradient
        self.project = lambda x: call(game, "project", x)
        self.start = self.project(game.start)
        if not np.isfinite(self.start).all():
            raise InputError(
                "project(start) is not finite: project must map any point to an action"
            )
        with np.errstate(all="ignore"):
            at_start = gradient(self.start, self.load(self.start))
        require(
            np.isfinite(at_start),
            "the gradient at the start",
            at_start,
            "start where it is finite",
            CELL,
        )

    def _from_players(self, game: Game, nash: bool) -> None:
        table = table_of(players_of(game), "method='projection'")

        def gradient(x: Array, load: Array) -> Array:
            price, slope = market_of(game).tariff.at(load)[:2]
            return price + nash * slope * x + 2 * table.weight[:, None] * (x - table.preferred)

        self.counts, self.gradient = table.counts, gradient
        self.project = projector(table, game.slot_hours)
        self.start = self.project(table.preferred)

    def load(self, x: Array) -> Array:
        return np.einsum("n,nt->t", self.counts, x)

    def rows(self, total_load: Array) -> Array:
        return np.einsum("it,t->i", self.matrix, total_load)

    def signed(self, multipliers: Array) -> Array:
        """As multipliers of the game's own rows."""
        own = multipliers[: len(self.signs)]
        return np.bincount(self.sources, self.signs * own, self._n_limits).astype(float)

    def shadow_price(self, multipliers: Array) -> Array:
        return np.einsum("it,i->t", self.matrix, multipliers * (self.caps == np.inf))

    def marginal(self, x: Array, total_load: Array, multipliers: Array) -> Array:
        """The gradient, with that share of each jump which its multiplier says."""
        marginal, at = self.gradient(x, total_load), len(self.signs)
        for kinks in self.kinks:
            share = multipliers[at : (at := at + len(kinks.slots))] / kinks.sizes
            share -= total_load[kinks.slots] > kinks.loads
            marginal[:, kinks.slots] += share * kinks.jumps(self.gradient, x, total_load)
        return marginal

    def add_kinks(self, x: Array, other: Array, multipliers: Array) -> Array | None:
        """Looks for new ones between two actions. If there are any, returns more multipliers."""
        loads = np.array([self.load(x), self.load(other)]) + self.base
        with np.errstate(all="ignore"):
            found = find_kinks(
                partial(self.marginal, multipliers=multipliers), x, loads, self.kinks
            )
        if found is None:
            return None
        self.kinks.append(found)
        self.matrix = np.vstack([self.matrix, np.eye(len(self.base))[found.slots]])
        self.bound, self.caps = (
            np.append(self.bound, found.loads),
            np.append(self.caps, found.sizes),
        )
        return np.append(multipliers, found.sizes * (loads[0, found.slots] > found.loads))


class Outcome(NamedTuple):
    """Where a first-order method ended, and why if it was cut short."""

    actions: Array
    multipliers: Array
    residual: float
    stopped: str | None


class Scales(NamedTuple):
    action: float
    load: float
    price: float


def measure_scales(problem: Inequality, x: Array, multipliers: Array) -> Scales:
    """The sizes of actions, loads and gradients around x.

    Gradients vanish at an interior equilibrium, so their size is also taken from how they change
    on a small move towards the start, and up and down.
    """
    action = float(np.abs(x).max()) or float(np.abs(problem.start).max()) or 1.0
    load = float(problem.load(np.abs(x)).max()) or action
    gradient = problem.marginal(x, problem.load(x) + problem.base, multipliers)
    price = float(np.abs(gradient).max())
    pattern = np.cos(np.arange(x.size).reshape(x.shape))
    for direction in (pattern, -pattern):
        near = problem.project(x + 1e-3 * action * direction)
        moved = float(np.abs(near - x).max())
        with np.errstate(all="ignore"):
            there = problem.marginal(near, problem.load(near) + problem.base, multipliers)
            change = float(np.abs(there - gradient).max())
        if moved > 1e-6 * action and np.isfinite(change):
            price = max(price, change * action / moved)
    return Scales(action, load, price or 1.0)


def natural_residual(problem: Inequality, x: Array, multipliers: Array) -> float:
    """How far one projected step of natural size moves the actions and the multipliers."""
    total = problem.load(x) + problem.base
    gradient = problem.marginal(x, total, multipliers)
    if not (np.isfinite(gradient).all() and np.isfinite(multipliers).all()):
        return np.inf
    scales = measure_scales(problem, x, multipliers)
    push = (gradient + problem.shadow_price(multipliers)) * (scales.action / scales.price)
    residual = float(np.abs(problem.project(x - push) - x).max()) / scales.action
    lengths = np.sqrt((problem.matrix**2).sum(axis=1))
    lengths[lengths == 0] = 1.0
    slack = (problem.bound - problem.rows(total)) / (lengths * scales.load)
    ends = np.array([multipliers - problem.caps, multipliers]) * lengths / scales.price
    gaps = np.clip(slack, *ends)
    return max(residual, float(np.abs(gaps).max(initial=0.0)))
