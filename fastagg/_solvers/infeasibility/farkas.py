"""Proofs that no schedules meet the limits.

Multipliers lam are a proof if, at the price A' lam, the cheapest total load that the players can
reach costs more than b . lam (Farkas). One pass checks that, whichever method proposed them.
"""

import numpy as np

from ..._model.arrays import Array
from ..._model.market.market import Market, Multipliers
from ..._model.market.network import FLOW, Congestion
from ..._model.response import ONE_ZONE, Prices
from ..solution import NoSolution, Task

_TINY_WEIGHT = 1e-13  # in price over power: players then buy the cheapest slots and nothing else
_LEAST_GAP = 0.01  # of the tolerance: a smaller gap proves nothing
# Of the largest multiplier: smaller ones are left out of a proof, if it still holds.
_NEGLIGIBLE_SHARES = (0.9, 0.5, 0.1, 1e-3, 1e-6)
_DEAR_SHARES = (0.0, 0.5)  # of a limit's largest multiplier: the slots above are tried as a proof


def proves(task: Task, multipliers: Multipliers, tol: float) -> bool:
    size = np.abs(multipliers.of_limits).sum() + np.abs(multipliers.of_grid.multipliers).sum()
    return bool(0 < size < np.inf) and farkas_gap(task, multipliers) > _LEAST_GAP * tol


def farkas_gap(task: Task, multipliers: Multipliers) -> float:
    """A lower bound on (the cheapest load's cost) - b . lam, as a share of the load scale."""
    market = task.market
    limits = market.limits
    price = limits.price(multipliers.of_limits)
    budget = _budget(multipliers.of_limits, limits.low, limits.high)
    budget -= float(price @ market.base_load)
    size = float(np.abs(multipliers.of_limits) @ limits.rows.lengths())
    offsets = ONE_ZONE
    network = market.network
    if network is not None and multipliers.of_grid.multipliers.any():
        by_band = network.multipliers(multipliers.of_grid, market.n_slots)
        for of_band, band in zip(by_band, network.bands, strict=False):
            budget += _budget(of_band, band.low - band.base, band.high - band.base)
        grid_price = network.price(multipliers.of_grid, market.n_slots)
        size += float(np.abs(grid_price).max(axis=0).sum())
        price = (price + grid_price).ravel()
        offsets = market.n_slots * np.arange(market.n_nodes)
    return (_cheapest_cost(task, price, offsets) - budget) / ((size or 1.0) * task.scales.load)


def _budget(multipliers: Array, low: Array, high: Array) -> float:
    """b . lam, where each multiplier's sign says which bound is its b."""
    binds = multipliers != 0
    return float(multipliers[binds] @ np.where(multipliers > 0, high, low)[binds])


def _cheapest_cost(task: Task, price: Array, offsets: Array) -> float:
    """A lower bound on what the players must pay at this price in each place."""
    if not price.any():
        return 0.0
    players = task.players
    largest_power = max(task.scales.largest_power, players.extent.largest_power)
    weight = _TINY_WEIGHT * float(np.abs(price).max()) / largest_power
    prices = Prices.of(price, regularisation=weight, weight_factor=0.0)._replace(
        shortfall_factor=np.inf if task.weightless else 0.0, offsets=offsets
    )
    cells_per_player = players.shape.n_cells / len(players)
    most_added_by_weight = weight * players.extent.n_movable * cells_per_player * largest_power**2
    return float(price @ players.load_at(prices)) - most_added_by_weight


def _as_prices(market: Market, congestion: Congestion) -> Array:
    """The sizes of a grid's multipliers, with those of voltages in the unit of those of flows."""
    sizes = np.abs(congestion.multipliers)
    if market.network is None:
        return sizes
    resistance = market.network.above(market.network.resistance.copy())[:, 0]
    per_unit = np.append(np.ones(len(resistance)), resistance)
    return sizes * per_unit[congestion.watched, None]


def _raise_if_grid_proves(task: Task, congestion: Congestion, tol: float) -> None:
    proof = Multipliers(np.zeros(len(task.market.limits.high)), congestion)
    if proves(task, proof, tol):
        raise NoSolution(proof)


def raise_if_one_limit_proves(task: Task, congestion: Congestion, tol: float) -> None:
    """Tries the grid's dearest limit alone: too much energy must pass it while it binds."""
    sizes = _as_prices(task.market, congestion)
    dearest = sizes.max(axis=1).argmax()
    sizes[np.arange(len(sizes)) != dearest] = 0.0
    for share in _DEAR_SHARES:
        signs = np.where(sizes > share * sizes.max(), np.sign(congestion.multipliers), 0.0)
        _raise_if_grid_proves(task, congestion._replace(multipliers=signs), tol)


def raise_if_overloaded_on_average(task: Task, flows: Array, tol: float) -> None:
    """Tries the branch whose mean flow is most above its limit. `flows` is the players', (B, T).

    Such a branch breaks so many limits below it that a step with all their rows takes long.
    """
    assert task.market.network is not None
    band = task.market.network.bands[FLOW]
    excess = flows.mean(axis=1) + band.base.mean(axis=1) - band.high.mean(axis=1)
    if excess.max() > 0:
        in_every_slot = np.ones((1, flows.shape[1]))
        _raise_if_grid_proves(task, Congestion(excess.argmax(keepdims=True), in_every_slot), tol)


def without_peaks(market: Market, multipliers: Multipliers) -> Multipliers:
    """A peak can always rise, so its rows prove nothing."""
    of_limits = multipliers.of_limits.copy()
    of_limits[market.limits.peaks.rows] = 0.0
    return multipliers._replace(of_limits=of_limits)


def pruned(task: Task, proof: Multipliers) -> Multipliers:
    """The proof with as few multipliers as still make one."""
    lengths = np.maximum(task.market.limits.rows.lengths(), 1e-300)
    limit_sizes = np.abs(proof.of_limits) * lengths
    grid_sizes = _as_prices(task.market, proof.of_grid)
    largest = max(limit_sizes.max(initial=0), grid_sizes.max(initial=0))
    for share in _NEGLIGIBLE_SHARES:
        of_limits = np.where(limit_sizes >= share * largest, proof.of_limits, 0.0)
        of_grid = np.where(grid_sizes >= share * largest, proof.of_grid.multipliers, 0.0)
        fewer = Multipliers(of_limits, proof.of_grid._replace(multipliers=of_grid))
        if farkas_gap(task, fewer) > 0:
            return fewer
    return proof
