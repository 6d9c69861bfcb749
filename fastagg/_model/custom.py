"""A game given by the user's own projection and gradients: the paper's Definition 1."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from .._errors import InputError
from .arrays import CELL, PLAYER, Array, numeric, owned, require, require_finite
from .constraints import Constraint, as_constraints, stack_limits
from .market.market import Market
from .market.polylines import Polylines
from .sizes import check_size
from .stored import Stored

Gradient = Callable[[Array, Array], Any]


@dataclass(frozen=True, eq=False)
class CustomGame(Stored):
    """Any convex action sets, and any costs of one's own action and the load.

    The functions may be plain or compiled with Numba. They get copies, and may change them.

    Parameters
    ----------
    project : callable
        Maps (N, T) to the nearest (N, T) actions.
    own_gradient, load_gradient : callable
        Each maps the actions and their counted sum, the (T,) load, to (N, T): a subgradient of each
        player's cost in its own action, and in the load. Wardrop uses the first, Nash their sum.
    start : (N, T) array_like
        Actions to start from; they are projected first.
    constraints : Capacity, Ramp, Periodic or Linear, or a list of them
        Limits on the load.
    count : (N,) array_like, optional
        How many identical players each row stands for.

    Examples
    --------
    Three firms sell at the price 10 - load:

    >>> game = fa.CustomGame(
    ...     lambda x: x.clip(0), lambda x, load: load - 10, lambda x, load: x, np.zeros((3, 1))
    ... )
    >>> fa.solve(game).load.round(6)
    array([7.5])
    """

    project: Callable[[Array], Any]
    own_gradient: Gradient
    load_gradient: Gradient
    start: Any
    constraints: Sequence[Constraint] = ()
    count: Any = None

    if TYPE_CHECKING:
        _market: Market = field(init=False)

    def __post_init__(self) -> None:
        for name in ("project", "own_gradient", "load_gradient"):
            if not callable(getattr(self, name)):
                raise InputError(f"{name} is {getattr(self, name)!r:.60}: it must be a function")
        start = owned("start", self.start, 2)
        if start.ndim != 2:
            raise InputError(f"start has shape {start.shape}: give (N, T), also where T = 1")
        check_size(*start.shape)
        require_finite("start", start, CELL)
        count = owned("count", 1.0 if self.count is None else self.count, 1)
        require(
            (count > 0) & (count < np.inf), "count", count, "it must be finite and positive", PLAYER
        )
        if count.size not in (1, len(start)):
            raise InputError(
                f"count has {count.size} values: give one for each of {len(start)} players"
            )
        constraints, n_slots = as_constraints(self.constraints), start.shape[1]
        limits = stack_limits(constraints, n_slots)
        self._set(
            start=start,
            constraints=constraints,
            count=None if self.count is None else count,
            _market=Market(Polylines.free(n_slots), limits, np.zeros(n_slots)),
        )

    @property
    def n_slots(self) -> int:
        return self.start.shape[1]

    @property
    def slot_hours(self) -> float:
        return 1.0


def counts_of(game: CustomGame) -> Array:
    return np.broadcast_to(1.0 if game.count is None else game.count, len(game.start))


def call(game: CustomGame, name: str, *arrays: Array) -> Array:
    """One of the user's functions, with its result checked."""
    result = numeric(f"the result of {name}", getattr(game, name)(*(a.copy() for a in arrays)), 2)
    try:
        return np.broadcast_to(result, game.start.shape).astype(np.float64)
    except ValueError:
        raise InputError(
            f"{name} returned shape {result.shape}: it must return (N, T) = {game.start.shape}"
        ) from None
