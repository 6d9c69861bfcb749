"""Grids: building the game and solving it, against PIQP without the limits that cannot bind."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import fastagg as fa
from bench import games
from fastagg.bench._comparison import to_the_same_load
from fastagg.bench._peers import by_piqp, potential


def against_piqp(build, compare):
    eq = fa.solve(build(), "wardrop")
    theirs = to_the_same_load(by_piqp, potential(eq.game), eq.flow, 1e-4)
    return len(eq.bottlenecks), 1 / compare(lambda: fa.solve(build(), "wardrop"), theirs, 2)


def test_a_town(smoke, compare, gate):
    binding, ratio = against_piqp(games.town(200 if smoke else 5000, seed=11), compare)
    gate(f"PIQP over fastagg, a town with {binding} branches binding", ratio, at_least=25)


@pytest.mark.parametrize("name", ["rural", "urban"])
def test_simbench(name, smoke, compare, gate):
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

    binding, ratio = against_piqp(build, compare)
    gate(f"PIQP over fastagg, MVLV-{name} with {binding} branches binding", ratio, at_least=30)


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
    gate("50,000 nodes over 5,000", ratio, at_most=15)
    more, less = (python(MEMORY.format(f"{n}, seed=11"))[0] for n in sizes)
    gate(f"Their memory ({more / 2**20:.0f} MiB) over that", more / less, at_most=15)


@pytest.mark.parametrize("spare, most", [(24, 1), (8, 2.5)])
def test_a_village_for_a_year(spare, most, smoke, python, gate):
    """With 8 kW to spare, one charger overloads a house's cable, so nearly every branch binds."""
    memory = python(MEMORY.format(f"100, seed=11, days={3 if smoke else 365}, spare={spare}"))[1]
    gate(f"GiB for 100 nodes over a year, with {spare} kW to spare", memory / 2**30, at_most=most)
