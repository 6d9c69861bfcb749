"""Which columns of a sheet hold a session's arrival, departure, energy, power and zone."""

import datetime as dt
import re
from typing import Any, NamedTuple

import numpy as np

from fastagg import InputError

from ..checks import Array
from .cells import as_text
from .numbers import parse_numbers
from .sheet import READING, Sheet
from .stamps import ZONES, Stamps, parse_stamps
from .units import watt_unit
from .zones import zone_named, zone_of

# Words of English, German, French, Dutch, Italian, Spanish and the Scandinavian languages.
# Each side has words for the cable, which win, and words for any start or end.
_ARRIVAL = (
    r"(?<!dis)(?<!de)(?<!dis )connect|(?<!de)connexion|(?<!de)branchement|plug(ged)? ?in|arriv|"
    r"ankunft|aankomst|ankomst|ein(ge)?steck|an(ge)?steck|llegada|tilkobl|check ?in",
    r"start|begin|d.?but\b|anfang|iniz|inicio|avvio|created|\b(from|von|van|fra|dal|in|ab)\b|entry|"
    r"entree|ingresso",
)
_DEPARTURE = (
    r"dis ?connect|de ?connex|debranch|unplug|plug(ged)? ?out|depart|abfahrt|vertrek|partenza|a(us|"
    r"b)(ge)?steck|salida|frakobl|check ?out|leave",
    r"\bend(?!pl)|end(e|ed|et)?\b|stop|finish|\bfine?\b|\beind|einde\b|slut|termin|\b(to|bis|tot|"
    r"till?|al|out|until|hasta)\b|exit|sortie|uscita|closed",
)
_NOT_THE_STAY = re.compile(
    r"done|\bfull|request|modif|updat|estimat|plann|expect|invoice|export|billing|reserv|payment|"
    r"paid"
)
_CHARGING = re.compile(r"charg|lade|laad|power")
_ENERGY = re.compile(
    r"\b[km]?wh\b|nerg|consum|conso\b|consomm|verbrauch|verbruik|forbruk|volume|menge|geladen|"
    r"delivered|erogat|usage|charged"
)
_NOT_ENERGY = re.compile(
    r"/|\bper\b|[€$£%]|price|preis|prix|prijs|prezz|pris|cost|kost|cout|fee|tarif|\brate|"
    r"amount due|\b(eur|usd|gbp|chf|nok|id)\b|capac|kapaz|"
    r"request|\bsoc\b|saving|\bmax|\bmin\b|\bavg|limit|cumul|batter|akku|needed|time|zahlerstand|"
    r"meter ?(start|stop|end|stand|read)|(start|stop|end) ?meter|\bindex"
)
_READING_SIDES = (
    rf"{_ARRIVAL[1]}|initial|before|\bfirst|\bold\b",
    rf"{_DEPARTURE[1]}|final|after|\blast|\bnew\b",
)
_NOT_A_READING = re.compile(r"\bsoc\b|%|odo|kilomet|\bkm\b|mile|\bid\b|price|cost|param")
_POWER = re.compile(r"\bk?w\b|power|leistung|puissance|vermogen|potenza|potencia|effekt")
_NOT_A_LIMIT = re.compile(
    r"req|avg|aver|mean|mittl|durchschn|moyen|gemid|media|\bmin|\b[km]?wh\b|factor|type|\bid\b"
)
_HIGHEST = re.compile(r"max|peak|rated|nominal|nenn")
_DURATION = re.compile(
    r"dur(at|ee|ac)|dauer|duur|varighet|\bstay|dwell|\b(hrs|hours|minutes|mins?|seconds|secs?)\b|"
    r"(connected|plugged|parking|total|charge|charging) time|standzeit|parkzeit|ladezeit"
)
_ZONE = re.compile(r"time ?zone|zeitzone|fuseau|tijdzone|\btz\b")

Moment = tuple[int, ...]  # one column, or a date's and a time's


class Roles(NamedTuple):
    arrival: Moment
    departure: Moment  # empty if it follows from the duration
    energy: tuple[int, ...]  # its column, or those of the meter's readings at start and stop
    power: int | None
    duration: int | None


def side_of(words: str) -> tuple[str, int]:
    """'arrival', 'departure' or '', and how strongly the words say so."""
    if _NOT_THE_STAY.search(words):
        return "", -1
    arrives, departs = (
        [bool(re.search(pattern, words)) for pattern in side] for side in (_ARRIVAL, _DEPARTURE)
    )
    # In 'connection end', the plain word tells the side.
    level = 0 if departs[0] or (arrives[0] and not departs[1]) else 1
    if level == 1 and arrives[1] == departs[1]:
        return "", 0
    strength = 2 + 4 * (arrives[0] or departs[0]) + 2 * (not _CHARGING.search(words))
    strength += ("utc" not in words) - 2 * ("created" in words)
    return "departure" if departs[level] else "arrival", strength


def read_moment(sheet: Sheet, moment: Moment, part: int | None = None) -> Stamps:
    stamps, *times = (
        parse_stamps(sheet.cells[j], numeric=True, part=part, epoch=sheet.epoch) for j in moment
    )
    if times:
        stamps.seconds, stamps.offset = times[0].seconds, times[0].offset
        stamps.unreadable |= times[0].unreadable
    else:  # spreadsheets write midnight as a bare date
        stamps.seconds[stamps.dated & ~stamps.timed & ~stamps.unreadable] = 0.0
    name = " ".join(sheet.names[j] for j in moment)
    in_utc = any(re.search(r"\b(utc|gmt)\b", sheet.words[j]) for j in moment)
    if in_utc and not re.search(r"[+-]\s*\d", name):
        stamps.offset[np.isnan(stamps.offset)] = 0.0
    return stamps


def read_zone(sheet: Sheet, moment: Moment) -> tuple[dt.tzinfo | None, Array | None]:
    """The place that the times' type or a column names, or else offsets by rows' abbreviations."""
    columns = [j for j in sheet.of_kind("text") if _ZONE.search(sheet.words[j])]
    if (zone := zone_of(sheet.cells[moment[0]])) or not columns:
        return zone, None
    rows, names = sheet.cells[columns[0]].astype(str).factorize(use_na_sentinel=False)
    names = [as_text(name) for name in names]
    places = {name for name in names if re.fullmatch(r"[A-Z]\w+/[\w/+-]+", name)}
    if len(places) > 1:
        raise InputError(f"{sheet.listed(columns[:1])} names several zones: give the one timezone=")
    offsets = np.array([3600.0 * ZONES.get(name.lower(), np.nan) for name in names])[rows]
    if places or np.isfinite(offsets).mean() <= 0.5:
        return zone_named(places.pop()) if places else None, None
    return None, np.nan_to_num(offsets, nan=np.nanmedian(offsets))


def _best(sheet: Sheet, scores: dict[int, Any], option: str, same: Any = None) -> list[int]:
    """The column with the highest score, if any. A tie is refused, unless they say the same."""
    tied = [j for j, score in scores.items() if score == max(scores.values())]
    same = same or (lambda j, k: sheet.cells[j].equals(sheet.cells[k]))
    if not all(same(tied[0], j) for j in tied[1:]):
        raise InputError(f"the {option} could be any of {sheet.listed(tied)}: give {option}=")
    return tied[:1]


def _moment(sheet: Sheet, side: str) -> Moment:
    sides = list(map(side_of, sheet.words))

    def best(wanted: str, *kinds: str) -> list[int]:
        scores = {j: sides[j][1] for j in sheet.of_kind(*kinds) if sides[j][0] == wanted}
        return _best(sheet, {j: score for j, score in scores.items() if score >= 0}, side)

    if whole := best(side, "moment"):
        return tuple(whole)
    time = best(side, "time")
    if side == "arrival" and not any(name == side for name, _ in sides):
        time = [j for j in sheet.of_kind("time") if sides[j] == ("", 0)]
        time = [j for j in time if not _DURATION.search(sheet.words[j])]
    if len(time) != 1:  # with no column for the time of day, midnight is a time like any other
        return tuple(best(side, "midnight"))
    date = best(side, "date", "midnight") or (best("", "date", "midnight") * (side == "arrival"))
    return (*date, *time)


def _unnamed_moments(sheet: Sheet) -> list[Moment]:
    found: list[Moment] = []
    for j, kind in enumerate(sheet.kinds):
        before, after = ["", *sheet.kinds][j], [*sheet.kinds, ""][j + 1]
        if kind == "time" and before in ("date", "midnight"):
            found.append((j - 1, j))
        elif kind == "moment" or (kind == "midnight" and after != "time" and not sheet.headed):
            found.append((j,))
    return [moment for moment in found if side_of(sheet.words[moment[-1]])[1] >= 0]


def _readings(sheet: Sheet, numeric: list[int]) -> tuple[int, ...]:
    """The one pair of columns with the meter's readings at start and stop, if there is one."""
    named = [j for j in numeric if READING.search(sheet.words[j])]
    named = [j for j in named if not _NOT_A_READING.search(sheet.words[j])]
    sides = [[j for j in named if re.search(side, sheet.words[j])] for side in _READING_SIDES]
    return (
        (sides[0][0], sides[1][0])
        if list(map(len, sides)) == [1, 1] and sides[0] != sides[1]
        else ()
    )


def _energy(sheet: Sheet, taken: Moment) -> tuple[int, ...]:
    numeric, scores = [j for j in sheet.of_kind("number") if j not in taken], {}
    readings = _readings(sheet, numeric)
    numeric = [j for j in numeric if j not in readings]
    for j in numeric:
        words, unit = sheet.words[j], watt_unit(sheet.names[j])
        named = _ENERGY.search(words) and not _NOT_ENERGY.search(words)
        if named and (unit is None or unit.measure == "energy"):
            total = bool(re.search(r"deliver|total|gesamt", words))
            scores[j] = 2 * total + bool(unit or "nerg" in words)
    for j in [] if scores else numeric:  # the cells may carry the unit
        if any(re.fullmatch("(?i)[km]?wh", unit) for unit in parse_numbers(sheet.sample(j)).units):
            scores[j] = 0

    def same(j: int, k: int) -> bool:
        a, b = (np.nan_to_num(parse_numbers(sheet.cells[c][:2000]).values["."]) for c in (j, k))
        return any(np.allclose(a, b * factor, rtol=1e-2) for factor in (1, 1e3, 1e-3))

    # With no header, a lone number will do.
    for j in _best(sheet, scores or dict.fromkeys(numeric * (not sheet.headed), 0), "energy", same):
        return (j,)
    if readings:
        return readings
    raise sheet.lacking("no column of numbers is named like an energy: name one with energy=")


def find_roles(sheet: Sheet, **given: Any) -> Roles:
    """`given` holds the user's own choice for each role, or None."""
    arrival, departure = (
        _moment(sheet, side) if given[side] is None else sheet.find_moment(side, given[side])
        for side in ("arrival", "departure")
    )
    lengths = {
        j: not _CHARGING.search(words)
        for j, words in enumerate(sheet.words)
        if j not in arrival + departure
        and _DURATION.search(words)
        and not re.search(r"idle|start|end\b|cost|fee|/", words)
    }
    duration = max(lengths, key=lengths.__getitem__, default=None)
    duration = duration if given["duration"] is None else sheet.find("duration", given["duration"])
    others = [own for own in _unnamed_moments(sheet) if not set(own) & set(arrival + departure)]
    lacking = (not arrival) + (not departure)
    if len(others) == lacking or (not arrival and len(others) == 1 and duration is not None):
        arrival = arrival or others.pop(0)
        departure = departure or (others.pop(0) if others else ())
    # Where cells have types, a date cannot be told from its midnight.
    dates = [j for j in arrival + departure if sheet.kinds[j] == "midnight"]
    if len(dates) == len(arrival + departure) == 2 and not sheet.separator and not given["arrival"]:
        arrival = arrival * any(isinstance(cell, str) for cell in sheet.sample(dates[0]))
    for side, found in ("arrival", arrival), ("departure", departure or duration is not None):
        if not found:
            raise sheet.lacking(
                f"no column holds the {side}'s date and time of day: name it with {side}=, also if "
                "its bare dates mean midnight, or name two as 'DATE+TIME'"
            )
    if given["energy"] is None:
        energy = _energy(sheet, arrival + departure)
    else:
        energy = (sheet.find("energy", given["energy"]),)
    if given["power"] is None:
        # Only a column that says it is a limit: a bare 'power' is as often the session's mean.
        named = {j: sheet.words[j] for j in sheet.of_kind("number") if j not in energy}
        limits = [
            j for j, words in named.items() if _POWER.search(words) and _HIGHEST.search(words)
        ]
        power = _best(sheet, {j: 0 for j in limits if not _NOT_A_LIMIT.search(named[j])}, "power")
    else:
        power = [] if given["power"] == "none" else [sheet.find("power", given["power"])]
    return Roles(arrival, departure, energy, power[0] if power else None, duration)
