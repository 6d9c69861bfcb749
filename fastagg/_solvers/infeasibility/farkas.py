"""Proofs that no schedules meet the limits.

Multipliers lam are a proof if, at the price A' lam, the cheapest total load that the players can
reach costs more than b . lam. One pass checks that, whichever method proposed them.
"""

import numpy as np

from fastagg_kernels.response import layout

from ..._model.arrays import Array
from ..._model.network import FLOW, Congestion
from ..._model.response import Signal
from ..solution import NoSolution, Task

_TINY_WEIGHT = 1e-13  # beside price / reach: players then buy the cheapest slots and nothing else
# Of the largest multiplier: smaller ones are left out of a proof, if it still holds.
_NEGLIGIBLE = 0.9, 0.5, 0.1, 1e-3, 1e-6
_DEAR = 0.0, 0.5  # of a limit's largest multiplier: the slots above are tried as a proof
_PROOF = 0.01  # of the tolerance: the least gap that proves limits infeasible


def proves(task: Task, multipliers: Array, congestion: Congestion, tol: float) -> bool:
    sizes = np.abs(multipliers).sum() + np.abs(congestion.multipliers).sum()
    return 0 < sizes < np.inf and farkas_gap(task, multipliers, congestion) > _PROOF * tol


def farkas_gap(task: Task, multipliers: Array, congestion: Congestion) -> float:
    """A lower bound on (the cheapest load's cost) - b . lam, as a share of the load scale."""
    (players, _, limits, base, network), n_slots = task.data, len(task.data.base)
    price, offsets = limits.price(multipliers), np.zeros(0, np.int64)
    budget = _budget(multipliers, limits.low, limits.high) - float(price @ base)
    size = float(np.abs(multipliers) @ limits.rows.lengths())
    if network and congestion.multipliers.any():
        of_grid = network.multipliers(congestion, n_slots)
        for own, band in zip(of_grid, network.bands, strict=False):
            budget += _budget(own, band.low - band.base, band.high - band.base)
        size += float(np.abs(added := network.price(congestion, n_slots)).max(axis=0).sum())
        price, offsets = (price + added).ravel(), n_slots * np.arange(len(network.parent))
    reach = max(task.scales.reach, players.extent.reach)
    floor = _TINY_WEIGHT * (float(np.abs(price).max()) or 1.0) / reach
    signal = Signal.of(price, 0.0, floor, 0.0)._replace(
        shortfall=np.inf if task.weightless else 0.0, offsets=offsets
    )
    cost = float(price @ players.respond(signal, layout.SPARSE).load)
    if price.any():  # the tiny weight can raise the cost by no more than this
        cost -= floor * players.extent.heads * players.shape.cells / len(players) * reach**2
    return (cost - budget) / ((size or 1.0) * task.scales.load)


def _budget(multipliers: Array, low: Array, high: Array) -> float:
    held = multipliers != 0
    return float(multipliers[held] @ np.where(multipliers > 0, high, low)[held])


def _as_prices(task: Task, congestion: Congestion) -> Array:
    """The sizes of a grid's multipliers, with those of voltages in the unit of those of flows."""
    sizes = np.abs(congestion.multipliers)
    if network := task.data.network:
        resistance = network.above(network.resistance.copy())[:, 0]
        sizes = sizes * np.append(resistance**0, resistance)[congestion.watched, None]
    return sizes


def raise_if_one_limit_proves(task: Task, rows: Array, congestion: Congestion, tol: float) -> None:
    """Tries the grid's dearest limit alone: too much energy must pass it while it binds."""
    sizes, none = _as_prices(task, congestion), np.zeros_like(rows)
    sizes[np.arange(len(sizes)) != sizes.max(axis=1).argmax()] = 0.0
    for share in _DEAR:
        dear = np.sign(congestion.multipliers) * (sizes > share * sizes.max())
        if proves(task, none, one := congestion._replace(multipliers=dear), tol):
            raise NoSolution(none, one)


def raise_if_overloaded_on_average(task: Task, flows: Array, tol: float) -> None:
    """Such a branch breaks so many limits below it that a step with all their rows takes long."""
    assert task.data.network
    base, _, high = task.data.network.bands[FLOW]
    excess = flows.mean(axis=1) + base.mean(axis=1) - high.mean(axis=1)
    if excess[worst := excess.argmax(keepdims=True)] > 0:
        none = np.zeros(len(task.data.limits.high))
        if proves(task, none, always := Congestion(worst, np.ones((1, flows.shape[1]))), tol):
            raise NoSolution(none, always)


def without_peaks(task: Task, multipliers: Array) -> Array:
    """A peak can always rise, so its rows prove nothing."""
    multipliers[task.data.limits.peaks.rows] = 0.0
    return multipliers


def pruned(task: Task, proof: NoSolution) -> tuple[Array, Congestion]:
    """The proof with as few multipliers as still make one."""
    rows, congestion = proof.multipliers, proof.congestion
    sizes = np.abs(rows) * np.maximum(task.data.limits.rows.lengths(), 1e-300)
    of_grid = _as_prices(task, congestion)
    largest = max(sizes.max(initial=0), of_grid.max(initial=0))
    for share in _NEGLIGIBLE:
        fewer = congestion._replace(
            multipliers=congestion.multipliers * (of_grid >= share * largest)
        )
        if farkas_gap(task, kept := rows * (sizes >= share * largest), fewer) > 0:
            return kept, fewer
    return rows, congestion
