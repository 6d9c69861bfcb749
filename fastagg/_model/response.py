"""The prices that players face, and their best response: a load, a value and a curvature.

Prices and loads belong to *places*. A place is a slot in one zone of a grid, or just a slot.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fastagg_kernels.response import groups, layout

from .arrays import Array, total
from .rows import Rows

ONE_ZONE = np.zeros(0, np.int64)  # the `offsets` where all nodes face the same prices


class Prices(NamedTuple):
    """What players respond to. Each uses the weight max(weight_factor * weight, regularisation)."""

    #: (3, places) with the rows of `layout`: the price as a double-double, and the slope that a
    #: Nash player takes into account.
    values: Array
    regularisation: float = 0.0
    weight_factor: float = 1.0  # 0 for players who mind prices alone
    smoothing: float = 0.0  # above zero, the curvature counts cells that are nearly free, too
    shortfall_factor: float = 1.0  # multiplies the price of going short; inf forbids it
    offsets: Array = ONE_ZONE  # each node's first place

    @classmethod
    def of(
        cls,
        price: Array,
        slope: ArrayLike = 0.0,
        regularisation: float = 0.0,
        weight_factor: float = 1.0,
    ) -> "Prices":
        values = np.zeros((3, len(price)))
        values[layout.PRICE] = price
        values[layout.SLOPE] = slope
        return cls(values, float(regularisation), float(weight_factor))

    @classmethod
    def none(cls, n_slots: int) -> "Prices":
        """Those under which each player takes the feasible schedule nearest to its wish."""
        return cls(np.zeros((3, n_slots)), regularisation=1.0, shortfall_factor=np.inf)

    @property
    def price(self) -> Array:
        return self.values[layout.PRICE]

    @property
    def slope(self) -> Array:
        return self.values[layout.SLOPE]


Signal = Prices  # the name by which pickles of format 3 and earlier know it


class SparseCurvature(NamedTuple):
    """H = -d load / d price and G = -d load / d slope, as diagonals less outer products.

    H = diag(by_price) - F' F and G = diag(by_slope) - F' P. The matrix F is `groups`, with a row
    for each group of cells whose sum is fixed. P is the same with `products` for its values. G is
    empty unless it was asked for.
    """

    by_price: Array
    by_slope: Array
    groups: Rows
    products: Array

    def scaled(self, factor: float) -> "SparseCurvature":
        root = factor**0.5
        return SparseCurvature(
            factor * self.by_price,
            factor * self.by_slope,
            self.groups._replace(values=root * self.groups.values),
            root * self.products,
        )

    def diagonals(self) -> tuple[Array, Array]:
        """Those of H and of G."""
        places = self.groups.columns
        factors = self.groups.values
        n_places = len(self.by_price)
        return (
            self.by_price - np.bincount(places, factors * factors, n_places),
            self.by_slope - np.bincount(places, factors * self.products, n_places),
        )

    def matrix(self) -> Array:
        """H as a T x T array."""
        return groups.as_matrix(self.by_price, tuple(self.groups))

    def grouped(self) -> "SparseCurvature":
        return self


class DenseCurvature(NamedTuple):
    """The same H and G as T x T arrays."""

    by_price: Array
    by_slope: Array

    def scaled(self, factor: float) -> "DenseCurvature":
        return DenseCurvature(factor * self.by_price, factor * self.by_slope)

    def diagonals(self) -> tuple[Array, Array]:
        return self.by_price.diagonal(), self.by_slope.diagonal()

    def matrix(self) -> Array:
        return self.by_price

    def grouped(self) -> SparseCurvature:
        """H alone. Energy is conserved, so it is a graph's Laplacian: each edge is a group."""
        edges = np.argwhere(np.triu(self.by_price, 1))
        strengths = np.maximum(-self.by_price[edges[:, 0], edges[:, 1]], 0.0)
        pairs = Rows.banded(edges, np.sqrt(strengths)[:, None])
        diagonal = 2.0 * np.bincount(pairs.columns, pairs.values**2, len(self.by_price))
        return SparseCurvature(diagonal, np.zeros(0), pairs, np.zeros(0))


Curvature = DenseCurvature | SparseCurvature


def _summed_curvature(parts: Sequence[Curvature]) -> Curvature:
    """The parts answer one request, so they are all dense or all sparse."""
    by_price = total(part.by_price for part in parts)
    by_slope = total(part.by_slope for part in parts)
    if isinstance(parts[0], DenseCurvature):
        return DenseCurvature(by_price, by_slope)
    sparse = [part.grouped() for part in parts]
    return SparseCurvature(
        by_price,
        by_slope,
        Rows.stacked([part.groups for part in sparse]),
        np.concatenate([part.products for part in sparse]),
    )


class Response(NamedTuple):
    """Counted sums over players. Parts that were not asked for are empty or zero."""

    load: Array  # in each place
    predictor: Array  # d load / d regularisation
    value: float  # the minimised objective, less price . load
    curvature: Curvature

    @classmethod
    def summed(cls, parts: Sequence["Response"]) -> "Response":
        return cls(
            total(part.load for part in parts),
            total(part.predictor for part in parts),
            sum(part.value for part in parts),
            _summed_curvature([part.curvature for part in parts]),
        )

    def scaled(self, factor: float) -> "Response":
        """The response of so many times as many players."""
        curvature = self.curvature.scaled(factor)
        return Response(factor * self.load, factor * self.predictor, factor * self.value, curvature)
