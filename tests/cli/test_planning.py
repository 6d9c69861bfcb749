"""Studies that fit their drivers, say how sure they are, count vehicles, and keep typical days."""

import numpy as np
import pandas as pd
import pytest

import fastagg as fa

NIGHT = {"price": 0.3, "bands": "22:00-06:00=0.15", "slot_minutes": 60, "simulate": False}
SAME = pd.DataFrame(
    {"arrival": ["2024-05-16 18:00"] * 5, "departure": "2024-05-17 06:00", "kWh": 12, "kW": 4}
)
STREET = fa.Grid([-1, 0, 0], [40, 60, 60], households=[0, 1, 1], names=["trunk", "east", "west"])


def evenings(days, each=6, seed=0):
    random, n = np.random.default_rng(seed), days * each
    hours = 24 * np.arange(days).repeat(each) + random.uniform(15, 21, n)
    arrival = (pd.Timestamp("2024-01-08") + pd.to_timedelta(hours, "h")).round("min")
    departure = (arrival + pd.to_timedelta(random.uniform(9, 15, n), "h")).round("min")
    table = {"arrival": arrival, "departure": departure, "kWh": random.uniform(4, 22, n).round(2)}
    return pd.DataFrame(table)[random.random(n) < 0.8]


def study(sessions, **settings):
    return fa.Study(sessions, **NIGHT | settings)


@pytest.mark.parametrize("dated", [False, True])
def test_a_share_responds_and_the_rest_plug_and_charge(dated):
    result = study(SAME, power="kW", responsive=0.4, dated=dated, concept="wardrop").solve()
    everybody = study(SAME, power="kW", dated=dated, concept="wardrop").solve().load
    expected = 0.4 * everybody.load_kw + 0.6 * everybody.uncontrolled_kw
    assert result.load.load_kw.tolist() == pytest.approx(expected.tolist(), abs=1e-6)
    assert result.load.uncontrolled_kw.tolist() == pytest.approx(everybody.uncontrolled_kw.tolist())


def test_a_measured_load_gives_back_its_drivers(tmp_path):
    sessions, bands = evenings(28, 60), ["20:00-22:00=0.29", "22:00-06:00=0.25"]
    settings = {"dated": True, "bands": bands, "concept": "wardrop"}
    true = study(sessions, weight=0.003, responsive=0.6, **settings).solve().load
    noise = 1 + 0.02 * np.random.default_rng(0).normal(size=len(true))
    measured = pd.DataFrame({"time": true.time, "kW": true.load_kw * noise})
    measured.to_csv(tmp_path / "measured.csv", index=False)
    result = study(sessions, weight=0.02, measured=tmp_path / "measured.csv", **settings).solve()
    fit = result.summary["calibration"]
    assert (fit["weight"], fit["share"]) == pytest.approx((0.003, 0.6), rel=0.15)
    assert result.equilibrium.game.players.weight == pytest.approx(fit["weight"], rel=0.01)
    assert {"measured_kw", "fitted_kw"} <= set(result.load) and "fit" in result.plots
    assert f"the share is {fit['share']:.3g}" in str(result).split("\nResult\n")[1]


def test_draws_of_one_repeated_day_do_not_vary():
    result = study(SAME, power="kW", draws=4).solve()
    cases = result.summary["draws"]["cases"]
    assert cases["uncontrolled"]["peak_kw"] == pytest.approx([20] * 3)
    assert cases["equilibrium"]["peak_kw"] == pytest.approx([result.equilibrium.load.max()] * 3)
    assert cases["uncontrolled"]["bill"] == pytest.approx([60 * 0.3] * 3)


def test_the_chance_of_an_overload_is_that_of_the_placement():
    grid = fa.Grid([-1, 0, 0], [99, 13, 99], households=[0, 1, 1])
    result = study(SAME, power="kW", grid=grid, draws=300).solve()
    chance = 6 / 32  # that four or five of five vehicles are in the east
    found = result.tables["overloads"].uncontrolled_overload
    assert found.tolist() == pytest.approx([0, chance, 0], abs=0.06)
    assert not result.tables["overloads"].equilibrium_overload.any()


@pytest.mark.parametrize("dated", [False, True])
def test_draws_follow_the_seed(dated):
    def draws(**settings):
        return study(evenings(21), draws=5, dated=dated, **settings).solve().tables["draws"]

    assert (first := draws()).equals(draws()) and not first.equals(draws(seed=1))
    assert first.equilibrium_bill.nunique() == 5


def test_draws_are_the_same_in_other_processes(monkeypatch, scheduler):
    def draws(**settings):
        asked = study(evenings(7), grid=STREET, phase="random", vehicles=6, draws=12, **settings)
        return asked.solve().tables["draws"]

    alone = draws()
    assert draws(scheduler=scheduler).equals(alone)
    monkeypatch.setattr("fastagg.studies.planning.spread._WORTH_A_PROCESS", 0)
    monkeypatch.setattr("fastagg.studies.planning.spread._CHUNK_SECONDS", 0)
    assert draws().equals(alone)


@pytest.mark.parametrize(
    ("limit", "first"),
    [({"capacity": 41}, "the capacity"), ({"grid": fa.Grid([-1], 41)}, "node 0")],
)
def test_hosting_of_like_vehicles_is_plain_arithmetic(limit, first):
    asked = study(SAME, power="kW", concept="wardrop", weight=0.002, draws=3, **limit)
    cases = asked.hosting().summary["hosting"]["cases"]
    # 4 kW each on arrival; 12 kWh in 8 cheap hours; 12 kWh in all 12 hours.
    assert [own["vehicles"] for own in cases.values()] == [41 // 4, 41 // 1.5, 41]
    assert all(own["first"] == {first: 1} for own in cases.values())


def test_hosting_falls_with_phases_and_with_the_risk():
    def hosted(**settings):
        asked = study(evenings(7), grid=STREET, draws=10, **settings)
        cases = asked.hosting().summary["hosting"]["cases"]
        return np.array([own["vehicles"] for own in cases.values()])

    even = hosted(risk=0.5)
    assert (hosted(risk=0.5, phase="random") < even).all()
    assert (hosted(risk=0.05) <= even).all() and even[2] > even[0]


def test_typical_days_give_the_bill_of_the_whole_span():
    prices = 0.2 + 0.05 * np.random.default_rng(1).normal(size=24 * 125).cumsum().clip(-3, 3)
    times = pd.date_range("2024-01-07", periods=len(prices), freq="h")
    settings = {"price": None, "bands": None, "prices": pd.Series(prices, times), "dated": True}
    result = study(evenings(120), populations=20, **settings).reduce()
    days, eq = result.tables["typical_days"], result.equilibrium
    assert len(days) == 20 and days.weight.sum() == pytest.approx(121, abs=1.5)
    # The bill again, from the tables alone.
    clock, bill = pd.to_datetime(result.load.time), 0
    for start, weight in zip(pd.to_datetime(days["from"]), days.weight, strict=True):
        day = ((clock >= start) & (clock < start + pd.Timedelta("1D"))).to_numpy()
        bill += weight * eq.load[day] @ eq.price[day]
    assert bill == pytest.approx(eq.load @ eq.price, rel=0.02)
    assert result.summary["reduction"]["bill_error"] < 0.02


def test_a_poor_reduction_says_so_first():
    result = study(evenings(60), populations=5, by="vehicles", dated=True).reduce()
    assert "off" in result.summary["caveats"][0] and "%" in result.summary["caveats"][0]


def test_a_surcharge_relieves_a_grid_whose_drivers_see_no_node_prices():
    asked = study(evenings(7), grid=STREET, vehicles=20, objective="loading")
    design = asked.design(periods="6,16,22,2").summary["design"]
    before, after, priced = (
        design[n] for n in ("value_before", "value", "loading_with_node_prices")
    )
    assert before == pytest.approx(asked.solve(node_prices=False).equilibrium.loading.max())
    assert before > 1.2 * after and design["converged"]
    assert design["gap_closed"] == pytest.approx(min((before - after) / (before - priced), 1))


@pytest.mark.parametrize(
    ("verb", "settings", "message"),
    [
        ("solve", {"responsive": 40}, "share"),
        ("solve", {"draws": 1}, "draws"),
        ("hosting", {}, "needs a limit"),
        ("hosting", {"capacity": 9, "risk": 5}, "write 5 % as 0.05"),
        ("design", {"objective": "loading"}, "grid"),
    ],
)
def test_bad_settings(verb, settings, message):
    with pytest.raises(fa.InputError, match=message):
        getattr(study(SAME, **settings), verb)()
