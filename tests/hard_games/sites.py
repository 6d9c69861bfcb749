"""Random sites with solar power and every kind of charge. A day has 8 slots."""

import numpy as np

import fastagg as fa


def _peak_charge(random, slots):
    def perhaps(**options):
        return options if random.random() < 0.4 else {}

    periods = slots // (8 * random.integers(1, 6))
    if random.random() < 0.3:
        periods = np.where(slots % 8 > random.integers(0, 6), periods, -1)
    options = perhaps(windows=slots // random.integers(2, 4)) | perhaps(ratchet=random.random())
    options |= perhaps(days=slots // 8, n_days=int(random.integers(2, 4)))
    options |= perhaps(floor=random.choice([0, 5, 15]))
    options |= perhaps(tiers=np.sort(random.uniform(0, 20, 2)))
    price = random.choice([0.05, 1, 10]) * np.sort(random.random(3)) * [random.integers(2), 1, 1]
    return fa.PeakCharge(price if "tiers" in options else price[1], periods, **options)


def site(seed, weight=0.0, slope=0.0, together=False):
    """If `together`, those who come after the start need next to nothing."""
    random = np.random.default_rng(seed)
    slots, h, n = np.arange(8 * random.integers(2, 11)), random.choice([0.25, 1, 3]), 10
    first = random.integers(0, len(slots) - 1, n)
    stop = np.minimum(first + random.integers(1, 14, n), len(slots))
    energy = h * (stop - first) * random.uniform(0.2, 6, n)
    if together:
        first[:5], energy[5:] = 0, 1e-7
    players = [fa.Fleet(h * first, h * stop, energy, 7, weight, len(slots), h)]
    if random.random() < 0.5:
        limits = -4, np.full(len(slots), 4.0), 0, weight, -6 * h, 6 * h
        efficiency = random.choice([0.9, 1.0])
        players.append(fa.Storage(0, *limits, slot_hours=h, efficiency=(efficiency, efficiency)))
    sun = np.sin(np.pi * (slots % 8 - 1.5) / 5).clip(0) * random.uniform(0, 20, len(slots))
    base = random.choice([0, 3]) * random.random(len(slots)) - sun
    price = random.choice([0.2, 0.3, 0.35], len(slots)) if random.random() < 0.7 else 0.3
    charges = [_peak_charge(random, slots) for _ in range(random.integers(0, 3))]
    if exports := random.random() < 0.8:
        paid = [0.0, 0.08, random.uniform(-0.1, 0.2, len(slots)), None][random.integers(4)]
        limit = random.choice([np.inf, 0, 5])
        charges.append(fa.Export(paid, limit=limit, curtailable=sun * (limit < np.inf)))
    if random.random() < 0.3:
        tiers = np.sort(random.uniform(0, 80 * h, 2))
        net = not exports or random.random() < 0.5
        charges.append(fa.EnergyTiers([0, 0.05, 0.2], slots // 24, tiers, net=net))
    charges += [fa.Capacity(12)] * (random.random() < 0.2 and not together)
    return fa.Game(players, fa.Tariff(price, slope), charges, base)
