"""Reads the profiles of a SimBench net, and averages them over the slots of a study.

A profile is a factor on an element's stated power, for each quarter of an hour of a year. An
element names its profile in its column `profile`.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from fastagg import InputError

from ..checks import Array
from ..files.zones import DAY, describe_date, describe_time, to_seconds
from ..series.horizon import Bound, parse_start
from ..series.resample import align_by_weekday
from .elements import Net

_PROFILE_TABLES = ("load", "renewables", "powerplants", "storage")


class SlotStarts(NamedTuple):
    clock: Array  # where each slot begins, on the clock of the profiles
    description: str  # of the days that were taken, such as "on their dates"


def read_profiles(net: Net) -> pd.DataFrame | None:
    """Returns a column for each profile, or None if the net has none.

    The index holds clock times in even steps, as seconds from 1970. So the hour that autumn repeats
    is averaged, and the one that spring skips repeats the step before.
    """
    table_by_name = net.get("profiles")
    if not isinstance(table_by_name, Mapping):
        return None
    tables = [
        table
        for table in map(table_by_name.get, _PROFILE_TABLES)
        if isinstance(table, pd.DataFrame) and len(table) > 1 and "time" in table
    ]
    if not tables:
        return None
    try:
        written_times = tables[0].time
        is_dotted = "." in str(written_times.iloc[0])[: len("dd.mm.")]
        times = pd.to_datetime(written_times, dayfirst=is_dotted)
        profiles = pd.concat([table.drop(columns="time") for table in tables], axis=1).astype(float)
        profiles = profiles.loc[:, ~profiles.columns.duplicated()]
        profiles = profiles.groupby(to_seconds(pd.DatetimeIndex(times))).mean()
    except (ValueError, TypeError) as error:
        raise InputError(f"its profiles are not SimBench's ({error!s:.80}): remove them") from None
    step = np.median(np.diff(profiles.index))
    even_times = np.arange(profiles.index[0], profiles.index[-1] + 1, step)
    return profiles.reindex(even_times, method="ffill")


def as_slot_index(times: pd.Index) -> pd.DatetimeIndex | pd.TimedeltaIndex:
    """Returns the user's `times` as dates, or as the times of a folded day."""
    if isinstance(times, pd.TimedeltaIndex):
        return times
    try:
        return pd.DatetimeIndex(times)
    except (TypeError, ValueError):
        raise InputError(
            f"times is {times!r:.40}: give the start of every slot, as from pandas.date_range"
        ) from None


def find_slot_starts(
    times: pd.DatetimeIndex | pd.TimedeltaIndex, day: Bound, total_load: pd.Series
) -> SlotStarts:
    """Finds the time in the profiles that stands for the start of each slot.

    A folded day takes the `day` given, or else the one on which `total_load`, which has the index
    of the profiles, is highest. Dates that the profiles lack are aligned with them by weekday.
    """
    if isinstance(times, pd.TimedeltaIndex):
        time_in_day = total_load.idxmax() if day is None else parse_start("day", day)
        clock = time_in_day // DAY * DAY + times.total_seconds().to_numpy()
        description = f"of {describe_date(time_in_day)}"
        if day is None:
            description += ", the day of the highest load"
    else:
        clock = to_seconds(times.tz_localize(None))
        description = "on their dates"

    available_days = np.unique(total_load.index // DAY)
    if np.isin(clock // DAY, available_days).all():
        return SlotStarts(clock, description)
    stand_ins = align_by_weekday(clock, available_days)
    if stand_ins is None:
        raise InputError(
            f"its profiles run from {describe_time(total_load.index[0])} to "
            f"{describe_time(total_load.index[-1])}, and lack the season of times="
        )
    return SlotStarts(stand_ins, f"aligned by weekday, from {describe_date(stand_ins[0])} on")


def slot_means(profiles: pd.DataFrame, slot_starts: Array, slot_seconds: float | None) -> Array:
    """(profiles, T) the mean of each profile over each slot, which by default is one step long."""
    step_starts = profiles.index.to_numpy()
    step_seconds = step_starts[1] - step_starts[0]
    if slot_seconds is None:
        slot_seconds = step_seconds
    slot_ends = slot_starts + slot_seconds

    # The running sum of a step function is linear between its edges, so it can be interpolated.
    edges = np.append(step_starts, step_starts[-1] + step_seconds)
    running_sums = np.pad(profiles.to_numpy().cumsum(axis=0), ((1, 0), (0, 0)))
    sums = [
        np.interp(slot_ends, edges, running_sum) - np.interp(slot_starts, edges, running_sum)
        for running_sum in running_sums.T
    ]
    return np.array(sums) * step_seconds / slot_seconds
