import pandas as pd
import pytest

import fastagg as fa


def sessions(*rows, **options):
    return fa.read_sessions(pd.DataFrame(rows, columns=["arrival", "departure", "kwh"]), **options)


WEEK = (
    ("2024-03-29 22:00", "2024-03-30 06:00", 8),  # Friday night
    ("2024-03-30 12:00", "2024-04-02 12:00", 71),  # across the clock change
    ("2024-04-02 10:00", "2024-04-02 10:30", 11),  # faster than 7.4 kW
)


def test_the_folded_day():
    placed = sessions(*WEEK).place(60)
    assert placed.players.departure.tolist() == [30, 84, 10.5]
    assert placed.players.max_power.tolist() == [7.4, 7.4, 22]
    assert placed.players.energy.tolist() == [8, 71, 11]
    assert placed.adjusted.line.tolist() == [2, 3] and placed.left_out.empty
    assert placed.times[:2] == ["00:00", "01:00"]


@pytest.mark.parametrize(
    "options, lines",
    [
        ({"weekdays": "mon-fri"}, [1, 3]),
        ({"weekdays": [5, "sun"]}, [2]),
        ({"start": "2024-03-30", "end": "2024-04-02"}, [2, 3]),
    ],
)
def test_chosen_days(options, lines):
    placed = sessions(*WEEK).place(vehicles=100, **options)
    assert placed.lines.tolist() == lines and placed.players.count.sum() == pytest.approx(100)
    assert placed.players.energy.sum() + placed.left_out.energy_kwh.sum() == 90


def test_a_dated_span_with_a_short_day():
    placed = sessions(*WEEK, timezone="Europe/Oslo").place(
        60, start="2024-03-30", end="2024-03-31", fold=False
    )
    assert placed.players.n_slots == 47 and placed.times[26] == "2024-03-31 03:00+02:00"
    # The first vehicle was full before midnight; at 2 kW it would still have 4 kWh to go.
    assert placed.players.energy.tolist() == [35] and placed.left_out.energy_kwh.sum() == 90 - 35
    assert placed.players.arrival.tolist() == [12] and placed.players.departure.tolist() == [47]
    slow = sessions(*WEEK).to_players(60, 2, start="2024-03-30", end="2024-03-31", fold=False)
    assert (slow.arrival[0], slow.departure[0], slow.energy[0]) == (0, 6, 4)


@pytest.mark.parametrize(
    "options, message",
    [
        ({"slot_minutes": 7}, "does not divide"),
        ({"max_kw": 0}, "max_kw is 0"),
        ({"weekdays": "someday"}, "weekdays holds"),
        ({"start": "2030-01-01"}, "no session lies"),
        ({"start": "01/02/2024"}, "write a date like"),
        ({"start": "2024-03-01", "end": "2124-03-31", "fold": False}, "slots, and the limit"),
        ({"whole_stays": True}, "lengthens a dated span"),
        ({"timezone": "Oslo"}, "is unknown"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(fa.InputError, match=message):
        sessions(*WEEK).to_players(**options)
