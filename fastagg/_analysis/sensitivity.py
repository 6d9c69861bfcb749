"""Derivatives of the equilibrium load, by implicit differentiation."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastagg_kernels.response import layout

from .._errors import InputError, interruptible
from .._model.arrays import Array, numeric, read_only, require, require_finite
from .._model.charges import Charge
from .._model.game import Game, market_of, players_of
from .._model.market.polylines import Polylines
from .._model.player_set import Responder
from .._model.sizes import check_dense_size
from .._results.equilibrium import CONCEPTS, Equilibrium
from .curvature import load_derivatives
from .linearisation import Linearisation

_NUDGE = 1e-9  # of the largest price
_SOLVED_NUDGE = 1e-7  # the same, where responses come from a solve and have its tolerance


class Sensitivity:
    """What `sensitivity` returns. Row t of each array is the derivative of ``load[t]``.

    Each array is computed when first asked for. On a long horizon, use `by_period` and `along`,
    which make no T x T array. Where `kinks` is not empty the equilibrium may have no derivative;
    the arrays then hold that of one smooth piece that meets there, valid for moves to one side.

    Attributes
    ----------
    intercept : (T, T) ndarray
        By the intercept of each slot.
    base_load : (T, T) ndarray
        By the base load of each slot. For the total load, add the identity.
    slopes : ndarray
        By a `Tariff`'s slopes, of shape ``(T, *tariff.slopes.shape)``.
    limits : tuple of ndarray
        For each constraint, by its limit or bound, of shape ``(T, *limit.shape)``.
    kinks : tuple of str
        The reasons, if any, why the equilibrium may not be differentiable.

    Examples
    --------
    >>> game = fa.Game(fa.Players(9, 0, [9, 9, 9], preferred=0, weight=0.5), fa.Tariff(0.2, 0))
    >>> fa.sensitivity(fa.solve(game)).by_period([0, 1, 1]).round(3)
    array([[-0.667,  0.667],
           [ 0.333, -0.333],
           [ 0.333, -0.333]])
    """

    def __init__(self, eq: Equilibrium) -> None:
        self._eq, self._linear = eq, Linearisation(eq)

    def __getstate__(self) -> dict[str, Any]:
        return {"_eq": self._eq}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._eq, self._linear = state["_eq"], Linearisation(state["_eq"])

    def _identity(self, what: str) -> Array:
        n_slots = len(self._eq.load)
        check_dense_size(8 * n_slots, n_slots, f"the work for {what}", "use by_period() or along()")
        return np.eye(n_slots)

    def _columns(self, **given: ArrayLike) -> tuple[list[Array], bool]:
        """Each as (T, k); and whether any has several."""
        arrays, n_slots = [numeric(n, value, 2) for n, value in given.items()], len(self._eq.load)
        for name, array in zip(given, arrays, strict=True):
            require_finite(name, array, ("slot", "column")[: array.ndim])
            if array.ndim and len(array) != n_slots:
                raise InputError(
                    f"{name} has {len(array)} rows: give one for each of {n_slots} slots"
                )
        columns = (np.atleast_2d(array.T).T + np.zeros((n_slots, 1)) for array in arrays)
        return list(np.broadcast_arrays(*columns)), max(array.ndim for array in arrays) == 2

    def along(self, *, intercept: ArrayLike = 0.0, base_load: ArrayLike = 0.0) -> Array:
        """The change of the load for these changes, each (T,) or (T, k).

        The base load is the game's own, which passes no branch of a grid.
        """
        (price, base), several = self._columns(intercept=intercept, base_load=base_load)
        added = self._linear.pushed(price * self._linear.tariffed[:, None])
        added[: len(base)] += base
        change = self._linear.total_load(added) - base
        return read_only(change if several else change[:, 0])

    def flow_along(self, *, intercept: ArrayLike) -> Array:
        """The change of a grid's `flow`, (B, T) or (B, T, k); with phases, of its `phase_flow`."""
        ((price,), several), network = self._columns(intercept=intercept), self._eq._network()
        change = self._linear.flows(price * self._linear.tariffed[:, None])
        change = network.by_phase(change.reshape(len(change), -1))
        return read_only(change.reshape(*change.shape[:-1], *price.shape[: 1 + several]))

    def by_period(self, periods: ArrayLike) -> Array:
        """(T, P) by a surcharge on each period. `periods` is (T,) labels from 0 to P - 1."""
        labels = numeric("periods", periods, 1)
        rule = "labels are whole numbers from 0"
        require((labels >= 0) & (labels % 1 == 0), "periods", labels, rule, ("slot",))
        check_dense_size(8 * labels.size, int(labels.max()) + 1, "by_period()", "use fewer periods")
        return self.along(intercept=labels.reshape(-1, 1) == np.arange(labels.max() + 1))

    @cached_property
    def intercept(self) -> Array:
        return self.along(intercept=self._identity("`intercept`"))

    @cached_property
    def base_load(self) -> Array:
        return self.along(base_load=self._identity("`base_load`"))

    @cached_property
    def slopes(self) -> Array:
        eq, linear, prices = self._eq, self._linear, market_of(self._eq.game).tariff
        if not isinstance(prices, Polylines):
            raise InputError(
                f"a {type(eq.game.tariff).__name__} has no block slopes: use `intercept`"
            )
        (first, last), total, shape = prices.blocks(), eq.total_load, eq.game.tariff.slopes.shape
        below = linear.bent & (linear.slope == prices.at(total - linear.near).slope_below)
        side = (total + np.where(below, -1, 1) * linear.near)[:, None]
        changes = [
            np.clip(total[:, None], first, last) - np.clip(0.0, first, last),
            1.0 * (first <= side) * (side < last) * ~linear.resting[:, None],
        ]
        if shape == first.shape:
            eye = self._identity("slopes that differ by slot")[:, :, None]
            changes = [(eye * own).reshape(len(total), -1) for own in changes]
        return read_only(linear.total_load(linear.pushed(*changes)).reshape(-1, *shape))

    @cached_property
    def limits(self) -> tuple[Array, ...]:
        game, linear, results = self._eq.game, self._linear, []
        stops = market_of(game).limits.stops
        signs = np.sign(linear.multipliers[linear.active])[:, None]
        for constraint, start, stop in zip(game.constraints, (0, *stops), stops, strict=False):
            given = getattr(constraint, "bound", getattr(constraint, "limit", np.zeros(0)))
            given = np.zeros(0) if isinstance(constraint, Charge) else given
            check_dense_size(
                8 * game.n_slots, given.size, "`limits`", "give each limit as one number"
            )
            row = linear.active[:, None] - start
            chosen = (
                (row >= 0)
                & (row < stop - start)
                & ((row == np.arange(given.size)) | (given.size == 1))
            )
            change = linear.total_load(np.zeros((game.n_slots, given.size)), signs * chosen)
            results.append(read_only(change.reshape(game.n_slots, *given.shape)))
        return tuple(results)

    def _idly_full(self) -> bool:
        """Whether a branch is full, and no limit of the grid has a price in that slot."""
        if market_of(self._eq.game).network is None:
            return False
        priced = (self._eq.phase_price != self._eq.price + self._eq.shadow_price).any(axis=(0, 1))
        return bool(((self._eq.loading.max(axis=0) > 1 - 1e-7) & ~priced).any())

    def _leaving_a_bound(self) -> bool:
        """Whether a tiny nudge of the prices, up or down, changes which cells are free."""
        players, prices = players_of(self._eq.game), self._linear.signal
        nudge = np.zeros(prices.values.shape)
        pattern = np.cos(np.arange(len(prices.price)))
        responds = isinstance(players, Responder)
        size = _NUDGE if responds else _SOLVED_NUDGE
        nudge[layout.PRICE] = size * np.abs(prices.price).max() * pattern
        stiffness = []
        for side in (1, -1):
            nudged = prices._replace(values=prices.values + side * nudge)
            schedules = players.schedules_at(nudged)
            derivatives = load_derivatives(players, nudged, schedules, False, self._linear.form)
            stiffness.append(derivatives.stiffness()[0])
        return bool(np.abs(stiffness[0] - stiffness[1]).max() > 1e-5 * stiffness[0].max())

    @cached_property
    def kinks(self) -> tuple[str, ...]:
        linear, limits = self._linear, market_of(self._eq.game).limits
        value = limits.reached(self._eq.total_load)
        met = (
            np.minimum(limits.high - value, value - limits.low)
            <= linear.near * limits.rows.lengths()
        )
        is_weightless = linear.signal.regularisation > 0
        reasons = {
            "a limit is met, but its multiplier is zero": (
                met & (linear.multipliers[: len(met)] == 0)
            ).any()
            or self._idly_full(),
            "the binding limits are dependent": linear.dependent,
            "a load is on a breakpoint, and can leave it to one side": (
                linear.bent & ~linear.resting
            ).any(),
            "a player is on the point of leaving a bound": self._leaving_a_bound(),
            "weights are about zero, so on zero slopes the load can jump": is_weightless,
        }
        return tuple(reason for reason, applies in reasons.items() if applies)


@interruptible()
def sensitivity(eq: Equilibrium) -> Sensitivity:
    """Exact derivatives of the equilibrium load, for one pass and no further solves.

    Parameters
    ----------
    eq : Equilibrium
        A converged one of a `Game`, from the exact solver.

    Returns
    -------
    Sensitivity

    Examples
    --------
    >>> fa.sensitivity(fa.solve(fa.scenarios.paper())).intercept.shape
    (24, 24)
    """
    exact = isinstance(eq, Equilibrium) and isinstance(eq.game, Game) and eq.method != "projection"
    if not (exact and eq.converged and eq.concept in CONCEPTS):
        raise InputError(
            f"eq is {eq!r:.90}: sensitivity needs a converged equilibrium from an exact method"
        )
    return Sensitivity(eq)
