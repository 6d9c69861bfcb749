"""The Norwegian sessions on their true dates: building the game and solving it, against PIQP."""

from functools import partial

import numpy as np
import pytest
import scipy.sparse as sp

import fastagg as fa
from bench import games
from fastagg.bench._comparison import to_the_same_load
from fastagg.bench._peers import by_piqp, potential
from fastagg.bench._timing import timed

CASES = {
    "55 kW": {"capacity": 55},
    "55 kW and a slope": {"capacity": 55, "slope": 0.002},
    "a peak charge": {"peak_charge": 8},
    "25 kW and shortfall": {"capacity": 25, "shortfall_price": 1},
}


@pytest.fixture(scope="module")
def year(smoke):
    return games.norway(**games.WEEK if smoke else {})


def piqp(game):
    return to_the_same_load(by_piqp, potential(game), fa.solve(game, "wardrop").load, 1e-4)


def solving(build):
    return lambda: fa.solve(build(), "wardrop")


def test_a_week(against_piqp):
    week, earlier = games.norway(**games.WEEK), games.norway(start="2019-10-07", end="2019-10-13")
    builds = [games.site(records, 30) for records in (week, games.by_night(week), earlier)]
    against_piqp("a week with 30 kW", builds, rounds=3)


@pytest.mark.parametrize("name", CASES)
def test_a_year(year, name, against_piqp):
    builds = [games.site(records, **CASES[name]) for records in (year, games.by_night(year))]
    against_piqp(f"a year with {name}", builds)


@pytest.mark.parametrize("name", ["55 kW", "a peak charge", "a slope"])
def test_no_foresight(year, name, gate):
    build = games.site(year, **CASES.get(name, CASES["55 kW and a slope"]))
    fa.simulate(games.site(games.norway(**games.WEEK), 30)(), "wardrop")
    theirs = timed(piqp(build()))[0]
    ours = timed(lambda: fa.simulate(build(), "wardrop"), 2 * theirs)[0]
    gate.at_most(f"`simulate` over PIQP's one solve, {name}", ours / theirs, f"{ours:.1f} s")


def test_no_foresight_with_a_battery(smoke, gate):
    records = games.norway(**games.WEEK if smoke else games.SIXTY_DAYS)
    calls = (
        partial(fa.simulate, games.mix(records, False, own)(), look_ahead=24) for own in (0, 1)
    )
    without, with_one = (timed(call)[0] for call in calls)
    name = "`simulate` of 60 days with a battery over without"
    gate.at_most(name, with_one / without, f"{with_one:.1f} s")


def test_independent_stretches(smoke, compare, gate):
    game = games.site(games.norway(2, **games.WEEK) if smoke else games.norway(10), 55)()
    two, one = (partial(fa.solve, game, "wardrop", threads=threads) for threads in (2, 1))
    gate.at_least("ten years: one thread over two", 1 / compare(two, one, 3))


def test_ten_years(year, smoke, compare, python, gate):
    if smoke:
        pytest.skip("it has no small size")
    ratio = compare(solving(games.site(games.norway(10), 55)), solving(games.site(year, 55)), 3)
    gate.at_most("ten years over one", ratio)
    code = """
        import fastagg as fa
        from bench import games
        fa.solve(games.site(games.norway(start="2019-11-11", end="2019-12-17"), 40)())
        records = games.norway({})
        open("/proc/self/clear_refs", "w").write("5")
        before = peak()
        fa.solve(games.site(records, 55)(), "wardrop")
        print(peak() - before, peak())
    """
    (one, whole), (ten, _) = (python(code.format(n), MALLOC_TRIM_THRESHOLD_="0") for n in (1, 10))
    gate.memory("MiB for a year, the whole process", whole / 2**20)
    gate.memory("memory of ten years over one", ten / one)


def test_our_factorisation_against_scipys(year, compare, gate):
    """SciPy's side is charged for a factorisation and a solve, and ours for a whole step."""
    from scipy.sparse.linalg import splu

    from fastagg._model.game import players_of
    from fastagg._results.equilibrium import state_of
    from fastagg_kernels.response import layout

    game = games.site(year, np.inf, 0.002)()
    eq = fa.solve(game, "wardrop", "interior")
    wanted = layout.JACOBIAN + layout.SPARSE
    curvature = (
        players_of(game).respond(state_of(eq).prices._replace(regularisation=1.0), wanted).curvature
    )
    factors = curvature.groups.to_scipy(game.n_slots)
    blocks = [
        [sp.diags_array(curvature.by_price + 500), factors.T],
        [factors, sp.eye_array(factors.shape[0])],
    ]
    matrix, options = sp.block_array(blocks, format="csc"), {"SymmetricMode": True}

    def theirs():
        splu(matrix, "MMD_AT_PLUS_A", 0.0, options=options).solve(np.ones(matrix.shape[0]))

    ratio = eq.passes / compare(lambda: fa.solve(game, "wardrop", "interior"), theirs)
    gate.at_least("SuperLU on a year's system, over a whole step", ratio)
