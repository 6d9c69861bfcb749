"""Hard games of storage with losses and wear, and of vehicles that may discharge."""

from dataclasses import replace

import numpy as np

import fastagg as fa

from .fleets import draw_fleet, draw_peak_charge
from .generator import Case

TRAITS = {
    "vehicles": 0.3,
    "negative prices": 0.3,
    "wear": 0.4,
    "shortfall": 0.15,
    "peak charge": 0.15,
    "grid": 0.2,
    "long timeline": 0.1,
    "tiny weights": 0.1,
    "zero weights": 0.1,
    "one-sided bounds": 0.15,
    "barely feasible": 0.1,
}
KINDS = tuple(TRAITS)


def draw_batteries(random, n_rows, n_slots, traits, hours=None, **options):
    """Storage, and feasible actions for it."""
    h, shape = hours or random.choice([0.25, 1.0]), (n_rows, n_slots)
    power = random.uniform(1, 10, (n_rows, 1)) * np.ones(n_slots)
    lower, upper = -power * random.choice([0.5, 1.0], (n_rows, 1)), power
    if "one-sided bounds" in traits:
        lower, upper = np.sort(power * random.choice([-1, -1, -0.2, 0, 0.3, 1, 1], (2, *shape)), 0)
    x = lower + (upper - lower) * random.uniform(0.3, 0.7, shape)
    charge, discharge = (np.reshape(own, (-1, 1)) for own in options["efficiency"])
    levels = h * np.where(x > 0, charge * x, x / discharge).cumsum(axis=1)
    slack = h * power * random.choice([0, 0.3, 3, np.inf], (2, n_rows, 1), p=[0.1, 0.4, 0.4, 0.1])
    floor, ceiling = levels - slack[0], levels + slack[1]
    if random.random() < 0.6:
        floor, ceiling = floor.min(axis=1)[:, None], ceiling.max(axis=1)[:, None]
    weight = 10 ** random.uniform(-3.5, -1, n_rows)
    if "tiny weights" in traits:
        weight = 10 ** random.uniform(-8, -4, n_rows)
    if "zero weights" in traits:
        weight = weight * (random.random(n_rows) < random.choice([0, 0.5]))
    preferred = power * random.normal(size=shape) * random.choice([0, 0, 1])
    count = 10 ** random.uniform(-1, 2, n_rows) if random.random() < 0.2 else None
    given = levels[:, -1], lower, upper, preferred, weight, floor, ceiling, count, h
    return fa.Storage(*given, **options), x


def generate(seed):
    random = np.random.default_rng([3, seed])
    kind = KINDS[seed % len(KINDS)]
    traits = {name for name, chance in TRAITS.items() if random.random() < chance} | {kind}
    concept = random.choice(["nash", "wardrop"]).item()
    n_rows, n_slots = random.choice([1, 3, 12, 60]), random.choice([2, 8, 24, 48])
    if "long timeline" in traits:
        n_rows, n_slots = random.choice([1, 4]), random.choice([300, 700])
    efficiency = random.choice([0.5, 0.9, 0.95, 0.999, 1.0], (2, random.choice([1, n_rows])))
    wear = random.choice([0.001, 0.03, 1], random.choice([1, n_rows])) * ("wear" in traits)
    options = {"efficiency": tuple(efficiency), "wear": wear}
    n_nodes = random.choice([2, 8]) * ("grid" in traits)
    options |= {"node": random.integers(n_nodes, size=n_rows)} if n_nodes else {}
    if "vehicles" in traits or kind == "shortfall":
        players, x = draw_fleet(random, n_rows * (1 + n_slots // 100), n_slots, traits)
        options = {
            name: np.resize(own, (2, len(players)) if name == "efficiency" else len(players))
            for name, own in options.items()
        }
        depth = random.choice([0, 2, 30], len(players))
        players = replace(players, depth=np.append(5, depth[1:]), **options)
    else:
        players, x = draw_batteries(random, n_rows, n_slots, traits, **options)
    size = max(players.count @ (players.upper - players.lower).mean(axis=1), 0.1)
    base = size * random.uniform(0, 1, n_slots) * random.choice([0, 1])
    intercept = random.uniform(0.05, 0.4, n_slots).round(random.choice([1, 6]))
    intercept -= random.choice([0.15, 0.5]) * ("negative prices" in traits)
    tariff = fa.Tariff(intercept, random.choice([0, 0.01, 0.3]) / size)
    total, limits, grid = players.count @ x + base, [], None
    spare = size * random.choice([0, 1e-6, 1e-3] if "barely feasible" in traits else [0.02, 0.2])
    if random.random() < 0.7:
        limits.append(fa.Capacity(total + spare if random.random() < 0.3 else total.max() + spare))
    if random.random() < 0.2:
        limits.append(fa.Ramp(np.abs(np.diff(total)).max() + spare))
    if "peak charge" in traits:
        limits.append(draw_peak_charge(random, n_slots, 0.3))
    if n_nodes:
        parent, flow = (
            np.append(-1, random.integers(np.arange(1, n_nodes))),
            np.zeros((n_nodes, n_slots)),
        )
        np.add.at(flow, players.node, players.count[:, None] * x)
        for node in range(n_nodes - 1, 0, -1):
            flow[parent[node]] += flow[node]
        grid = fa.Grid(parent, np.abs(flow).max(axis=1) + spare / n_nodes, 0)
    return Case(kind, fa.Game(players, tariff, limits, base, grid=grid), concept)
