"""Games with losses, as one quadratic programme in what is drawn, delivered and stored.

With one block, a Nash equilibrium minimises the Wardrop potential plus slope * x^2 / 2.
"""

import numpy as np
import scipy.sparse as sp

import fastagg as fa
from tests import outside, twins


def has_losses(players):
    own = (*getattr(players, "efficiency", ()), 1 + getattr(players, "wear", 0))
    return getattr(players, "depth", None) is not None or any(np.any(x != 1) for x in own)


def _own_terms(players):
    """In the order of each stay: the slots, the two factors, the levels' limits and the caps."""
    n_rows, n_slots = players.upper.shape
    charge, discharge = (np.broadcast_to(own, n_rows) for own in players.efficiency)
    slots, caps = np.arange(n_slots) + np.zeros((n_rows, 1), int), np.full(n_rows, np.inf)
    if isinstance(players, fa.Storage):
        return slots, charge, 1 / discharge, players.floor.copy(), players.ceiling.copy(), caps
    slots = (slots + (players.arrival // players.slot_hours).astype(int)[:, None]) % n_slots
    floor, ceiling = (
        0.0 * slots - (players.depth / charge)[:, None],
        0 * slots + players.energy[:, None],
    )
    floor[:, -1] = 0
    caps = caps if players.shortfall_price is None else players.shortfall_price
    return slots, charge**0, 1 / (charge * discharge), floor, ceiling, caps


def optimum(game, concept, held=None):
    """The least potential, the actions, and Clarabel's status. `held` fixes actions, nearly."""
    players, n_slots, h = game.players, game.n_slots, game.slot_hours
    slots, gain, loss, floor, ceiling, caps = _own_terms(players)
    row = np.arange(len(slots))[:, None]
    lower, upper, preferred = (
        getattr(players, n)[row, slots].ravel() for n in ("lower", "upper", "preferred")
    )
    count, weight, gain, loss, wear = (
        np.broadcast_to(own, len(slots)).repeat(n_slots)
        for own in (players.count, players.weight, gain, loss, players.wear)
    )
    floor[:, -1], ceiling[:, -1] = (
        np.where(caps < np.inf, floor[:, -1], players.energy),
        players.energy,
    )
    charges = [c for c in game.constraints if hasattr(c, "periods")]
    peaks = [own for charge in charges for own in twins.periods(charge)]
    sizes = [slots.size] * 4 + [n_slots, len(peaks)]
    x, c, d, level, total, peak = (
        sp.eye(sum(sizes), format="csr")[a - n : a]
        for a, n in zip(np.cumsum(sizes), sizes, strict=True)
    )
    slope, base = game.tariff.slopes.ravel() + np.zeros(n_slots), twins.base_load(game)
    diagonal = (
        x.T @ (count * (2 * weight + (concept == "nash") * slope[slots.ravel()])) + total.T @ slope
    )
    cost = x.T @ (-2 * count * weight * preferred) + d.T @ (count * wear)
    cost += total.T @ (game.tariff.intercept + 0 * slope) + peak.T @ [
        price / h for _, price in peaks
    ]
    cost -= level[n_slots - 1 :: n_slots].T @ (players.count * np.where(caps < np.inf, caps, 0) / h)

    def summed(places, n):
        return sp.csr_matrix((count, (places.ravel(), np.arange(slots.size))), (n, slots.size)) @ x

    steps = sp.kron(sp.eye(len(slots)), sp.eye(n_slots) - sp.eye(n_slots, k=-1)) @ level
    equal = [
        x - c + d,
        steps - h * (sp.diags(gain) @ c - sp.diags(loss) @ d),
        total - summed(slots, n_slots),
    ]
    rows, low, high = twins.limit_rows(game.constraints, n_slots)
    ranges = [
        (c, lower.clip(0), upper.clip(0)),
        (d, (-upper).clip(0), (-lower).clip(0)),
        (level, floor.ravel(), ceiling.ravel()),
        (sp.csr_matrix(rows) @ total, low, high),
    ]
    ranges += [
        (total[at] - peak[[k] * at.sum()], -np.inf * at[at], 0.0 * at[at])
        for k, (at, _) in enumerate(peaks)
    ]
    if game.grid is not None:
        rows, low, high = twins.grid_rows(game.grid, n_slots)
        loads = summed(slots + n_slots * players.node[:, None], len(game.grid) * n_slots)
        ranges.append((sp.kron(rows, sp.eye(n_slots)) @ loads, low.ravel(), high.ravel()))
    if held is not None:
        own = held[row, slots].ravel()
        ranges.append((x, *(own + side * 1e-7 * np.abs(upper - lower).max() for side in (-1, 1))))
    at_most = sp.vstack([side * r[0] for r in ranges for side in (1, -1)])
    right = np.concatenate([side for r in ranges for side in (r[2], -r[1])])
    equal = sp.vstack(equal), np.append(np.zeros(2 * slots.size), base)
    found, status = outside.quadratic_programme(diagonal, cost, equal, (at_most, right))
    actions = np.empty(slots.shape)
    actions[row, slots] = (x @ found).reshape(slots.shape)
    return found @ (0.5 * diagonal * found + cost), actions, status


def check_with_losses(eq, tol):
    """Our actions are feasible for Clarabel, and as good as its own. False if it found none."""
    best, _, status = optimum(eq.game, eq.concept)
    if status != "Solved":
        return False
    ours, _, status = optimum(eq.game, eq.concept, eq.actions)
    assert "Infeasible" not in status, "the actions are not feasible"
    # Batteries that burn energy can cancel a negative intercept, so the price alone is no scale.
    own = max(np.abs(eq.price).max(), np.abs(eq.game.tariff.intercept).max())
    players, prices = eq.game.players, own + np.abs(eq.shadow_price).max()
    ranges, sizes = (players.count @ np.abs(players.upper - at) for at in (players.lower, 0))
    scale = (prices + players.weight.max()) * (ranges.sum() or sizes.sum())
    assert status != "Solved" or ours - best <= tol * scale, (
        f"the potential is {(ours - best) / scale:.1e} too high"
    )
    return status == "Solved"
