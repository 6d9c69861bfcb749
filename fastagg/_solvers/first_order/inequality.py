"""Any game as a variational inequality in the actions, for the first-order methods."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._errors import InputError
from ..._model.arrays import CELL, Array, require
from ..._model.custom import CustomGame, call, counts_of
from ..._model.game import Game, data_of
from ..._players.convert import projector


class Inequality:
    """Find feasible x and lam >= 0 with x = project(x - gradient - A' lam), and A L <= b."""

    project: Callable[[Array], Array]
    gradient: Callable[[Array, Array], Array]  # of the actions and the total load

    def __init__(self, game: Game | CustomGame, nash: bool) -> None:
        self.matrix, self.bound, self.sources, self.signs = data_of(game).limits.one_sided()
        self.base, self._n_limits = data_of(game).base, len(data_of(game).limits.high)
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
        table = data_of(game).players.table()

        def gradient(x: Array, load: Array) -> Array:
            price, slope = data_of(game).prices.evaluate(load)[:2]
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
        return np.bincount(self.sources, self.signs * multipliers, self._n_limits).astype(float)

    def shadow_price(self, multipliers: Array) -> Array:
        return np.einsum("it,i->t", self.matrix, multipliers)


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


def measure_scales(problem: Inequality, x: Array, gradient: Array) -> Scales:
    """The sizes of actions, loads and gradients around x.

    Gradients vanish at an interior equilibrium, so their size is also taken from how they change
    on a small move towards the start, and up and down.
    """
    action = float(np.abs(x).max()) or float(np.abs(problem.start).max()) or 1.0
    load = float(problem.load(np.abs(x)).max()) or action
    price = float(np.abs(gradient).max())
    pattern = np.cos(np.arange(x.size).reshape(x.shape))
    for direction in (pattern, -pattern):
        near = problem.project(x + 1e-3 * action * direction)
        moved = float(np.abs(near - x).max())
        with np.errstate(all="ignore"):
            change = float(
                np.abs(problem.gradient(near, problem.load(near) + problem.base) - gradient).max()
            )
        if moved > 1e-6 * action and np.isfinite(change):
            price = max(price, change * action / moved)
    return Scales(action, load, price or 1.0)


def natural_residual(problem: Inequality, x: Array, multipliers: Array) -> float:
    """How far one projected step of natural size moves the actions and the multipliers."""
    total = problem.load(x) + problem.base
    gradient = problem.gradient(x, total)
    if not (np.isfinite(gradient).all() and np.isfinite(multipliers).all()):
        return np.inf
    scales = measure_scales(problem, x, gradient)
    push = (gradient + problem.shadow_price(multipliers)) * (scales.action / scales.price)
    residual = float(np.abs(problem.project(x - push) - x).max()) / scales.action
    lengths = np.sqrt((problem.matrix**2).sum(axis=1))
    lengths[lengths == 0] = 1.0
    slack = (problem.bound - problem.rows(total)) / (lengths * scales.load)
    gaps = np.minimum(multipliers * lengths / scales.price, slack)
    return max(residual, float(np.abs(gaps).max(initial=0.0)))
