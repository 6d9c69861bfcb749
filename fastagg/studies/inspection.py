"""`fastagg inspect`: says how a file is understood, without solving anything."""

import warnings

import numpy as np
import pandas as pd

from fastagg import InputError

from .in_memory import unwrapped
from .messages import with_flags_named
from .report.sections.reading import RowCounts, group_by_reason
from .report.text import Passage, join_passages
from .series.read import SeriesWarning, read_series
from .sessions.loading import load_sessions
from .settings import Settings

# A file is taken for a series if it has this many steps in time, and this share of them are equal.
_FEWEST_STEPS = 4
_EQUAL_STEPS = 0.9


def describe_file(settings: Settings, as_series: bool, column: str | None) -> str:
    """Describes the study's source as sessions, or as a series if it is one or is said to be."""
    if as_series or column is not None:
        return _describe_series(settings, column)
    try:
        return _describe_sessions(settings)
    except InputError as error:
        if not _looks_like_a_series(settings):
            raise error from None
    return _describe_series(settings, None)


def _describe_sessions(settings: Settings) -> str:
    """The reader's choices, what became of the rows, a few facts, and the first sessions."""
    sessions = load_sessions(settings.sessions, settings)
    table = sessions.table
    rows = RowCounts(
        read=len(table) + len(sessions.dropped),
        usable=len(table),
        usable_kwh=table.energy_kwh.sum(),
        dropped=group_by_reason(sessions.dropped),
        adjusted=[],
        left_out=[],
    )
    stay_hours = (table.departure - table.arrival).dt.total_seconds() / 3600
    facts = [
        f"Arrivals run from {table.arrival.min()} to {table.arrival.max()}.",
        f"The median session takes {table.energy_kwh.median():.3g} kWh and stays "
        f"{stay_hours.median():.3g} h; the longest stays {stay_hours.max():,.1f} h.",
    ]
    passages = [
        Passage("Read as sessions", [with_flags_named(note) for note in sessions.notes]),
        Passage("Rows", rows.sentences() + facts),
        Passage("The first", table.head().to_string().splitlines()),
    ]
    return join_passages(passages)


def _describe_series(settings: Settings, column: str | None) -> str:
    series = _read_series(settings, column)
    # `--column` is a flag of this command alone, so it is not among a study's keys.
    notes = [
        with_flags_named(note).replace("column=", "--column") for note in series.attrs["notes"]
    ]
    facts = [
        f"{len(series):,} values from {series.index[0]} to {series.index[-1]}.",
        f"Mean {series.mean():,.6g}, sum {series.sum():,.10g}, from {series.min():,.6g} to "
        f"{series.max():,.6g}; {(series < 0).sum():,} are negative.",
    ]
    return join_passages([Passage("Read as a series", notes), Passage("Values", facts)])


def _looks_like_a_series(settings: Settings) -> bool:
    try:
        series = _read_series(settings, None)
    except InputError:
        return False
    steps = np.diff(series.index.asi8)
    if len(steps) < _FEWEST_STEPS:
        return False
    usual_step = np.median(steps)
    return bool(usual_step > 0 and np.mean(steps == usual_step) > _EQUAL_STEPS)


def _read_series(settings: Settings, column: str | None) -> pd.Series:
    """Reads the source as a series, with the options that it shares with a file of sessions."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SeriesWarning)  # the series' notes say the same
        return read_series(
            unwrapped(settings.sessions),
            column,
            timezone=settings.timezone,
            dayfirst=settings.dayfirst,
            swap_dates=settings.swap_dates,
            decimal=settings.decimal,
            separator=settings.separator,
            encoding=settings.encoding,
            sheet=settings.sheet,
        )
