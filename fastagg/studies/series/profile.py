"""A file's series on a horizon, with an account of how it got there."""

from typing import Any, NamedTuple

from fastagg import InputError

from ..checks import Array, whole
from ..files.sources import open_sheet
from .horizon import Days, Horizon, parse_bound
from .read import read_steps
from .resample import in_kilowatts, in_money_per_kwh, on_the_sessions_clock, resample

_OF_THE_FILE = ("encoding", "separator", "sheet")
_OF_THE_SERIES = ("column", "time", "where", "timezone", "dayfirst", "swap_dates", "decimal")
_OF_THE_SPAN = ("unit", "series_start", "series_end", "series_year")


class Profile(NamedTuple):
    values: Array  # (T,) in money per kWh, or in kW
    how: str
    caveat: str  # with a place for the {unit}


def read_profile(
    source: Any, horizon: Horizon, is_price: bool, lags: Array | None = None, **options: Any
) -> Profile:
    if unknown := set(options) - {*_OF_THE_FILE, *_OF_THE_SERIES, *_OF_THE_SPAN}:
        raise InputError(
            f"{min(unknown)}= is no option: use those of read_series, or {_OF_THE_SPAN}"
        )
    (unit, start, end, year), days = map(options.get, _OF_THE_SPAN), horizon.days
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
    encoding, separator, title = map(options.get, _OF_THE_FILE)
    with open_sheet(source, encoding, separator, title) as sheet:
        own = {name: options.get(name) for name in _OF_THE_SERIES}
        steps = read_steps(sheet, **own, site=horizon.zone, hints=True)
        steps, assumed = on_the_sessions_clock(steps, horizon)
        steps, how = (in_money_per_kwh if is_price else in_kilowatts)(steps, unit)
        values, span, caveat = resample(
            steps, horizon, days, lags, year and whole("series_year", year)
        )
    if horizon.zone and not own["timezone"]:
        assumed = f" Times with no zone of their own are in the sessions', {horizon.zone}."
    return Profile(values, f"{how}, {span}.{assumed} {' '.join(steps.notes)}", caveat)
