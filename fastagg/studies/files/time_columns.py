"""What the columns of times in a sheet say: whether they start or end something, and in which zone.

The words are those of English, German, French, Dutch, Italian, Spanish and the Scandinavian
languages, in lower case and without accents.
"""

import datetime as dt
import enum
import re
from typing import NamedTuple

import numpy as np

from fastagg import InputError

from ..checks import Array
from .cells import as_text
from .sheet import Kind, Sheet, TimeColumns
from .stamp_patterns import ZONE_OFFSET_HOURS
from .stamps import IntervalSide, Stamps, parse_stamps
from .zones import HOUR, PLACE_NAME, zone_named, zone_of_dtype

#: Words for a vehicle that arrives or is plugged in.
PLUG_IN_WORDS = re.compile(
    r"(?<!dis)(?<!de)(?<!dis )connect|(?<!de)connexion|(?<!de)branchement|"  # not their opposites
    r"plug(ged)? ?in|arriv|ankunft|aankomst|ankomst|ein(ge)?steck|an(ge)?steck|llegada|tilkobl|"
    r"check ?in"
)
#: Words for a vehicle that leaves or is unplugged.
PLUG_OUT_WORDS = re.compile(
    r"dis ?connect|de ?connex|debranch|unplug|plug(ged)? ?out|depart|abfahrt|vertrek|partenza|"
    r"a(us|b)(ge)?steck|salida|frakobl|check ?out|leave"
)
#: Words for the start of anything.
START_WORDS = re.compile(
    r"start|begin|"
    r"d.?but\b|"  # début, even if a wrong encoding has garbled its accent
    r"anfang|iniz|inicio|avvio|created|\b(from|von|van|fra|dal|in|ab)\b|entry|entree|ingresso"
)
#: Words for the end of anything.
END_WORDS = re.compile(
    r"\bend(?!pl)|end(e|ed|et)?\b|stop|finish|\bfine?\b|\beind|einde\b|slut|termin|"
    r"\b(to|bis|tot|till?|al|out|until|hasta)\b|exit|sortie|uscita|closed"
)
_OTHER_EVENT_WORDS = re.compile(
    r"done|\bfull|"  # when the battery was full
    r"request|modif|updat|estimat|plann|expect|"  # what was wished, foreseen or edited
    r"invoice|export|billing|reserv|payment|paid"  # the paperwork
)

_UTC_WORDS = re.compile(r"\b(utc|gmt)\b")
_OFFSET_IN_A_NAME = re.compile(r"[+-]\s*\d")  # as in "UTC+1", which is not UTC
_ZONE_WORDS = re.compile(r"time ?zone|zeitzone|fuseau|tijdzone|\btz\b")


class Side(enum.Enum):
    """Which side of a stay or an interval the name of a column stands for."""

    START = enum.auto()
    END = enum.auto()
    UNSAID = enum.auto()  # the name has words for neither side, or for both
    OTHER_EVENT = enum.auto()  # the time is of something else, such as a payment


class StatedZone(NamedTuple):
    """What a sheet says of its time zone. At most one of the two is known."""

    zone: dt.tzinfo | None = None
    offset_by_row: Array | None = None  # in seconds ahead of UTC


def side_of(words: str) -> Side:
    """Tells from the words of a column's name whether its times are starts or ends."""
    if _OTHER_EVENT_WORDS.search(words):
        return Side.OTHER_EVENT
    if PLUG_OUT_WORDS.search(words):
        return Side.END
    says_start = bool(START_WORDS.search(words))
    says_end = bool(END_WORDS.search(words))
    if PLUG_IN_WORDS.search(words) and not says_end:  # "connection end" is an end
        return Side.START
    if says_start == says_end:
        return Side.UNSAID
    return Side.END if says_end else Side.START


def read_stamps(
    sheet: Sheet, columns: TimeColumns, interval_side: IntervalSide | None = None
) -> Stamps:
    """Reads one column of times, or a column of dates together with one of times of day.

    `interval_side` says which side to take of cells like "18:00 - 19:00". Times with no offset
    are in UTC if the name of their column says so.
    """

    def parse(column: int) -> Stamps:
        return parse_stamps(
            sheet.cells[column],
            allow_numbers=True,
            interval_side=interval_side,
            epoch_days=sheet.epoch_days,
        )

    stamps = parse(columns[0])
    if len(columns) > 1:
        times_of_day = parse(columns[1])
        stamps.seconds = times_of_day.seconds
        stamps.offset = times_of_day.offset
        stamps.unreadable |= times_of_day.unreadable
    else:  # spreadsheets write midnight as a bare date
        is_bare_date = stamps.has_date & ~stamps.has_time & ~stamps.unreadable
        stamps.seconds[is_bare_date] = 0.0
    if _is_named_as_utc(sheet, columns):
        stamps.offset[np.isnan(stamps.offset)] = 0.0
    return stamps


def _is_named_as_utc(sheet: Sheet, columns: TimeColumns) -> bool:
    names = " ".join(sheet.names[column] for column in columns)
    mentions_utc = any(_UTC_WORDS.search(sheet.words[column]) for column in columns)
    return mentions_utc and not _OFFSET_IN_A_NAME.search(names)


def read_zone(sheet: Sheet, columns: TimeColumns) -> StatedZone:
    """Finds the zone of these times in their type, or else in a column of time zones.

    Such a column may name one place, such as Europe/Oslo. Or it may give each row an abbreviation,
    such as MST or MDT, which tells only that row's offset.
    """
    zone_columns = [
        column for column in sheet.of_kind(Kind.TEXT) if _ZONE_WORDS.search(sheet.words[column])
    ]
    typed_zone = zone_of_dtype(sheet.cells[columns[0]])
    if typed_zone or not zone_columns:
        return StatedZone(typed_zone)

    zone_column = zone_columns[0]
    name_of_row, cells = sheet.cells[zone_column].astype(str).factorize(use_na_sentinel=False)
    names = [as_text(cell) for cell in cells]
    places = {name for name in names if re.fullmatch(PLACE_NAME, name)}
    if len(places) > 1:
        raise InputError(
            f"{sheet.describe_columns([zone_column])} names several zones: give the one timezone="
        )
    if places:
        return StatedZone(zone_named(places.pop()))

    offset_by_name = np.array(
        [HOUR * ZONE_OFFSET_HOURS.get(name.lower(), np.nan) for name in names]
    )
    offsets = offset_by_name[name_of_row]
    if np.isfinite(offsets).mean() <= 0.5:
        return StatedZone()
    return StatedZone(offset_by_row=np.nan_to_num(offsets, nan=np.nanmedian(offsets)))
