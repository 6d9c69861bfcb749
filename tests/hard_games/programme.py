"""A game of any sets of players, as one quadratic programme in what is drawn, delivered and stored.

A Nash equilibrium minimises the Wardrop potential plus slope * x^2 / 2, at its own slopes.
"""

import numpy as np
import scipy.sparse as sp

import fastagg as fa
from fastagg._results.equilibrium import state_of
from tests import outside, twins


def sets_of(game):
    return game.players if isinstance(game.players, tuple) else (game.players,)


def has_losses(players):
    own = (*getattr(players, "efficiency", ()), 1 + getattr(players, "wear", 0))
    return getattr(players, "depth", None) is not None or any(np.any(x != 1) for x in own)


def _own_terms(players):
    """Arrays over the rows and, in the order of each stay, the slots."""
    n_rows, n_slots = players.upper.shape
    charge, discharge = (np.broadcast_to(own, n_rows) for own in players.efficiency)
    slots, caps = np.arange(n_slots) + np.zeros((n_rows, 1), int), np.full(n_rows, np.inf)
    if isinstance(players, fa.Storage):
        gain, loss, floor, ceiling = (
            charge,
            1 / discharge,
            players.floor.copy(),
            players.ceiling.copy(),
        )
    else:
        slots = (slots + (players.arrival // players.slot_hours).astype(int)[:, None]) % n_slots
        gain, loss = charge**0, 1 / (charge * discharge)
        floor = 0.0 * slots - (0 if players.depth is None else (players.depth / charge)[:, None])
        floor[:, -1], ceiling = 0, 0 * slots + players.energy[:, None]
        caps = caps if players.shortfall_price is None else players.shortfall_price
    floor[:, -1] = np.where(caps < np.inf, floor[:, -1], players.energy)
    ceiling[:, -1], row = players.energy, np.arange(n_rows)[:, None]
    dense = (own[row, slots] for own in (players.lower, players.upper, players.preferred))
    node = 0 if players.node is None else players.node
    by_row = players.count, players.weight, gain, loss, players.wear, node, caps
    by_row = (np.broadcast_to(own, n_rows)[:, None] + 0 * slots for own in by_row)
    return slots, floor, ceiling, *dense, *by_row


def optimum(game, slope, held=None):
    """The least potential, the actions, and Clarabel's status.

    `slope` is what Nash players mind in each slot, or 0. `held` fixes actions, nearly.
    """
    n_slots, h = game.n_slots, game.slot_hours
    terms = [np.vstack(own) for own in zip(*map(_own_terms, sets_of(game)), strict=True)]
    slots, row = terms[0], np.arange(len(terms[0]))[:, None]
    floor, ceiling, lower, upper, preferred, count, weight, gain, loss, wear, node, caps = map(
        np.ravel, terms[1:]
    )
    charges = [c for c in game.constraints if hasattr(c, "periods")]
    peaks = [own for charge in charges for own in twins.periods(charge)]
    _, slopes, edges = twins.blocks(game.tariff, n_slots)
    sizes = [slots.size] * 4 + [slopes.size, len(peaks)]
    x, c, d, level, blocks, peak = (
        sp.eye(sum(sizes), format="csr")[a - n : a]
        for a, n in zip(np.cumsum(sizes), sizes, strict=True)
    )
    # Each block holds the part of the load that lies in it, measured from its point nearest zero.
    edges = np.pad(edges, ((0, 0), (1, 1)), constant_values=(-np.inf, np.inf))
    origin = np.clip(0, edges[:, :-1], edges[:, 1:])
    total = sp.kron(sp.eye(n_slots), np.ones((1, slopes.shape[1]))).tocsr() @ blocks
    own_slope = (slope + np.zeros(n_slots))[slots.ravel()]
    diagonal = x.T @ (count * (2 * weight + own_slope)) + blocks.T @ slopes.ravel()
    cost = x.T @ (-2 * count * weight * preferred) + d.T @ (count * wear)
    cost += blocks.T @ np.array([twins.price(game.tariff, at) for at in origin.T]).T.ravel()
    cost += peak.T @ [price / h for _, price in peaks]
    last = slice(n_slots - 1, None, n_slots)
    cost -= level[last].T @ (count * np.where(caps < np.inf, caps, 0) / h)[last]

    def summed(places, n):
        return sp.csr_matrix((count, (places.ravel(), np.arange(slots.size))), (n, slots.size)) @ x

    steps = sp.kron(sp.eye(len(slots)), sp.eye(n_slots) - sp.eye(n_slots, k=-1)) @ level
    stored = h * (sp.diags(gain) @ c - sp.diags(loss) @ d)
    equal = [x - c + d, steps - stored, total - summed(slots, n_slots)]
    rows, low, high = twins.limit_rows(game.constraints, n_slots)
    ranges = [
        (c, lower.clip(0), upper.clip(0)),
        (d, (-upper).clip(0), (-lower).clip(0)),
        (level, floor, ceiling),
        (blocks, (edges[:, :-1] - origin).ravel(), (edges[:, 1:] - origin).ravel()),
        (sp.csr_matrix(rows) @ total, low, high),
    ]
    ranges += [
        (total[at] - peak[[k] * at.sum()], -np.inf * at[at], 0.0 * at[at])
        for k, (at, _) in enumerate(peaks)
    ]
    if game.grid is not None:
        rows, low, high = twins.grid_rows(game.grid, n_slots)
        loads = summed(slots.ravel() + n_slots * node, len(game.grid) * n_slots)
        ranges.append((sp.kron(rows, sp.eye(n_slots)) @ loads, low.ravel(), high.ravel()))
    if held is not None:
        own = held[row, slots].ravel()
        ranges.append((x, *(own + side * 1e-7 * np.abs(upper - lower).max() for side in (-1, 1))))
    at_most = sp.vstack([side * r[0] for r in ranges for side in (1, -1)])
    right = np.concatenate([side for r in ranges for side in (r[2], -r[1])])
    equal = sp.vstack(equal), np.append(np.zeros(2 * slots.size), twins.base_load(game))
    found, status = outside.quadratic_programme(diagonal, cost, equal, (at_most, right))
    actions = np.empty(slots.shape)
    actions[row, slots] = (x @ found).reshape(slots.shape)
    return found @ (0.5 * diagonal * found + cost), actions, status


def check_programme(eq, tol):
    """Our actions are feasible for Clarabel, and as good as its own. False if it found none."""
    game, sets, slope = eq.game, sets_of(eq.game), 0.0
    ranges, sizes = (
        sum((own.count @ np.abs(own.upper - side * own.lower)).sum() for own in sets)
        for side in (1, 0)
    )
    if eq.concept == "nash":  # on a breakpoint, the solver's claim is held to the subgradients
        least, most = twins.slope_range(game.tariff, eq.total_load, 1e-7 * sizes / game.n_slots)
        slope = state_of(eq).prices.values[2, : game.n_slots].clip(least, most)
    best, _, status = optimum(game, slope)
    if status != "Solved":
        return False
    ours, _, status = optimum(game, slope, eq.actions)
    assert "Infeasible" not in status, "the actions are not feasible"
    # Batteries that burn energy can cancel a negative intercept, so the price alone is no scale.
    own = max(np.abs(eq.price).max(), np.abs(game.tariff.intercept).max())
    prices = own + np.abs(eq.shadow_price).max() + max(own.weight.max() for own in sets)
    scale = prices * (ranges or sizes)
    assert status != "Solved" or ours - best <= tol * scale, (
        f"the potential is {(ours - best) / scale:.1e} too high"
    )
    return status == "Solved"
