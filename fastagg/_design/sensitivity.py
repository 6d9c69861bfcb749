"""Derivatives of the equilibrium load, by implicit differentiation.

Near an equilibrium, with the same limits binding and the same loads on breakpoints,

    d load = -H (d price + A' d lam) - G d slope,     A d total = d bound,

where a slot's price and slope follow its tariff, except that on a breakpoint (under Nash) the total
load is fixed and the slope is free. One factorisation gives the response to everything.
"""

from functools import cached_property
from typing import Any

import numpy as np

from fastagg_kernels import layout

from .._errors import InputError
from .._model.arrays import Array, read_only
from .._model.game import Game
from .._model.tariff import Tariff
from .._solvers.equilibrium import Equilibrium

_NEAR = 1e-7  # of the mean load: this close to a breakpoint or a limit is on it
_DEPENDENT = 1e-13  # singular values below this share of the largest


class Sensitivity:
    """What `sensitivity` returns. Row t of each array is the derivative of `load[t]`.

    Where `kinks` is not empty the equilibrium may have no derivative. The arrays then hold the
    derivative of one smooth piece that meets there, valid for moves to one side only.

    Attributes:
        intercept: (T, T) by the intercept of each slot.
        base_load: (T, T) by the base load of each slot. For the total load, add the identity.
        slopes: by a `Tariff`'s slopes, of shape (T, *tariff.slopes.shape).
        limits: for each constraint, by its limit or bound, of shape (T, *limit.shape).
        kinks: the reasons, if any, why the equilibrium may not be differentiable.
    """

    def __init__(self, eq: Equilibrium) -> None:
        game, signal = eq.game, eq._signal
        assert signal is not None
        self._eq, self._signal, self._nash = eq, signal._replace(blur=0.0), eq.concept == "nash"
        self._near = _NEAR * max(
            float(np.abs(eq.load).mean()), game._players._extent.sizes / game.n_slots
        )
        answer = game._players._answer(
            self._signal, layout.JACOBIAN + layout.SLOPE_JACOBIAN * self._nash
        )
        self._h = answer.jacobian
        self._g = answer.slope_jacobian if self._nash else np.zeros(self._h.shape)
        below, above = (
            game._tariff._evaluate(eq.total_load + side * self._near)[1] for side in (-1, 1)
        )
        own, bend = signal.prices[layout.SLOPE], np.zeros(game.n_slots)
        self._bent = np.zeros(game.n_slots, bool) if game._tariff._curved else below != above
        self._resting = self._bent & (own > below) & (own < above) & self._nash
        slope = own if self._nash else above
        if game._tariff._curved:
            slope, bend = (
                game._tariff._evaluate(eq.total_load)[1],
                (above - below) / (2 * self._near or 1.0),
            )
        self._slope = slope
        self._active = np.flatnonzero(eq._flat_multipliers)
        held = np.concatenate(
            [game._limits.matrix[self._active], np.eye(game.n_slots)[self._resting]]
        )
        # Unknowns: the total load, the binding limits' multipliers, and the slopes on breakpoints.
        feedback = np.eye(game.n_slots) + self._h * slope + self._g * bend
        levers = np.hstack(
            [self._h @ game._limits.matrix[self._active].T, self._g[:, self._resting]]
        )
        system = np.block([[feedback, levers], [held, np.zeros((len(held), len(held)))]])
        columns = np.abs(system).max(axis=0)
        columns[columns == 0] = 1.0
        system /= columns
        rows = np.abs(system).max(axis=1)
        left, values, right = np.linalg.svd(system / rows[:, None])
        rank = int((values > _DEPENDENT * values[0]).sum())
        self._dependent = rank < len(values)
        inverse = (
            (right[:rank, : game.n_slots].T / values[:rank])
            @ left[:, :rank].T
            / rows
            / columns[: game.n_slots, None]
        )
        # The total load's response to a load that is added, and to the binding limits' bounds.
        self._by_load, self._by_bound = (
            inverse[:, : game.n_slots],
            inverse[:, game.n_slots :][:, : len(self._active)],
        )

    @cached_property
    def intercept(self) -> Array:
        return read_only(-self._by_load @ self._h)

    @cached_property
    def base_load(self) -> Array:
        return read_only(self._by_load - np.eye(len(self._h)))

    @cached_property
    def slopes(self) -> Array:
        tariff, total = self._eq.game._tariff, self._eq.total_load
        if not isinstance(tariff, Tariff):
            raise InputError(f"a {type(tariff).__name__} has no block slopes: use `intercept`")
        edges = np.pad(tariff.breakpoints, ((0, 0), (1, 1)), constant_values=(-np.inf, np.inf))
        first, last = edges[:, :-1], edges[:, 1:]
        by_price = np.clip(total[:, None], first, last) - np.clip(0.0, first, last)
        side = (
            total
            + np.where(self._bent & (self._slope == tariff._evaluate(total - self._near)[1]), -1, 1)
            * self._near
        )
        own_block = (first <= side[:, None]) & (side[:, None] < last) & ~self._resting[:, None]
        result = (
            self.intercept[:, :, None] * by_price
            - (self._by_load @ self._g)[:, :, None] * own_block
        )
        shape = self._eq.game.tariff.slopes.shape
        return read_only(
            (result if shape == tariff.slopes.shape else result.sum(axis=1)).reshape(-1, *shape)
        )

    @cached_property
    def limits(self) -> tuple[Array, ...]:
        game, multipliers = self._eq.game, self._eq._flat_multipliers
        by_row = np.zeros((len(multipliers), game.n_slots))
        by_row[self._active] = (self._by_bound * np.sign(multipliers[self._active])).T
        results = []
        for constraint, rows in zip(game.constraints, game._limits.split(by_row), strict=True):
            given: Any = constraint.bound if hasattr(constraint, "bound") else constraint.limit
            results.append(
                read_only(
                    (rows.T if given.size == len(rows) else rows.sum(axis=0)).reshape(
                        game.n_slots, *given.shape
                    )
                )
            )
        return tuple(results)

    @cached_property
    def kinks(self) -> tuple[str, ...]:
        eq, limits = self._eq, self._eq.game._limits
        value, near = (
            limits.matrix @ eq.total_load,
            self._near * np.linalg.norm(limits.matrix, axis=1),
        )
        idle = (np.minimum(limits.high - value, value - limits.low) <= near) & (
            eq._flat_multipliers == 0
        )
        prices = self._signal.prices
        nudge = np.zeros(prices.shape)
        nudge[layout.PRICE] = (
            1e-9 * np.abs(prices[layout.PRICE]).max() * np.cos(np.arange(prices.shape[1]))
        )
        sides = [
            eq.game._players._answer(
                self._signal._replace(prices=prices + s * nudge), layout.JACOBIAN
            ).jacobian
            for s in (1, -1)
        ]
        reasons = {
            "a limit is met, but its multiplier is zero": idle.any(),
            "the binding limits are dependent": self._dependent,
            "a load is on a breakpoint, and can leave it to one side": (
                self._bent & ~self._resting
            ).any(),
            "a player is on the point of leaving a bound": np.abs(sides[0] - sides[1]).max()
            > 1e-5 * np.abs(sides).max(),
            "weights are about zero, so on zero slopes the load can jump": self._signal.floor > 0,
        }
        return tuple(reason for reason, applies in reasons.items() if applies)


def sensitivity(eq: Equilibrium) -> Sensitivity:
    """Exact derivatives of the equilibrium load, for one pass and no further solves.

    >>> import fastagg as fa
    >>> sensitivity(fa.solve(fa.scenarios.paper())).intercept.shape
    (24, 24)
    """
    if not (
        isinstance(eq, Equilibrium)
        and isinstance(eq.game, Game)
        and eq.method == "newton"
        and eq.converged
        and eq.concept in ("nash", "wardrop")
    ):
        raise InputError(
            f"eq is {eq!r:.90}: sensitivity needs a converged equilibrium from method='newton'"
        )
    return Sensitivity(eq)
