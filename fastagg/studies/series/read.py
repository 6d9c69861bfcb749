"""`read_series`, which reads a price or a load from a file as its owner has it."""

from __future__ import annotations

import datetime as dt
import warnings

import numpy as np
import pandas as pd

from ..files.sheet import TableSource, TimeChoice
from ..files.sources import open_sheet
from ..files.zones import to_index
from .from_sheet import read_steps, timed_rows, value_columns
from .options import SeriesOptions
from .steps import Steps


class SeriesWarning(UserWarning):
    """The series that was returned may not be the one that was meant."""


def read_series(
    path: TableSource,
    column: str | int | None = None,
    *,
    timezone: str | None = None,
    time: TimeChoice | None = None,
    where: str | None = None,
    dayfirst: bool | None = None,
    swap_dates: bool | None = None,
    decimal: str | None = None,
    separator: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> pd.Series:
    """Reads one column of numbers, in the file's own unit, by the start of each interval.

    The series is named after its column. `attrs["notes"]` says what was chosen. Rows without a
    value are left out. Without a zone, the hour that autumn repeats is in the index twice.

    Parameters
    ----------
    path : path or DataFrame
    column : str or int, optional
        A name, a part of one, or a position from 0. By default it is the first column of numbers,
        with a warning if there are several.
    time : column or pair of columns, optional
        The column of times, or a (date, time) or (date, period number) pair.
    where : str, optional
        Keeps the rows with this text in a column, as in "area=SE4".
    timezone, dayfirst, swap_dates, decimal, separator, encoding, sheet
        As for `read_sessions`.

    Returns
    -------
    pandas.Series

    Raises
    ------
    InputError
        If the file cannot be read, or leaves its decimal mark or the order of its dates in doubt.

    Examples
    --------
    >>> frame = pd.DataFrame({"Date": "2025-01-13", "From": ["0:00", "1:00"], "EUR/MWh": [81, 79]})
    >>> fa.read_series(frame).tolist()
    [81.0, 79.0]
    """
    options = SeriesOptions(column, time, where, timezone, dayfirst, swap_dates, decimal)
    with open_sheet(path, encoding, separator, sheet) as whole_sheet:
        rows = timed_rows(whole_sheet, options)
        columns = value_columns(rows, options)
        steps = read_steps(rows, columns[0], options)

    column_name = rows.sheet.describe_columns(columns[:1])
    if len(columns) == 1:
        column_note = f"Values: {column_name}."
    else:
        column_note = (
            f"Values: {column_name}, the first of {len(columns)} columns of numbers (column= for "
            "another)."
        )
        warnings.warn(column_note, SeriesWarning, stacklevel=2)
    if steps.conflict:
        warnings.warn(steps.conflict, SeriesWarning, stacklevel=2)

    index = to_index(steps.start, _zone_of_index(steps)).rename("time")
    series = pd.Series(steps.values, index, name=steps.name)
    series.attrs["notes"] = (*steps.notes, column_note)
    return series


def _zone_of_index(steps: Steps) -> dt.tzinfo | None:
    """Returns the series' zone, or else its one offset from UTC, or UTC if it has several."""
    if steps.zone or not steps.aware:
        return steps.zone
    offsets = np.unique(np.round(steps.clock - steps.start))
    if len(offsets) == 1:
        return dt.timezone(dt.timedelta(seconds=offsets[0]))
    return dt.UTC
