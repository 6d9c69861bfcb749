"""Dates and times as they are written, before deciding which number is the day."""

import re
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..checks import Array
from .cells import Shape, split
from .text import plain

_MONTHS = [
    "jan|gen|ene", "feb|fev", "mar|mrt|mrz|maa|maer", "apr|avr|abr", "may|mai|mei|mag|maj",
    "jun|juin|giu", "jul|juil|lug", "aug|aou|ago", "sep|set",
    "oct|okt|ott|out", "nov", "dec|dez|dic|des",
]  # fmt: skip
_WEEKDAY = "mo|tu|we|th|fr|sa|su|di|mi|do|so|lu|ma|me|je|ve|gi|wo|vr|za|zo|ti|on|to|lo|lø|sø"
#: Hours from UTC. Abbreviations with two meanings, such as IST, are left out.
ZONES = {"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "mez": 1}
ZONES |= {"cest": 2, "mesz": 2, "jst": 9, "kst": 9, "awst": 8, "hst": -10}
ZONES |= {"eet": 2, "eest": 3, "est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7, "mdt": -6}
ZONES |= {"pst": -8, "pdt": -7, "aest": 10, "aedt": 11, "nzst": 12, "nzdt": 13}

_NAME = r"(?P<name>[^\W\d_]{3,10})\.?"
_DATES = [
    r"(?P<year>0000)(?P<mark>[-/. ]) ?(?P<a>00?)(?P=mark) ?(?P<b>00?)\.?",
    r"(?P<a>00?)(?P<mark>[-/.]) ?(?P<b>00?)(?P=mark) ?(?P<year>0000|00)",
    rf"(?P<day>00?)(?:st|nd|rd|th|er|\.)?[- /]?{_NAME}[- /,]*(?P<year>0000|00)",
    rf"{_NAME}[- /](?P<day>00?)(?:st|nd|rd|th)?[-, /]+(?P<year>0000)",
    rf"(?P<year>0000)[- /]{_NAME}[- /](?P<day>00?)",
    r"(?P<year>0000)(?P<a>00)(?P<b>00)",
]
_TIME = (
    r"(?P<hour>00?)(?:{marks}(?P<minute>00)(?:{marks}(?P<second>00)(?:[.,](?P<part>0+))?)?|"
    r"(?= ?[ap]\.?m))"
    r" ?(?P<half>[ap]\.?m\.?|uhr|h)? ?(?P<zone>[a-z]{{1,4}})? ?(?P<offset>[-+]00?(?::?00)?)? ?"
    r"(?:\(.*\)|\[.*\]|(?P<also>[a-z]{{3,4}}))?"
)
_PATTERNS = [
    re.compile(
        rf"'?(?:(?:{_WEEKDAY})[^\W\d_]*\.?,? +)??{date}(?:(?:[t_]|,? +"
        rf"(?:at |um |a |kl\.? |- )?|[,:]|(?<=0{{8}})){_TIME.format(marks='[:.h]?')})?",
        re.I,
    )
    for date in _DATES
] + [re.compile("'?" + _TIME.format(marks="[:h]"), re.I)]
_INTERVAL = re.compile(
    r"(.*?00[:.h]00(?::00)?(?: ?[ap]m|z|[-+]00:00)?) ?(?:-|/|to|bis) ?(0.*00[:.h]00.*?)(?: \(.*)?",
    re.I,
)
_CLOCK_INTERVAL = re.compile(r"(00?[:h]00|.* 00:00(?= )) ?(?:-|to|bis) ?(00?[:h]00)", re.I)
_UNSORTED = re.compile(
    r"[a-z]{3} (?P<name>[a-z]{3}) +(?P<day>00?) (?P<hour>00):(?P<minute>00):(?P<second>00) (?:"
    r"(?P<zone>[a-z]{3,4}) )?(?P<year>0000)",
    re.I,
)

# How the two numbers `a` and `b` of a date are written. SHORT is like 21-03-04.
NO_DATE, NAMED_MONTH, YEAR_FIRST, YEAR_LAST, DOTTED, SHORT = range(6)
_SERIAL_1970 = 25569  # the number that spreadsheets give to 1970-01-01


def date_code(form: Any, year: Any, a: Any, b: Any) -> Any:
    """A date as one number. With a named month, `a` is the month and `b` the day."""
    return ((form * 10_000 + year) * 100 + a) * 100 + b


NOMINAL_DATE = date_code(NAMED_MONTH, 2001, 1, 1)  # a Monday, for files with times of day alone


@dataclass
class Stamps:
    """NaN marks what is not written."""

    date: Array  # codes; zero for none
    seconds: Array  # since midnight
    offset: Array  # seconds from UTC
    unreadable: Array

    @property
    def dated(self) -> Array:
        return self.date > 0

    @property
    def timed(self) -> Array:
        return ~np.isnan(self.seconds)

    @cached_property
    def distinct(self) -> tuple[Array, ...]:
        """Each row's place among the distinct dates; and their form, year, `a` and `b`."""
        places, codes = pd.factorize(self.date)
        return places, codes // 10**8, codes // 10**4 % 10**4, codes // 100 % 100, codes % 100


def _fill(stamps: Stamps, shape: Shape, match: re.Match[str]) -> bool:
    found, rows = match.groupdict(), shape.rows

    def number(name: str) -> Any:
        return shape.number(*match.span(name)) if found.get(name) else 0.0

    name, zone = plain(found.get("name") or ""), (found.get("zone") or "").lower()
    month = next((i + 1 for i, stems in enumerate(_MONTHS) if re.match(stems, name)), 0)
    if (name and not month) or (zone and zone not in ZONES):
        return False
    if month:
        stamps.date[rows] = date_code(NAMED_MONTH, number("year"), month, number("day"))
    elif found.get("year"):
        form = SHORT if found["year"] == found["a"] == found["b"] else YEAR_LAST
        form = DOTTED if found.get("mark") == "." else form
        form = YEAR_FIRST if match.start("year") < match.start("a") else form
        stamps.date[rows] = date_code(form, number("year"), number("a"), number("b"))
    if found.get("hour"):
        hour, minute, second = number("hour"), number("minute"), number("second")
        half, valid = (found.get("half") or " ").lower()[0], (minute < 60) & (second < 61)
        if half in "ap":
            valid &= (hour <= 12) | (half == "p")
            hour = hour % 12 + 12 * (half == "p")
        second = second + number("part") / 10 ** len(found.get("part") or "")
        seconds = 3600 * hour + 60 * minute + second
        valid &= seconds <= 86400
        stamps.seconds[rows], stamps.unreadable[rows] = np.where(valid, seconds, np.nan), ~valid
    if offset := found.get("offset"):
        digits = number("offset")
        minutes = digits // 100 * 60 + digits % 100 if offset.count("0") > 2 else 60 * digits
        stamps.offset[rows] = 60 * minutes * (-1 if "-" in offset else 1)
    elif zone:
        stamps.offset[rows] = 3600 * ZONES[zone]
    return True


def _fill_from_times(stamps: Stamps, rows: Array, times: pd.DatetimeIndex, form: int) -> None:
    clock = times.tz_localize(None)
    stamps.date[rows] = date_code(
        form, *(np.int64(n) for n in (clock.year, clock.month, clock.day))
    )
    stamps.seconds[rows] = (clock - clock.normalize()).total_seconds()
    if times.tz is not None:
        stamps.offset[rows] = (clock - times.tz_convert(None)).total_seconds()


def _fill_from_counts(stamps: Stamps, rows: Array, count: Array, epoch: int) -> None:
    """Spreadsheets' days, Unix seconds or milliseconds from 1995 to 2064, or YYYYMMDD[hhmm[ss]]."""
    seconds = np.where(count > 8e11, count / 1e3, count)
    serial, unix = (count + epoch > 34700) & (count < 60000), (seconds > 7.9e8) & (seconds < 3e9)
    seconds = np.round(np.where(serial, (count + epoch - _SERIAL_1970) * 86400, seconds))
    times = pd.to_datetime(seconds[serial | unix], unit="s")
    _fill_from_times(stamps, rows[serial | unix], times, NAMED_MONTH)
    stamps.offset[rows[unix]], stamps.unreadable[rows] = 0, ~(serial | unix)
    for scale in (1, 10**4, 10**6):
        packed = (count > 1.9e7 * scale) & (count < 2.2e7 * scale) & (count % 1 == 0)
        date, time = divmod(count[packed] * (10**6 // scale), 10**6)
        seconds = time // 10**4 * 3600 + time // 100 % 100 * 60 + time % 100
        at = rows[packed]
        stamps.date[at], stamps.unreadable[at] = YEAR_FIRST * 10**8 + date, seconds > 86400
        stamps.seconds[at] = np.where((scale > 1) & (seconds <= 86400), seconds, np.nan)


def parse_stamps(
    column: pd.Series, *, numeric: bool = False, part: int | None = None, epoch: int = 0
) -> Stamps:
    """`numeric` allows times that look like numbers. `part` reads 'from - to' as 0 or 1 of them."""
    (typed, shapes), n = split(column), len(column)
    stamps = Stamps(np.zeros(n, int), np.full(n, np.nan), np.full(n, np.nan), np.zeros(n, bool))
    rows = np.flatnonzero(typed.notna() & (part != 1))
    if typed.dtype.kind == "M":
        _fill_from_times(stamps, rows, pd.DatetimeIndex(typed.iloc[rows]), YEAR_FIRST)
    elif typed.dtype.kind == "m":
        seconds = typed.iloc[rows].dt.total_seconds().to_numpy()
        stamps.unreadable[rows] = (seconds < 0) | (seconds > 86400)
        stamps.seconds[rows] = np.where(stamps.unreadable[rows], np.nan, seconds)
    elif numeric and len(rows):
        _fill_from_counts(stamps, rows, typed.to_numpy()[rows], epoch)
    for shape in shapes:
        text = (
            shape.text.replace(".", ":")
            if numeric and shape.text in ("0.00", "00.00")
            else shape.text
        )
        if count := re.fullmatch(r"0+(?:[.,](0+))?", text):
            stamps.unreadable[shape.rows] = True
            if numeric and part != 1:
                value = shape.number(0, len(text)) / 10 ** len(count[1] or "")
                _fill_from_counts(stamps, shape.rows, value, epoch)
            continue
        pair = part is not None and (_INTERVAL.fullmatch(text) or _CLOCK_INTERVAL.fullmatch(text))
        span = pair.span(1 + (part or 0)) if pair else (0, len(text) * (part != 1))
        matches = (pattern.fullmatch(text, *span) for pattern in (*_PATTERNS, _UNSORTED))
        if not any(match and _fill(stamps, shape, match) for match in matches):
            stamps.unreadable[shape.rows] = True
    return stamps
