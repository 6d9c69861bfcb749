"""Reads a file's prices or load as one number for each slot, with an account of how it did so."""

import re
import warnings
from typing import Any, NamedTuple

from fastagg import InputError

from ..checks import Array, whole
from ..files.sheet import TableSource
from ..files.sources import open_sheet
from ..files.units import watt_unit
from .conversions import ReadySeries, in_money_per_kwh, on_the_sessions_clock
from .from_sheet import TimedSheet, read_steps, timed_rows, value_columns
from .horizon import Bound, Days, Horizon, parse_end, parse_start
from .meter import read_meter
from .options import SeriesKind, SeriesOptions, SeveralSeries
from .read import SeriesWarning
from .resample import resample

_FILE_KEYWORDS = ("encoding", "separator", "sheet")
_PRICE_WORDS = re.compile(r"/|\bper\b|[€$£]|pri[cjsx]|preis|prezz|tarif|\brate\b")
_COLUMNS_IN_A_MESSAGE = 20
_STACK_LEVEL_OF_THE_USER = 4  # who calls `Placement.prices`, which calls `_profile`, which calls us


class Profile(NamedTuple):
    values: Array  # (T,) in money per kWh, or in kW
    description: str  # of the unit, the days and the columns that were taken
    caveats: list[str]  # "{unit}" follows each amount

    def caveat(self, unit: str) -> str:
        """All caveats as one text, with a unit such as " kW" after each amount. It may be empty."""
        return " ".join(self.caveats).format(unit=unit)


class _ProfileOptions(NamedTuple):
    """The keywords that `read_profile` takes beyond those of `read_series`."""

    unit: str | None
    series_start: Bound  # the days of the series to use, if not those of the sessions
    series_end: Bound
    series_year: int | None  # for a dated span, the year to take the values from
    register: bool | None  # whether a meter's energies count up


def read_profile(
    source: TableSource,
    horizon: Horizon,
    kind: SeriesKind,
    plugged_in_by_day: Array | None = None,
    may_guess: bool = False,
    **options: Any,
) -> Profile:
    """Reads a series, and averages it over each slot of a horizon.

    Parameters
    ----------
    source : path or DataFrame
    horizon : Horizon
    kind : {"price", "base", "solar", "load"}
        "price" gives money per kWh, and the others give kW. "base" is a site's own load, "solar" is
        what its panels produce, and "load" is any other power.
    plugged_in_by_day : (7, T) ndarray, optional
        For a folded day: the seconds that vehicles are plugged in, by the days since their arrival.
    may_guess : bool
        Whether to take the first of several columns that fit, with a warning, and not to refuse.
    **options
        The keywords of `read_series`; and `unit`, `series_start`, `series_end`, `series_year` and
        `register`.
    """
    unknown = set(options) - {*_FILE_KEYWORDS, *SeriesOptions._fields, *_ProfileOptions._fields}
    if unknown:
        raise InputError(
            f"{min(unknown)}= is no option: use those of read_series, or {_ProfileOptions._fields}"
        )
    series_options = SeriesOptions._make(map(options.get, SeriesOptions._fields))
    profile_options = _ProfileOptions._make(map(options.get, _ProfileOptions._fields))
    encoding, separator, title = map(options.get, _FILE_KEYWORDS)
    days = _days_of_the_series(horizon, profile_options)

    with open_sheet(source, encoding, separator, title) as sheet:
        rows = timed_rows(sheet, series_options)
        try:
            series = _read_kind(kind, rows, horizon, series_options, profile_options)
        except SeveralSeries as doubt:
            if not may_guess or doubt.option != "column":
                raise
            warnings.warn(
                f"{doubt}. The first is taken.", SeriesWarning, stacklevel=_STACK_LEVEL_OF_THE_USER
            )
            series_options = series_options._replace(column=doubt.first_choice)
            series = _read_kind(kind, rows, horizon, series_options, profile_options)

        year = profile_options.series_year
        if year:
            year = whole("series_year", year)
        resampled = resample(series.steps, horizon, days, plugged_in_by_day, year)

    clock_note = series.clock_note
    if horizon.zone and not series_options.timezone:
        clock_note = f"Times with no zone of their own are in the sessions', {horizon.zone}."
    sentences = [f"{series.unit_note}, {resampled.source_note}.", clock_note, *series.steps.notes]
    description = " ".join(sentence for sentence in sentences if sentence)
    return Profile(resampled.values, description, resampled.caveats)


def _days_of_the_series(horizon: Horizon, options: _ProfileOptions) -> Days:
    """Returns the days that the user has chosen from the series, or else the horizon's own."""
    days = horizon.days
    if options.series_start or options.series_end:
        days = days._replace(
            start=parse_start("series_start", options.series_start),
            end=parse_end("series_end", options.series_end),
        )
        if not horizon.fold and options.series_start is None:
            raise InputError(
                "a dated span takes its series from series_start= on: give that, not series_end="
            )
    if options.series_year is not None and (options.series_start or horizon.fold):
        raise InputError("series_year= is for a dated span with no series_start=: leave one out")
    return days


def _read_kind(
    kind: SeriesKind,
    rows: TimedSheet,
    horizon: Horizon,
    series_options: SeriesOptions,
    profile_options: _ProfileOptions,
) -> ReadySeries:
    """Reads the rows as prices or as a load, by the `kind` of `read_profile`."""
    if kind == "price":
        return _read_prices(rows, series_options, horizon, profile_options.unit)
    return read_meter(
        rows,
        series_options,
        horizon,
        kind=kind,
        unit_name=profile_options.unit,
        is_register=profile_options.register,
    )


def _read_prices(
    rows: TimedSheet, options: SeriesOptions, horizon: Horizon, unit_name: str | None
) -> ReadySeries:
    """Reads the one column that can be a price, and raises `SeveralSeries` if there are more."""
    sheet = rows.sheet
    columns = value_columns(rows, options)
    # Each sign of a price narrows the choice, unless no column has it.
    columns = [column for column in columns if _PRICE_WORDS.search(sheet.words[column])] or columns
    columns = [column for column in columns if watt_unit(sheet.names[column])] or columns
    if len(columns) > 1:
        names = sheet.describe_columns(columns[:_COLUMNS_IN_A_MESSAGE])
        raise SeveralSeries(f"the price could be any of {names}", "column", sheet.names[columns[0]])

    steps = read_steps(rows, columns[0], options, horizon.zone, use_zone_hints=True)
    steps = steps.with_note(f"Values: {sheet.describe_columns(columns)}.")
    steps, clock_note = on_the_sessions_clock(steps, horizon)
    steps, unit_note = in_money_per_kwh(steps, unit_name)
    return ReadySeries(steps, unit_note, clock_note)
