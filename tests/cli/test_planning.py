"""Studies that fit their drivers, say how sure they are, count vehicles, and keep typical days."""

import numpy as np
import pandas as pd
import pytest

import fastagg as fa

CHEAP_NIGHT = {"price": 0.3, "bands": "22:00-06:00=0.15", "slot_minutes": 60, "simulate": False}
FIVE_ALIKE = pd.DataFrame(
    {"arrival": ["2024-05-16 18:00"] * 5, "departure": "2024-05-17 06:00", "kWh": 12, "kW": 4}
)
STREET = fa.Grid([-1, 0, 0], [40, 60, 60], households=[0, 1, 1], names=["trunk", "east", "west"])


def evenings(n_days, cars=6):
    """Sessions at home, from a Monday on. Each car plugs in on four of five evenings."""
    random = np.random.default_rng(0)
    n_rows = n_days * cars
    hours = 24 * np.arange(n_days).repeat(cars) + random.uniform(15, 21, n_rows)
    arrival = (pd.Timestamp("2024-01-08") + pd.to_timedelta(hours, "h")).round("min")
    departure = (arrival + pd.to_timedelta(random.uniform(9, 15, n_rows), "h")).round("min")
    energy = random.uniform(4, 22, n_rows).round(2)
    table = pd.DataFrame({"arrival": arrival, "departure": departure, "kWh": energy})
    return table[random.random(n_rows) < 0.8]


def night_study(sessions, **settings):
    return fa.Study(sessions, **CHEAP_NIGHT | settings)


def hosted_vehicles(result):
    """The counts under plug-and-charge, under the tariff alone, and with node prices."""
    return np.array([case["vehicles"] for case in result.summary["hosting"]["cases"].values()])


@pytest.mark.parametrize("dated", [False, True])
def test_a_share_responds_and_the_rest_plug_and_charge(dated):
    study = night_study(FIVE_ALIKE, power="kW", dated=dated, concept="wardrop")
    all_respond = study.solve().load
    some_respond = study.solve(responsive=0.4).load
    expected = 0.4 * all_respond.load_kw + 0.6 * all_respond.uncontrolled_kw
    np.testing.assert_allclose(some_respond.load_kw, expected, rtol=0, atol=1e-6)
    assert some_respond.uncontrolled_kw.tolist() == pytest.approx(
        all_respond.uncontrolled_kw.tolist()
    )


def test_a_measured_load_gives_back_its_drivers(tmp_path):
    bands = ["20:00-22:00=0.29", "22:00-06:00=0.25"]
    study = night_study(evenings(28, cars=60), dated=True, bands=bands, concept="wardrop")
    true_load = study.solve(weight=0.003, responsive=0.6).load
    noise = 1 + 0.02 * np.random.default_rng(0).normal(size=len(true_load))
    measured = pd.DataFrame({"time": true_load.time, "kW": true_load.load_kw * noise})
    measured.to_csv(tmp_path / "measured.csv", index=False)

    result = study.solve(weight=0.02, measured=tmp_path / "measured.csv")
    fit = result.summary["calibration"]
    assert fit["weight"] == pytest.approx(0.003, rel=0.15)
    assert fit["share"] == pytest.approx(0.6, rel=0.15)
    assert result.equilibrium.game.players.weight == pytest.approx(fit["weight"], rel=0.01)
    np.testing.assert_allclose(result.load.measured_kw, measured.kW, atol=1e-9)
    # Which cars respond is a matter of chance on any one day, so the mean days are compared.
    hour = pd.to_datetime(true_load.time).dt.hour
    fitted_day = result.load.fitted_kw.groupby(hour).mean()
    true_day = true_load.load_kw.groupby(hour).mean()
    assert np.linalg.norm(fitted_day - true_day) < 0.03 * np.linalg.norm(true_day)
    assert "fit" in result.plots
    _assumptions, findings = str(result).split("\nResult\n")
    assert f"the share is {fit['share']:.3g}" in findings


def test_draws_of_one_repeated_day_do_not_vary():
    result = night_study(FIVE_ALIKE, power="kW", draws=4).solve()
    cases = result.summary["draws"]["cases"]
    assert cases["uncontrolled"]["peak_kw"] == pytest.approx([5 * 4] * 3)
    assert cases["uncontrolled"]["bill"] == pytest.approx([5 * 12 * 0.3] * 3)
    assert cases["equilibrium"]["peak_kw"] == pytest.approx([result.equilibrium.load.max()] * 3)


def test_the_chance_of_an_overload_is_that_of_the_placement():
    grid = fa.Grid([-1, 0, 0], [99, 13, 99], households=[0, 1, 1])
    overloads = (
        night_study(FIVE_ALIKE, power="kW", grid=grid, draws=300).solve().tables["overloads"]
    )
    chance = 6 / 32  # that four or five of the five vehicles are behind the weak branch
    assert overloads.uncontrolled_overload.tolist() == pytest.approx([0, chance, 0], abs=0.06)
    assert overloads.equilibrium_overload.tolist() == [0, 0, 0]


@pytest.mark.parametrize("dated", [False, True])
def test_draws_follow_the_seed(dated):
    study = night_study(evenings(21), draws=5, dated=dated)
    draws = study.solve().tables["draws"]
    assert draws.equilibrium_bill.nunique() == 5
    assert draws.equals(study.solve().tables["draws"])
    assert not draws.equals(study.solve(seed=1).tables["draws"])


def test_draws_are_the_same_in_other_processes(monkeypatch, scheduler):
    study = night_study(evenings(7), grid=STREET, phase="random", vehicles=6, draws=12)
    in_this_process = study.solve().tables["draws"]
    assert study.solve(scheduler=scheduler).tables["draws"].equals(in_this_process)
    monkeypatch.setattr("fastagg.studies.planning.spread._SECONDS_WORTH_A_PROCESS", 0)
    monkeypatch.setattr("fastagg.studies.planning.spread._SECONDS_PER_CHUNK", 0)
    assert study.solve().tables["draws"].equals(in_this_process)


@pytest.mark.parametrize(
    ("limit", "name"),
    [({"capacity": 41}, "the capacity"), ({"grid": fa.Grid([-1], 41)}, "node 0")],
)
def test_hosting_of_like_vehicles_is_plain_arithmetic(limit, name):
    study = night_study(FIVE_ALIKE, power="kW", concept="wardrop", weight=0.002, draws=3, **limit)
    result = study.hosting()
    # 4 kW each on arrival; 12 kWh in 8 cheap hours; 12 kWh in all 12 hours.
    assert hosted_vehicles(result).tolist() == [41 // 4, 41 // 1.5, 41]
    for case in result.summary["hosting"]["cases"].values():
        assert case["first"] == {name: 1}


def test_hosting_falls_with_phases_and_with_the_risk():
    study = night_study(evenings(7), grid=STREET, draws=10)
    at_even_odds = study.hosting(risk=0.5)
    counts_in_order = np.sort(at_even_odds.tables["hosting"].drop(columns="draw"), axis=0)
    hosted = hosted_vehicles(at_even_odds)
    assert hosted.tolist() == counts_in_order[5].tolist()
    assert hosted_vehicles(study.hosting(risk=0.05)).tolist() == counts_in_order[0].tolist()
    plug_and_charge, _tariff_alone, with_node_prices = hosted
    assert with_node_prices > plug_and_charge
    assert (hosted_vehicles(study.hosting(risk=0.5, phase="random")) < hosted).all()


def test_typical_days_give_the_bill_of_the_whole_span():
    walk = np.random.default_rng(1).normal(size=24 * 125).cumsum().clip(-3, 3)
    prices = pd.Series(0.2 + 0.05 * walk, pd.date_range("2024-01-07", periods=len(walk), freq="h"))
    study = night_study(evenings(120), price=None, bands=None, prices=prices, dated=True)
    result = study.reduce(populations=20)
    days = result.tables["typical_days"]
    assert len(days) == 20
    assert days.weight.sum() == pytest.approx(121, abs=1.5)
    assert result.summary["reduction"]["bill_error"] < 0.02

    # The bill again, from the tables alone.
    times = pd.to_datetime(result.load.time)
    cost = result.load.load_kw * result.load.price
    weighted_bill = 0
    for start, weight in zip(pd.to_datetime(days["from"]), days.weight, strict=True):
        in_that_day = (times >= start) & (times < start + pd.Timedelta("1D"))
        weighted_bill += weight * cost[in_that_day].sum()
    assert weighted_bill == pytest.approx(cost.sum(), rel=0.02)


def test_a_poor_reduction_says_so_first():
    summary = night_study(evenings(60), populations=5, by="vehicles", dated=True).reduce().summary
    percent_off = 100 * summary["reduction"]["load_error"]
    assert summary["caveats"][0].startswith(
        f"The reduction is off by {percent_off:.0f} % in the load"
    )


def test_reduce_to_a_tolerance(study):
    rows = [
        f"2024-03-12 {row % 12:02}:00,2024-03-12 {13 + row % 7}:00,{3 + row / 9}"
        for row in range(60)
    ]
    sessions = "\n".join(["arrival,departure,kwh", *rows])
    reduction = study("--tolerance 0.02", command="reduce", sessions=sessions).summary["reduction"]
    assert reduction["fresh_error"] <= 0.02
    assert reduction["rows"] < 40


def test_a_surcharge_relieves_a_grid_whose_drivers_see_no_node_prices():
    study = night_study(evenings(7), grid=STREET, vehicles=20, objective="loading")
    design = study.design(periods="6,16,22,2").summary["design"]
    before = design["value_before"]
    after = design["value"]
    assert before == pytest.approx(study.solve(node_prices=False).equilibrium.loading.max())
    assert before > 1.2 * after
    assert design["converged"]
    gap = before - design["loading_with_node_prices"]
    assert design["gap_closed"] == pytest.approx(min((before - after) / gap, 1))


@pytest.mark.parametrize(
    ("question", "settings", "message"),
    [
        ("solve", {"responsive": 40}, "responsive=40 is no share"),
        ("solve", {"draws": 1}, "draws is 1.0: it must be a whole number, at least 2"),
        ("hosting", {}, "needs a limit"),
        ("hosting", {"capacity": 9, "risk": 5}, "write 5 % as 0.05"),
        ("design", {"objective": "loading"}, "loading.*grid"),
    ],
)
def test_bad_settings(question, settings, message):
    with pytest.raises(fa.InputError, match=message):
        getattr(night_study(FIVE_ALIKE, **settings), question)()
