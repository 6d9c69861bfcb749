"""The definition of an equilibrium, for a game that is known only by its functions."""

import numpy as np

from ..._model.arrays import Array
from ..._model.custom import CustomGame, call, counts_of
from ..._model.game import market_of
from .conditions import Worst


def check_custom(game: CustomGame, x: Array, worst: Worst) -> None:
    counts, shadow = counts_of(game), worst.shadow

    def gradient(at: Array, more_load: Array | float = 0.0) -> Array:
        load = counts @ at + more_load
        own = call(game, "own_gradient", at, load)
        return own + call(game, "load_gradient", at, load) if worst.nash else own

    size = np.abs(x).max() or 1.0
    feasible, load_scale = call(game, "project", x), (counts @ np.abs(x)).max() or size
    worst.note("bound_violation", np.abs(feasible - x).max(axis=1), size)
    here, near = gradient(feasible), worst.tol * load_scale
    with np.errstate(all="ignore"):
        below, above, *wider = (gradient(feasible, k * near) for k in (-1, 1, -8, 8))
        # On a kink, a wider step changes the gradient hardly more.
        jump, wide = (np.abs(b - a).sum(axis=0) for a, b in ((below, above), wider))
        kinked = (2 * jump > wide) & ((above - below).sum(axis=0) > 0)
    # At an interior equilibrium the gradients vanish, so their scale is also their rate of change.
    price_scale = max(np.abs(here).max(), np.abs(shadow).max())
    for sign in (1, -1):
        pattern = np.cos(np.arange(x.size)).reshape(x.shape)
        beside = call(game, "project", x + sign * 1e-3 * size * pattern)
        if (moved := np.abs(beside - feasible).max()) > 1e-6 * size:
            held = counts @ (feasible - beside) * kinked  # a jump is no rate of change
            change = np.abs(gradient(beside, held - near * kinked) - np.where(kinked, below, here))
            price_scale = max(price_scale, change.max() * size / moved)
    price_scale = price_scale or 1.0
    worst.note_limits(market_of(game).limits, counts @ x, load_scale, price_scale)

    def marginal(shares: Array) -> Array:
        own = here.copy()
        own[:, kinked] = below[:, kinked] + shares * (above - below)[:, kinked]
        return own + shadow

    def move(shares: Array) -> Array:
        pushed = feasible - marginal(shares) * size / price_scale
        return (feasible - call(game, "project", pushed)).ravel() / size

    shares = np.full(kinked.sum(), 0.5)
    if kinked.any():  # one share of each jump must serve every player
        from scipy.optimize import least_squares

        options = {"xtol": 1e-14, "ftol": 1e-14, "gtol": None, "max_nfev": 50}
        shares = least_squares(move, shares, bounds=(0, 1), method="dogbox", **options).x
    moves = move(shares).reshape(x.shape)
    worst.note("max_gain", (marginal(shares) * moves * size).sum(axis=1), np.inf)
    if not np.abs(moves).max() <= worst.tol:
        worst.failed.add("max_gain")
