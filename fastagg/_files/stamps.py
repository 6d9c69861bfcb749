"""Dates and times as they are written, before deciding which number is the day."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._model.arrays import Array
from .shapes import Shape, shapes
from .text import plain

_MONTHS = [
    "jan|gen|ene", "feb|fev", "mar|mrt|mrz|maa|maer", "apr|avr|abr", "may|mai|mei|mag|maj",
    "jun|juin|giu", "jul|juil|lug", "aug|aou|ago", "sep|set",
    "oct|okt|ott|out", "nov", "dec|dez|dic|des",
]  # fmt: skip
_WEEKDAY = "mo|tu|we|th|fr|sa|su|di|mi|do|so|lu|ma|me|je|ve|gi|wo|vr|za|zo|ti|on|to|lo|lø|sø"
#: Hours from UTC. Abbreviations with two meanings, such as IST, are left out.
ZONES = {
    "z": 0,
    "utc": 0,
    "gmt": 0,
    "wet": 0,
    "west": 1,
    "bst": 1,
    "cet": 1,
    "mez": 1,
    "cest": 2,
    "mesz": 2,
}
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
    r"(.*?00[:.h]00(?::00)?(?: ?[ap]m|z|[-+]00:00)?) ?(?:-|/|to|bis) ?0.*00[:.h]00.*", re.I
)
_CLOCK_INTERVAL = re.compile(r"(00?[:h]00|.* 00:00(?= )) ?(?:-|to|bis) ?00?[:h]00", re.I)
_UNSORTED = re.compile(
    r"[a-z]{3} (?P<name>[a-z]{3}) +(?P<day>00?) (?P<hour>00):(?P<minute>00):(?P<second>00) (?:"
    r"(?P<zone>[a-z]{3,4}) )?(?P<year>0000)",
    re.I,
)

# How the two numbers `a` and `b` of a date are written.
NO_DATE, NAMED_MONTH, YEAR_FIRST, YEAR_LAST, DOTTED = range(5)


@dataclass
class Stamps:
    """With a named month, `a` is the month and `b` the day. NaN marks what is not written."""

    form: Array
    year: Array
    a: Array
    b: Array
    seconds: Array  # since midnight
    offset: Array  # seconds from UTC
    unreadable: Array
    maybe_year_first: Array  # such as 21-03-04

    @classmethod
    def blank(cls, n: int) -> "Stamps":
        numbers: Any = (np.full(n, np.nan) for _ in range(5))
        return cls(np.zeros(n, np.int8), *numbers, np.zeros(n, bool), np.zeros(n, bool))  # type: ignore[call-arg]

    @property
    def dated(self) -> Array:
        return self.form != NO_DATE

    @property
    def timed(self) -> Array:
        return ~np.isnan(self.seconds)


def _month(name: str) -> int | None:
    return next((i + 1 for i, stems in enumerate(_MONTHS) if re.match(stems, plain(name))), None)


def _fill(stamps: Stamps, shape: Shape, match: re.Match[str]) -> bool:
    found, rows = match.groupdict(), shape.rows

    def number(name: str) -> Any:
        return shape.number(*match.span(name)) if found.get(name) else 0.0

    month = _month(found["name"]) if found.get("name") else 0
    zone = (found.get("zone") or "").lower()
    if month is None or (zone and zone not in ZONES):
        return False
    if found.get("year"):
        year_first = found.get("a") and match.start("year") < match.start("a")
        numeric_form = (
            YEAR_FIRST if year_first else DOTTED if found.get("mark") == "." else YEAR_LAST
        )
        stamps.form[rows], stamps.year[rows] = (
            NAMED_MONTH if month else numeric_form,
            number("year"),
        )
        stamps.a[rows], stamps.b[rows] = (
            (month, number("day")) if month else (number("a"), number("b"))
        )
        stamps.maybe_year_first[rows] = (
            not month and found["year"] == found["a"] == found["b"] and found["mark"] != "."
        )
    if found.get("hour"):
        hour, minute, half = number("hour"), number("minute"), (found.get("half") or " ").lower()[0]
        valid = (minute < 60) & (number("second") < 61)
        if half in "ap":
            valid &= (hour <= 12) | (half == "p")
            hour = hour % 12 + 12 * (half == "p")
        seconds = (
            3600 * hour
            + 60 * minute
            + number("second")
            + number("part") / 10 ** len(found.get("part") or "")
        )
        valid &= seconds <= 86400
        stamps.seconds[rows], stamps.unreadable[rows] = np.where(valid, seconds, np.nan), ~valid
    if offset := found.get("offset"):
        digits = number("offset")
        minutes = digits // 100 * 60 + digits % 100 if offset.count("0") > 2 else 60 * digits
        stamps.offset[rows] = 60 * minutes * (-1 if "-" in offset else 1)
    elif zone:
        stamps.offset[rows] = 3600 * ZONES[zone]
    return True


def _fill_from_count(stamps: Stamps, rows: Array, count: Array) -> None:
    """Days as spreadsheets count them, or Unix seconds or milliseconds: between 1995 and 2064."""
    count = np.where(count > 8e11, count / 1e3, count)
    serial, unix = (count > 34700) & (count < 60000), (count > 7.9e8) & (count < 3e9)
    stamps.unreadable[rows] = ~(serial | unix)
    seconds = np.round(np.where(serial, (count - 25569) * 86400, count))[serial | unix]
    stamps.offset[rows[unix]] = 0
    rows, day = rows[serial | unix], (seconds // 86400).astype(np.int64).astype("datetime64[D]")
    month = day.astype("datetime64[M]")
    stamps.form[rows], stamps.year[rows] = NAMED_MONTH, 1970 + month.astype(np.int64) // 12
    stamps.a[rows], stamps.b[rows] = (
        month.astype(np.int64) % 12 + 1,
        (day - month).astype(np.int64) + 1,
    )
    stamps.seconds[rows] = seconds % 86400


def parse_stamps(cells: Array, *, numeric: bool = False, intervals: bool = False) -> Stamps:
    """`numeric` allows times that look like numbers; `intervals` reads 'from - to' as from."""
    stamps = Stamps.blank(len(cells))
    for shape in shapes(cells):
        text = shape.text
        if plain_number := re.fullmatch(r"(0+)(?:[.,](0+))?(?:e0)?", text):
            whole, part = plain_number[1], plain_number[2] or ""
            if numeric and len(whole) == 2 - (text[1:2] == ".") and text[len(whole) :] == ".00":
                text = text.replace(".", ":")
            elif numeric and len(whole) in (5, 9, 10, 13):
                _fill_from_count(
                    stamps,
                    shape.rows,
                    shape.number(0, len(whole) + len(part) + bool(part)) / 10 ** len(part),
                )
                continue
            elif not numeric:
                stamps.unreadable[shape.rows] = True
                continue
        if intervals and (interval := _INTERVAL.fullmatch(text) or _CLOCK_INTERVAL.fullmatch(text)):
            text = interval[1]
        matches = (pattern.fullmatch(text) for pattern in (*_PATTERNS, _UNSORTED))
        if not any(match and _fill(stamps, shape, match) for match in matches):
            stamps.unreadable[shape.rows] = True
    return stamps
