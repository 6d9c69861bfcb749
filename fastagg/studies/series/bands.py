"""Bands such as 'nov-mar mon-fri 16:00-21:00=0.42', as one number for each slot.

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
from ..files.zones import DAY, to_index
from .horizon import GROUPS, WEEKDAYS, Horizon

_CLOCK = r"(\d\d?)(?:[:.h](\d\d))? *- *(\d\d?)(?:[:.h](\d\d))?"
_VALUE = r"[-+]?\d*[.,]?\d+|inf"
_BAND = re.compile(rf"([a-z][-a-z,+ ]*)?(?:{_CLOCK} *)?[=:] *({_VALUE})")
_MONTHS = "january february march april may june july august september october november december"
_DAYS = "monday tuesday wednesday thursday friday saturday sunday"
_HOLIDAY, _SUNDAY = 7, 6


class Band(NamedTuple):
    text: str
    days: Array  # (12, 8) by month and weekday; the last is a holiday
    minutes: Array
    value: float
    holidays: bool  # whether it names them


def split_bands(bands: str | Sequence[str]) -> list[str]:
    text = bands if isinstance(bands, str) else ";".join(bands)
    text = re.sub(r"(?<=\d), ?(?=[A-Za-z]|\d\d?(?:[:.h]\d\d)? *[-\u2013])", ";", text)
    return list(filter(None, map(str.strip, text.split(";"))))


def _named(word: str, names: str) -> list[int]:
    """The numbers of a name or a range of names, which may wrap round; empty if it is neither."""
    listed = names.split()
    ends = [[len(e) > 2 and name.startswith(e) for name in listed] for e in word.split("-")]
    if len(ends) > 2 or not all(map(any, ends)):
        return []
    first, last = ends[0].index(True), ends[-1].index(True)
    return [(first + k) % len(listed) for k in range((last - first) % len(listed) + 1)]


def _parse(text: str) -> Band:
    invalid = InputError(
        f"the band {quoted(text)} is not valid: write '21:30-05:30=0.12', 'sat,sun,hol=0.1' or "
        "'nov-mar mon-fri 16:00-21:00=0.42'"
    )
    match = _BAND.fullmatch(
        re.sub(r" *[-\u2013] *(?=[a-z])", "-", text.lower()).replace("\u2013", "-")
    )
    if not match or not (match[1] or match[2]):
        raise invalid
    ends = [60 * int(match[k] or 0) + int(match[k + 1] or 0) for k in (2, 4)]
    if max(ends) > 1440 or max(int(match[3] or 0), int(match[5] or 0)) > 59:
        raise invalid
    months, days = [], []
    for word in re.findall("[-a-z]+", match[1] or ""):
        months += (in_year := _named(word, _MONTHS))
        days += (
            in_week := _named(GROUPS.get(word, word), _DAYS)
            or [_HOLIDAY] * len(_named(word, "holidays"))
        )
        if not (in_year or in_week):
            raise invalid
    chosen, week = np.zeros((12, 8), bool), days + [_HOLIDAY] * (_SUNDAY in days)
    chosen[np.ix_(months or range(12), week or range(8))] = True
    minutes = (ends[0] + np.arange((ends[1] - ends[0]) % 1440 or 1440)) % 1440
    return Band(text, chosen, minutes, float(match[6].replace(",", ".")), _HOLIDAY in days)


def _table(bands: list[Band]) -> Array:
    """(12, 8, 1440): the value in each minute of each kind of day, or NaN."""
    owner = np.full((12, 8, 1440), -1)
    bands = sorted(bands, key=lambda band: (band.holidays, -band.days[:, :_HOLIDAY].sum()))
    for k, band in enumerate(bands):
        cells = (*(axis[:, None] for axis in band.days.nonzero()), band.minutes)
        for other in np.unique(owner[cells][owner[cells] >= 0]):
            wider = bands[other]
            shared = band.days & np.isin(owner[:, :, band.minutes], other).any(axis=2)
            within = (band.days <= wider.days).all() and (band.days != wider.days).any()
            by_holiday = band.holidays and not wider.holidays and not shared[:, :_HOLIDAY].any()
            if not (within or by_holiday):
                month, day = np.argwhere(shared)[0]
                when = f" on {(*WEEKDAYS, 'hol')[day]} in {calendar.month_abbr[month + 1].lower()}"
                raise InputError(
                    f"the band {quoted(band.text)} overlaps {quoted(wider.text)}"
                    f"{when * (not band.days.all())}: shorten either"
                )
        owner[cells] = k
    return np.array([*(band.value for band in bands), np.nan])[owner]


def _public_holidays(place: str, years: Array) -> Array:
    """In days since 1970."""
    import holidays

    country, _, region = str(place).partition("-")
    try:
        whole = holidays.country_holidays(country := country.upper())
        known = (*whole.subdivisions, *whole.subdivisions_aliases)
        region = next((name for name in known if plain(name) == plain(region)), region.upper())
        found = holidays.country_holidays(country, subdiv=region or None, years=years.tolist())
    except (NotImplementedError, TypeError):
        raise InputError(
            f"holidays={quoted(place)} is unknown: give a country's code, like 'NO', or a "
            "region's, like 'DE-BY'"
        ) from None
    return np.array(list(found), "datetime64[D]").astype(int)


def band_values(
    texts: str | Sequence[str],
    otherwise: float | None,
    horizon: Horizon,
    holidays: str | None = None,
    lowest: bool = False,
) -> Array:
    """A slot with several values gets their mean by time, or else the `lowest`."""
    bands, (slots, clock, seconds) = list(map(_parse, split_bands(texts))), horizon.pieces()
    for band in bands:
        if horizon.fold and not band.days.all():
            raise InputError(f"the band {quoted(band.text)} needs a calendar: give dated=True")
        if band.holidays and not holidays:
            raise InputError(
                f"the band {quoted(band.text)} needs a country: give holidays='NO', say"
            )
    slot, days = 3600 * horizon.slot_hours, np.arange(clock.min() // DAY, clock.max() // DAY + 2)
    days = np.append(days, days[-1] + 1 + np.arange(slot // DAY))
    dates = to_index(DAY * days)
    free = np.isin(days, _public_holidays(holidays, np.unique(dates.year)) if holidays else ())
    minutes = _table(bands)[dates.month - 1, np.where(free, _HOLIDAY, dates.day_of_week)].ravel()
    minutes[np.isnan(minutes)] = np.nan if otherwise is None else otherwise
    begin = (clock - DAY * days[0]) / 60
    spanned = np.floor(begin)[:, None] + np.arange(np.ceil(slot / 60) + 1)
    shares = np.minimum(spanned + 1, (begin + seconds / 60)[:, None]) - np.maximum(
        spanned, begin[:, None]
    )
    values = np.where(shares > 1e-6, minutes[spanned.astype(int)], minutes[begin.astype(int), None])
    if np.isnan(values).any():
        time = str(to_index(DAY * days[0] + 60 * spanned[np.isnan(values)][:1])[0])
        raise InputError(
            f"no band covers {time[11 * horizon.fold : 16]}: add one, or give price= for all other "
            "times"
        )
    if lowest:
        return pd.Series(values.min(axis=1)).groupby(slots).min().to_numpy(copy=True)
    return np.round(np.bincount(slots, (values * shares.clip(0)).sum(axis=1)) / (slot / 60), 12)
