"""`read_sessions` on public exports, and on four known sessions in many dialects."""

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
ENERGIES = [12.5, 7.25, 30.0, 4.125]


@pytest.fixture
def read(tmp_path):
    """Saves text or bytes as a file, and reads its sessions."""

    def read(content, encoding="utf-8", **options):
        path = tmp_path / "sessions.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return fa.read_sessions(path, **options)

    return read


def export(header="Start,End,kWh", time_format="%Y-%m-%d %H:%M", separator=",", write_kwh=str):
    """Returns the four known sessions as the text of a file."""
    lines = [header.replace(",", separator)]
    for arrival, departure, kwh in zip(ARRIVALS, DEPARTURES, ENERGIES, strict=True):
        cells = [arrival.strftime(time_format), departure.strftime(time_format), write_kwh(kwh)]
        lines.append(separator.join(cells))
    return "\n".join(lines) + "\n"


def to_csv(columns):
    return pd.DataFrame(columns).to_csv(index=False)


def assert_known_sessions(sessions):
    assert list(sessions.table.arrival.dt.tz_localize(None)) == list(ARRIVALS)
    assert list(sessions.table.departure.dt.tz_localize(None)) == list(DEPARTURES)
    np.testing.assert_allclose(sessions.table.energy_kwh, ENERGIES)


@pytest.mark.parametrize(
    "name, n_rows, n_usable, kwh, first_date, last_date",
    [
        ("norway-apartments.csv", 6878, 6827, 87107.30, "2018-12-21", "2020-01-31"),
        ("uk-domestic.csv", 5000, 5000, 38276.93, "2017-01-01", "2017-12-31"),
        ("boulder.csv", 24081, 21974, 187365.83, "2018-01-02", "2021-03-31"),
        ("us-workplace.csv", 3395, 3340, 19723.69, "2014-11-18", "2015-10-04"),
        ("epfl-fast-charging.xlsx", 1878, 1878, 60441.94, "2022-04-12", "2023-07-04"),
        ("dundee.csv", 15502, 14571, 121434.47, "2017-09-01", "2017-12-01"),
    ],
)
def test_public_files(data, name, n_rows, n_usable, kwh, first_date, last_date):
    sessions = fa.read_sessions(data / name)
    assert len(sessions) == n_usable
    assert len(sessions.dropped) == n_rows - n_usable
    assert sessions.table.energy_kwh.sum() == pytest.approx(kwh, abs=0.005)
    assert str(sessions.table.arrival.min().date()) == first_date
    assert str(sessions.table.arrival.max().date()) == last_date

    equilibrium = fa.solve(fa.Game(sessions.to_players(), fa.Tariff(0.2, 1e-5)))
    slot_hours = 0.25
    assert slot_hours * equilibrium.load.sum() == pytest.approx(kwh, abs=0.005)


def test_boulder_is_folded_in_local_time(data):
    """Its stamps are in UTC, and another column says MST or MDT."""
    by_column = fa.read_sessions(data / "boulder.csv").to_players()
    by_name = fa.read_sessions(data / "boulder.csv", timezone="America/Denver").to_players()
    assert (by_column.arrival == by_name.arrival).mean() > 0.99
    assert np.median(by_name.arrival) == pytest.approx(13.2, abs=0.01)


@pytest.mark.parametrize(
    "time_format",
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
    ],
)
def test_ways_to_write_a_time(read, time_format):
    assert_known_sessions(read(export(time_format=time_format, separator=";")))


def test_unix_times(read):
    columns = {"start": ARRIVALS.as_unit("s").asi8, "end": DEPARTURES.as_unit("s").asi8}
    assert_known_sessions(read(to_csv(columns | {"kwh": ENERGIES})))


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
    text = export(header, separator="\t", write_kwh=lambda kwh: str(kwh).replace(".", ","))
    assert_known_sessions(read(text, encoding))


@pytest.mark.parametrize(
    "header, write_kwh",
    [
        ("Start,End,Energy", lambda kwh: f"{1000 * kwh:.0f}"),
        ("Start,End,Energy (Wh)", lambda kwh: f"{1000 * kwh:,.0f}"),
        ("Start,End,Energy", lambda kwh: f"{1000 * kwh:,.0f}".replace(",", ".")),
        ("Start,End,Energy (Wh)", lambda kwh: f"{1000 * kwh:,.1f}".replace(",", "\u202f")),
        ("Start,End,kWh", lambda kwh: f"{kwh:.3f}".replace(".", ",")),
        ("Start,End,kWh", lambda kwh: str(kwh).translate(str.maketrans("12.", "１２．"))),
        ("Start,End,Amount", lambda kwh: f"{kwh} kWh"),
        ("Start,End,MWh", lambda kwh: f"{kwh / 1000:.4e}"),
    ],
)
def test_units_and_marks(read, header, write_kwh):
    assert_known_sessions(read(export(header, separator=";", write_kwh=write_kwh)))


def test_titles_blank_rows_and_totals(read):
    header, *rows = export().splitlines()
    titles = ["Charging report", "Exported,2024-04-01", ""]
    first_page = [header, *rows[:2], ",,"]
    second_page = [header, *rows[2:], "Total,,53.875"]
    sessions = read("\r\n".join(titles + first_page + second_page))
    assert_known_sessions(sessions)
    assert list(sessions.table.index) == [5, 6, 9, 10]
    assert sessions.dropped.reason.tolist() == ["repeated header", "totals row"]
    assert sessions.dropped.energy_kwh.sum() == 0


def test_no_header(read):
    _, *rows = export().splitlines()
    assert_known_sessions(read("\n".join(rows)))


@pytest.mark.parametrize(
    "name, write_minutes",
    [("Duration (min)", str), ("Duration", lambda minutes: f"{minutes // 60}:{minutes % 60:02}")],
)
def test_a_duration_stands_in_for_the_departure(read, name, write_minutes):
    lengths = (DEPARTURES - ARRIVALS) // pd.Timedelta(minutes=1)
    columns = {
        "Start": ARRIVALS,
        "Charging time (h)": 1.0,  # which is not the length of the stay
        name: [write_minutes(minutes) for minutes in lengths],
        "kWh": ENERGIES,
    }
    assert_known_sessions(read(to_csv(columns)))


def test_one_date_and_two_times(read):
    columns = {"Date": ARRIVALS.date, "From": ARRIVALS.time, "To": DEPARTURES.time}
    assert_known_sessions(read(to_csv(columns | {"kWh": ENERGIES})))


TABLE = pd.DataFrame({"arrival": ARRIVALS, "departure": DEPARTURES, "energy": ENERGIES})
WRITERS = {
    "xlsx": lambda path: TABLE.to_excel(path, index=False, startrow=2),
    "parquet": lambda path: TABLE.to_parquet(path),
    "json": lambda path: TABLE.to_json(path, orient="records", date_format="iso"),
    "jsonl": lambda path: TABLE.to_json(path, orient="records", date_format="iso", lines=True),
    "gz": lambda path: path.write_bytes(gzip.compress(export().encode())),
}


@pytest.mark.parametrize("suffix", WRITERS)
def test_other_formats(tmp_path, suffix):
    path = tmp_path / f"sessions.{suffix}"
    WRITERS[suffix](path)
    sessions = fa.read_sessions(path)
    assert_known_sessions(sessions)
    assert_known_sessions(pickle.loads(pickle.dumps(sessions)))


def test_a_data_frame():
    sessions = fa.read_sessions(TABLE)
    assert_known_sessions(sessions)
    assert_known_sessions(pickle.loads(pickle.dumps(sessions)))


ACN_RECORD = {
    "connectionTime": "Mon, 25 Mar 2019 16:24:42 GMT",
    "doneChargingTime": "Mon, 25 Mar 2019 18:00:00 GMT",
    "disconnectTime": "Tue, 26 Mar 2019 00:24:42 GMT",
    "kWhDelivered": 7.932,
    "timezone": "America/Los_Angeles",
    "userInputs": [{"kWhRequested": 20}],
}


@pytest.mark.parametrize("document", [[ACN_RECORD], {"_meta": {}, "_items": [ACN_RECORD]}])
def test_acn_json(read, document):
    fleet = read(json.dumps(document)).to_players()
    assert fleet.arrival.tolist() == pytest.approx([9.411667])  # in Pacific summer time
    assert fleet.departure.tolist() == pytest.approx([17.411667])
    assert fleet.energy.tolist() == [7.932]


def test_every_row_and_kwh_is_accounted_for(read):
    row_by_reason = {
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
    sessions = read(export() + "\n".join(row_by_reason.values()))
    assert_known_sessions(sessions)
    assert sessions.dropped.reason.tolist() == list(row_by_reason)
    assert sessions.dropped.line.tolist() == list(range(6, 15))
    assert sessions.dropped.energy_kwh.sum() == 1 + 2 + 4 + 8 + 16 - 32


def test_duplicates_are_reported_and_can_be_dropped(read):
    first_row = export().splitlines()[1]
    text = export() + first_row
    sessions = read(text)
    assert len(sessions) == 5
    assert "1 rows are exact duplicates" in sessions.notes[-1]
    assert_known_sessions(read(text, drop_duplicates=True))


SAME_DAY = "Start,End,kWh\n01/02/2024 10:00,01/02/2024 12:00,5\n"


@pytest.mark.parametrize("dayfirst, date", [(True, "2024-02-01"), (False, "2024-01-02")])
def test_the_user_settles_day_and_month(read, dayfirst, date):
    with pytest.raises(fa.InputError, match="dayfirst="):
        read(SAME_DAY)
    assert list(read(SAME_DAY, dayfirst=dayfirst).table.arrival) == [pd.Timestamp(f"{date} 10:00")]


def test_the_user_settles_a_unit_that_the_size_leaves_open(read):
    text = export("Start,End,Energy", write_kwh=lambda kwh: str(40 * kwh))
    with pytest.raises(fa.InputError, match="fits kWh and Wh: give energy_unit="):
        read(text)
    energies = read(text, energy_unit="Wh").table.energy_kwh
    assert energies.tolist() == pytest.approx([0.5, 0.29, 1.2, 0.165])


@pytest.mark.parametrize(
    "text, option, answer",
    [
        (export(write_kwh=lambda kwh: str(1000 * kwh)), "energy_unit", "Wh"),
        (
            export("Start,End,kWh A,kWh B", write_kwh=lambda kwh: f"{kwh + 3},{kwh}"),
            "energy",
            "kWh B",
        ),
        (export("Start,End,Cost"), "energy", 2),
        (
            export("Start,End,Stop,kWh", write_kwh=lambda kwh: f"2024-04-01 10:00,{kwh}"),
            "departure",
            "End",
        ),
    ],
)
def test_what_cannot_be_told_names_the_option_that_settles_it(read, text, option, answer):
    with pytest.raises(fa.InputError, match=f"{option}="):
        read(text)
    assert_known_sessions(read(text, **{option: answer}))


@pytest.mark.parametrize("next_morning, month", [("01/03/2024", 1), ("02/02/2024", 2)])
def test_a_night_settles_day_and_month(read, next_morning, month):
    sessions = read(SAME_DAY + f"01/02/2024 22:00,{next_morning} 06:00,5")
    assert sessions.table.arrival.dt.month.tolist() == [month, month]


def test_two_formats_in_one_column(read):
    iso_lines = export().splitlines()
    day_first_lines = export(time_format="%d/%m/%Y %H:%M").splitlines()
    assert_known_sessions(read("\n".join(iso_lines[:2] + day_first_lines[2:])))


def test_dates_that_a_spreadsheet_swapped_are_mended(read):
    def swapped(time):
        return f"{time:%Y-%d-%m %H:%M}" if time.day <= 12 else f"{time:%Y-%m-%d %H:%M}"

    arrivals = pd.date_range("2017-09-01 20:00", periods=40, freq="D")
    departures = arrivals + pd.Timedelta(hours=10)
    text = to_csv({"Start": arrivals.map(swapped), "End": departures.map(swapped), "kWh": 5})
    sessions = read(text)
    assert list(sessions.table.arrival) == list(arrivals)
    assert "Dates mended" in " ".join(sessions.notes)

    # As written, the stays of 12 and 30 September end months before they start.
    as_written = read(text, swap_dates=False)
    assert as_written.dropped.line.tolist() == [13, 31]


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
    text = f"Start;End;kWh\n{start};{end};5"
    zoned_when_read = read(text, timezone=zone).to_players()
    zoned_when_placed = read(text).to_players(timezone="Europe/Oslo")
    for fleet in (zoned_when_read, zoned_when_placed):
        assert (fleet.arrival[0], fleet.departure[0]) == (22, 22 + hours)


def test_a_stay_within_the_repeated_hour(read):
    text = "Start,End,kWh\n2024-10-27 02:45,2024-10-27 02:15,1"
    fleet = read(text, timezone="Europe/Oslo").to_players()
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
        (export(time_format="%Y-%m-%d").encode(), "date and time of day"),
        (export(write_kwh=lambda kwh: "0").encode(), "zero energy"),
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
