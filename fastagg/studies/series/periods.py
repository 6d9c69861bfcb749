"""Reads times that are a date and the number of a period in it, as markets publish them."""

import datetime as dt
import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from fastagg import InputError

from ..checks import Array
from ..files.cells import as_texts
from ..files.sheet import Sheet
from ..files.zones import DAY, HOUR, to_instants

#: Words for a column that numbers the periods of a day.
PERIOD_WORDS = re.compile(
    r"period|hour|stunde|heure|\buur\b|\bora\b|hora|interval|slot|"
    r"\b(ptu|isp|mtu|hh|he|sp|h)\b|"  # markets' abbreviations, such as HE for "hour ending"
    r"quarter|time"
)
_PERIOD_NUMBER = r"^[Hh]?([0-9]{1,3})(?:\s*-\s*\d{1,3})?$"  # 3, H03, or the 3 of "3 - 4"
_LEAST_COUNTING_SHARE = 0.7  # of the changes between rows, which are by 1 except at midnight
_PERIODS_PER_DAY = (24, 48, 96, 144, 288)
_HIGHEST_PERIOD = 300  # a day of 25 hours, in periods of 5 minutes


class PeriodIntervals(NamedTuple):
    start: Array  # instants, or clock times if there is no zone
    length: Array


def period_numbers(sheet: Sheet, column: int) -> Array | None:
    """Returns a column's numbers if they count periods, with NaN in other cells, or else None."""
    texts = as_texts(sheet.cells[column]).astype(object)
    numbers = texts.str.extract(_PERIOD_NUMBER)[0].to_numpy(float)
    changes = np.abs(np.diff(numbers))
    counts_by_one = np.sum(changes == 1) > _LEAST_COUNTING_SHARE * np.sum(changes != 0)
    if counts_by_one and np.nanmax(numbers) <= _HIGHEST_PERIOD:
        return numbers
    return None


def period_intervals(
    sheet: Sheet, column: int, midnights: Array, numbers: Array, zone: dt.tzinfo | None
) -> PeriodIntervals:
    """Returns each row's interval from the clock time of its date, and its period's number.

    The numbers count from 0 or 1, and the highest tells how long a period is. `column` holds them,
    and is named in a message.
    """
    if np.nanmin(numbers) > 0:
        numbers = numbers - 1
    n_periods = np.nanmax(numbers) + 1
    # The longest day in the file may have 23, 24 or 25 hours.
    fitting = [
        usual for usual in _PERIODS_PER_DAY if usual * 23 / 24 <= n_periods <= usual * 25 / 24
    ]
    if not fitting:
        raise InputError(
            f"{sheet.describe_columns([column])} counts {n_periods:g} periods in a day, so their "
            "length is unknown: write times of day"
        )
    length = DAY / fitting[0]
    since_midnight = numbers * length
    if zone is None:
        since_midnight = _on_a_changing_clock(since_midnight, length, midnights)
    start = to_instants(midnights, zone).earlier + since_midnight
    return PeriodIntervals(start, np.full(len(numbers), length))


def _on_a_changing_clock(elapsed: Array, length: float, midnights: Array) -> Array:
    """Turns the seconds that have elapsed since midnight into the time that a clock shows.

    A day of 23 hours skips 02:00 to 03:00, and one of 25 hours repeats that hour. The file's last
    day is not taken to skip, since it may simply end early.
    """
    last_start = pd.Series(elapsed).groupby(midnights).transform("max").to_numpy()
    day_hours = (last_start + length) / HOUR
    has_skipped = (day_hours == 23) & (elapsed >= 2 * HOUR) & (midnights < np.nanmax(midnights))
    has_repeated = (day_hours == 25) & (elapsed >= 3 * HOUR)
    return np.select([has_skipped, has_repeated], [elapsed + HOUR, elapsed - HOUR], elapsed)
