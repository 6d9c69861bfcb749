"""The table into which the standard formats of meter data, Green Button and NEM12, are read."""

import datetime as dt
from typing import NamedTuple

import pandas as pd

from fastagg import InputError


class MeterInterval(NamedTuple):
    """The energy on one channel of one meter during one interval."""

    start: dt.datetime | float  # a clock time, or an instant in seconds from 1970
    end: dt.datetime | float
    meter: str
    channel: str  # in words that the reader of series knows, such as "import" or "export"
    kwh: float


def interval_table(intervals: list[MeterInterval]) -> pd.DataFrame:
    """Returns a row for each interval, under names that the reader of series understands."""
    if not intervals:
        raise InputError("it holds no readings of electricity by interval: export those")
    return pd.DataFrame(intervals, columns=["start", "end", "meter", "channel", "energy (kWh)"])
