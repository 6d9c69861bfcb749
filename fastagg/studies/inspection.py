"""How a file is understood."""

import contextlib
import warnings
from collections.abc import Iterator

import numpy as np
import pandas as pd

from fastagg import InputError

from .report.sentences import row_lines, section
from .report.summary import by_reason
from .series.read import SeriesWarning, read_series
from .sessions.vehicles import sessions_of
from .settings import FILE, SERIES, Settings
from .study_file import as_flags, source_of


def inspect(settings: Settings, as_series: bool, column: str | None) -> str:
    """Shows a file as sessions, or else as a series."""
    if not as_series and column is None:
        try:
            return _inspect_sessions(settings)
        except InputError as error:
            if not _looks_like_a_series(settings):
                raise error from None
    return _inspect_series(settings, column)


@contextlib.contextmanager
def _quietly() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SeriesWarning)  # the series' notes say the same
        yield


@_quietly()
def _read_series(settings: Settings, column: str | None) -> pd.Series:
    return read_series(
        source_of(settings["sessions"]),
        column,
        timezone=settings["timezone"],
        **{n: settings[n] for n in SERIES if n in FILE},
    )


def _looks_like_a_series(settings: Settings) -> bool:
    try:
        steps = np.diff(_read_series(settings, None).index.asi8)
    except InputError:
        return False
    return len(steps) > 3 and bool(
        np.mean(steps == np.median(steps)) > 0.9 and np.median(steps) > 0
    )


def _inspect_sessions(settings: Settings) -> str:
    sessions = sessions_of(settings["sessions"], settings)
    table = sessions.table
    rows = {
        "read": len(table) + len(sessions.dropped),
        "usable": len(table),
        "usable_kwh": table.energy_kwh.sum(),
        "dropped": by_reason(sessions.dropped),
    }
    hours = (table.departure - table.arrival).dt.total_seconds() / 3600
    facts = [
        f"Arrivals run from {table.arrival.min()} to {table.arrival.max()}.",
        f"The median session takes {table.energy_kwh.median():.3g} kWh and stays "
        f"{hours.median():.3g} h; the longest stays {hours.max():,.1f} h.",
    ]
    parts = {
        "Read as sessions": list(map(as_flags, sessions.notes)),
        "Rows": row_lines(rows) + facts,
        "The first": table.head().to_string().splitlines(),
    }
    return "\n".join(section(title, lines) for title, lines in parts.items())


def _inspect_series(settings: Settings, column: str | None) -> str:
    series = _read_series(settings, column)
    facts = [
        f"{len(series):,} values from {series.index[0]} to {series.index[-1]}.",
        f"Mean {series.mean():,.6g}, sum {series.sum():,.10g}, from {series.min():,.6g} to "
        f"{series.max():,.6g}; {(series < 0).sum():,} are negative.",
    ]
    parts = {
        "Read as a series": [
            note.replace("column=", "--column") for note in map(as_flags, series.attrs["notes"])
        ],
        "Values": facts,
    }
    return "\n".join(section(title, lines) for title, lines in parts.items())
