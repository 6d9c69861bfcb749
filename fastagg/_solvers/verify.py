"""An equilibrium check from the definition. It shares no numerical code with the solvers."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._errors import InputError
from .._model.arrays import Array, numeric, one_of, per_slot, positive, require_finite
from .._model.custom import CustomGame
from .._model.game import Game
from .._model.stored import Stored
from .._model.table import Table
from .._model.tariff import Tariff
from .deviation import Deviations, largest_gains

_CHUNK_CELLS = 2**16  # small enough for NumPy's temporaries to stay in the cache


@dataclass(frozen=True)
class Verification(Stored):
    """The worst violation of each condition. True in a test if all are within the tolerance.

    Attributes:
        ok: whether every violation is within `tol`, relative to its scale.
        failures: the names of those that are not.
        bound_violation: in kW, of a player's bounds.
        energy_violation: in kWh, of a player's energy, floor or ceiling.
        limit_violation: in kW, of a coupling constraint whose row has unit length.
        price_violation: the part of the shadow price that no binding limit explains.
        max_gain: the most money that one player saves by deviating, shadow price included.
        worst_player: that player's row.
    """

    ok: bool
    failures: tuple[str, ...]
    bound_violation: float
    energy_violation: float
    limit_violation: float
    price_violation: float
    max_gain: float
    worst_player: int

    def __bool__(self) -> bool:
        return self.ok


def verify(
    game: Game | CustomGame,
    actions: ArrayLike,
    shadow_price: ArrayLike,
    concept: str = "nash",
    *,
    tol: float = 1e-7,
) -> Verification:
    """Checks that actions and a shadow price are an equilibrium, wherever they came from.

    A Nash deviation moves the load, and is priced by the true tariff. For a curved tariff,
    `max_gain` is an upper bound. For a `CustomGame`, which gives no costs, it is the first-order
    gain of one projected step.

    Args:
        actions: (N, T).
        shadow_price: (T,), or 0 for none.
        tol: relative to a player's size, the mean load, and the largest price.
    """
    one_of("concept", concept, ("nash", "wardrop"))
    if not isinstance(game, Game | CustomGame):
        raise InputError(f"game is a {type(game).__name__}: verify takes a Game or a CustomGame")
    x = numeric("actions", actions, 2)
    shape = (len(game._players) if isinstance(game, Game) else len(game.start), game.n_slots)
    if x.shape != shape:
        raise InputError(f"actions has shape {x.shape}: the game needs (N, T) = {shape}")
    require_finite("actions", x, ("player", "slot"))
    shadow = per_slot("shadow_price", numeric("shadow_price", shadow_price, 1), game.n_slots)
    require_finite("shadow_price", shadow, ("slot",))
    return verify_in_chunks(game, lambda rows, _: x[rows], shadow, concept, positive("tol", tol))


def verify_in_chunks(
    game: Game | CustomGame,
    read: Callable[[slice, Any], Array],
    shadow: Array,
    concept: str,
    tol: float = 1e-7,
) -> Verification:
    """`read(rows, players)` gives the actions of a chunk."""
    worst = _Worst(tol)
    if isinstance(game, CustomGame):
        _check_custom(
            game, np.asarray(read(slice(None), None), float), shadow, concept == "nash", worst
        )
    else:
        if concept == "nash":
            game._tariff._check_nash(game._players._extent, game._base)

        def chunks() -> Iterator[tuple[int, Table, Array]]:
            for rows, players in game._players._chunks(max(_CHUNK_CELLS // game.n_slots, 64)):
                yield rows.start, players._table(), np.asarray(read(rows, players), float)

        _check_game(game, chunks, shadow, concept == "nash", worst)
    failures = tuple(name for name in worst.values if name in worst.failed)
    return Verification(not failures, failures, **worst.values, worst_player=worst.player)


class _Worst:
    def __init__(self, tol: float) -> None:
        names = (
            "bound_violation",
            "energy_violation",
            "limit_violation",
            "price_violation",
            "max_gain",
        )
        self.tol, self.values, self.player = tol, dict.fromkeys(names, 0.0), 0
        self.failed: set[str] = set()

    def note(self, name: str, violations: Array, scale: Any, first_row: int = 0) -> None:
        if not np.all(violations <= self.tol * scale):
            self.failed.add(name)
        if violations.size and not violations.max() <= self.values[name]:
            self.values[name] = float(violations.max())
            if name == "max_gain":
                self.player = first_row + int(violations.argmax())


def _check_limits(
    game: Game | CustomGame,
    total: Array,
    shadow: Array,
    load_scale: float,
    price_scale: float,
    worst: _Worst,
) -> None:
    from scipy.optimize import nnls

    matrix, bound, _, _ = game._limits.one_sided()
    lengths = np.linalg.norm(matrix, axis=1)
    lengths[lengths == 0] = 1.0
    excess = (matrix @ total - bound) / lengths
    worst.note("limit_violation", excess, load_scale)
    binding = (matrix / lengths[:, None])[excess >= -worst.tol * load_scale].T
    unexplained = shadow
    if binding.size and shadow.any():
        size = np.abs(shadow).max()
        fit = nnls(binding, shadow / size, maxiter=100 * binding.shape[1] + 100)[0]
        unexplained = shadow - size * (binding @ fit)
    worst.note("price_violation", np.abs(unexplained), price_scale)


def _check_game(game: Game, chunks: Any, shadow: Array, nash: bool, worst: _Worst) -> None:
    h, load = game.slot_hours, np.zeros(game.n_slots)
    gross = heads = strain = 0.0
    for _, table, x in chunks():
        load += table.counts @ x
        span = np.minimum(table.upper - table.lower, _room(table, h)).max(axis=1)
        gross += table.counts @ np.maximum(np.abs(x).sum(axis=1), span)
        heads += table.counts.sum()
        strain += table.counts @ (2 * table.weight * span)
    total = load + game._base
    load_scale = gross / game.n_slots + 1e-5 * np.abs(game._base).max() or 1.0
    price = _price(game, total)
    tariff_scale = max(np.abs(price).max(), np.abs(_price(game, total + load_scale) - price).max())
    price_scale = max(tariff_scale or strain / heads or 1.0, np.abs(shadow).max())
    _check_limits(game, total, shadow, load_scale, price_scale, worst)
    for first_row, table, x in chunks():
        size = np.abs(x).sum(axis=1) + np.abs(table.lower).sum(axis=1) + np.abs(table.energy) / h
        worst.note(
            "bound_violation", np.maximum(table.lower - x, x - table.upper).max(axis=1), size
        )
        stored = h * np.cumsum(x, axis=1)
        missed = np.abs(stored[:, -1] - table.energy)
        if table.floor is not None and table.ceiling is not None:
            missed = np.maximum(
                missed, np.maximum(table.floor - stored, stored - table.ceiling).max(axis=1)
            )
        worst.note("energy_violation", missed, h * size)
        deviations = _deviations(game, table, x, total, price + shadow, nash)
        own = 2 * table.weight * np.abs(x - table.preferred).max(axis=1)
        scale = size * np.maximum(price_scale, own)
        gains = largest_gains(deviations, 1e-4 * worst.tol * scale)
        worst.note("max_gain", h * gains, h * scale, first_row)


def _room(table: Table, slot_hours: float) -> Array:
    """(N, 1) how far above its lower bound any action can be."""
    return np.maximum(table.energy / slot_hours - table.lower.sum(axis=1), 0.0)[:, None]


def _blocks(tariff: Tariff) -> tuple[Array, Array, Array]:
    """Each block's first load, last load and slope, as (K, T)."""
    edges = np.pad(tariff.breakpoints, ((0, 0), (1, 1)), constant_values=(-np.inf, np.inf)).T
    return edges[:-1], edges[1:], tariff.slopes.T


def _price(game: Game, total: Array) -> Array:
    if not isinstance(game._tariff, Tariff):
        return game._tariff.price(total)
    first, last, slopes = _blocks(game._tariff)
    inside = np.clip(total, first, last) - np.clip(0.0, first, last)
    return game._tariff.intercept + (slopes * inside).sum(axis=0)


def _deviations(
    game: Game, table: Table, x: Array, total: Array, price: Array, nash: bool
) -> Deviations:
    h, twice = game.slot_hours, 2 * table.weight[:, None]
    start = np.minimum(table.lower - x, 0.0)[None]
    stop = np.maximum(np.minimum(table.upper, table.lower + _room(table, h)) - x, 0.0)[None]
    marginal, curvature = (price + twice * (x - table.preferred))[None], twice[None]
    if nash and isinstance(game._tariff, Tariff):
        first, last, slopes = _blocks(game._tariff)
        # On each block, the price is its value now + offset + slope * d.
        near = np.clip(total, first, last)
        offset = (
            np.array([_price(game, at) for at in near])
            - _price(game, total)
            - slopes * (near - total)
        )
        start, stop = (np.clip((edge - total)[:, None], start, stop) for edge in (first, last))
        marginal = marginal + offset[:, None] + slopes[:, None] * x
        curvature = curvature + 2 * slopes[:, None]
    elif nash:  # the bill is convex, so its tangent overstates the gain
        marginal = marginal + game._tariff.subgradient(total)[1] * x
    down = up = None
    if table.floor is not None and table.ceiling is not None:
        stored, far = np.cumsum(x, axis=1), (stop - start).sum(axis=(0, 2))[:, None]
        down = np.clip(table.floor / h - stored, -2 * far, 0.0)
        up = np.clip(table.ceiling / h - stored, 0.0, 2 * far)
    return Deviations._make([*np.broadcast_arrays(start, stop, marginal, curvature), down, up])


def _check_custom(game: CustomGame, x: Array, shadow: Array, nash: bool, worst: _Worst) -> None:
    def gradient(at: Array) -> Array:
        load = game._counts @ at
        own = game._call("own_gradient", at, load)
        return own + game._call("load_gradient", at, load) if nash else own

    size = np.abs(x).max() or 1.0
    feasible = game._call("project", x)
    worst.note("bound_violation", np.abs(feasible - x).max(axis=1), size)
    here = gradient(feasible)
    # At an interior equilibrium the gradients vanish, so their scale is also their rate of change.
    price_scale = max(np.abs(here).max(), np.abs(shadow).max())
    for sign in (1, -1):
        near = game._call(
            "project", x + sign * 1e-3 * size * np.cos(np.arange(x.size)).reshape(x.shape)
        )
        if (moved := np.abs(near - feasible).max()) > 1e-6 * size:
            price_scale = max(price_scale, np.abs(gradient(near) - here).max() * size / moved)
    price_scale = price_scale or 1.0
    _check_limits(
        game, game._counts @ x, shadow, (game._counts @ np.abs(x)).max() or size, price_scale, worst
    )
    move = feasible - game._call("project", feasible - (here + shadow) * size / price_scale)
    worst.note("max_gain", ((here + shadow) * move).sum(axis=1), np.inf)
    if not np.abs(move).max() <= worst.tol * size:
        worst.failed.add("max_gain")
