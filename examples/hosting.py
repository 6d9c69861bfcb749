"""How many vehicles does a grid host: uncontrolled, under a cheap night, and with node prices?

    python examples/hosting.py GRID.json SESSIONS.csv

Without files, it takes the generated ones of `fastagg example --grid`, and one draw.
"""

import bisect
import subprocess
import sys
from dataclasses import replace
from tempfile import TemporaryDirectory

import numpy as np

import fastagg as fa

MOST = 4000


def study(grid_file, sessions_file, draws=9):
    day = fa.read_sessions(sessions_file).place(weekdays="mon-fri")
    band = (0.9, 1.1) if str(grid_file).endswith(".json") else None
    grid = fa.read_grid(grid_file, band, times=day.index)
    unlimited = replace(grid, limit=np.inf, voltage=band and (0, 2))
    flat, night = fa.Tariff(0.3, 0), fa.Tariff(day.bands("22:00-06:00=0.15", 0.3), 0)

    def fleet(n, seed):
        """Each vehicle has one of the sessions, and a household. A larger fleet adds to it."""
        rows = np.random.default_rng(seed).integers(len(day.players), size=MOST)[:n]
        own = day.players
        stays = own.arrival[rows], own.departure[rows], own.energy[rows], own.max_power[rows]
        return fa.Fleet(*stays, 0.002, fold=True, node=grid.spread(MOST, seed=draws + seed)[:n])

    def overloads(players, tariff):
        eq = fa.solve(fa.Game(players, tariff, grid=unlimited))
        sags = band is not None and eq.voltage.min() < band[0]
        return bool(sags or (np.abs(eq.flow).max(axis=1) > grid.limit).any())

    def is_infeasible(players, tariff):
        try:
            return not fa.solve(fa.Game(players, tariff, grid=grid)).converged
        except fa.InfeasibleError:
            return True

    def most_hosted(fails, tariff, seed):
        return bisect.bisect(range(1, MOST), False, key=lambda n: fails(fleet(n, seed), tariff))

    cases = {
        "plug and charge": (overloads, flat),
        "a cheap night": (overloads, night),
        "a cheap night and node prices": (is_infeasible, night),
    }
    print(f"{grid}, with {grid.households.sum():.0f} households")
    hosted = {}
    for name, case in cases.items():
        hosted[name] = counts = [most_hosted(*case, seed) for seed in range(draws)]
        print(f"{name}: {np.median(counts):.0f} vehicles, from {min(counts)} to {max(counts)}")
    # Whatever fits without node prices fits with them.
    assert (np.array(counts) >= np.array(list(hosted.values()))).all()


if len(sys.argv) > 1:
    study(*sys.argv[1:])
else:
    with TemporaryDirectory() as folder:
        subprocess.run([sys.executable, "-m", "fastagg", "example", folder, "--grid"], check=True)
        study(f"{folder}/grid.csv", f"{folder}/sessions.csv", draws=1)
