"""Which columns of a sheet hold a session's arrival, departure, energy and power."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .._errors import InputError
from .numbers import parse_numbers
from .sheet import Sheet
from .stamps import Stamps, parse_stamps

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
    r"til|al|out|until)\b|exit|sortie|uscita|closed",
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
    energy: int
    power: int | None
    duration: int | None
    zone: int | None


def side_of(words: str) -> tuple[str, int]:
    """'arrival', 'departure' or '', and how strongly the words say so."""
    if _NOT_THE_STAY.search(words):
        return "", -1
    says = [
        [bool(re.search(pattern, words)) for pattern in patterns]
        for patterns in (_ARRIVAL, _DEPARTURE)
    ]
    cable = says[0][0] or says[1][0]
    # In 'connection end', the plain word tells the side.
    level = 0 if says[1][0] or (says[0][0] and not says[1][1]) else 1
    if says[0][level] == says[1][level] and level == 1:
        return "", 0
    strength = (
        4 * cable
        + 2 * (not _CHARGING.search(words))
        + ("utc" not in words)
        - 2 * ("created" in words)
    )
    return "departure" if says[1][level] else "arrival", 2 + strength


def read_moment(sheet: Sheet, moment: Moment, *, intervals: bool = False) -> Stamps:
    stamps = parse_stamps(sheet.cells[:, moment[0]], numeric=True, intervals=intervals)
    if len(moment) == 2:
        times = parse_stamps(sheet.cells[:, moment[1]], numeric=True, intervals=intervals)
        stamps.seconds, stamps.offset = times.seconds, times.offset
        stamps.unreadable |= times.unreadable
    else:  # spreadsheets write midnight as a bare date
        stamps.seconds[stamps.dated & ~stamps.timed & ~stamps.unreadable] = 0.0
    if any(
        re.search(r"\b(utc|gmt)\b(?! [+\d])", sheet.words(j))
        and not re.search(r"[+-]\s*\d", sheet.names[j])
        for j in moment
    ):
        stamps.offset[np.isnan(stamps.offset)] = 0.0
    return stamps


def _best(sheet: Sheet, scores: dict[int, Any], option: str, same: Any = None) -> int | None:
    """The column with the highest score. A tie is refused, unless the columns say the same."""
    if not scores:
        return None
    tied = [j for j, score in scores.items() if score == max(scores.values())]
    same = same or (lambda j, k: np.array_equal(sheet.cells[:, j], sheet.cells[:, k]))
    if not all(same(tied[0], j) for j in tied[1:]):
        raise InputError(
            f"the {option} could be any of {sheet.listed(tied)}: name one with {option}="
        )
    return tied[0]


def _moment(sheet: Sheet, side: str) -> Moment:
    sides = [side_of(sheet.words(j)) for j in range(len(sheet.names))]

    def best(kinds: Sequence[str], wanted: str) -> int | None:
        return _best(
            sheet,
            {
                j: s
                for j, (name, s) in enumerate(sides)
                if name == wanted and s >= 0 and sheet.kinds[j] in kinds
            },
            side,
        )

    whole, time = best(["moment"], side), best(["time"], side)
    if whole is not None:
        return (whole,)
    date = best(["date"], side)
    if time is None and side == "arrival" and not any(name == side for name, _ in sides):
        clocks = [
            j
            for j, kind in enumerate(sheet.kinds)
            if kind == "time" and sides[j] == ("", 0) and not _DURATION.search(sheet.words(j))
        ]
        time = clocks[0] if len(clocks) == 1 else None
    if time is None:
        return ()
    if date is None and side == "arrival":
        date = best(["date"], "")
    return (time,) if date is None else (date, time)


def _unnamed_moments(sheet: Sheet) -> list[Moment]:
    found: list[Moment] = []
    for j, kind in enumerate(sheet.kinds):
        if side_of(sheet.words(j))[1] >= 0:
            if kind == "moment":
                found.append((j,))
            elif kind == "time" and j and sheet.kinds[j - 1] == "date":
                found.append((j - 1, j))
    return found


def _given_moment(sheet: Sheet, option: str, wanted: Any) -> Moment:
    if isinstance(wanted, str) and "+" in wanted and wanted not in sheet.names:
        wanted = wanted.split("+")
    return tuple(
        sheet.find(option, name)
        for name in (wanted if isinstance(wanted, list | tuple) else [wanted])
    )[:2]


def _energy(sheet: Sheet, taken: set[int]) -> int:
    numeric = [j for j, kind in enumerate(sheet.kinds) if kind == "number" and j not in taken]
    scores = {}
    for j in numeric:
        words = sheet.words(j)
        if (
            _ENERGY.search(words)
            and not _NOT_ENERGY.search(words)
            and not re.search(r"\bk?w\b", words)
        ):
            scores[j] = bool(re.search(r"\b[km]?wh\b|nerg", words)) + 2 * bool(
                re.search(r"deliver|total|gesamt", words)
            )
    if not scores:  # the cells may carry the unit; with no header, a lone number will do
        scores = {
            j: 0
            for j in numeric
            if re.fullmatch("[km]?wh", parse_numbers(sheet.sample(j)).units[0].lower())
        }
        scores = scores or dict.fromkeys([] if sheet.headed else numeric, 0)

    def same(j: int, k: int) -> bool:
        one, other = (
            np.nan_to_num(parse_numbers(sheet.cells[:2000, c]).with_point) for c in (j, k)
        )
        return any(np.allclose(one, other * factor, rtol=1e-2) for factor in (1, 1e3, 1e-3))

    found = _best(sheet, scores, "energy", same)
    if found is None:
        raise InputError(
            "no column of numbers is named like an energy: name one with energy=. The columns are "
            f"{sheet.listed()}"
        )
    return found


def find_roles(sheet: Sheet, given: dict[str, Any]) -> Roles:
    """`given` holds the user's own choice for each role, or None."""
    columns = range(len(sheet.names))
    arrival, departure = (
        _moment(sheet, side) if given[side] is None else _given_moment(sheet, side, given[side])
        for side in ("arrival", "departure")
    )
    lengths = {
        j: not _CHARGING.search(sheet.words(j))
        for j in columns
        if j not in arrival + departure
        and _DURATION.search(sheet.words(j))
        and not re.search(r"idle|start|end\b|cost|fee|/", sheet.words(j))
    }
    duration = (
        max(lengths, key=lengths.__getitem__, default=None)
        if given["duration"] is None
        else sheet.find("duration", given["duration"])
    )
    others = [
        moment for moment in _unnamed_moments(sheet) if not set(moment) & set(arrival + departure)
    ]
    if len(others) == (not arrival) + (not departure) or (
        not arrival and len(others) == 1 and duration is not None
    ):
        arrival = arrival or others.pop(0)
        departure = departure or (others.pop(0) if others else ())
    for side, found in ("arrival", arrival), ("departure", departure or duration is not None):
        if not found:
            raise InputError(
                f"no column holds the {side}'s date and time of day: name it with {side}=, or two "
                f"as 'DATE+TIME'. The columns are {sheet.listed()}"
            )
    taken = {*arrival, *departure}
    energy = (
        _energy(sheet, taken) if given["energy"] is None else sheet.find("energy", given["energy"])
    )
    if given["power"] is None:
        # Only a column that says it is a limit: a bare 'power' is as often the session's mean.
        limits = [
            j
            for j in columns
            if sheet.kinds[j] == "number" and j != energy and _POWER.search(sheet.words(j))
        ]
        limits = [
            j
            for j in limits
            if _HIGHEST.search(sheet.words(j)) and not _NOT_A_LIMIT.search(sheet.words(j))
        ]
        power = _best(sheet, dict.fromkeys(limits, 0), "power")
    else:
        power = None if given["power"] == "none" else sheet.find("power", given["power"])
    zone = next(
        (j for j in columns if _ZONE.search(sheet.words(j)) and sheet.kinds[j] == "text"), None
    )
    return Roles(arrival, departure, energy, power, duration, zone)
