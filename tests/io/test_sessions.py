import gzip
import json
import pickle

import numpy as np
import pandas as pd
import pytest

import fastagg as fa

ARRIVALS = pd.to_datetime(
    ["2024-03-02 18:30", "2024-03-05 07:05", "2024-03-14 22:00", "2024-03-25 13:45"]
)
DEPARTURES = pd.to_datetime(
    ["2024-03-03 06:15", "2024-03-05 16:20", "2024-03-15 07:30", "2024-03-25 15:00"]
)
ENERGY = [12.5, 7.25, 30.0, 4.125]


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8", **options):
        path = tmp_path / "sessions.csv"
        path.write_bytes(text if isinstance(text, bytes) else text.encode(encoding))
        return fa.read_sessions(path, **options)

    return read


def export(header="Start,End,kWh", time="%Y-%m-%d %H:%M", separator=",", number=str):
    rows = zip(ARRIVALS.strftime(time), DEPARTURES.strftime(time), map(number, ENERGY), strict=True)
    return "\n".join([header.replace(",", separator), *map(separator.join, rows)]) + "\n"


def check(sessions):
    assert list(sessions.table.arrival.dt.tz_localize(None)) == list(ARRIVALS)
    assert list(sessions.table.departure.dt.tz_localize(None)) == list(DEPARTURES)
    np.testing.assert_allclose(sessions.table.energy_kwh, ENERGY)


@pytest.mark.parametrize(
    "name, rows, usable, kwh, first, last",
    [
        ("norway-apartments.csv", 6878, 6827, 87107.30, "2018-12-21", "2020-01-31"),
        ("uk-domestic.csv", 5000, 5000, 38276.93, "2017-01-01", "2017-12-31"),
        ("boulder.csv", 24081, 21974, 187365.83, "2018-01-02", "2021-03-31"),
        ("us-workplace.csv", 3395, 3340, 19723.69, "2014-11-18", "2015-10-04"),
        ("epfl-fast-charging.xlsx", 1878, 1878, 60441.94, "2022-04-12", "2023-07-04"),
        ("dundee.csv", 15502, 14571, 121434.47, "2017-09-01", "2017-12-01"),
    ],
)
def test_public_files(data, name, rows, usable, kwh, first, last):
    sessions = fa.read_sessions(data / name)
    assert (len(sessions), len(sessions) + len(sessions.dropped)) == (usable, rows)
    assert sessions.table.energy_kwh.sum() == pytest.approx(kwh, abs=0.005)
    assert [str(day)[:10] for day in sessions.table.arrival.agg(["min", "max"])] == [first, last]
    eq = fa.solve(fa.Game(sessions.to_players(), fa.Tariff(0.2, 1e-5)))
    assert eq.load.sum() / 4 == pytest.approx(kwh, abs=0.005)


def test_boulder_is_folded_in_local_time(data):
    by_column, by_name = (
        fa.read_sessions(data / "boulder.csv", timezone=zone) for zone in (None, "America/Denver")
    )
    assert (by_column.to_players().arrival == by_name.to_players().arrival).mean() > 0.99
    assert 11 < np.median(by_name.to_players().arrival) < 15


@pytest.mark.parametrize(
    "time",
    [
        "%d.%m.%Y %H:%M",
        "%d.%m.%y %H.%M",
        "%d/%m/%Y %H:%M:%S",
        "%m/%d/%Y %I:%M %p",
        "%d-%m-%Y %Hh%M",
        "%d/%m/%y %H:%M",
        "%y-%m-%d %H:%M",
        "%Y/%m/%d %H:%M:%S.000",
        "%Y%m%dT%H%M%SZ",
        "%Y%m%d%H%M",
        "00%y-%m-%d %H:%M:%S",
        "%d-%b-%y %H:%M",
        "%B %d, %Y at %I:%M %p",
        "%d. März %Y, %H:%M Uhr",
        "%a, %d %b %Y %H:%M:%S GMT",
        "%a %b %d %H:%M:%S %Y",
        "%s",
    ],
)
def test_ways_to_write_a_time(read, time):
    if time == "%s":
        stamps = [times.as_unit("s").asi8 for times in (ARRIVALS, DEPARTURES)]
        check(
            read(
                pd.DataFrame({"start": stamps[0], "end": stamps[1], "kwh": ENERGY}).to_csv(
                    index=False
                )
            )
        )
    else:
        check(read(export(time=time, separator=";")))


@pytest.mark.parametrize(
    "header",
    [
        "Début de session,Fin de session,Énergie (kWh)",
        "Ladebeginn,Ladeende,Lademenge",
        "Startzeit,Endzeit,Verbrauch [kWh]",
        "Starttijd,Eindtijd,Verbruik",
        "Inizio ricarica,Fine ricarica,Energia erogata",
        "UTCTransactionStart,UTCTransactionStop,TotalEnergy",
        "connection_start,connection_end,volume",
        "First,Second,kWh",
        "Start,End,El K Wh",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "cp1252", "mac_roman", "utf-16", "utf-16-be"])
def test_languages_and_encodings(read, header, encoding):
    check(read(export(header, separator="\t", number=lambda x: str(x).replace(".", ",")), encoding))


@pytest.mark.parametrize(
    "header, number",
    [
        ("Start,End,Energy", lambda x: f"{1000 * x:.0f}"),
        ("Start,End,Energy (Wh)", lambda x: f"{1000 * x:,.0f}"),
        ("Start,End,Energy", lambda x: f"{1000 * x:,.0f}".replace(",", ".")),
        ("Start,End,Energy (Wh)", lambda x: f"{1000 * x:,.1f}".replace(",", "\u202f")),
        ("Start,End,kWh", lambda x: f"{x:.3f}".replace(".", ",")),
        ("Start,End,kWh", lambda x: str(x).translate(str.maketrans("12.", "１２．"))),
        ("Start,End,Amount", lambda x: f"{x} kWh"),
        ("Start,End,MWh", lambda x: f"{x / 1000:.4e}"),
    ],
)
def test_units_and_marks(read, header, number):
    check(read(export(header, separator=";", number=number)))


def test_titles_blank_rows_and_totals(read):
    header, *rows = export().splitlines()
    sessions = read(
        "\r\n".join(
            [
                "Charging report",
                "Exported,2024-04-01",
                "",
                header,
                *rows[:2],
                ",,",
                header,
                *rows[2:],
                "Total,,53.875",
            ]
        )
    )
    check(sessions)
    assert list(sessions.table.index) == [5, 6, 9, 10]
    assert sessions.dropped.reason.tolist() == ["repeated header", "totals row"]
    assert sessions.dropped.energy_kwh.sum() == 0


def test_no_header(read):
    check(read(export().partition("\n")[2]))


def test_a_duration_stands_in_for_the_departure(read):
    minutes = (DEPARTURES - ARRIVALS).total_seconds() // 60
    for name, values in (
        ("Duration (min)", minutes),
        ("Duration", [f"{m // 60:.0f}:{m % 60:02.0f}" for m in minutes]),
    ):
        check(
            read(
                pd.DataFrame(
                    {"Start": ARRIVALS, "Charging time (h)": 1.0, name: values, "kWh": ENERGY}
                ).to_csv(index=False)
            )
        )


def test_one_date_and_two_times(read):
    times = {"Date": ARRIVALS.date, "From": ARRIVALS.time, "To": DEPARTURES.time}
    check(read(pd.DataFrame(times | {"kWh": ENERGY}).to_csv(index=False)))


@pytest.mark.parametrize("form", ["frame", "xlsx", "parquet", "json", "lines", "gz"])
def test_typed_sources(tmp_path, form):
    frame = pd.DataFrame({"arrival": ARRIVALS, "departure": DEPARTURES, "energy": ENERGY})
    path = tmp_path / f"s.{form}"
    writers = {
        "frame": lambda: None,
        "xlsx": lambda: frame.to_excel(path, index=False, startrow=2),
        "parquet": lambda: frame.to_parquet(path),
        "json": lambda: frame.to_json(path, orient="records", date_format="iso"),
        "lines": lambda: frame.to_json(path, orient="records", date_format="iso", lines=True),
        "gz": lambda: path.write_bytes(gzip.compress(export().encode())),
    }
    writers[form]()
    sessions = fa.read_sessions(frame if form == "frame" else path)
    check(sessions)
    check(pickle.loads(pickle.dumps(sessions)))


@pytest.mark.parametrize(
    "wrap", [lambda items: items, lambda items: {"_meta": {}, "_items": items}]
)
def test_acn_json(read, wrap):
    item = {
        "connectionTime": "Mon, 25 Mar 2019 16:24:42 GMT",
        "doneChargingTime": "Mon, 25 Mar 2019 18:00:00 GMT",
        "disconnectTime": "Tue, 26 Mar 2019 00:24:42 GMT",
        "kWhDelivered": 7.932,
        "timezone": "America/Los_Angeles",
        "userInputs": [{"kWhRequested": 20}],
    }
    fleet = read(json.dumps(wrap([item]))).to_players()
    assert (fleet.arrival[0], fleet.departure[0], fleet.energy[0]) == pytest.approx(
        (9.411667, 17.411667, 7.932)
    )


def test_every_row_and_kwh_is_accounted_for(read):
    faults = {
        "no departure": "2024-03-20 10:00,NA,1",
        "unreadable arrival": "soon,2024-03-20 11:00,2",
        "arrival on a date that does not exist": "2024-02-30 10:00,2024-03-01 11:00,4",
        "ends before it starts": "2024-03-20 10:00,2024-03-20 09:00,8",
        "ends when it starts": "2024-03-20 10:00,2024-03-20 10:00,16",
        "negative energy": "2024-03-20 10:00,2024-03-20 11:00,-32",
        "zero energy": "2024-03-20 10:00,2024-03-20 11:00,0",
        "unreadable energy": "2024-03-20 10:00,2024-03-20 11:00,lots",
        "more cells than the header": "2024-03-20 10:00,2024-03-20 11:00,7,5",
    }
    sessions = read(export() + "\n".join(faults.values()))
    check(sessions)
    assert sessions.dropped.reason.tolist() == list(faults)
    assert (
        sessions.dropped.line.tolist() == list(range(6, 15))
        and sessions.dropped.energy_kwh.sum() == -1
    )


def test_duplicates_are_reported_and_can_be_dropped(read):
    text = export() + export().splitlines()[1]
    assert len(read(text)) == 5 and "1 rows are exact duplicates" in " ".join(read(text).notes)
    check(read(text, drop_duplicates=True))


SAME_DAY = "Start,End,kWh\n01/02/2024 10:00,01/02/2024 12:00,5\n"


@pytest.mark.parametrize(
    "text, option, settled",
    [
        (SAME_DAY, "dayfirst=", {"dayfirst": False}),
        (
            export("Start,End,Energy", number=lambda x: str(40 * x)),
            "energy_unit=",
            {"energy_unit": "Wh"},
        ),
        (export(number=lambda x: str(1000 * x)), "energy_unit=", {"energy_unit": "Wh"}),
        (
            export("Start,End,kWh A,kWh B", number=lambda x: f"{x},{x + 3}"),
            "energy=",
            {"energy": "kWh B"},
        ),
        (export("Start,End,Cost"), "energy=", {"energy": 2}),
        (
            export("Start,End,Stop,kWh", number=lambda x: f"2024-04-01 10:00,{x}"),
            "departure=",
            {"departure": "End"},
        ),
    ],
)
def test_what_cannot_be_told_names_the_option_that_settles_it(read, text, option, settled):
    with pytest.raises(fa.InputError, match=option):
        read(text)
    assert len(read(text, **settled)) > 0


def test_a_night_settles_day_and_month(read):
    assert read(
        SAME_DAY + "01/02/2024 22:00,01/03/2024 06:00,5"
    ).table.arrival.dt.month.tolist() == [1, 1]
    assert read(
        SAME_DAY + "01/02/2024 22:00,02/02/2024 06:00,5"
    ).table.arrival.dt.month.tolist() == [2, 2]


def test_two_formats_in_one_column(read):
    iso, other = export().splitlines(), export(time="%d/%m/%Y %H:%M").splitlines()
    check(read("\n".join(iso[:2] + other[2:])))


def test_dates_that_a_spreadsheet_swapped_are_mended(read):
    arrivals = pd.date_range("2017-09-01 20:00", periods=40, freq="D")
    swapped = [
        [f"{t:%Y-%d-%m %H:%M}" if t.day <= 12 else f"{t:%Y-%m-%d %H:%M}" for t in times]
        for times in (arrivals, arrivals + pd.Timedelta(hours=10))
    ]
    text = pd.DataFrame({"Start": swapped[0], "End": swapped[1], "kWh": 5}).to_csv(index=False)
    assert list(read(text).table.arrival) == list(arrivals) and "mended" in " ".join(
        read(text).notes
    )
    assert len(read(text, swap_dates=False)) < 40


@pytest.mark.parametrize(
    "start, end, zone, hours",
    [
        ("2024-03-30 22:00", "2024-03-31 06:00", "Europe/Oslo", 7),
        ("2024-10-26 22:00", "2024-10-27 06:00", "Europe/Oslo", 9),
        ("2024-03-30T22:00:00+01:00", "2024-03-31T06:00:00+02:00", None, 7),
        ("2024-03-30T21:00Z", "2024-03-31T04:00Z", "Europe/Oslo", 7),
        (
            "Sat Oct 26 2024 22:00:00 GMT+0200 (Central European Summer Time)",
            "Sun Oct 27 2024 06:00:00 GMT+0100 (CET)",
            None,
            9,
        ),
    ],
)
def test_stays_are_true_across_a_clock_change(read, start, end, zone, hours):
    sessions = read(f"Start;End;kWh\n{start};{end};5", timezone=zone)
    fleet = sessions.to_players()
    assert (fleet.arrival[0], fleet.departure[0]) == (22, 22 + hours)
    later = read(f"Start;End;kWh\n{start};{end};5").to_players(timezone="Europe/Oslo")
    assert (later.arrival[0], later.departure[0]) == (22, 22 + hours)


def test_a_stay_within_the_repeated_hour(read):
    fleet = read(
        "Start,End,kWh\n2024-10-27 02:45,2024-10-27 02:15,1", timezone="Europe/Oslo"
    ).to_players()
    assert fleet.departure[0] - fleet.arrival[0] == 0.5


@pytest.mark.parametrize(
    "content, message",
    [
        (b"", "empty"),
        (b"Start,End,kWh\n", "no row holds"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)), "not text"),
        (b"PK\x03\x04 damaged", "damaged workbook"),
        (b"PAR1 damaged", "damaged Parquet"),
        (b'{"a": [1,', "not valid JSON"),
        (export().replace("12.5", '"12.5').encode(), "line 2 has a quote"),
        (export(time="%Y-%m-%d").encode(), "date and time of day"),
        (export(number=lambda x: "0").encode(), "zero energy"),
    ],
)
def test_files_that_cannot_be_read(read, content, message):
    with pytest.raises(fa.InputError, match=f"sessions.csv: .*{message}"):
        read(content)


def test_a_file_past_the_limit_is_refused_unread(tmp_path):
    with open(tmp_path / "huge.csv", "wb") as file:
        file.truncate(2**30)
    with pytest.raises(fa.InputError, match="limit is 512 MiB"):
        fa.read_sessions(tmp_path / "huge.csv")
