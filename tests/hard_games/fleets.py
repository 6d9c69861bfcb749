"""Hard games of vehicles: on one day or a long timeline, with peak charges and shortfall."""

import numpy as np

import fastagg as fa

from .generator import Case, cheapest_actions, draw_tariff, in_units

TRAITS = {
    "long timeline": 0.5,
    "peak charge": 0.25,
    "shortfall": 0.25,
    "tiny weights": 0.1,
    "zero weights": 0.1,
    "zero slopes": 0.5,
    "barely feasible": 0.1,
}
KINDS = (*TRAITS, "one day", "infeasible", "sampled and screened")


def draw_fleet(random, n_rows, n_slots, traits, hours=None, **options):
    """A fleet, and feasible actions for it."""
    h = hours or random.choice([0.25, 1.0])
    arrival = h * random.uniform(0, n_slots, n_rows)
    stay = h * np.minimum(random.lognormal(np.log(min(n_slots / 3, 24)), 0.8, n_rows), n_slots)
    if random.random() < 0.3:  # many exact ties
        arrival, stay = h * (arrival // h), h * np.ceil(stay / h)
    if random.random() < 0.7:  # none wraps round
        stay = np.minimum(stay, h * n_slots - arrival)
    power = random.choice([3.7, 7.4, 22.0], n_rows)
    share = np.clip(random.normal(0.35, 0.3, n_rows), 0, 1)
    weight = 10 ** random.uniform(-3.5, -1) * random.uniform(0.3, 1, random.choice([1, n_rows]))
    if "tiny weights" in traits:
        weight = 10 ** random.uniform(-8, -4, random.choice([1, n_rows]))
    if "zero weights" in traits:
        weight = weight * (random.random(n_rows) < random.choice([0, 0.5]))
    if "shortfall" in traits:
        prices = random.choice([0, 0.3, 1, 100, np.inf], n_rows)
        options["shortfall_price"] = (
            prices if random.random() < 0.3 else 10 ** random.uniform(-1, 2)
        )
    count = 10 ** random.uniform(-1, 2, n_rows) if random.random() < 0.2 else None
    energy = share * stay * power
    fleet = fa.Fleet(arrival, arrival + stay, energy, power, weight, n_slots, h, count, **options)
    x, blend = share[:, None] * fleet.upper, random.random() ** 2
    x = blend * fleet.preferred + (1 - blend) * x
    if "shortfall" in traits:
        x *= np.where(fleet.shortfall_price < np.inf, random.uniform(0, 1), 1)[:, None]
    return fleet, x


def draw_peak_charge(random, n_slots, price):
    slots, n_periods = np.arange(n_slots), random.choice([1, 2, 5])
    periods = slots * n_periods // n_slots if random.random() < 0.7 else slots % n_periods
    periods = np.where(random.random(n_slots) < random.choice([0, 0.5]), -1, periods)
    return fa.PeakCharge(price * random.choice([0.01, 1, 30, 1000]), periods)


def generate(seed):
    random = np.random.default_rng([1, seed])
    kind = KINDS[seed % len(KINDS)]
    traits = {name for name, chance in TRAITS.items() if random.random() < chance} | {kind}
    concept = random.choice(["nash", "wardrop"]).item()
    n_rows, n_slots = random.choice([3, 20, 150]), random.choice([8, 24, 96])
    if kind == "sampled and screened":
        n_rows, n_slots, traits = 9000, 24, traits - {"shortfall"}
    elif "long timeline" in traits and kind != "one day":
        n_slots = random.choice([300, 700, 2200], p=[0.5, 0.35, 0.15])
        n_rows = n_slots // random.choice([3, 10, 40])
    if kind == "infeasible":
        traits -= {"shortfall"}
    fleet, x = draw_fleet(random, n_rows, n_slots, traits)
    size = max(fleet.count @ fleet.preferred.mean(axis=1), 0.1)
    base = size * random.uniform(0, 2, n_slots) * random.choice([0, 0, 1])
    total, limits = fleet.count @ x + base, []
    tariff = draw_tariff(random, total, size, concept, fleet, traits)
    if traits & {"barely feasible", "infeasible"}:
        tight = (np.arange(n_slots) - random.integers(n_slots)) % n_slots < random.integers(1, 90)
        total = base + fleet.count @ cheapest_actions(fleet, 1.0 * tight, random)
        margin = random.choice([-1e-4, -0.3] if kind == "infeasible" else [0, 1e-7, 1e-3])
        limits.append(fa.Capacity(np.where(tight, total + margin * size, np.inf)))
    if random.random() < 0.7:
        limits.append(fa.Capacity(total.max() + size * random.choice([0, 0.1])))
    if random.random() < 0.2:
        limits.append(fa.Ramp(np.abs(np.diff(total)).max() + size * random.choice([0, 0.1])))
    for _ in range(random.choice([1, 1, 2]) * ("peak charge" in traits)):
        limits.append(draw_peak_charge(random, n_slots, np.abs(tariff.intercept).max() or 1))
    game = fa.Game(fleet, tariff, limits, base)
    return Case(kind, in_units(game, 1e3, 1e-3) if random.random() < 0.15 else game, concept)
