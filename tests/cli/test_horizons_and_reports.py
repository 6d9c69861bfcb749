import numpy as np
import pandas as pd
import pytest

HEADER = "arrival,departure,kwh\n"
NIGHTS = HEADER + "".join(
    f"2024-03-{day:02} 18:00,2024-03-{day + 1:02} 06:00,12\n" for day in range(4, 18)
)
MANY = HEADER + "".join(
    f"2024-03-12 {6 + n * 7 % 17:02}:{n % 60:02},2024-03-13 0{n % 9}:30,{2 + n % 19}\n"
    for n in range(400)
)


def test_a_short_span_says_first_what_it_cuts(study):
    span = "--dated --start 2024-03-12 --end 2024-03-12 --max-kw 1"
    cut = study(span, sessions=NIGHTS)
    assert cut.said.startswith("Read this first")
    assert "12.0 kWh, 50 %" in cut.summary["caveats"][0] and "--whole-stays" in cut.said
    whole = study(f"{span} --whole-stays", sessions=NIGHTS)
    assert len(whole.load) == 30 and not whole.summary["caveats"]
    np.testing.assert_allclose(whole.load.load_kw, [0] * 18 + [1] * 12, atol=1e-7)


def test_a_folded_stay_keeps_all_its_nights(study):
    stay = HEADER + "2024-03-12 18:00,2024-03-15 06:00,36"
    flags = "--max-kw 2 --bands 00:00-06:00=0.1 --price 0.4 --weight 0"
    for horizon in "", " --dated":
        assert study(flags + horizon, sessions=stay).summary["bill"] == pytest.approx(3.6)


def test_a_weekend_runs_on_into_monday(study):
    times = pd.date_range("2024-03-04", "2024-03-18 23:00", freq="h")
    prices = pd.DataFrame({"time": times, "EUR/kWh": np.where(times.day_of_week < 5, 0.3, 0.1)})
    result = study("--weekdays sat-sun", sessions=NIGHTS, prices=prices.to_csv(index=False))
    np.testing.assert_allclose(result.load.price[[3, 20]], [0.2, 0.1])
    assert "Monday" in result.said


def test_arrivals_at_midnight(study):
    rows = "".join(f"2024-03-{day} 00:00,2024-03-{day} 07:00,5\n" for day in range(13, 19))
    assert study(sessions=HEADER + rows).summary["energy_kwh"] == pytest.approx(30)


def test_stacked_days_come_first(study):
    result = study("--max-kw 4", sessions=NIGHTS)
    assert result.summary["uncontrolled_peak_kw"] == pytest.approx(56)
    for text in result.said, (result.out / "report.html").read_text():
        assert text.index("14 days") < text.index("peaks at 4 kW") < text.index("56.00")


def test_the_true_peak_of_the_norwegian_file(study, data):
    sessions = (data / "norway-apartments.csv").read_text("utf-8")
    result = study("--slot-minutes 15", sessions=sessions)
    assert "407 days" in result.said and "111.97 kW" in result.said
    assert round(result.summary["uncontrolled_peak_kw"]) == 8351


def test_the_default_tariff_under_solar(study):
    result = study("--base-load -11")
    assert "0.1 at the mean total load of -10 kW" in result.said
    np.testing.assert_allclose(result.load.price.mean(), 0.1)


def test_a_design_that_gains_nothing(study):
    flags = "--price 0.2 --capacity 1 --periods 00:00,12:00"
    said = study(flags, command="design").said
    assert "nothing is gained" in said and "local optimum" not in said
    assert "Under the given tariff the limits bind" in said


@pytest.mark.parametrize("method", ["coreset", "kmeans"])
def test_representatives_stand_for_the_fleet(study, method):
    small = study(f"--populations 20 --method {method}", command="reduce", sessions=MANY)
    figures = small.summary["reduction"]
    assert figures["vehicles"] == pytest.approx(400)
    peak = small.summary["uncontrolled_peak_kw"]
    again = study(sessions=(small.out / "representatives.csv").read_text()).summary
    assert again["vehicles"] == pytest.approx(400)
    assert again["energy_kwh"] == pytest.approx(small.summary["energy_kwh"])
    assert again["uncontrolled_peak_kw"] == pytest.approx(figures["uncontrolled_peak_kw"])
    assert again["uncontrolled_peak_kw"] == pytest.approx(peak, rel=0.1)


def test_infeasibility_is_told_in_times(study):
    said = study("--capacity 0.5", sessions=HEADER + "2024-03-12 18:00,2024-03-12 22:00,9", code=3)
    assert "18:00 to 22:00" in said and "slots" not in said
