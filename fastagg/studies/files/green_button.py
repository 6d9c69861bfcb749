"""Reads Green Button, the XML format for meter data in North America.

A file is an Atom feed whose entries link to each other. An IntervalBlock holds readings. It belongs
to a MeterReading, which is one series. That links to a ReadingType, which says in codes what is
measured, and belongs to a UsagePoint, which is the meter. The codes are those of NAESB's Energy
Services Provider Interface.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import pandas as pd

from fastagg import InputError

from .meter_intervals import MeterInterval, interval_table
from .zones import HOUR

_FLOW_BY_DIRECTION = {"0": "import", "1": "import", "4": "net", "19": "export"}
_FORWARD_DIRECTION = "1"
_WATTS = "38"
_WATT_HOURS = "72"
_ELECTRIC_SERVICE = "0"
_UNSTATED_COMMODITY = "0"
_ELECTRIC_COMMODITIES = (_UNSTATED_COMMODITY, "1", "2")
_ACCUMULATIONS_THAT_COUNT_UP = ("1", "3", "9")

# A document type can define entities that expand to fill the memory.
_DOCUMENT_TYPE = re.compile(rb"<!(DOCTYPE|ENTITY)")


class _Resolution(NamedTuple):
    """How a reading is given. Of two for the same start, the one that sorts first is kept."""

    is_power: bool  # energies are exact, while a power may be a peak or a sample
    seconds: float


class _Reading(NamedTuple):
    interval: MeterInterval
    resolution: _Resolution


def is_green_button(head: str) -> bool:
    """Whether a file that begins with this text is an Atom feed."""
    return bool(re.match(r"\s*<", head) and re.search(r"<(\w+:)?feed\b", head))


def read_green_button(documents: list[bytes]) -> pd.DataFrame:
    """Returns a row for each interval of electricity in these XML documents."""
    for document in documents:
        if _DOCUMENT_TYPE.search(document.replace(b"\0", b"")):  # UTF-16 has zeros in between
            raise InputError(
                "it declares a document type, as no Green Button file does: export it again"
            )
    try:
        readings: list[_Reading] = []
        for document in documents:
            readings.extend(_feed_readings(ElementTree.fromstring(document.lstrip())))
        table = _finest_readings(readings)
        return table.assign(
            start=pd.to_datetime(table["start"], unit="s", utc=True),
            end=pd.to_datetime(table["end"], unit="s", utc=True),
        )
    except InputError:  # which is a ValueError, but already has its message
        raise
    except (ElementTree.ParseError, ValueError, OverflowError) as error:
        raise InputError(f"it is not valid Green Button XML ({error}): export it again") from None


def _finest_readings(readings: list[_Reading]) -> pd.DataFrame:
    """Keeps the finest of the readings of one channel that start together.

    A day's total only repeats its hours, so it goes. A change of resolution partway through the
    file repeats nothing, so both parts stay.
    """
    table = interval_table([reading.interval for reading in readings])
    rank = pd.Series([reading.resolution for reading in readings]).rank(method="dense")
    best_rank = rank.groupby([table["meter"], table["channel"], table["start"]]).transform("min")
    return table[rank == best_rank]


def _feed_readings(feed: Element) -> Iterator[_Reading]:
    """Follows the links from each block of readings to its type and its meter."""
    usage_points = _entries_holding(feed, "UsagePoint")
    meter_readings = _entries_holding(feed, "MeterReading")
    reading_types = _entries_holding(feed, "ReadingType")
    for block in _entries_holding(feed, "IntervalBlock"):
        # Small files leave out links or whole entries. The block then stands in for what it lacks.
        series = _owner(block, meter_readings, default=block)
        reading_type = _reading_type_of(series, reading_types)
        first_usage_point = usage_points[0] if usage_points else block
        usage_point = _owner(series, usage_points, default=first_usage_point)
        yield from _block_readings(block, reading_type, usage_point)


def _entries_holding(feed: Element, tag: str) -> list[Element]:
    """Returns the entries whose content has this tag, in any namespace."""
    return [entry for entry in feed.findall("{*}entry") if entry.find(f"*/{{*}}{tag}") is not None]


def _links(entry: Element, *relations: str) -> set[str]:
    """Returns the addresses to which an entry links with one of these relations."""
    links = entry.findall("{*}link")
    return {link.get("href", "").rstrip("/") for link in links if link.get("rel") in relations}


def _owner(entry: Element, candidates: list[Element], default: Element) -> Element:
    """Returns the first candidate that links to the entry, or whose address the entry's extends."""
    addresses = _links(entry, "self", "up")
    for candidate in candidates:
        if addresses & _links(candidate, "related"):
            return candidate
        prefixes = tuple(f"{address}/" for address in _links(candidate, "self"))
        if any(address.startswith(prefixes) for address in addresses):
            return candidate
    return default


def _reading_type_of(series: Element, reading_types: list[Element]) -> Element:
    """Returns the type that a series links to, or else the only one in the feed."""
    related = _links(series, "related")
    linked_types = [entry for entry in reading_types if _links(entry, "self") & related]
    candidates = linked_types or reading_types
    if len(candidates) != 1:
        raise InputError("its readings are not linked to one ReadingType: export it as CSV")
    return candidates[0]


def _block_readings(
    block: Element, reading_type: Element, usage_point: Element
) -> Iterator[_Reading]:
    """Yields a block's readings in kWh, or nothing unless they are active electric energy."""
    codes = {
        element.tag.rpartition("}")[2]: (element.text or "").strip()  # by tag, less its namespace
        for element in reading_type.iter()
    }
    service = usage_point.findtext(".//{*}ServiceCategory/{*}kind", _ELECTRIC_SERVICE).strip()
    commodity = codes.get("commodity") or _UNSTATED_COMMODITY
    if service != _ELECTRIC_SERVICE or commodity not in _ELECTRIC_COMMODITIES:
        return
    channel = _FLOW_BY_DIRECTION.get(codes.get("flowDirection") or _FORWARD_DIRECTION)
    if channel is None or codes.get("uom") not in (_WATTS, _WATT_HOURS):
        return

    if codes.get("accumulationBehaviour") in _ACCUMULATIONS_THAT_COUNT_UP:
        channel += " register"
    is_power = codes["uom"] == _WATTS
    to_kilo = 10.0 ** (int(codes.get("powerOfTenMultiplier") or 0) - 3)
    meter_address = max(_links(usage_point, "self"), default="")
    meter = meter_address.rpartition("/")[2]
    for reading in block.iterfind(".//{*}IntervalReading"):
        start = float(reading.findtext("*/{*}start", "nan"))
        seconds = float(reading.findtext("*/{*}duration") or codes.get("intervalLength") or "nan")
        amount = float(reading.findtext("{*}value") or "nan") * to_kilo
        kwh = amount * seconds / HOUR if is_power else amount
        interval = MeterInterval(start, start + seconds, meter, channel, kwh)
        yield _Reading(interval, _Resolution(is_power, seconds))
