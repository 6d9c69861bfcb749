"""Turns bands of time, such as "nov-mar mon-fri 16:00-21:00=0.42", into one number for each slot.

Each minute counts by its own month, weekday and time, on the local clock. A public holiday counts
as a Sunday, and as `hol`. Where bands overlap, one that names holidays wins, and else the one whose
days lie within the other's. Any other overlap is refused.
"""

import calendar
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from fastagg import InputError

from ..checks import Array
from ..files.text import plain, quoted
from ..files.zones import DAY, HOUR, MINUTE, MINUTES_PER_DAY, describe_time, to_index
from .horizon import WEEKDAY_GROUPS, WEEKDAYS, Horizon, SlotPieces, cyclic_range

_BAND = re.compile(
    r"(?P<days>[a-z][-a-z,+ ]*)?"  # nov-mar mon-fri
    r"(?:(?P<start_hour>\d\d?)(?:[:.h](?P<start_minute>\d\d))? *- *"  # 16:00-
    r"(?P<end_hour>\d\d?)(?:[:.h](?P<end_minute>\d\d))? *)?"  # 21:00
    r"[=:] *(?P<value>[-+]?\d*[.,]?\d+|inf)"  # =0.42
)
# A comma also joins days and marks decimals. It parts two bands only after a value, and before a
# name or a range of times.
_COMMA_BETWEEN_BANDS = re.compile(r"(?<=\d), ?(?=[A-Za-z]|\d\d?(?:[:.h]\d\d)? *[-\u2013])")
_DASH_BEFORE_A_NAME = re.compile(r" *[-\u2013] *(?=[a-z])")
_EN_DASH = "\u2013"

_MONTH_NAMES = (
    "january", "february", "march", "april", "may", "june",
    "july", "august", "september", "october", "november", "december",
)  # fmt: skip
_WEEKDAY_NAMES = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_SHORTEST_ABBREVIATION = 3

# A *day type* is a weekday from 0 for Monday, or else a public holiday.
_SUNDAY = 6
_HOLIDAY = 7
_N_DAY_TYPES = 8
_DAY_TYPE_LABELS = (*WEEKDAYS, "hol")
_NO_BAND = -1

_LEAST_OVERLAP = 1e-6  # minutes: a slot that reaches less far into a minute does so by rounding
_MEAN_DECIMALS = 12  # so that the mean of equal values is exactly that value


class _Band(NamedTuple):
    text: str
    days: Array  # (12, 8): whether it applies in each month, on each day type
    minutes: Array  # the minutes of the day at which it applies
    value: float
    names_holidays: bool


def split_bands(bands: str | Sequence[str]) -> list[str]:
    """Returns the single bands of a list, or of a text that joins them by semicolons or commas."""
    joined = bands if isinstance(bands, str) else ";".join(bands)
    texts = _COMMA_BETWEEN_BANDS.sub(";", joined).split(";")
    return [text.strip() for text in texts if text.strip()]


def band_values(
    texts: str | Sequence[str],
    otherwise: float | None,
    horizon: Horizon,
    holidays: str | None = None,
    lowest: bool = False,
) -> Array:
    """Returns each slot's value under these bands.

    Parameters
    ----------
    texts : str or sequence of str
        The bands.
    otherwise : float or None
        The value at times that no band covers. With None, such a time raises `InputError`.
    horizon : Horizon
    holidays : str, optional
        The code of the country or region whose public holidays count, such as "NO" or "DE-BY".
    lowest : bool
        Whether a slot with several values takes the lowest, and not their mean over time.
    """
    bands = [_parse_band(text) for text in split_bands(texts)]
    for band in bands:
        if horizon.fold and not band.days.all():
            raise InputError(f"the band {quoted(band.text)} needs a calendar: give dated=True")
        if band.names_holidays and not holidays:
            raise InputError(
                f"the band {quoted(band.text)} needs a country: give holidays='NO', say"
            )

    # First every minute of the days concerned gets its value, and then every slot its minutes.
    pieces = horizon.pieces()
    slot_seconds = HOUR * horizon.slot_hours
    days = np.arange(pieces.clock.min() // DAY, pieces.clock.max() // DAY + 2 + slot_seconds // DAY)
    value_by_minute = _values_by_minute(bands, days, holidays)
    if otherwise is not None:
        value_by_minute[np.isnan(value_by_minute)] = otherwise
    first_midnight = DAY * days[0]
    minutes, overlaps = _minutes_of_pieces(pieces, first_midnight, slot_seconds)
    values = value_by_minute[minutes]

    if np.isnan(values).any():
        first_gap = describe_time(first_midnight + MINUTE * minutes[np.isnan(values)][0])
        if horizon.fold:
            first_gap = first_gap.partition(" ")[2]
        raise InputError(f"no band covers {first_gap}: add one, or give price= for all other times")
    if lowest:
        return pd.Series(values.min(axis=1)).groupby(pieces.slot).min().to_numpy(copy=True)
    sums = np.bincount(pieces.slot, (values * overlaps).sum(axis=1))
    return np.round(sums / (slot_seconds / MINUTE), _MEAN_DECIMALS)


class _PieceMinutes(NamedTuple):
    """Two arrays with a row for each piece of a slot, and a column for each minute in it."""

    minutes: Array  # their numbers, counted from the first midnight
    overlaps: Array  # how much of each minute lies in the piece, from 0 to 1


def _minutes_of_pieces(
    pieces: SlotPieces, first_midnight: float, slot_seconds: float
) -> _PieceMinutes:
    """Lists the minutes that each piece touches. Rows are padded with the piece's first minute."""
    starts = ((pieces.clock - first_midnight) / MINUTE)[:, None]
    ends = starts + (pieces.seconds / MINUTE)[:, None]
    most_minutes = np.ceil(slot_seconds / MINUTE) + 1
    minutes = np.floor(starts) + np.arange(most_minutes)
    overlaps = np.minimum(minutes + 1, ends) - np.maximum(minutes, starts)
    padded_minutes = np.where(overlaps > _LEAST_OVERLAP, minutes, np.floor(starts))
    return _PieceMinutes(padded_minutes.astype(int), overlaps.clip(0))


def _values_by_minute(bands: list[_Band], days: Array, holidays: str | None) -> Array:
    """Returns the value in each minute of these days from 1970, or NaN where no band applies."""
    dates = to_index(DAY * days)
    day_types = np.asarray(dates.day_of_week)
    if holidays:
        is_holiday = np.isin(days, _public_holidays(holidays, np.unique(dates.year)))
        day_types = np.where(is_holiday, _HOLIDAY, day_types)
    return _value_table(bands)[dates.month - 1, day_types].ravel()


def _public_holidays(place: str, years: Array) -> Array:
    """Returns the public holidays of a place like "NO" or "DE-BY", in days from 1970."""
    import holidays  # slow to import, and rarely needed

    country, _, region = str(place).partition("-")
    country = country.upper()
    try:
        national = holidays.country_holidays(country)
        known_regions = (*national.subdivisions, *national.subdivisions_aliases)
        spellings = (name for name in known_regions if plain(name) == plain(region))
        subdivision = next(spellings, region.upper())
        dates = holidays.country_holidays(country, subdiv=subdivision or None, years=years.tolist())
    except (NotImplementedError, TypeError):
        raise InputError(
            f"holidays={quoted(place)} is unknown: give a country's code, like 'NO', or a "
            "region's, like 'DE-BY'"
        ) from None
    return np.array(list(dates), "datetime64[D]").astype(int)


def _parse_band(text: str) -> _Band:
    """Reads one band. It names days, a range of times or both, and what it leaves out is all."""
    standard_text = _DASH_BEFORE_A_NAME.sub("-", text.lower()).replace(_EN_DASH, "-")
    match = _BAND.fullmatch(standard_text)
    if match is None or not (match["days"] or match["start_hour"]):
        raise _invalid_band_error(text)

    start = _minute_of_day(match["start_hour"], match["start_minute"])
    end = _minute_of_day(match["end_hour"], match["end_minute"])
    if start is None or end is None:
        raise _invalid_band_error(text)
    n_minutes = (end - start) % MINUTES_PER_DAY or MINUTES_PER_DAY  # equal ends mean all day
    minutes = (start + np.arange(n_minutes)) % MINUTES_PER_DAY

    months: list[int] = []
    day_types: list[int] = []
    for word in re.findall("[-a-z]+", match["days"] or ""):
        months_named = _named_range(word, _MONTH_NAMES)
        day_types_named = _named_day_types(word)
        if not months_named and not day_types_named:
            raise _invalid_band_error(text)
        months += months_named
        day_types += day_types_named
    names_holidays = _HOLIDAY in day_types
    if _SUNDAY in day_types:
        day_types.append(_HOLIDAY)
    days = np.zeros((12, _N_DAY_TYPES), bool)
    days[np.ix_(months or range(12), day_types or range(_N_DAY_TYPES))] = True

    return _Band(text, days, minutes, float(match["value"].replace(",", ".")), names_holidays)


def _invalid_band_error(text: str) -> InputError:
    return InputError(
        f"the band {quoted(text)} is not valid: write '21:30-05:30=0.12', 'sat,sun,hol=0.1' or "
        "'nov-mar mon-fri 16:00-21:00=0.42'"
    )


def _minute_of_day(hour_text: str | None, minute_text: str | None) -> int | None:
    """Returns the minutes from midnight, up to 24:00, or None if there is no such time."""
    minute = int(minute_text or 0)
    since_midnight = 60 * int(hour_text or 0) + minute
    return since_midnight if minute < 60 and since_midnight <= MINUTES_PER_DAY else None


def _named_day_types(word: str) -> list[int]:
    """Reads a word such as "sat", "mon-fri", "weekend" or "hol". Any other gives an empty list."""
    weekdays = _named_range(WEEKDAY_GROUPS.get(word, word), _WEEKDAY_NAMES)
    if weekdays:
        return weekdays
    return [_HOLIDAY] if _named_range(word, ("holidays",)) else []


def _named_range(word: str, names: Sequence[str]) -> list[int]:
    """Returns the positions in `names` of a name or a range like "nov-mar", or an empty list."""
    ends = word.split("-")
    if len(ends) > 2:
        return []
    positions = []
    for end in ends:
        matching = [position for position, name in enumerate(names) if name.startswith(end)]
        if len(end) < _SHORTEST_ABBREVIATION or not matching:
            return []
        positions.append(matching[0])
    return cyclic_range(positions[0], positions[-1], len(names))


def _value_table(bands: list[_Band]) -> Array:
    """(12, 8, 1440): the value by month, day type and minute of the day, or NaN for none.

    The bands are painted from the widest to the narrowest, and those for holidays last.
    """
    ordered = sorted(bands, key=lambda band: (band.names_holidays, -band.days[:, :_HOLIDAY].sum()))
    band_numbers = np.full((12, _N_DAY_TYPES, MINUTES_PER_DAY), _NO_BAND)
    for number, band in enumerate(ordered):
        months, day_types = band.days.nonzero()
        region = (months[:, None], day_types[:, None], band.minutes)
        painted = band_numbers[region]
        for earlier_number in np.unique(painted[painted != _NO_BAND]):
            at_these_minutes = (band_numbers[:, :, band.minutes] == earlier_number).any(axis=2)
            _check_overlap(band, ordered[earlier_number], band.days & at_these_minutes)
        band_numbers[region] = number
    values = np.array([band.value for band in ordered] + [np.nan])  # `_NO_BAND` takes the last
    return values[band_numbers]


def _check_overlap(band: _Band, earlier: _Band, shared_days: Array) -> None:
    """Refuses to paint a band over an earlier one on `shared_days`, unless it is an exception."""
    is_narrower = (band.days <= earlier.days).all() and (band.days != earlier.days).any()
    shares_only_holidays = not shared_days[:, :_HOLIDAY].any()
    if is_narrower or (band.names_holidays and not earlier.names_holidays and shares_only_holidays):
        return
    when = ""
    if not band.days.all():
        month, day_type = np.argwhere(shared_days)[0]
        when = f" on {_DAY_TYPE_LABELS[day_type]} in {calendar.month_abbr[month + 1].lower()}"
    raise InputError(
        f"the band {quoted(band.text)} overlaps {quoted(earlier.text)}{when}: shorten either"
    )
