"""Hard games that mix the features: several sets of players, blocks, peaks and limits at once."""

from dataclasses import replace

import numpy as np

import fastagg as fa
from tests import twins

from .fleets import draw_fleet, draw_peak_charge
from .generator import Case, draw_tariff
from .losses import draw_batteries

PLACES = ("day", "timeline", "grid", "timeline on a grid")
TRAITS = {
    "battery": 0.5,
    "vehicle-to-grid": 0.25,
    "shortfall": 0.3,
    "peak charge": 0.6,
    "capacity": 0.5,
    "ramp": 0.15,
    "voltage": 0.25,
    "tiny weights": 0.1,
    "zero weights": 0.3,
    "zero slopes": 0.3,
    "negative prices": 0.2,
    "barely feasible": 0.15,
}


def _players(random, n_slots, n_nodes, traits):
    """Sets of players with one slot length, each with feasible actions."""
    n_rows = max(n_slots // random.choice([3, 10, 40]), random.choice([3, 20]))
    sets = [draw_fleet(random, n_rows, n_slots, traits)]
    h = sets[0][0].slot_hours
    losses = {"efficiency": tuple(random.choice([0.8, 0.95, 1.0], (2, 1)))}
    losses["wear"] = random.choice([0, 0.001, 0.03])
    if "vehicle-to-grid" in traits:
        fleet, x = draw_fleet(random, 1 + n_rows // 4, n_slots, traits, hours=h)
        sets.append((replace(fleet, depth=random.choice([2, 30]), **losses), x))
    if "battery" in traits:
        sets.append(draw_batteries(random, random.choice([1, 1, 3]), n_slots, traits, h, **losses))
    if n_nodes:
        sets = [(replace(own, node=random.integers(n_nodes, size=len(own))), x) for own, x in sets]
    return sets


def _grid(random, sets, n_nodes, spare, traits):
    """A tree whose limits the actions meet."""
    loads = np.zeros((n_nodes, sets[0][0].n_slots))
    for players, x in sets:
        np.add.at(loads, players.node, players.count[:, None] * x)
    parent = np.append(-1, random.integers(np.arange(1, n_nodes)))
    resistance = random.random(n_nodes) * (parent >= 0)
    unit = fa.Grid(parent, 1, voltage=(0, 1), circuit={"resistance": resistance})
    flows, drops = np.split(twins.grid_rows(unit, loads.shape[1])[0] @ loads, 2)
    options = {}
    if "voltage" in traits and drops.any():
        factor = 0.15 / np.abs(drops).max()
        band = np.sqrt(1 - factor * np.array([max(drops.max(), 0), min(drops.min(), 0)]))
        options = {"voltage": band + [-1e-9, 1e-9], "circuit": {"resistance": factor * resistance}}
    return fa.Grid(parent, np.abs(flows).max(axis=1) + spare / n_nodes, 0, **options)


def generate(seed):
    random = np.random.default_rng([4, seed])
    kind = PLACES[seed % len(PLACES)]
    traits = {name for name, chance in TRAITS.items() if random.random() < chance}
    concept = random.choice(["nash", "wardrop"]).item()
    lengths = [150, 400, 1500] if "timeline" in kind else [12, 24, 96]
    n_slots, n_nodes = random.choice(lengths, p=[0.5, 0.4, 0.1]), random.choice([2, 6, 20])
    sets = _players(random, n_slots, n_nodes * ("grid" in kind), traits)
    size = max(sum(own.count @ np.abs(x).mean(axis=1) for own, x in sets), 0.1)
    base = size * random.uniform(0, 2, n_slots) * random.choice([0, 1])
    total = base + sum(own.count @ x for own, x in sets)
    tariff = draw_tariff(random, total, size, concept, sets[-1][0], traits)
    # Prices of the size of wear and of the weights' costs.
    level = np.abs(tariff.intercept).max() / 0.3 or 1.0
    intercept = tariff.intercept / level - 0.2 * ("negative prices" in traits)
    tariff = fa.Tariff(intercept, tariff.slopes / level, tariff.breakpoints)
    spare = size * random.choice([0, 1e-6, 1e-3] if "barely feasible" in traits else [0.02, 0.3])
    limits = {
        "capacity": fa.Capacity(total.max() + spare),
        "ramp": fa.Ramp(np.abs(np.diff(total)).max() + spare),
        "peak charge": draw_peak_charge(random, n_slots, 0.3),
    }
    limits = [limit for name, limit in limits.items() if name in traits]
    grid = _grid(random, sets, n_nodes, spare, traits) if "grid" in kind else None
    return Case(kind, fa.Game([own for own, _ in sets], tariff, limits, base, grid=grid), concept)
