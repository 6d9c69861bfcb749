"""What players are told, and their best response: a load, a value and a curvature.

Prices and loads belong to *places*. A place is a slot in one zone of a grid, or just a slot.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from fastagg_kernels.response import groups, layout

from .arrays import Array, total
from .rows import Rows


class Signal(NamedTuple):
    """Players respond with the weight max(scale * weight, floor)."""

    prices: Array  # (3, places): the price as a double-double, and the slope
    floor: float = 0.0
    scale: float = 1.0
    smoothing: float = 0.0  # above zero, the curvature counts cells that are nearly free, too
    shortfall: float = 1.0  # multiplies the price of going short; inf forbids it
    offsets: Array = np.zeros(0, np.int64)  # each node's first place; empty if all are 0

    @classmethod
    def of(cls, price: Any, slope: Any = 0.0, floor: float = 0.0, scale: float = 1.0) -> "Signal":
        prices = np.zeros((3, len(price)))
        prices[layout.PRICE], prices[layout.SLOPE] = price, slope
        return cls(prices, float(floor), float(scale))


class DenseCurvature(NamedTuple):
    """H = -d load / d price, and G = -d load / d slope, which is empty unless asked for."""

    by_price: Array
    by_slope: Array

    @classmethod
    def summed(cls, parts: Sequence["DenseCurvature"]) -> "DenseCurvature":
        return cls._make(map(sum, zip(*parts, strict=True)))

    def scaled(self, factor: float) -> "DenseCurvature":
        return DenseCurvature(factor * self.by_price, factor * self.by_slope)

    def diagonals(self) -> tuple[Array, Array]:
        return self.by_price.diagonal(), self.by_slope.diagonal()

    def matrix(self) -> Array:
        return self.by_price

    def grouped(self) -> "SparseCurvature":
        """Each pair of slots as a group, since H is a graph's Laplacian."""
        pairs = np.argwhere(np.triu(self.by_price, 1))
        factors = np.sqrt(np.maximum(-self.by_price[pairs[:, 0], pairs[:, 1]], 0.0))[:, None]
        groups = Rows.banded(pairs, factors)
        diagonal = 2.0 * np.bincount(groups.columns, groups.values**2, len(self.by_price))
        return SparseCurvature(diagonal, np.zeros(0), groups, np.zeros(0))


class SparseCurvature(NamedTuple):
    """H = diag(by_price) - F' F and G = diag(by_slope) - F' P, where F is `groups`, and P is the
    same with `products` for its values."""

    by_price: Array
    by_slope: Array
    groups: Rows
    products: Array

    @classmethod
    def summed(cls, parts: Sequence["SparseCurvature"]) -> "SparseCurvature":
        by_price, by_slope, groups, products = zip(*parts, strict=True)
        return cls(total(by_price), total(by_slope), Rows.stacked(groups), np.concatenate(products))

    def scaled(self, factor: float) -> "SparseCurvature":
        groups = self.groups._replace(values=factor**0.5 * self.groups.values)
        products = factor**0.5 * self.products
        return SparseCurvature(factor * self.by_price, factor * self.by_slope, groups, products)

    def diagonals(self) -> tuple[Array, Array]:
        (_, places, factors), n = self.groups, len(self.by_price)
        return (
            self.by_price - np.bincount(places, factors * factors, n),
            self.by_slope - np.bincount(places, factors * self.products, n),
        )

    def matrix(self) -> Array:
        """H as a T x T array."""
        return groups.as_matrix(self.by_price, tuple(self.groups))

    def grouped(self) -> "SparseCurvature":
        return self


class Response(NamedTuple):
    """Counted sums over players. Parts that were not asked for are empty or zero."""

    load: Array
    predictor: Array  # d load / d floor
    value: float  # the minimised objective, less price . load
    curvature: Any

    @classmethod
    def summed(cls, parts: Sequence["Response"]) -> "Response":
        load, predictor, value, curvature = zip(*parts, strict=True)
        return cls(total(load), total(predictor), sum(value), curvature[0].summed(curvature))

    def scaled(self, factor: float) -> "Response":
        curvature = self.curvature.scaled(factor)
        return Response(factor * self.load, factor * self.predictor, factor * self.value, curvature)
