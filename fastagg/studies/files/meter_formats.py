"""The standard formats of meter data, Green Button and NEM12, as a row for each interval."""

import csv
import datetime as dt
import re
from typing import Any
from xml.etree import ElementTree

import pandas as pd

from fastagg import InputError

from .units import watt_unit

NEM12 = re.compile(r"\s*(100,NEM12\b|200,\w{10,11},(.*,){6}.*\s+300,\d{8},)")
_COLUMNS = ["start", "end", "meter", "channel", "energy (kWh)"]
_MARKET_TIME = dt.timezone(dt.timedelta(hours=10))  # NEM12 has no summer time
_SUFFIXES = {"E": "import", "B": "export"}  # the others are reactive, or check meters
# The codes of NAESB's Energy Services Provider Interface, on which Green Button rests.
_DIRECTIONS = {"0": "import", "1": "import", "4": "net", "19": "export"}
_WATTS, _WATT_HOURS = "38", "72"
_ELECTRICITY = ("0", "1", "2")
_COUNTING_UP = ("1", "3", "9")


def read_nem12(text: str) -> pd.DataFrame:
    """A day that is given twice was revised, and the later counts."""
    from nemreader import NEMFile

    # Portals leave out the optional fields after a day's quality flag, which the reader wants.
    lines = [
        re.sub(r"^(300,.*,[AEFNSV]\d*),*$", r"\1,,,,", own) for own in text.strip().splitlines()
    ]
    try:
        meters = NEMFile("").parse_nem_file(lines).readings
    except (ValueError, IndexError, AttributeError, ArithmeticError, csv.Error) as error:
        raise InputError(f"it is not valid NEM12 ({error}): export it again") from None
    rows = []
    for meter, channels in meters.items():
        for suffix, readings in channels.items():
            units = {name: watt_unit(name.lower()) for name in {own.uom for own in readings}}
            for own in readings if suffix[:1] in _SUFFIXES else ():
                null = own.read_value is None or (own.quality_method or "").startswith("N")
                if (unit := units[own.uom]) and not null:
                    hours = (own.t_end - own.t_start) / dt.timedelta(hours=1)
                    kwh = own.read_value * unit.factor * (hours if unit.measure == "power" else 1)
                    rows.append(
                        (own.t_start, own.t_end, meter, f"{_SUFFIXES[suffix[0]]} {suffix}", kwh)
                    )
    frame = _table(rows).drop_duplicates(["start", "meter", "channel"], keep="last")
    return frame.assign(**{n: frame[n].dt.tz_localize(_MARKET_TIME) for n in ("start", "end")})


def _table(rows: list[Any]) -> pd.DataFrame:
    if not rows:
        raise InputError("it holds no readings of electricity by interval: export those")
    return pd.DataFrame(rows, columns=_COLUMNS)


def _links(entry: ElementTree.Element, *kinds: str) -> set[str]:
    links = entry.findall("{*}link")
    return {link.get("href", "").rstrip("/") for link in links if link.get("rel") in kinds}


def _holding(feed: ElementTree.Element, kind: str) -> list[ElementTree.Element]:
    return [own for own in feed.findall("{*}entry") if own.find(f"*/{{*}}{kind}") is not None]


def _owners(entry: ElementTree.Element, others: list[Any]) -> list[ElementTree.Element]:
    """Those that link to this entry, or whose address its own extends."""
    own = _links(entry, "self", "up")
    return [
        other
        for other in others
        if own & _links(other, "related")
        or any(a.startswith(f"{b}/") for a in own for b in _links(other, "self"))
    ]


def _feed_rows(feed: ElementTree.Element) -> list[Any]:
    points, series, kinds = (
        _holding(feed, n) for n in ("UsagePoint", "MeterReading", "ReadingType")
    )
    rows = []
    for block in _holding(feed, "IntervalBlock"):
        owner = (_owners(block, series) or [block])[0]
        linked = [own for own in kinds if _links(own, "self") & _links(owner, "related")] or kinds
        if len(linked) != 1:
            raise InputError("its readings are not linked to one ReadingType: export it as CSV")
        point = (_owners(owner, points) or points or [block])[0]
        codes = {own.tag.rpartition("}")[2]: (own.text or "").strip() for own in linked[0].iter()}
        channel, unit = _DIRECTIONS.get(codes.get("flowDirection") or "1"), codes.get("uom")
        electric = point.findtext(".//{*}ServiceCategory/{*}kind", "0").strip() == "0"
        electric &= (codes.get("commodity") or "0") in _ELECTRICITY
        if not (electric and channel and unit in (_WATTS, _WATT_HOURS)):
            continue
        channel += " register" * (codes.get("accumulationBehaviour") in _COUNTING_UP)
        factor = 10.0 ** (int(codes.get("powerOfTenMultiplier") or 0) - 3)
        meter = max(_links(point, "self"), default="").rpartition("/")[2]
        for reading in block.iterfind(".//{*}IntervalReading"):
            start = float(reading.findtext("*/{*}start", "nan"))
            seconds = float(
                reading.findtext("*/{*}duration") or codes.get("intervalLength") or "nan"
            )
            value = float(reading.findtext("{*}value") or "nan") * factor
            kwh = value * seconds / 3600 if unit == _WATTS else value
            rows.append((start, start + seconds, meter, channel, kwh, (unit == _WATTS, seconds)))
    return rows


def read_green_button(documents: list[bytes]) -> pd.DataFrame:
    """Of the same flow in several forms, the finest series of energies is taken."""
    if any(re.search(rb"<!(DOCTYPE|ENTITY)", own.replace(b"\0", b"")) for own in documents):
        raise InputError(
            "it declares a document type, as no Green Button file does: export it again"
        )
    try:
        rows = [
            row for own in documents for row in _feed_rows(ElementTree.fromstring(own.lstrip()))
        ]
        frame = _table([row[:-1] for row in rows])
        # A day's total is a copy of its hours; a change of resolution is no copy.
        forms = pd.Series([row[-1] for row in rows]).rank(method="dense")
        best = forms.groupby([frame.meter, frame.channel, frame.start]).transform("min")
        frame = frame[forms == best]
        times = {n: pd.to_datetime(frame[n], unit="s", utc=True) for n in ("start", "end")}
    except InputError:
        raise
    except (ElementTree.ParseError, ValueError, OverflowError) as error:
        raise InputError(f"it is not valid Green Button XML ({error}): export it again") from None
    return frame.assign(**times)
