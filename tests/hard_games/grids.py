"""Hard games on grids."""

from dataclasses import replace

import numpy as np

import fastagg as fa
from tests import twins

from .fleets import draw_fleet, draw_peak_charge
from .generator import Case, as_storage, cheapest_actions, draw_players, draw_tariff

SHAPES = ("deep chain", "star", "forest")
TRAITS = {
    "equal limits in series": 0.2,
    "tiny weights": 0.1,
    "zero weights": 0.1,
    "barely feasible": 0.1,
    "shortfall": 0.2,
    "storage and export": 0.15,
    "voltage": 0.2,
    "peak charge": 0.1,
}
KINDS = (*SHAPES, *TRAITS, "infeasible")


def _parents(random, shape):
    n = random.choice([1, 3, 12, 40, 120], p=[0.05, 0.2, 0.35, 0.3, 0.1])
    nodes = np.arange(n)
    parent = {
        "deep chain": nodes - 1,
        "star": np.minimum(nodes - 1, 0),
        "forest": np.maximum(nodes - random.integers(1, 6, n), -1),
    }[shape]
    names = np.append(random.permutation(n), -1)  # parents need not come first
    return names[parent][names[:-1].argsort()]


def generate(seed):
    random = np.random.default_rng([2, seed])
    kind = KINDS[seed % len(KINDS)]
    traits = {name for name, chance in TRAITS.items() if random.random() < chance} | {kind}
    traits |= {"zero slopes"} if random.random() < 0.6 else set()
    traits -= {"shortfall"} if kind == "infeasible" else set()
    concept = random.choice(["nash", "wardrop"]).item()
    parent = _parents(random, kind if kind in SHAPES else random.choice(SHAPES))
    n_rows = random.choice([3, 15, 60])
    n_slots = random.choice([4, 12, 48, 240], p=[0.2, 0.5, 0.25, 0.05])
    # Where few nodes have a load, many branches carry the same flow.
    loaded = random.permutation(len(parent))[: 2 if "equal limits in series" in traits else None]
    node = random.choice(loaded, n_rows)
    if "storage and export" in traits and kind != "shortfall":
        players, x = draw_players(random, n_rows, min(n_slots, 24), traits | {"storage"})
        players = replace(as_storage(random, players, x), node=node)
    else:
        players, x = draw_fleet(random, n_rows, n_slots, traits, node=node)
    n, n_slots = len(parent), x.shape[1]
    size = max(players.count @ np.abs(x).mean(axis=1), 0.1)
    base = np.zeros((n, random.choice([1, n_slots])))
    low = -2 if "storage and export" in traits else 0
    base[loaded] = (
        random.uniform(low, 1, base[loaded].shape) * size / len(loaded) * random.choice([0, 1])
    )
    resistance = random.random(n) * (parent >= 0)
    unit = fa.Grid(parent, 1, voltage=(0, 1), circuit={"resistance": resistance})
    rows, members = twins.grid_rows(unit, n_slots)[0], np.arange(n)[:, None] == node
    tight = np.zeros((n, n_slots), bool)
    if traits & {"barely feasible", "infeasible"}:
        tight[random.choice(node)] = random.random(n_slots) < 0.7
        tight[node[0], 0] = True
        x = cheapest_actions(players, (rows[:n].T @ tight)[node], random)
    flows, drops = np.split(rows @ ((members * players.count) @ x + base), 2)
    if tight.any():  # a limit is not negative, so base load makes up for any export
        base = base + tight * (size - flows.min())
        flows, drops = np.split(rows @ ((members * players.count) @ x + base), 2)
    limit = np.abs(flows).max(axis=1, keepdims=True) * (1 + random.choice([0, 0.01, 0.3]))
    if "equal limits in series" not in traits:
        limit = np.where(
            random.random((n, 1)) < 0.2, np.inf, limit * random.uniform(1, 1.2, (n, 1))
        )
    if tight.any():
        margin = (
            random.choice([1e-4, 0.3]) * -1
            if kind == "infeasible"
            else random.choice([0, 1e-7, 1e-3])
        )
        limit = np.where(tight, flows * (1 + margin), limit)
    options = {}
    if "voltage" in traits and drops.any():
        factor = 0.15 / np.abs(drops).max()
        band = np.sqrt(1 - factor * np.array([drops.max(), min(drops.min(), 0)])) + [-1e-9, 1e-9]
        options = {"voltage": band, "circuit": {"resistance": factor * resistance}}
    grid, total = fa.Grid(parent, limit, base, **options), players.count @ x + base.sum(axis=0)
    tariff = draw_tariff(random, total, size, concept, players, traits)
    limits = [fa.Capacity(total.max()), fa.Ramp(np.abs(np.diff(total)).max())]
    limits = [own for own in limits if random.random() < 0.2]
    if "peak charge" in traits:
        limits.append(draw_peak_charge(random, n_slots, np.abs(tariff.intercept).max() or 1))
    return Case(kind, fa.Game(players, tariff, limits, grid=grid), concept)
