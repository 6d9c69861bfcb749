"""Meters' exports of 12 March 2024, each of which must give a planted load."""

import io
import zipfile

import numpy as np
import pandas as pd
import pytest

import fastagg as fa

EDGES = pd.date_range("2024-03-12", periods=25, freq="h")
NET = np.array([2, 2.5, 1, 2, 3, 2, 4, 8, 7, 9, 5, -3, -6, -5, -1, 2, 6, 9, 11, 8, 6, 5, 3, 2.5])
IN, OUT = NET.clip(0), (-NET).clip(0)
NIGHT = np.arange(24) < 7
STAY = pd.DataFrame({"arrival": ["2024-03-12 08:00"], "departure": ["2024-03-12 16:00"], "kWh": 9})


def counted(energy, first):
    return first + np.r_[0, np.cumsum(energy)]


def table(columns, times=EDGES):
    return pd.DataFrame({"Time": times[: len(next(iter(columns.values())))], **columns})


@pytest.fixture
def study(tmp_path):
    def study(meter, sessions=STAY, **settings):
        meter = meter.to_csv(index=False) if isinstance(meter, pd.DataFrame) else meter
        (tmp_path / "meter").write_bytes(meter.encode() if isinstance(meter, str) else meter)
        fixed = {"dated": True, "slot_minutes": 60, "price": 0.2, "simulate": False}
        return fa.Study(sessions, base_load=tmp_path / "meter", **fixed, **settings).solve()

    return study


@pytest.fixture
def load(study):
    return lambda *args, **settings: study(*args, **settings).load.base_load_kw.to_numpy()


COLUMNS = {
    "register": ({"Meter (kWh)": counted(IN, 28575)}, IN),
    "register from zero": ({"Energy (Wh)": 1000 * counted(IN, 0)}, IN),
    "net meter": ({"Meter reading (kWh)": counted(NET - 3, 5000)}, NET - 3),
    "reading beside energy": ({"Stand kWh": counted(IN, 900)[1:], "Verbrauch kWh": IN}, IN),
    "rising power": ({"Meter (kW)": 100.0 + np.arange(24)}, 100 + np.arange(24)),
    "constant energy": ({"Meter (kWh)": np.full(24, 40.0)}, 40),
    "four registers": (
        {
            "Import T1 kWh": counted(IN * NIGHT, 8354),
            "Import T2 kWh": counted(IN * ~NIGHT, 4651),
            "Export T1 kWh": np.full(25, 0.7),
            "Export T2 kWh": counted(OUT, 310),
            "L1 max W": np.full(25, 900),
        },
        NET,
    ),
    "total and parts": (
        {"Import day kWh": IN * ~NIGHT, "Import night kWh": IN * NIGHT, "Import kWh": IN},
        IN,
    ),
    "OBIS": ({"1-1:1.29.0 (kWh)": IN, "1-1:2.29.0 (kWh)": OUT}, NET),
    "signed export": ({"Received from grid kW": IN, "Sent to grid kW": -OUT}, NET),
    "A+ and A-": ({"A- (kW)": OUT, "A+ (kW)": IN}, NET),
    "phases": ({f"Power L{k} (W)": 1000 * IN * k / 6 for k in (1, 2, 3)}, IN),
    "inverter": (
        {
            "Energy Produced (Wh)": 1000 * (OUT + 1),
            "Energy Consumed (Wh)": 1000 * (IN + 1),
            "Exported to Grid (Wh)": 1000 * OUT,
            "Imported from Grid (Wh)": 1000 * IN,
        },
        NET,
    ),
    "use and production": ({"PV (kW)": OUT + 2, "Consumption (kW)": IN + 2}, NET),
    "other things": (
        {
            "Meter": np.full(24, 4471002913),
            "Temperature": NET + 5,
            "Gas (kWh)": IN + 7,
            "Cost (€)": IN / 4,
            "Reactive (kvarh)": IN / 3,
            "Electricity (kWh)": IN,
        },
        IN,
    ),
    "unit in a column": ({"Value": 1000 * IN, "Unit": ["Wh"] * 24}, IN),
    "variants": ({"Residuallast [kW]": OUT, "Last inkl. Pumpen [kW]": IN + 1, "Last [kW]": IN}, IN),
}


@pytest.mark.parametrize("name", COLUMNS)
def test_columns(load, name):
    columns, expected = COLUMNS[name]
    np.testing.assert_allclose(load(table(columns)), expected, atol=1e-6)
    np.testing.assert_allclose(load(table(columns)[::-1]), expected, atol=1e-6)


@pytest.mark.parametrize("new, there", [(1.0, 1.0), (0.0, 2.25), (350.0, 2.25), (91e3, 2.25)])
def test_an_exchanged_meter(study, new, there):
    readings = np.r_[counted(IN[:2], 28575), counted(IN[3:], new)]
    result = study(table({"kWh": readings}))
    np.testing.assert_allclose(result.load.base_load_kw, np.r_[IN[:2], there, IN[3:]], atol=1e-6)
    assert "breaks in 1 intervals, first at 2024-03-12 02:00" in str(result.summary["assumptions"])


def test_both_meters_are_read_at_the_exchange(load):
    readings = np.r_[counted(IN[:9], 28575), counted(IN[9:], 3)]
    np.testing.assert_allclose(load(table({"kWh": readings}, EDGES.insert(9, EDGES[9]))), IN)


def test_a_stray_zero_loses_no_energy(load):
    readings = counted(IN, 28575) * (np.arange(25) != 8)
    np.testing.assert_allclose(load(table({"kWh": readings})), np.r_[IN[:7], 7.5, 7.5, IN[9:]])


@pytest.mark.parametrize("zone", [{}, {"timezone": "Europe/Berlin"}])
def test_a_register_through_the_repeated_hour(load, zone):
    times = pd.date_range("2024-10-26", "2024-10-29", freq="15min", tz="Europe/Berlin")
    meter = table({"Import kWh": 700 + 0.5 * np.arange(len(times))}, times.tz_localize(None))
    np.testing.assert_allclose(load(meter, STAY.replace("03-12", "10-27", regex=True), **zone), 2)


def test_rows_that_end_their_intervals(load):
    rows = [
        f"10305914213,31774820,{kw},Active {name} Interval (kW),{end:%Y-%m-%d %H:%M}"
        for name, values in (("Import", IN), ("Export", OUT))
        for end, kw in zip(EDGES[1:], values, strict=True)
    ]
    header = "MPRN,Meter Serial Number,Read Value,Read Type,Read Date and End Time"
    np.testing.assert_allclose(load("\n".join([header, *rows[::-1]])), NET)


def test_rows_by_tariff_with_empty_zeros(load):
    lines = ["Van datum;Van tijdstip;Register;Volume;Eenheid;Validatiestatus"]
    for k, start in enumerate(EDGES[:-1]):
        for name, kwh in ("Afname", IN[k]), ("Injectie", OUT[k]):
            value = f"{kwh:.3f};kWh;Gemeten".replace(".", ",") if kwh else ";kWh;Geen verbruik"
            lines.append(f"{start:%Y-%m-%d;%H:%M};{name} {'Nacht' if NIGHT[k] else 'Dag'};{value}")
        lines.append(f"{start:%Y-%m-%d;%H:%M};Afname;0,4;m³;Uitgelezen")
    np.testing.assert_allclose(load("\n".join(lines)), NET)


def test_the_date_of_a_revision_is_no_time(load):
    lines = ["ID,USAGE_DATE,REVISION_DATE,USAGE_START_TIME,USAGE_END_TIME,USAGE_KWH,KIND"] + [
        f"'1044,{a:%Y-%m-%d},2024-03-13 07:40:29,{a:%H:%M},{b:%H:%M},{kwh},{name}"
        for name, values in (("Consumption", IN), ("Surplus Generation", OUT))
        for a, b, kwh in zip(EDGES, EDGES[1:], values, strict=False)
    ]
    np.testing.assert_allclose(load("\n".join(lines)), NET)


@pytest.mark.parametrize(
    "label",
    [
        lambda k: f"{k:02}:00",
        lambda k: f"{k + 1}:00",
        lambda k: f"{(k + 1) % 24:02}:00 kWh",
        lambda k: f"{k:02}:00-{(k + 1) % 24:02}:00",
        lambda k: f"{k % 12 or 12}:00 {'AP'[k // 12]}M",
        lambda k: f"H{k + 1}",
        lambda k: str(k + 1),
    ],
)
def test_a_row_for_each_day(load, label):
    lines = [",".join(["Meter,Date,Direction", *map(label, range(24)), "Total (kWh)"])]
    for day in 11, 12, 13:
        for name, kwh in ("Import", IN + abs(day - 12)), ("Export", OUT):
            lines.append(",".join(map(str, [7, f"2024-03-{day}", name, *kwh, kwh.sum()])))
    np.testing.assert_allclose(load("\n".join(lines)), NET)


def green_button():
    def entry(content, **links):
        listed = [f'<link rel="{k}" href="{v}"/>' for k, own in links.items() for v in own.split()]
        return f"<entry>{''.join(listed)}<content>{content}</content></entry>"

    entries = []
    for k, (flow, uom, values) in enumerate([(19, 72, OUT), (1, 72, IN), (1, 169, IN + 9)]):
        own, readings = f"UsagePoint/1/MeterReading/{k}", ""
        for start, kwh in zip(EDGES.tz_localize("America/Denver"), values, strict=False):
            period = f"<e:duration>3600</e:duration><e:start>{start.timestamp():.0f}</e:start>"
            readings += f"<e:IntervalReading><e:timePeriod>{period}</e:timePeriod>"
            readings += f"<e:value>{1e4 * kwh:.0f}</e:value></e:IntervalReading>"
        kind = f"<e:flowDirection>{flow}</e:flowDirection><e:uom>{uom}</e:uom>"
        kind += "<e:powerOfTenMultiplier>-1</e:powerOfTenMultiplier>"
        entries += [
            entry("<e:MeterReading/>", self=own, related=f"{own}/IntervalBlock ReadingType/{k}"),
            entry(f"<e:IntervalBlock>{readings}</e:IntervalBlock>", up=f"{own}/IntervalBlock"),
            entry(f"<e:ReadingType>{kind}</e:ReadingType>", self=f"ReadingType/{k}"),
        ]
    spaces = 'xmlns="http://www.w3.org/2005/Atom" xmlns:e="http://naesb.org/espi"'
    return f'<?xml version="1.0"?>\n<feed {spaces}>{"".join(entries)}</feed>'


def nem12():
    lines = ["100,NEM12,202403130000,FROM,TO"]
    for suffix, unit, kwh in [
        ("E1", "KWH", IN * ~NIGHT),
        ("E2", "WH", 1000 * IN * NIGHT),
        ("B1", "kWh", OUT),
        ("Q1", "KVARH", IN),
    ]:
        lines.append(f"200,6001234567,E1E2B1Q1,1,{suffix},N1,M1,{unit},30,")
        lines.append(f"300,20240312,{','.join(map(str, kwh.repeat(2) / 2))},A")
    return "\n".join([*lines, "900"])


def zipped(**files):
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        for name, text in files.items():
            archive.writestr(name.replace("_", "."), text)
    return packed.getvalue()


@pytest.mark.parametrize(
    "text, zone", [(green_button(), "America/Denver"), (nem12(), "Etc/GMT-10")]
)
def test_standard_formats(load, text, zone):
    for data in text, zipped(data_xml=text, style_xslt="<x/>"):
        np.testing.assert_allclose(load(data, timezone=zone), NET, atol=1e-9)


@pytest.mark.parametrize(
    "meter, message",
    [
        (table({"Hall (kW)": IN, "Office (kW)": IN + 1}), "base_column='Hall"),
        (table({"kWh": 1.0 + np.arange(24)}), "base_register=True"),
        (table({"Gas (m3)": IN}), "no column is named like a load"),
        (pd.concat([table({"Site": [n] * 24, "kW": IN + len(n)}) for n in ("A", "BB")]), "Site=A"),
        (table({"Import kW": IN, "Export kW": OUT}).drop(5), "no value for the slot"),
        (green_button()[:900], "not valid Green Button"),
        (green_button().replace("<feed", "<!DOCTYPE feed><feed"), "document type"),
        (nem12().replace(",30,", ",x,"), "not valid NEM12"),
        (zipped(a_csv="x", b_csv="y"), "base_sheet= one of 'a.csv', 'b.csv'"),
    ],
    ids=range(9),
)
def test_refusals(study, meter, message):
    with pytest.raises(fa.InputError, match=message):
        study(meter)


def test_the_user_settles_a_doubt(load):
    meter = table({"kWh": 1.0 + np.arange(25)})
    np.testing.assert_allclose(load(meter, base_register=True), 1)
    np.testing.assert_allclose(load(meter, base_register=False), 1 + np.arange(24))


def test_a_study_guesses_no_price_but_a_placement_warns(study):
    prices = table({"Volume (MWh)": IN, "SE3 (EUR/MWh)": IN, "SE4 (EUR/MWh)": OUT})
    with pytest.raises(fa.InputError, match="price_column='SE3"):
        study(table({"kW": IN}), prices=prices)
    placed = fa.read_sessions(STAY).place(60, fold=False)
    with pytest.warns(UserWarning, match="could be any of"):
        np.testing.assert_allclose(placed.prices(prices), IN / 1000)
    np.testing.assert_allclose(placed.load(table({"Solar (kW)": OUT})), OUT)


def test_a_load_that_cannot_be_true_is_said_first(study):
    assert not study(table({"kW": NET}), capacity=30).summary["caveats"]
    for columns, sign in [
        ({"kW": 1000 * IN}, "while plug-and-charge peaks at 7.4 kW"),
        ({"W": IN}, "while plug-and-charge peaks at 7.4 kW"),
        ({"kW": counted(IN, 50)}, "never falls"),
        ({"Energy Produced (kWh)": OUT}, "production, which belongs in --solar"),
    ]:
        assert sign in study(table(columns)).summary["caveats"][0]
    with pytest.raises(fa.InfeasibleError, match="^The base load may be misread.*at most 30 kW"):
        study(table({"kW": 20 * IN}), capacity=30)


@pytest.mark.parametrize(
    "names, scale",
    [
        ("startValue,stopValue", 1000),
        ("meterStart,meterStop", 1000),
        ("Start kWh,End kWh", 1),
        ("Zählerstand Beginn (kWh),Zählerstand Ende (kWh)", 1),
    ],
)
def test_sessions_with_readings_alone(tmp_path, names, scale):
    rows = [
        f"2025-03-1{k} 08:00,2025-03-1{k} 14:00,{scale * a:.8g},{scale * b:.8g},,Bay 2"
        for k, a, b in ((4, 41870.5, 41883), (6, 45000, 45007.25))
    ]
    (tmp_path / "s.csv").write_text("\n".join([f"Plug in,Plug out,{names},,", *rows]), "utf-8")
    assert fa.read_sessions(tmp_path / "s.csv").table.energy_kwh.tolist() == [12.5, 7.25]
