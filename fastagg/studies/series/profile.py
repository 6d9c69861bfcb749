"""A file's series on a horizon, with an account of how it got there."""

import re
import warnings
from typing import Any, NamedTuple

from fastagg import InputError

from ..checks import Array, whole
from ..files.columns import Moment
from ..files.sheet import Sheet
from ..files.sources import open_sheet
from ..files.units import watt_unit
from .horizon import Days, Horizon, parse_bound
from .meter import read_meter
from .read import Options, SeriesWarning, Undecided, named_columns, read_steps, timed_rows
from .resample import in_money_per_kwh, on_the_sessions_clock, resample
from .steps import Steps

_OF_THE_FILE = ("encoding", "separator", "sheet")
_OF_THE_SPAN = ("unit", "series_start", "series_end", "series_year", "register")
_PRICE = re.compile(r"/|\bper\b|[€$£]|pri[cjsx]|preis|prezz|tarif|\brate\b")


class Profile(NamedTuple):
    values: Array  # (T,) in money per kWh, or in kW
    how: str
    caveat: str  # with a place for the {unit}


def _read_prices(
    sheet: Sheet, moment: Moment, options: Options, horizon: Horizon, unit: str | None
) -> tuple[Steps, str, str]:
    """As `read_meter`, from the one column that can be a price."""
    columns = named_columns(sheet, moment, options)
    columns = [j for j in columns if _PRICE.search(sheet.words[j])] or columns
    columns = [j for j in columns if watt_unit(sheet.names[j])] or columns
    if len(columns) > 1:
        doubt = f"the price could be any of {sheet.listed(columns[:20])}"
        raise Undecided(doubt, "column", sheet.names[columns[0]])
    steps = read_steps(sheet, moment, columns[0], options, horizon.zone, hints=True)
    steps = steps._replace(notes=(*steps.notes, f"Values: {sheet.listed(columns)}."))
    steps, assumed = on_the_sessions_clock(steps, horizon)
    return *in_money_per_kwh(steps, unit), assumed


def read_profile(
    source: Any,
    horizon: Horizon,
    kind: str,
    lags: Array | None = None,
    may_guess: bool = False,
    **options: Any,
) -> Profile:
    """`kind` is "price", "base" for a site's own load, "solar", or another word for any kW."""
    if unknown := set(options) - {*_OF_THE_FILE, *Options._fields, *_OF_THE_SPAN}:
        raise InputError(
            f"{min(unknown)}= is no option: use those of read_series, or {_OF_THE_SPAN}"
        )
    (unit, start, end, year, register), days = map(options.get, _OF_THE_SPAN), horizon.days
    if start or end:
        days = Days(
            parse_bound("series_start", start), parse_bound("series_end", end), days.weekdays
        )
        if not horizon.fold and start is None:
            raise InputError(
                "a dated span takes its series from series_start= on: give that, not series_end="
            )
    if year is not None and (start or horizon.fold):
        raise InputError("series_year= is for a dated span with no series_start=: leave one out")

    def read(sheet: Sheet, moment: Moment, own: Options) -> tuple[Steps, str, str]:
        if kind == "price":
            return _read_prices(sheet, moment, own, horizon, unit)
        return read_meter(sheet, moment, own, horizon, unit, register, kind)

    encoding, separator, title = map(options.get, _OF_THE_FILE)
    with open_sheet(source, encoding, separator, title) as sheet:
        own = Options._make(map(options.get, Options._fields))
        rows, moment = timed_rows(sheet, own)
        try:
            steps, how, assumed = read(rows, moment, own)
        except Undecided as doubt:
            if not may_guess or "column" not in doubt.first:
                raise
            warnings.warn(f"{doubt}. The first is taken.", SeriesWarning, stacklevel=4)
            steps, how, assumed = read(rows, moment, own._replace(column=doubt.first["column"]))
        values, span, caveat = resample(
            steps, horizon, days, lags, year and whole("series_year", year)
        )
    if horizon.zone and not own.timezone:
        assumed = f" Times with no zone of their own are in the sessions', {horizon.zone}."
    return Profile(values, f"{how}, {span}.{assumed} {' '.join(steps.notes)}", caveat)
