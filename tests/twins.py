"""Plain, slow NumPy twins of the kernels and of the model. They read only public fields."""

from typing import NamedTuple

import numpy as np

_TINY = 1e-300  # keeps a load off zero, where a power's slope may be infinite


# Players.


def project(point, inverse_curvature, lower, upper, target):
    """(T,) the powers clip(point + inverse_curvature * multiplier) that sum to the target.

    That is a weighted projection onto a box with a sum. The sum is linear in the multiplier between
    its breakpoints, so this tries every one of those, and interpolates.
    """
    budget = max(target - lower.sum(), 0)
    upper = np.minimum(upper, lower + budget)  # never binds, and makes every breakpoint finite
    leaves_lower = (lower - point) / inverse_curvature
    meets_upper = (upper - point) / inverse_curvature
    breakpoints = np.sort(np.concatenate([leaves_lower, meets_upper]))
    sums = np.clip(point + inverse_curvature * breakpoints[:, None], lower, upper).sum(axis=1)
    multiplier = np.interp(target, sums, breakpoints)
    return np.clip(point + inverse_curvature * multiplier, lower, upper)


def answer(players, price, slope):
    """(N, T) every player's best response to a (T,) price and slope."""
    twice_weight = 2 * players.weight[:, None]
    inverse_curvatures = 1 / (twice_weight + slope)
    points = inverse_curvatures * (twice_weight * players.preferred - price)
    targets = players.energy / players.slot_hours
    rows = zip(points, inverse_curvatures, players.lower, players.upper, targets, strict=True)
    return np.array([project(*row) for row in rows])


def cheapest(lower, upper, target, price):
    """(N, T) the powers of players who fill the cheapest slots first. `price` is (T,) or (N, T)."""
    players = np.arange(len(lower))[:, None]
    slots_by_price = np.argsort(price, kind="stable")
    budget = np.maximum(target - lower.sum(axis=1), 0)[:, None]
    ranges = np.minimum(upper - lower, budget)[players, slots_by_price]
    in_cheaper_slots = np.cumsum(ranges, axis=1) - ranges
    powers = np.array(lower, dtype=float)
    powers[players, slots_by_price] += np.clip(budget - in_cheaper_slots, 0, ranges)
    return powers


# Tariffs.


class Blocks(NamedTuple):
    intercept: np.ndarray  # (T,)
    slopes: np.ndarray  # (T, K)
    breakpoints: np.ndarray  # (T, K - 1)


class SlopeRange(NamedTuple):
    least: np.ndarray
    greatest: np.ndarray


def blocks(tariff, n_slots):
    """A block tariff, spelled out for each slot."""
    n_blocks = tariff.slopes.shape[-1]
    return Blocks(
        np.broadcast_to(tariff.intercept, n_slots),
        np.broadcast_to(tariff.slopes, (n_slots, n_blocks)),
        np.broadcast_to(tariff.breakpoints, (n_slots, n_blocks - 1)),
    )


def price(tariff, load):
    """(T,) the price at a (T,) load: a power of it, or a line plus a hinge at each breakpoint."""
    if hasattr(tariff, "exponent"):
        return tariff.intercept + tariff.scale * np.sign(load) * np.abs(load) ** tariff.exponent
    intercept, slopes, breakpoints = blocks(tariff, len(load))
    # Each hinge is zero at a load of zero, where the price is the intercept.
    hinges = np.maximum(load[:, None] - breakpoints, 0) - np.maximum(-breakpoints, 0)
    return intercept + slopes[:, 0] * load + (np.diff(slopes, axis=1) * hinges).sum(axis=1)


def slope_range(tariff, load, within):
    """(T,) the least and the greatest slope within some distance of each slot's load."""
    if hasattr(tariff, "exponent"):
        nearest = np.maximum(np.abs(load) - within, _TINY)
        farthest = np.abs(load) + within + _TINY
        loads = np.array([nearest, farthest])
        at_ends = tariff.scale * tariff.exponent * loads ** (tariff.exponent - 1)
    else:
        _, slopes, breakpoints = blocks(tariff, len(load))
        at_ends = []
        for end in load - within, load + within:
            block = np.count_nonzero(breakpoints < end[:, None], axis=1)
            at_ends.append(slopes[np.arange(len(load)), block])
    return SlopeRange(np.min(at_ends, axis=0), np.max(at_ends, axis=0))


# Limits, charges and grids.


class Period(NamedTuple):
    slots: np.ndarray  # (T,) true for those that belong to it
    price: float


class LimitRows(NamedTuple):
    """low <= matrix @ loads <= high."""

    matrix: np.ndarray
    low: np.ndarray
    high: np.ndarray


def periods(charge):
    """The periods of a peak charge."""
    labels = np.unique(charge.periods[charge.periods >= 0])
    prices = np.broadcast_to(charge.price, len(labels))
    return [
        Period(charge.periods == label, period_price)
        for label, period_price in zip(labels, prices, strict=True)
    ]


def limit_rows(constraints, n_slots, total=None):
    """The rows of some constraints, over the (T,) total load.

    A peak charge has a row for each slot. It has no bound, unless the `total` load is given: then
    it is a limit at the peak of each period.
    """
    no_rows = LimitRows(np.zeros((0, n_slots)), np.zeros(0), np.zeros(0))
    parts = [no_rows, *(_rows_of(constraint, n_slots, total) for constraint in constraints)]
    return LimitRows(
        np.concatenate([part.matrix for part in parts]),
        np.concatenate([part.low for part in parts]),
        np.concatenate([part.high for part in parts]),
    )


def _rows_of(constraint, n_slots, total):
    """`limit_rows` for one constraint."""
    identity = np.eye(n_slots)
    kind = type(constraint).__name__
    if kind in ("Periodic", "Ramp"):
        matrix = np.diff(identity, axis=0) if kind == "Ramp" else identity[-1:] - identity[:1]
        high = np.broadcast_to(constraint.limit, len(matrix))
        return LimitRows(matrix, -high, high)

    if kind == "Capacity":
        matrix = identity
        high = np.broadcast_to(constraint.limit, n_slots)
    elif kind == "Linear":
        matrix = constraint.matrix
        high = constraint.bound
    else:
        assert kind == "PeakCharge", f"{kind} has no twin"
        matrix = identity
        high = np.full(n_slots, np.inf)
        if total is not None:
            for period in periods(constraint):
                high[period.slots] = total[period.slots].max()
    return LimitRows(matrix, np.full(len(high), -np.inf), high)


def grid_rows(grid, n_slots):
    """The rows of a grid, over the players' (B, T) loads by node. Their bounds are (rows, T).

    The first B rows are the flows. If the grid limits voltages, the next B are the drops of the
    squared voltage, with no transformer ratios or reactive load.
    """
    n_nodes = len(grid.parent)
    is_below = np.eye(n_nodes)  # [branch, node]
    for node in range(n_nodes):
        above = grid.parent[node]
        while above >= 0:
            is_below[above, node] = 1
            above = grid.parent[above]

    def by_slot(values):
        return np.reshape(values, (n_nodes, -1)) + np.zeros(n_slots)

    export_limit = grid.limit if grid.export_limit is None else grid.export_limit
    matrix = is_below
    low = -by_slot(export_limit)
    high = by_slot(grid.limit)
    if grid.voltage:
        least_voltage, most_voltage = grid.voltage
        drops = is_below.T @ (2 * grid.circuit["resistance"][:, None] * is_below)
        matrix = np.vstack([is_below, drops])
        low = np.vstack([low, np.full(low.shape, 1 - most_voltage**2)])
        high = np.vstack([high, np.full(high.shape, 1 - least_voltage**2)])
    of_base_load = matrix @ by_slot(grid.base_load)
    return LimitRows(matrix, low - of_base_load, high - of_base_load)


def base_load(game):
    """(T,) the game's base load, with that of its grid."""
    of_grid = 0 if game.grid is None else game.grid.base_load.sum(axis=0)
    return game.base_load + of_grid + np.zeros(game.n_slots)


def node_loads(game, x):
    """(B, T) the load at each node, from the players' (N, T) powers."""
    is_at_node = np.arange(len(game.grid.parent))[:, None] == game.players.node
    return np.where(is_at_node, game.players.count, 0.0) @ x
