"""Plain, slow NumPy twins of the kernels."""

import numpy as np


def project(z, d, lower, upper, target):
    """One weighted projection onto a box with a sum constraint, by trying every breakpoint."""
    upper = np.minimum(upper, lower + max(target - lower.sum(), 0))
    points = np.sort(np.concatenate([(lower - z) / d, (upper - z) / d]))
    sums = np.clip(z + d * points[:, None], lower, upper).sum(axis=1)
    return np.clip(z + d * np.interp(target, sums, points), lower, upper)


def answer(players, price, slope):
    """Every player's action."""
    d = 1 / (2 * players.weight[:, None] + slope)
    z = d * (2 * players.weight[:, None] * players.preferred - price)
    rows = zip(z, d, players.lower, players.upper, players.energy / players.slot_hours, strict=True)
    return np.array([project(*row) for row in rows])


def cheapest(lower, upper, target, price):
    """Each player fills the cheapest slots first. `price` is (T,) or (N, T)."""
    order = np.arange(len(lower))[:, None], np.argsort(price, kind="stable")
    room = np.maximum(target - lower.sum(axis=1), 0)[:, None]
    width = np.minimum(upper - lower, room)[order]
    x = np.array(lower, dtype=float)
    x[order] += np.clip(room - (np.cumsum(width, axis=1) - width), 0, width)
    return x


def blocks(tariff, n_slots):
    """A block tariff's intercept (T,), slopes (T, K) and breakpoints (T, K - 1)."""
    k = tariff.slopes.shape[-1]
    return (
        np.broadcast_to(tariff.intercept, n_slots),
        np.broadcast_to(tariff.slopes, (n_slots, k)),
        np.broadcast_to(tariff.breakpoints, (n_slots, k - 1)),
    )


def price(tariff, load):
    """The price as a sum of hinges, or as a power."""
    if hasattr(tariff, "exponent"):
        return tariff.intercept + tariff.scale * np.sign(load) * np.abs(load) ** tariff.exponent
    intercept, slopes, edges = blocks(tariff, len(load))
    hinges = np.maximum(load[:, None] - edges, 0) - np.maximum(-edges, 0)
    return intercept + slopes[:, 0] * load + (np.diff(slopes, axis=1) * hinges).sum(axis=1)


def slope_range(tariff, load, within):
    """The least and greatest slope within some distance of each load."""
    if hasattr(tariff, "exponent"):
        at = np.array([np.maximum(np.abs(load) - within, 1e-300), np.abs(load) + within + 1e-300])
        ends = tariff.scale * tariff.exponent * at ** (tariff.exponent - 1)
    else:
        _, slopes, edges = blocks(tariff, len(load))
        slots = np.arange(len(load))
        ends = [slopes[slots, (edges < (load + d)[:, None]).sum(axis=1)] for d in (-within, within)]
    return np.min(ends, axis=0), np.max(ends, axis=0)


def periods(charge):
    """The slots and the price of each period of a peak charge."""
    labels = np.unique(charge.periods[charge.periods >= 0])
    prices = np.broadcast_to(charge.price, len(labels))
    return [(charge.periods == label, price) for label, price in zip(labels, prices, strict=True)]


def grid_rows(grid, n_slots):
    """A matrix from the nodes' loads to their flows and voltage drops, and its bounds by slot."""
    n = len(grid.parent)
    below = np.eye(n)
    for node in range(n):
        above = grid.parent[node]
        while above >= 0:
            below[above, node], above = 1, grid.parent[above]

    def by_slot(values):
        return np.reshape(values, (n, -1)) + np.zeros(n_slots)

    export = grid.limit if grid.export_limit is None else grid.export_limit
    matrix, low, high = below, -by_slot(export), by_slot(grid.limit)
    if grid.voltage:  # with no transformer ratios or reactive load
        matrix = np.vstack([below, below.T @ (2 * grid.circuit["resistance"][:, None] * below)])
        low = np.vstack([low, np.full(low.shape, 1 - grid.voltage[1] ** 2)])
        high = np.vstack([high, np.full(high.shape, 1 - grid.voltage[0] ** 2)])
    base = matrix @ by_slot(grid.base_load)
    return matrix, low - base, high - base


def base_load(game):
    """With the grid's."""
    own = 0 if game.grid is None else game.grid.base_load.sum(axis=0)
    return game.base_load + own + np.zeros(game.n_slots)


def node_loads(game, x):
    members = np.arange(len(game.grid.parent))[:, None] == game.players.node
    return (members * game.players.count) @ x


def limit_rows(constraints, n_slots, total=None):
    """matrix, low and high, from the constraints' public fields."""
    eye = np.eye(n_slots)
    matrices, lows, highs = [np.zeros((0, n_slots))], [[]], [[]]
    for constraint in constraints:
        kind = type(constraint).__name__
        if kind == "PeakCharge":  # as limits at each period's own peak
            matrix, high = eye, np.full(n_slots, np.inf)
            for slots, _ in periods(constraint) if total is not None else ():
                high[slots] = total[slots].max()
        elif kind == "Linear":
            matrix, high = constraint.matrix, constraint.bound
        else:
            matrix = {"Capacity": eye, "Periodic": eye[-1:] - eye[:1], "Ramp": eye[1:] - eye[:-1]}[
                kind
            ]
            high = np.broadcast_to(constraint.limit, len(matrix))
        matrices.append(matrix)
        highs.append(high)
        lows.append(-high if kind in ("Periodic", "Ramp") else np.full(len(high), -np.inf))
    return np.concatenate(matrices), np.concatenate(lows), np.concatenate(highs)
