"""Grids: building the game and solving it, against PIQP without the limits that cannot bind."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import fastagg as fa
from bench import games


def test_a_town(smoke, against_piqp):
    builds = [games.town(200 if smoke else 5000, seed, spare=s) for seed, s in [(11, 8), (31, 20)]]
    against_piqp("a town of 5,000 nodes", builds)


def test_a_town_with_phases(smoke, against_piqp):
    against_piqp("a town with phases", [games.town(200 if smoke else 5000, 11, phases=True)])


@pytest.mark.parametrize("name", ["a week", "a town", "a crowd"])
def test_dispatch(name, smoke, compare, gate):
    build = {
        "a week": lambda: games.site(games.norway(**games.WEEK), 30)(),
        "a town": games.town(200 if smoke else 5000, 11, phases=True),
        "a crowd": lambda: games.country(games.fleet(n := 200 if smoke else 20_000), n),
    }[name]
    eq = fa.solve(game := build(), "wardrop")
    ratio = compare(lambda: fa.dispatch(eq, 1.38), lambda: fa.solve(game, "wardrop"), 3)
    gate.at_most(f"`dispatch` over the solve, {name}", ratio)


@pytest.mark.parametrize("name", ["rural", "urban"])
def test_simbench(name, smoke, against_piqp):
    """With a vehicle for each household, on the day of the highest load."""
    path = Path(os.environ.get("FASTAGG_SIMBENCH", "")) / f"1-MVLV-{name}-all-0-sw.json"
    if smoke or not path.exists():
        pytest.skip("FASTAGG_SIMBENCH does not name a folder of SimBench grids: see docs/grids.md")
    grid = fa.read_grid(path, times=pd.to_timedelta(np.arange(96) / 4, "h"))
    hours = np.arange(96) / 4
    n = int(grid.households.sum())
    stays, node = games.stays(n), grid.spread(n)
    tariff = fa.Tariff(np.where((hours >= 22) | (hours < 6), 0.15, 0.3), 0)

    def build():
        own = fa.Grid(grid.parent, grid.limit, grid.base_load)
        return fa.Game(fa.Fleet(*stays, 11, 0.002, node=node), tariff, grid=own)

    against_piqp(f"SimBench MVLV-{name}", [build], rounds=1)


MEMORY = """
    import fastagg as fa
    from bench import games
    fa.solve(games.town(300)())
    before = peak()
    fa.solve(games.town({})(), "wardrop")
    print(peak() - before + 1, peak())
"""


def test_ten_times_the_nodes(smoke, compare, python, gate):
    sizes = (400, 200) if smoke else (50_000, 5000)
    large, small = (games.town(n, seed=11) for n in sizes)
    ratio = compare(lambda: fa.solve(large(), "wardrop"), lambda: fa.solve(small(), "wardrop"), 2)
    gate.at_most("50,000 nodes over 5,000", ratio)
    more, less = (python(MEMORY.format(f"{n}, seed=11"))[0] for n in sizes)
    gate.memory("memory of 50,000 nodes over 5,000", more / less, f"{more / 2**20:.0f} MiB")


@pytest.mark.parametrize("spare", [24, 8])
def test_a_village_for_a_year(spare, smoke, python, gate):
    """With 8 kW to spare, one charger overloads a house's cable, so nearly every branch binds."""
    memory = python(MEMORY.format(f"100, seed=11, days={3 if smoke else 365}, spare={spare}"))[1]
    gate.memory(f"GiB for 100 nodes over a year, {spare} kW to spare", memory / 2**30)
