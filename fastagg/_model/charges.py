"""What the charges on the total load have in common: periods, and prices in tiers."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._errors import InputError
from .arrays import Array, numbered, owned, per_slot, require, require_finite
from .constraints import Constraint
from .market.peaks import PeakBuilder, Terms


class Charge(Constraint):
    """Money that depends on the total load. Players meet it as a part of the shadow price."""

    around: Array | None
    _column = ""  # of `bills`

    @abstractmethod
    def _by_slot(self, total_load: Array, slot_hours: float, price: Array) -> Array:
        """(T,) the money. `price` is the tariff's at no load."""

    def _set_around(self, around: ArrayLike | None) -> None:
        self._set(around=None if around is None else owned("around", around, 1))
        if self.around is not None:
            require_finite("around", self.around, ("slot",))

    def _expected(self, n_slots: int, cause: str) -> Array:
        if self.around is None:
            raise InputError(
                f"{cause}, so the {type(self).__name__} is not convex: give around=, the total "
                "load that you expect, and players follow the marginal price there"
            )
        return per_slot("around", self.around, n_slots)


def labels_of(name: str, given: ArrayLike, least: int = -1) -> tuple[Array, Array, int]:
    """The labels as given; as numbers from 0, with -1 kept; and how many there are."""
    labels = numbered(name, given, "slot", least=least)
    distinct = np.unique(labels[labels >= 0])
    return labels, np.where(labels < 0, -1, distinct.searchsorted(labels)), len(distinct)


def check_labels(name: str, labels: Array, n_slots: int) -> None:
    if len(labels) != n_slots:
        raise InputError(f"{name} has {len(labels)} labels: give one for each of {n_slots} slots")


def by_period(name: str, values: Array, shape: tuple[int, ...]) -> Array:
    """Spelled out for each period, and perhaps each tier."""
    try:
        return np.broadcast_to(values, shape)
    except ValueError:
        wanted = f"one for each of {shape[0]} periods"
        if shape[1:]:
            wanted = f"{shape[1]} for the tiers, or so many for each of {shape[0]} periods"
        raise InputError(
            f"{name} has {values.size} values: give {'one, or ' * (not shape[1:])}{wanted}"
        ) from None


def not_negative(name: str, value: ArrayLike, most_axes: int) -> Array:
    values, rule = owned(name, value, most_axes), "it must be finite, and zero or more"
    require((values >= 0) & (values < np.inf), name, values, rule, ("period", "tier")[:most_axes])
    return values


class Tiers(NamedTuple):
    """For each of P amounts, a price in each of K tiers."""

    prices: Array  # (P, K)
    edges: Array  # (P, K - 1), where tiers meet; inf for a tier that is never reached

    @classmethod
    def of(cls, name: str, price: Array, edges: Array, n_periods: int) -> Tiers:
        if not (n_edges := edges.shape[-1]):
            prices = by_period(f"{name} price", price.ravel(), (n_periods,))
            return cls(prices[:, None], np.zeros((n_periods, 0)))
        rising = edges >= np.maximum.accumulate(np.maximum(edges, 0), axis=-1)
        rule = "each must be zero or more, and none below the one before"
        require(rising, f"{name} tiers", edges, rule, ("period", "tier")[-edges.ndim :])
        return cls(
            by_period(f"{name} price", price, (n_periods, n_edges + 1)),
            by_period(f"{name} tiers", edges, (n_periods, n_edges)),
        )

    @property
    def rises(self) -> Array:
        return np.diff(self.prices) * (self.edges < np.inf)

    def reached(self, amounts: Array) -> Array:
        """The tier in which each amount ends."""
        return (amounts[:, None] > self.edges).sum(axis=1)

    def cost(self, amounts: Array) -> Array:
        beyond = np.maximum(amounts[:, None] - self.edges, 0.0)
        return self.prices[:, 0] * amounts + (self.rises * beyond).sum(axis=1)

    def convex_around(self, amounts: Array) -> Tiers:
        """Prices that never fall, and are true in the tier of these amounts.

        Their cost is nowhere below the true one, so solving again around a result lowers the bill.
        """
        side = np.arange(self.prices.shape[1]) - self.reached(amounts)[:, None]
        above = np.maximum.accumulate(np.where(side >= 0, self.prices, -np.inf), axis=1)
        below = np.minimum.accumulate(np.where(side <= 0, self.prices, np.inf)[:, ::-1], axis=1)
        return self._replace(prices=np.where(side >= 0, above, below[:, ::-1]))

    def add_rises(
        self, builder: PeakBuilder, terms: Sequence[Terms], floors: Any = -np.inf
    ) -> None:
        """A peak for each rise of the price. Each amount is the largest of its terms and floor."""
        for rise, edge in zip(self.rises.T, self.edges.T, strict=True):
            builder.largest(rise, terms, np.maximum(edge, floors))
