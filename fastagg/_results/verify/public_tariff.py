"""A game's tariff as its user gave it, evaluated without the market's polylines."""

from typing import NamedTuple

import numpy as np

from ..._model.arrays import Array
from ..._model.tariff import BaseTariff, Tariff

# Of the load scale: where a smooth tariff's tangents are taken. One alone overstates a gain grossly
# where a root's price leaves zero load.
_TANGENT_STEPS = np.array([-1e-4, -1e-7, 0.0, 1e-7, 1e-4])


class BillPieces(NamedTuple):
    """A player's marginal bill for changing its power x by d, in K pieces. Each is (K, T).

    For first <= d <= last, it is level + slope * x + curvature * d.
    """

    first: Array
    last: Array
    level: Array
    slope: Array
    curvature: Array


def _blocks(tariff: Tariff, n_slots: int) -> tuple[Array, Array, Array]:
    """The first load, the last load and the slope of each block, each (K, T)."""
    n_blocks = tariff.slopes.shape[-1]
    breakpoints = np.broadcast_to(tariff.breakpoints, (n_slots, n_blocks - 1)).T
    edges = np.pad(breakpoints, ((1, 1), (0, 0)), constant_values=(-np.inf, np.inf))
    return edges[:-1], edges[1:], np.broadcast_to(tariff.slopes, (n_slots, n_blocks)).T


def price_at(tariff: BaseTariff, total_load: Array) -> Array:
    if not isinstance(tariff, Tariff):
        return tariff.price(total_load)
    first, last, slopes = _blocks(tariff, len(total_load))
    load_in_block = np.clip(total_load, first, last) - np.clip(0.0, first, last)
    return tariff.intercept + (slopes * load_in_block).sum(axis=0)


def bill_pieces(
    tariff: BaseTariff, total_load: Array, shadow_price: Array, nash: bool, load_scale: float
) -> BillPieces:
    """A Wardrop player takes the price as given. A Nash player moves it along the tariff."""
    endless = np.full((1, len(total_load)), np.inf)
    if not nash:
        level = price_at(tariff, total_load) + shadow_price
        nothing = np.zeros(endless.shape)
        return BillPieces(-endless, endless, level[None], nothing, nothing)
    if isinstance(tariff, Tariff):
        first, last, slopes = _blocks(tariff, len(total_load))
        nearest = np.clip(total_load, first, last)
        prices = np.array([price_at(tariff, load) for load in nearest])
        level = prices - slopes * (nearest - total_load) + shadow_price
        return BillPieces(first - total_load, last - total_load, level, slopes, 2 * slopes)
    # A Nash player's bill is convex, so tangents can only overstate its gain.
    steps = np.outer(load_scale * _TANGENT_STEPS, np.ones(len(total_load)))
    prices = np.array([tariff.price(total_load + step) for step in steps])
    slopes = np.array([tariff.subgradient(total_load + step)[1] for step in steps])
    edges = np.vstack([-endless, steps[_TANGENT_STEPS != 0], endless])
    level = prices + slopes * steps + shadow_price
    return BillPieces(edges[:-1], edges[1:], level, slopes, np.zeros(slopes.shape))
