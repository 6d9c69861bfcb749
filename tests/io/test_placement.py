"""`Sessions.place` lays sessions on a folded day or a dated span, and accounts for each kWh."""

import pandas as pd
import pytest

import fastagg as fa

ROWS = [
    ("2024-03-29 22:00", "2024-03-30 06:00", 8),  # Friday night
    ("2024-03-30 12:00", "2024-04-02 12:00", 71),  # across the clock change
    ("2024-04-02 10:00", "2024-04-02 10:30", 11),  # faster than 7.4 kW
]
TOTAL_KWH = 8 + 71 + 11
WEEKEND = {"start": "2024-03-30", "end": "2024-03-31", "fold": False}


def sessions(**options):
    return fa.read_sessions(pd.DataFrame(ROWS, columns=["arrival", "departure", "kwh"]), **options)


def test_the_folded_day():
    placed = sessions().place(slot_minutes=60)
    assert placed.players.departure.tolist() == [30, 84, 10.5]
    assert placed.players.max_power.tolist() == [7.4, 7.4, 22]
    assert placed.players.energy.tolist() == [8, 71, 11]
    assert placed.adjusted.line.tolist() == [2, 3]
    assert placed.adjusted.reason.tolist() == [
        "stay of several days folded onto one",
        "power limit raised to deliver the energy",
    ]
    assert placed.left_out.empty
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
    placed = sessions().place(vehicles=100, **options)
    assert placed.lines.tolist() == lines
    assert placed.players.count.sum() == pytest.approx(100)
    assert placed.players.energy.sum() + placed.left_out.energy_kwh.sum() == TOTAL_KWH


def test_a_dated_span_with_a_short_day():
    placed = sessions(timezone="Europe/Oslo").place(slot_minutes=60, **WEEKEND)
    assert placed.players.n_slots == 47
    assert placed.times[26] == "2024-03-31 03:00+02:00"
    # The first vehicle was full before midnight, and the second has 35 of its 71 hours inside.
    assert placed.players.arrival.tolist() == [12]
    assert placed.players.departure.tolist() == [47]
    assert placed.players.energy.tolist() == [35]
    assert placed.left_out.energy_kwh.sum() == TOTAL_KWH - 35


def test_a_stay_that_began_earlier_brings_what_it_still_needs():
    # At 2 kW, the first vehicle has 4 of its 8 kWh to go at midnight.
    fleet = sessions().to_players(slot_minutes=60, max_kw=2, **WEEKEND)
    assert (fleet.arrival[0], fleet.departure[0], fleet.energy[0]) == (0, 6, 4)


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
        sessions().to_players(**options)
