"""Reads NEM12, the format for interval data of Australia's electricity market.

Each line begins with its type. Line 100 is the header, a line 200 opens a channel of a meter, and
each line 300 holds one day of that channel's readings.
"""

import csv
import datetime as dt
import re
from collections.abc import Iterator
from typing import TYPE_CHECKING

import pandas as pd

from fastagg import InputError

from .meter_intervals import MeterInterval, interval_table
from .units import watt_unit

if TYPE_CHECKING:
    from nemreader.nem_objects import Reading

_NEM12_START = re.compile(
    r"\s*(100,NEM12\b"
    r"|200,\w{10,11},(.*,){6}.*\s+300,\d{8},)"  # with no header: a channel, and then its first day
)
_DAY_ENDING_IN_ITS_QUALITY = re.compile(r"^(300,.*,[AEFNSV]\d*),*$")
_MARKET_TIME = dt.timezone(dt.timedelta(hours=10))  # NEM12 has no summer time
# By the first letter of a channel's suffix. The other letters are reactive energy or check meters.
_FLOW_BY_LETTER = {"E": "import", "B": "export"}
_NULL_QUALITY = "N"


def is_nem12(head: str) -> bool:
    """Whether a file that begins with this text is NEM12."""
    return bool(_NEM12_START.match(head))


def read_nem12(text: str) -> pd.DataFrame:
    """Returns a row for each interval of import or export."""
    from nemreader import NEMFile  # slow to import, and rarely needed

    # Portals leave out the optional fields after a day's quality flag, which the parser wants.
    lines = [_DAY_ENDING_IN_ITS_QUALITY.sub(r"\1,,,,", line) for line in text.strip().splitlines()]
    try:
        channels_by_meter = NEMFile("").parse_nem_file(lines).readings
    except (ValueError, IndexError, AttributeError, ArithmeticError, csv.Error) as error:
        raise InputError(f"it is not valid NEM12 ({error}): export it again") from None

    intervals: list[MeterInterval] = []
    for meter, channels in channels_by_meter.items():
        for suffix, readings in channels.items():
            flow = _FLOW_BY_LETTER.get(suffix[:1])
            if flow:
                intervals.extend(_intervals(meter, f"{flow} {suffix}", readings))

    # A day that is given twice was revised, and the later one counts.
    table = interval_table(intervals).drop_duplicates(["start", "meter", "channel"], keep="last")
    return table.assign(
        start=table["start"].dt.tz_localize(_MARKET_TIME),
        end=table["end"].dt.tz_localize(_MARKET_TIME),
    )


def _intervals(meter: str, channel: str, readings: "list[Reading]") -> Iterator[MeterInterval]:
    """Yields the readings of one channel in kWh, without those that are null or in other units."""
    unit_names = {reading.uom for reading in readings}
    unit_by_name = {name: watt_unit(name.lower()) for name in unit_names}
    for reading in readings:
        unit = unit_by_name[reading.uom]
        is_null = (reading.quality_method or "").startswith(_NULL_QUALITY)
        if unit is None or is_null or reading.read_value is None:
            continue
        kwh = reading.read_value * unit.factor
        if unit.measure == "power":
            kwh *= (reading.t_end - reading.t_start) / dt.timedelta(hours=1)
        yield MeterInterval(reading.t_start, reading.t_end, meter, channel, kwh)
