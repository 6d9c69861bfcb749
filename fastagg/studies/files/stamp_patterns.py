"""The ways in which dates and times are written, as regular expressions.

The patterns match the shapes of cells, in which every digit is written as 0. They share the names
of their groups. A date has a `year`, and either a `month_name` and a `day`, or two numbers `first`
and `second`, of which a later step decides which is the month. A time of day has an `hour`, and
perhaps `minutes`, `seconds`, a `fraction`, a `suffix` such as "pm", a `zone` and an `offset`.
"""

import re

from .text import plain

#: Hours from UTC, by abbreviation. Those with two meanings, such as IST, are left out.
ZONE_OFFSET_HOURS = {
    # Universal time
    "z": 0, "utc": 0, "gmt": 0,
    # Europe
    "wet": 0, "west": 1, "bst": 1, "cet": 1, "mez": 1, "cest": 2, "mesz": 2, "eet": 2, "eest": 3,
    # North America
    "est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7,
    "hst": -10,
    # Asia and Oceania
    "jst": 9, "kst": 9, "awst": 8, "aest": 10, "aedt": 11, "nzst": 12, "nzdt": 13,
}  # fmt: skip

# How the name of each month begins in the languages of western Europe, without accents.
_MONTH_BEGINNINGS = (
    ("jan", "gen", "ene"),
    ("feb", "fev"),
    ("mar", "mrt", "mrz", "maa", "maer"),
    ("apr", "avr", "abr"),
    ("may", "mai", "mei", "mag", "maj"),
    ("jun", "juin", "giu"),
    ("jul", "juil", "lug"),
    ("aug", "aou", "ago"),
    ("sep", "set"),
    ("oct", "okt", "ott", "out"),
    ("nov",),
    ("dec", "dez", "dic", "des"),
)

_TEXT_SIGN = "'?"  # a spreadsheet's sign that the cell is text
# A weekday before the date is skipped. It is tried last, since "mar" may as well be a month.
_OPTIONAL_WEEKDAY = (
    r"(?:(?:mo|tu|we|th|fr|sa|su|di|mi|do|so|lu|ma|me|je|ve|gi|wo|vr|za|zo|ti|on|to|lo|lø|sø)"
    r"[^\W\d_]*\.?,? +)??"
)
_MONTH_NAME = r"(?P<month_name>[^\W\d_]{3,10})\.?"
_DATES = (
    # 2024-03-12, 2024/3/12 or 2024. 03. 12.
    r"(?P<year>0000)(?P<mark>[-/. ]) ?(?P<first>00?)(?P=mark) ?(?P<second>00?)\.?",
    # 12.03.2024, 3/12/2024 or 12-03-24
    r"(?P<first>00?)(?P<mark>[-/.]) ?(?P<second>00?)(?P=mark) ?(?P<year>0000|00)",
    # 12 March 2024, 1er mars 2024 or 12-Mar-24
    rf"(?P<day>00?)(?:st|nd|rd|th|er|\.)?[- /]?{_MONTH_NAME}[- /,]*(?P<year>0000|00)",
    # March 12th, 2024
    rf"{_MONTH_NAME}[- /](?P<day>00?)(?:st|nd|rd|th)?[-, /]+(?P<year>0000)",
    # 2024-Mar-12
    rf"(?P<year>0000)[- /]{_MONTH_NAME}[- /](?P<day>00?)",
    # 20240312
    r"(?P<year>0000)(?P<first>00)(?P<second>00)",
)
_BETWEEN_DATE_AND_TIME = (
    r"(?:[t_]"  # 2024-03-12T18:30
    r"|,? +(?:at |um |a |kl\.? |- )?"  # a space, perhaps with a word for "at"
    r"|[,:]"
    r"|(?<=0{8}))"  # nothing at all, after a date like 20240312
)


def _time_of_day(mark: str) -> str:
    """Returns the pattern of a time with this `mark` between its hour, minutes and seconds."""
    return (
        r"(?P<hour>00?)"
        rf"(?:{mark}(?P<minutes>00)(?:{mark}(?P<seconds>00)(?:[.,](?P<fraction>0+))?)?"
        r"|(?= ?[ap]\.?m))"  # the minutes may be left out only before am or pm
        r" ?(?P<suffix>[ap]\.?m\.?|uhr|h)?"
        r" ?(?P<zone>[a-z]{1,4})?"  # Z or CEST
        r" ?(?P<offset>[-+]00?(?::?00)?)?"  # +2, +0200 or +02:00
        r" ?(?:\(.*\)|\[.*\]|(?P<zone_again>[a-z]{3,4}))?"  # the zone's name, which is skipped
    )


# After a date, 18.30 and 1830 are times. On their own they are numbers.
_TIME_AFTER_A_DATE = _time_of_day("[:.h]?")
_TIME_ALONE = _time_of_day("[:h]")
# "Tue Mar 12 18:30:00 CET 2024", as C and Java print it, with the time inside the date.
_CTIME = (
    r"[a-z]{3} (?P<month_name>[a-z]{3}) +(?P<day>00?) "
    r"(?P<hour>00):(?P<minutes>00):(?P<seconds>00) "
    r"(?:(?P<zone>[a-z]{3,4}) )?(?P<year>0000)"
)
_DATES_WITH_OPTIONAL_TIME = [
    f"{_TEXT_SIGN}{_OPTIONAL_WEEKDAY}{date}(?:{_BETWEEN_DATE_AND_TIME}{_TIME_AFTER_A_DATE})?"
    for date in _DATES
]

#: All ways to write a stamp, in the order in which they are tried.
STAMP_PATTERNS = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (*_DATES_WITH_OPTIONAL_TIME, _TEXT_SIGN + _TIME_ALONE, _CTIME)
]

# "12.03.2024 18:00 - 12.03.2024 19:00 (CET)"
_INTERVAL = re.compile(
    r"(?P<start>.*?00[:.h]00(?::00)?(?: ?[ap]m|z|[-+]00:00)?)"
    r" ?(?:-|/|to|bis) ?"
    r"(?P<end>0.*00[:.h]00.*?)"
    r"(?: \(.*)?",
    re.IGNORECASE,
)
# "8:00-9:00" or "2024-03-12 18:00 - 19:00", whose end is only a time of day
_INTERVAL_WITHIN_A_DAY = re.compile(
    r"(?P<start>00?[:h]00|.* 00:00(?= )) ?(?:-|to|bis) ?(?P<end>00?[:h]00)", re.IGNORECASE
)


def match_interval(shape_text: str) -> re.Match[str] | None:
    """Matches two stamps written as "from - to". The groups are named `start` and `end`."""
    return _INTERVAL.fullmatch(shape_text) or _INTERVAL_WITHIN_A_DAY.fullmatch(shape_text)


def month_number(name: str) -> int | None:
    """Returns the month, from 1, that a name or an abbreviation stands for, or None."""
    plain_name = plain(name)
    for month, beginnings in enumerate(_MONTH_BEGINNINGS, start=1):
        if plain_name.startswith(beginnings):
            return month
    return None
