"""Meters' exports of 12 March 2024, each of which must give a planted load."""

import io
import zipfile

import numpy as np
import pandas as pd
import pytest

import fastagg as fa

HOUR_EDGES = pd.date_range("2024-03-12", periods=25, freq="h")
STARTS = HOUR_EDGES[:-1]
ENDS = HOUR_EDGES[1:]
# The planted load. Each hour's kW are also its kWh.
NET = np.array([2, 2.5, 1, 2, 3, 2, 4, 8, 7, 9, 5, -3, -6, -5, -1, 2, 6, 9, 11, 8, 6, 5, 3, 2.5])
IMPORT = NET.clip(0)
EXPORT = (-NET).clip(0)
IS_NIGHT = np.arange(24) < 7
NIGHT_IMPORT = np.where(IS_NIGHT, IMPORT, 0)
DAY_IMPORT = IMPORT - NIGHT_IMPORT
STAY = pd.DataFrame({"arrival": ["2024-03-12 08:00"], "departure": ["2024-03-12 16:00"], "kWh": 9})


def register(energies, first_reading):
    """Returns the readings of a register that counts these energies, which are one more."""
    return first_reading + np.append(0, np.cumsum(energies))


def table(columns, times=HOUR_EDGES):
    """Puts a column of times, cut to their length, in front of these columns."""
    values = pd.DataFrame(columns)
    values.insert(0, "Time", times[: len(values)])
    return values


@pytest.fixture
def study(tmp_path):
    """Solves a study whose base load is a meter's export, as a DataFrame, text or bytes."""

    def study(meter, sessions=STAY, **settings):
        if isinstance(meter, pd.DataFrame):
            meter = meter.to_csv(index=False)
        path = tmp_path / "meter"
        path.write_bytes(meter.encode() if isinstance(meter, str) else meter)
        usual_settings = {"dated": True, "slot_minutes": 60, "price": 0.2, "simulate": False}
        return fa.Study(sessions, base_load=path, **usual_settings, **settings).solve()

    return study


@pytest.fixture
def base_load(study):
    """Like `study`, but returns only the hourly base load."""

    def base_load(meter, sessions=STAY, **settings):
        return study(meter, sessions, **settings).load.base_load_kw.to_numpy()

    return base_load


# Each case has the columns of an export, and the load that they must give.
COLUMNS = {
    "register": ({"Meter (kWh)": register(IMPORT, 28575)}, IMPORT),
    "register from zero": ({"Energy (Wh)": 1000 * register(IMPORT, 0)}, IMPORT),
    "net meter": ({"Meter reading (kWh)": register(NET - 3, 5000)}, NET - 3),
    "reading beside energy": (
        {"Stand kWh": register(IMPORT, 900)[1:], "Verbrauch kWh": IMPORT},
        IMPORT,
    ),
    "rising power": ({"Meter (kW)": 100.0 + np.arange(24)}, 100 + np.arange(24)),
    "constant energy": ({"Meter (kWh)": np.full(24, 40.0)}, 40),
    "four registers": (
        {
            "Import T1 kWh": register(NIGHT_IMPORT, 8354),
            "Import T2 kWh": register(DAY_IMPORT, 4651),
            "Export T1 kWh": np.full(25, 0.7),
            "Export T2 kWh": register(EXPORT, 310),
            "L1 max W": np.full(25, 900),
        },
        NET,
    ),
    "total and parts": (
        {"Import day kWh": DAY_IMPORT, "Import night kWh": NIGHT_IMPORT, "Import kWh": IMPORT},
        IMPORT,
    ),
    "OBIS": ({"1-1:1.29.0 (kWh)": IMPORT, "1-1:2.29.0 (kWh)": EXPORT}, NET),
    "signed export": ({"Received from grid kW": IMPORT, "Sent to grid kW": -EXPORT}, NET),
    "A+ and A-": ({"A- (kW)": EXPORT, "A+ (kW)": IMPORT}, NET),
    "phases": ({f"Power L{phase} (W)": 1000 * IMPORT * phase / 6 for phase in (1, 2, 3)}, IMPORT),
    "inverter": (
        {
            "Energy Produced (Wh)": 1000 * (EXPORT + 1),
            "Energy Consumed (Wh)": 1000 * (IMPORT + 1),
            "Exported to Grid (Wh)": 1000 * EXPORT,
            "Imported from Grid (Wh)": 1000 * IMPORT,
        },
        NET,
    ),
    "use and production": ({"PV (kW)": EXPORT + 2, "Consumption (kW)": IMPORT + 2}, NET),
    "other things": (
        {
            "Meter": np.full(24, 4471002913),
            "Temperature": NET + 5,
            "Gas (kWh)": IMPORT + 7,
            "Cost (€)": IMPORT / 4,
            "Reactive (kvarh)": IMPORT / 3,
            "Electricity (kWh)": IMPORT,
        },
        IMPORT,
    ),
    "unit in a column": ({"Value": 1000 * IMPORT, "Unit": ["Wh"] * 24}, IMPORT),
    "variants": (
        {"Residuallast [kW]": EXPORT, "Last inkl. Pumpen [kW]": IMPORT + 1, "Last [kW]": IMPORT},
        IMPORT,
    ),
}


@pytest.mark.parametrize("name", COLUMNS)
def test_columns(base_load, name):
    columns, expected = COLUMNS[name]
    oldest_first = table(columns)
    newest_first = oldest_first[::-1]
    np.testing.assert_allclose(base_load(oldest_first), expected, atol=1e-6)
    np.testing.assert_allclose(base_load(newest_first), expected, atol=1e-6)


# A small first reading was counted from zero. Otherwise the mean of 2.5 and 2 kW stands in.
@pytest.mark.parametrize(
    "new_reading, kw_at_the_exchange", [(1.0, 1.0), (0.0, 2.25), (350.0, 2.25), (91e3, 2.25)]
)
def test_an_exchanged_meter(study, new_reading, kw_at_the_exchange):
    readings = np.append(register(IMPORT[:2], 28575), register(IMPORT[3:], new_reading))
    solved = study(table({"kWh": readings}))
    expected = IMPORT.copy()
    expected[2] = kw_at_the_exchange
    np.testing.assert_allclose(solved.load.base_load_kw, expected, atol=1e-6)
    assert "breaks in 1 intervals, first at 2024-03-12 02:00" in str(solved.summary["assumptions"])


def test_both_meters_are_read_at_the_exchange(base_load):
    readings = np.append(register(IMPORT[:9], 28575), register(IMPORT[9:], 3))
    times = HOUR_EDGES.insert(9, HOUR_EDGES[9])
    np.testing.assert_allclose(base_load(table({"kWh": readings}, times)), IMPORT)


def test_a_stray_zero_loses_no_energy(base_load):
    readings = register(IMPORT, 28575)
    readings[8] = 0
    expected = IMPORT.copy()
    expected[7:9] = IMPORT[7:9].mean()
    np.testing.assert_allclose(base_load(table({"kWh": readings})), expected)


@pytest.mark.parametrize("settings", [{}, {"timezone": "Europe/Berlin"}])
def test_a_register_through_the_repeated_hour(base_load, settings):
    times = pd.date_range("2024-10-26", "2024-10-29", freq="15min", tz="Europe/Berlin")
    meter = table({"Import kWh": 700 + 0.5 * np.arange(len(times))}, times.tz_localize(None))
    stay = STAY.replace("03-12", "10-27", regex=True)
    np.testing.assert_allclose(base_load(meter, stay, **settings), 2)


def test_rows_that_end_their_intervals(base_load):
    header = "MPRN,Meter Serial Number,Read Value,Read Type,Read Date and End Time"
    rows = [
        f"10305914213,31774820,{kw},Active {flow} Interval (kW),{end:%Y-%m-%d %H:%M}"
        for flow, powers in (("Import", IMPORT), ("Export", EXPORT))
        for end, kw in zip(ENDS, powers, strict=True)
    ]
    np.testing.assert_allclose(base_load("\n".join([header, *reversed(rows)])), NET)


def test_rows_by_tariff_with_empty_zeros(base_load):
    lines = ["Van datum;Van tijdstip;Register;Volume;Eenheid;Validatiestatus"]
    for hour, start in enumerate(STARTS):
        time = f"{start:%Y-%m-%d;%H:%M}"
        tariff = "Nacht" if IS_NIGHT[hour] else "Dag"
        for flow, kwh in (("Afname", IMPORT[hour]), ("Injectie", EXPORT[hour])):
            cells = f"{kwh:.3f};kWh;Gemeten".replace(".", ",") if kwh else ";kWh;Geen verbruik"
            lines.append(f"{time};{flow} {tariff};{cells}")
        lines.append(f"{time};Afname;0,4;m³;Uitgelezen")  # gas
    np.testing.assert_allclose(base_load("\n".join(lines)), NET)


def test_the_date_of_a_revision_is_no_time(base_load):
    header = "ID,USAGE_DATE,REVISION_DATE,USAGE_START_TIME,USAGE_END_TIME,USAGE_KWH,KIND"
    rows = [
        f"'1044,{start:%Y-%m-%d},2024-03-13 07:40:29,{start:%H:%M},{end:%H:%M},{kwh},{flow}"
        for flow, energies in (("Consumption", IMPORT), ("Surplus Generation", EXPORT))
        for start, end, kwh in zip(STARTS, ENDS, energies, strict=True)
    ]
    np.testing.assert_allclose(base_load("\n".join([header, *rows])), NET)


@pytest.mark.parametrize(
    "name_of_hour",
    [
        lambda hour: f"{hour:02}:00",
        lambda hour: f"{hour + 1}:00",
        lambda hour: f"{(hour + 1) % 24:02}:00 kWh",
        lambda hour: f"{hour:02}:00-{(hour + 1) % 24:02}:00",
        lambda hour: f"{hour % 12 or 12}:00 {'AM' if hour < 12 else 'PM'}",
        lambda hour: f"H{hour + 1}",
        lambda hour: str(hour + 1),
    ],
)
def test_a_row_for_each_day(base_load, name_of_hour):
    rows = [["Meter", "Date", "Direction", *map(name_of_hour, range(24)), "Total (kWh)"]]
    for day, extra_import in ((11, 1), (12, 0), (13, 1)):
        for flow, energies in (("Import", IMPORT + extra_import), ("Export", EXPORT)):
            rows.append([7, f"2024-03-{day}", flow, *energies, energies.sum()])
    text = "\n".join(",".join(map(str, row)) for row in rows)
    np.testing.assert_allclose(base_load(text), NET)


def atom_entry(content, **addresses_by_relation):
    links = [
        f'<link rel="{relation}" href="{address}"/>'
        for relation, addresses in addresses_by_relation.items()
        for address in addresses
    ]
    return f"<entry>{''.join(links)}<content>{content}</content></entry>"


def green_button_series(number, direction_code, unit_code, energies):
    """Returns the three entries of one series, whose values are in tenths of a Wh."""
    readings = [
        "<e:IntervalReading><e:timePeriod><e:duration>3600</e:duration>"
        f"<e:start>{start.timestamp():.0f}</e:start></e:timePeriod>"
        f"<e:value>{1e4 * kwh:.0f}</e:value></e:IntervalReading>"
        for start, kwh in zip(STARTS.tz_localize("America/Denver"), energies, strict=True)
    ]
    reading_type = (
        f"<e:ReadingType><e:flowDirection>{direction_code}</e:flowDirection>"
        f"<e:uom>{unit_code}</e:uom><e:powerOfTenMultiplier>-1</e:powerOfTenMultiplier>"
        "</e:ReadingType>"
    )
    series_address = f"UsagePoint/1/MeterReading/{number}"
    block_address = f"{series_address}/IntervalBlock"
    type_address = f"ReadingType/{number}"
    return [
        atom_entry(
            "<e:MeterReading/>", self=[series_address], related=[block_address, type_address]
        ),
        atom_entry(f"<e:IntervalBlock>{''.join(readings)}</e:IntervalBlock>", up=[block_address]),
        atom_entry(reading_type, self=[type_address]),
    ]


def green_button():
    forward, reverse = 1, 19
    watt_hours, therms = 72, 169
    entries = [
        *green_button_series(0, reverse, watt_hours, EXPORT),
        *green_button_series(1, forward, watt_hours, IMPORT),
        *green_button_series(2, forward, therms, IMPORT + 9),
    ]
    namespaces = 'xmlns="http://www.w3.org/2005/Atom" xmlns:e="http://naesb.org/espi"'
    return f'<?xml version="1.0"?>\n<feed {namespaces}>{"".join(entries)}</feed>'


def nem12():
    lines = ["100,NEM12,202403130000,FROM,TO"]
    for suffix, unit, hourly in [
        ("E1", "KWH", DAY_IMPORT),
        ("E2", "WH", 1000 * NIGHT_IMPORT),
        ("B1", "kWh", EXPORT),
        ("Q1", "KVARH", IMPORT),
    ]:
        half_hourly = hourly.repeat(2) / 2
        lines.append(f"200,6001234567,E1E2B1Q1,1,{suffix},N1,M1,{unit},30,")
        lines.append(f"300,20240312,{','.join(map(str, half_hourly))},A")
    return "\n".join([*lines, "900"])


def zipped(text_by_name):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, text in text_by_name.items():
            archive.writestr(name, text)
    return content.getvalue()


@pytest.mark.parametrize(
    "text, zone",
    [(green_button(), "America/Denver"), (nem12(), "Etc/GMT-10")],
    ids=["Green Button", "NEM12"],
)
def test_standard_formats(base_load, text, zone):
    np.testing.assert_allclose(base_load(text, timezone=zone), NET, atol=1e-9)
    archive = zipped({"data.xml": text, "style.xslt": "<x/>"})
    np.testing.assert_allclose(base_load(archive, timezone=zone), NET, atol=1e-9)


# Each case has an export, and a part of the message that refuses it.
REFUSALS = {
    "two columns": (table({"Hall (kW)": IMPORT, "Office (kW)": IMPORT + 1}), "base_column='Hall"),
    "two sites": (
        pd.concat([table({"Site": "A", "kW": IMPORT + 1}), table({"Site": "B", "kW": IMPORT + 2})]),
        "Site=A",
    ),
    "an even ramp": (table({"kWh": 1.0 + np.arange(24)}), "base_register=True"),
    "gas": (table({"Gas (m3)": IMPORT}), "no column is named like a load"),
    "a gap": (table({"Import kW": IMPORT, "Export kW": EXPORT}).drop(5), "no value for the slot"),
    "XML cut short": (green_button()[:900], "not valid Green Button"),
    "a document type": (green_button().replace("<feed", "<!DOCTYPE feed><feed"), "document type"),
    "bad NEM12": (nem12().replace(",30,", ",x,"), "not valid NEM12"),
    "two files": (zipped({"a.csv": "x", "b.csv": "y"}), "base_sheet= one of 'a.csv', 'b.csv'"),
}


@pytest.mark.parametrize("name", REFUSALS)
def test_refusals(study, name):
    meter, message = REFUSALS[name]
    with pytest.raises(fa.InputError, match=message):
        study(meter)


def test_the_user_settles_a_doubt(base_load):
    meter = table({"kWh": 1.0 + np.arange(25)})
    np.testing.assert_allclose(base_load(meter, base_register=True), 1)
    np.testing.assert_allclose(base_load(meter, base_register=False), 1 + np.arange(24))


def test_a_study_guesses_no_price_but_a_placement_warns(study):
    prices = table({"Volume (MWh)": IMPORT, "SE3 (EUR/MWh)": IMPORT, "SE4 (EUR/MWh)": EXPORT})
    with pytest.raises(fa.InputError, match="price_column='SE3"):
        study(table({"kW": IMPORT}), prices=prices)
    placed = fa.read_sessions(STAY).place(60, fold=False)
    with pytest.warns(UserWarning, match="could be any of"):
        np.testing.assert_allclose(placed.prices(prices), IMPORT / 1000)


def test_a_placement_takes_a_lone_series_with_its_own_sign():
    placed = fa.read_sessions(STAY).place(60, fold=False)
    np.testing.assert_allclose(placed.load(table({"Solar (kW)": EXPORT})), EXPORT)


def test_a_plausible_load_raises_no_doubt(study):
    assert not study(table({"kW": NET}), capacity=30).summary["caveats"]


@pytest.mark.parametrize(
    "columns, doubt",
    [
        ({"kW": 1000 * IMPORT}, "while plug-and-charge peaks at 7.4 kW"),
        ({"W": IMPORT}, "while plug-and-charge peaks at 7.4 kW"),
        ({"kW": register(IMPORT, 50)}, "never falls"),
        ({"Energy Produced (kWh)": EXPORT}, "production, which belongs in --solar"),
    ],
)
def test_a_load_that_cannot_be_true_is_said_first(study, columns, doubt):
    assert doubt in study(table(columns)).summary["caveats"][0]


def test_an_infeasible_study_first_doubts_its_base_load(study):
    with pytest.raises(fa.InfeasibleError, match="^The base load may be misread.*at most 30 kW"):
        study(table({"kW": 20 * IMPORT}), capacity=30)


@pytest.mark.parametrize(
    "names, units_per_kwh",
    [
        ("startValue,stopValue", 1000),
        ("meterStart,meterStop", 1000),
        ("Start kWh,End kWh", 1),
        ("Zählerstand Beginn (kWh),Zählerstand Ende (kWh)", 1),
    ],
)
def test_sessions_with_readings_alone(tmp_path, names, units_per_kwh):
    lines = [f"Plug in,Plug out,{names},,"]
    for date, first_kwh, last_kwh in (
        ("2025-03-14", 41870.5, 41883),
        ("2025-03-16", 45000, 45007.25),
    ):
        readings = f"{units_per_kwh * first_kwh:.8g},{units_per_kwh * last_kwh:.8g}"
        lines.append(f"{date} 08:00,{date} 14:00,{readings},,Bay 2")
    path = tmp_path / "sessions.csv"
    path.write_text("\n".join(lines), "utf-8")
    assert fa.read_sessions(path).table.energy_kwh.tolist() == [12.5, 7.25]
