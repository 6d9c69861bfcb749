"""Vehicles and home batteries in one game, under a price that grows with the square of the load."""

import numpy as np

import fastagg as fa

random = np.random.default_rng(0)
arrival = random.normal(18, 1.5, 1000) % 24
vehicles = fa.Fleet(
    arrival, arrival + 12, random.uniform(3, 25, 1000), 7.4, 0.002, n_slots=24, slot_hours=1
)
# Each battery starts and ends half full.
half = random.uniform(3, 7, (300, 1))
batteries = fa.Storage(0, -3, np.full(24, 3), 0, 0.002, floor=-half, ceiling=half)
households = 1500 + 500 * np.cos((np.arange(24) - 19) * np.pi / 12)
tariff = fa.PowerTariff(scale=2e-8, exponent=2, intercept=0.1)

alone = fa.solve(fa.Game(vehicles, tariff, base_load=households))
game = fa.Game([vehicles, batteries], tariff, base_load=households)
together = fa.solve(game)
print(
    f"Peak: {alone.total_load.max():,.0f} kW, and {together.total_load.max():,.0f} kW with "
    "batteries"
)
assert together.total_load.max() < alone.total_load.max()
assert fa.verify(game, together.actions, together.shadow_price)
