"""What a folded day or a short span does to the sessions, and what the report says about it."""

import numpy as np
import pandas as pd
import pytest

from tests.cli.running import INFEASIBLE
from tests.cli.samples import HEADER, NIGHTS

MANY_STAYS = HEADER + "".join(
    f"2024-03-12 {6 + row * 7 % 17:02}:{row % 60:02},2024-03-13 0{row % 9}:30,{2 + row % 19}\n"
    for row in range(400)
)


def test_a_short_span_says_first_what_it_cuts(study):
    one_day = "--dated --start 2024-03-12 --end 2024-03-12 --max-kw 1"
    cut = study(one_day, sessions=NIGHTS)
    assert cut.printed.startswith("Read this first")
    assert "12.0 kWh, 50 %" in cut.summary["caveats"][0]
    assert "--whole-stays" in cut.printed

    whole = study(f"{one_day} --whole-stays", sessions=NIGHTS)
    assert whole.summary["caveats"] == []
    np.testing.assert_allclose(whole.load.load_kw, [0] * 18 + [1] * 12, atol=1e-7)


@pytest.mark.parametrize("horizon", ["", "--dated"])
def test_a_long_stay_keeps_all_its_nights(study, horizon):
    three_nights = HEADER + "2024-03-12 18:00,2024-03-15 06:00,36"
    flags = f"--max-kw 2 --bands 00:00-06:00=0.1 --price 0.4 --weight 0 {horizon}"
    assert study(flags, sessions=three_nights).summary["bill"] == pytest.approx(36 * 0.1)


def test_a_weekend_runs_on_into_monday(study):
    times = pd.date_range("2024-03-04", "2024-03-18 23:00", freq="h")
    prices = pd.DataFrame({"time": times, "EUR/kWh": np.where(times.day_of_week < 5, 0.3, 0.1)})
    output = study("--weekdays sat-sun", sessions=NIGHTS, prices=prices.to_csv(index=False))
    # At 03:00 half of the weekend's stays are in a Sunday, and half in a Monday.
    np.testing.assert_allclose(output.load.price[[3, 20]], [0.2, 0.1])
    assert "Monday" in output.printed


def test_arrivals_at_midnight(study):
    rows = "".join(f"2024-03-{day} 00:00,2024-03-{day} 07:00,5\n" for day in range(13, 19))
    assert study(sessions=HEADER + rows).summary["energy_kwh"] == pytest.approx(30)


def test_stacked_days_come_first(study):
    output = study("--max-kw 4", sessions=NIGHTS)
    assert output.summary["uncontrolled_peak_kw"] == pytest.approx(14 * 4)
    for text in output.printed, (output.folder / "report.html").read_text("utf-8"):
        assert text.index("14 days") < text.index("peaks at 4 kW") < text.index("56.00")


def test_the_true_peak_of_the_norwegian_file(study, data):
    sessions = (data / "norway-apartments.csv").read_text("utf-8")
    output = study("--slot-minutes 15", sessions=sessions)
    assert "407 days" in output.printed
    assert "111.97 kW" in output.printed
    assert round(output.summary["uncontrolled_peak_kw"]) == 8351


def test_the_default_tariff_under_solar(study):
    output = study("--base-load -11")
    assert "0.1 at the mean total load of -10 kW" in output.printed
    np.testing.assert_allclose(output.load.price.mean(), 0.1)


def test_a_design_that_gains_nothing(study):
    printed = study("--price 0.2 --capacity 1 --periods 00:00,12:00", command="design").printed
    assert "nothing is gained" in printed
    assert "local optimum" not in printed
    assert "Under the given tariff the limits bind" in printed


@pytest.mark.parametrize("method", ["coreset", "kmeans"])
def test_representatives_stand_for_the_fleet(study, method):
    reduced = study(f"--populations 20 --method {method}", command="reduce", sessions=MANY_STAYS)
    whole_fleet = reduced.summary
    reduction = whole_fleet["reduction"]
    assert reduction["vehicles"] == pytest.approx(400)

    read_back = study(sessions=(reduced.folder / "representatives.csv").read_text()).summary
    assert read_back["vehicles"] == pytest.approx(400)
    assert read_back["energy_kwh"] == pytest.approx(whole_fleet["energy_kwh"])
    peak_kw = read_back["uncontrolled_peak_kw"]
    assert peak_kw == pytest.approx(reduction["uncontrolled_peak_kw"])
    assert peak_kw == pytest.approx(whole_fleet["uncontrolled_peak_kw"], rel=0.1)


def test_infeasibility_is_told_in_times(study):
    evening = HEADER + "2024-03-12 18:00,2024-03-12 22:00,9"
    refusal = study("--capacity 0.5", sessions=evening, code=INFEASIBLE)
    assert "18:00 to 22:00" in refusal
    assert "slots" not in refusal
