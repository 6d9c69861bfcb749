"""Finds the columns that hold each session's arrival, departure, energy, power limit and duration.

The patterns match the words of a column's name, in lower case and without accents. They cover
English, German, French, Dutch, Italian, Spanish and the Scandinavian languages.
"""

import re
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from fastagg import InputError

from ..checks import Array
from ..files.numbers import parse_numbers
from ..files.sheet import METER_READING_WORDS, ColumnChoice, Kind, Sheet, TimeChoice, TimeColumns
from ..files.time_columns import (
    END_WORDS,
    PLUG_IN_WORDS,
    PLUG_OUT_WORDS,
    START_WORDS,
    Side,
    side_of,
)
from ..files.units import watt_unit

# The time of charging is only a part of the stay, so a column of it is the second choice.
_CHARGING_WORDS = re.compile(r"charg|lade|laad|power")

_DURATION_WORDS = re.compile(
    r"dur(at|ee|ac)|dauer|duur|varighet|\bstay|dwell|"
    r"\b(hrs|hours|minutes|mins?|seconds|secs?)\b|"
    r"(connected|plugged|parking|total|charge|charging) time|standzeit|parkzeit|ladezeit"
)
_NOT_THE_DURATION_WORDS = re.compile(r"idle|start|end\b|cost|fee|/")

_ENERGY_WORDS = re.compile(
    r"\b[km]?wh\b|nerg|consum|conso\b|consomm|verbrauch|verbruik|forbruk|volume|menge|geladen|"
    r"delivered|erogat|usage|charged"
)
_NOT_THE_ENERGY_WORDS = re.compile(
    # Ratios, money and identifiers
    r"/|\bper\b|[€$£%]|price|preis|prix|prijs|prezz|pris|cost|kost|cout|fee|tarif|\brate|"
    r"amount due|\b(eur|usd|gbp|chf|nok|id)\b|"
    # Other energies than the one that was delivered
    r"capac|kapaz|request|\bsoc\b|saving|\bmax|\bmin\b|\bavg|limit|cumul|batter|akku|needed|time|"
    # A meter's readings
    r"zahlerstand|meter ?(start|stop|end|stand|read)|(start|stop|end) ?meter|\bindex"
)
_WHOLE_ENERGY_WORDS = re.compile(r"deliver|total|gesamt")
_ENERGY_UNIT_IN_A_CELL = re.compile("(?i)[km]?wh")
# Two columns are one energy if they agree this well in their first rows, perhaps in kWh and Wh.
_ROWS_TO_COMPARE = 2000
_SAME_ENERGY_TOLERANCE = 1e-2  # one of them may be rounded

_FIRST_READING_WORDS = re.compile(rf"{START_WORDS.pattern}|initial|before|\bfirst|\bold\b")
_LAST_READING_WORDS = re.compile(rf"{END_WORDS.pattern}|final|after|\blast|\bnew\b")
_NOT_A_READING_WORDS = re.compile(r"\bsoc\b|%|odo|kilomet|\bkm\b|mile|\bid\b|price|cost|param")

_POWER_WORDS = re.compile(r"\bk?w\b|power|leistung|puissance|vermogen|potenza|potencia|effekt")
_LIMIT_WORDS = re.compile(r"max|peak|rated|nominal|nenn")
_NOT_A_LIMIT_WORDS = re.compile(
    r"req|avg|aver|mean|mittl|durchschn|moyen|gemid|media|\bmin|\b[km]?wh\b|factor|type|\bid\b"
)

_OPTION_BY_SIDE = {Side.START: "arrival", Side.END: "departure"}


class RoleChoices(NamedTuple):
    """The columns that the user has named. None leaves a role to be found."""

    arrival: TimeChoice | None
    departure: TimeChoice | None
    duration: ColumnChoice | None
    energy: ColumnChoice | None
    power: ColumnChoice | None  # "none" ignores the file's power limits


class Roles(NamedTuple):
    """The positions of the columns that play each role."""

    arrival: TimeColumns
    departure: TimeColumns  # empty if it follows from the duration
    duration: int | None
    energy: int
    # If this is set, it is a meter's reading at the start, and `energy` is its reading at the end.
    first_reading: int | None
    power: int | None


class _StayColumns(NamedTuple):
    arrival: TimeColumns  # either is empty while it has not been found
    departure: TimeColumns

    @property
    def both(self) -> TimeColumns:
        return self.arrival + self.departure


class _EnergyColumns(NamedTuple):
    energy: int
    first_reading: int | None = None


def find_roles(sheet: Sheet, choices: RoleChoices) -> Roles:
    """Takes each role's column from the user's choice, or else from the names and the cells."""
    stay = _StayColumns(
        arrival=_time_columns(sheet, Side.START, choices.arrival),
        departure=_time_columns(sheet, Side.END, choices.departure),
    )
    if choices.duration is None:
        duration = _find_duration(sheet, taken=stay.both)
    else:
        duration = sheet.find_column("duration", choices.duration)
    stay = _completed_by_position(sheet, stay, has_duration=duration is not None)

    if not stay.arrival or (not choices.arrival and _may_be_bare_dates(sheet, stay)):
        raise _missing_time_error(sheet, "arrival")
    if not stay.departure and duration is None:
        raise _missing_time_error(sheet, "departure")

    if choices.energy is None:
        energy = _find_energy(sheet, taken=stay.both)
    else:
        energy = _EnergyColumns(sheet.find_column("energy", choices.energy))

    if choices.power is None:
        power = _find_power_limit(sheet, energy)
    elif choices.power == "none":
        power = None
    else:
        power = sheet.find_column("power", choices.power)
    return Roles(stay.arrival, stay.departure, duration, energy.energy, energy.first_reading, power)


def _missing_time_error(sheet: Sheet, option: str) -> InputError:
    return sheet.missing_column_error(
        f"no column holds the {option}'s date and time of day: name it with {option}=, also if "
        "its bare dates mean midnight, or name two as 'DATE+TIME'"
    )


def _best_column(
    sheet: Sheet,
    score_by_column: dict[int, int],
    option: str,
    say_the_same: Callable[[Sheet, int, int], bool],
) -> int | None:
    """Returns the column with the highest score, or None if there is no candidate.

    A tie between columns that do not say the same raises `InputError`, which names the `option`.
    """
    if not score_by_column:
        return None
    best_score = max(score_by_column.values())
    best, *rivals = (column for column, score in score_by_column.items() if score == best_score)
    if not all(say_the_same(sheet, best, rival) for rival in rivals):
        tied = sheet.describe_columns([best, *rivals])
        raise InputError(f"the {option} could be any of {tied}: give {option}=")
    return best


def _have_equal_cells(sheet: Sheet, column: int, other: int) -> bool:
    return sheet.cells[column].equals(sheet.cells[other])


def _time_columns(sheet: Sheet, side: Side, choice: TimeChoice | None) -> TimeColumns:
    """Returns the columns of the arrival or the departure, as chosen or as their names say.

    The result is empty if no name says it.
    """
    option = _OPTION_BY_SIDE[side]
    if choice is not None:
        return sheet.find_time_columns(option, choice)
    best_column = partial(_best_time_column, sheet, option)

    datetime_column = best_column(side, Kind.DATETIME)
    if datetime_column is not None:
        return (datetime_column,)

    time_column = best_column(side, Kind.TIME)
    if side is Side.START and Side.START not in map(side_of, sheet.words):
        time_column = _lone_time_of_day(sheet)
    if time_column is None:  # with no column for the time of day, midnight is a time like any other
        midnight_column = best_column(side, Kind.MIDNIGHT)
        return () if midnight_column is None else (midnight_column,)

    date_column = best_column(side, Kind.DATE, Kind.MIDNIGHT)
    if date_column is None:
        # A plain "Date" is the arrival's. A departure with no date comes within a day of that.
        # On either side, the search refuses a file with several plain dates that differ.
        plain_date_column = best_column(Side.UNSAID, Kind.DATE, Kind.MIDNIGHT)
        if side is Side.START:
            date_column = plain_date_column
    return (time_column,) if date_column is None else (date_column, time_column)


def _best_time_column(sheet: Sheet, option: str, side: Side, *kinds: Kind) -> int | None:
    """Returns the column of these kinds whose name stands most clearly for this side."""
    score_by_column = {
        column: 0 if side is Side.UNSAID else _score_time_name(sheet.words[column])
        for column in sheet.of_kind(*kinds)
        if side_of(sheet.words[column]) is side
    }
    return _best_column(sheet, score_by_column, option, _have_equal_cells)


def _score_time_name(words: str) -> int:
    """Scores how surely a start or an end is that of the stay, on the local clock."""
    score = 0
    if PLUG_IN_WORDS.search(words) or PLUG_OUT_WORDS.search(words):
        score += 4  # which outweighs any one of the signs below
    if _CHARGING_WORDS.search(words):
        score -= 2
    if "created" in words:  # the record may have been made later
        score -= 2
    if "utc" in words:
        score -= 1
    return score


def _lone_time_of_day(sheet: Sheet) -> int | None:
    """Returns the only column of times of day whose name says neither side, such as "Time"."""
    columns = [
        column
        for column in sheet.of_kind(Kind.TIME)
        if side_of(sheet.words[column]) is Side.UNSAID
        and not _DURATION_WORDS.search(sheet.words[column])
    ]
    return columns[0] if len(columns) == 1 else None


def _completed_by_position(sheet: Sheet, stay: _StayColumns, has_duration: bool) -> _StayColumns:
    """Fills in what the names have not told, if just the right number of other times is left.

    They are then taken from left to right, the arrival first.
    """
    unused = [columns for columns in _all_times(sheet) if set(columns).isdisjoint(stay.both)]
    if not stay.arrival and not stay.departure and len(unused) == 2:
        return _StayColumns(arrival=unused[0], departure=unused[1])
    if len(unused) == 1:
        if not stay.arrival and (stay.departure or has_duration):
            return stay._replace(arrival=unused[0])
        if stay.arrival and not stay.departure:
            return stay._replace(departure=unused[0])
    return stay


def _all_times(sheet: Sheet) -> list[TimeColumns]:
    """Returns each column, or date with a time to its right, that could be an end of the stay."""
    kinds = sheet.kinds
    times: list[TimeColumns] = []
    for column, kind in enumerate(kinds):
        if side_of(sheet.words[column]) is Side.OTHER_EVENT:
            continue
        follows_a_date = column > 0 and kinds[column - 1] in (Kind.DATE, Kind.MIDNIGHT)
        precedes_a_time = column + 1 < len(kinds) and kinds[column + 1] is Kind.TIME
        is_lone_midnight = kind is Kind.MIDNIGHT and not precedes_a_time
        if kind is Kind.TIME and follows_a_date:
            times.append((column - 1, column))
        elif kind is Kind.DATETIME or (is_lone_midnight and not sheet.has_header):
            times.append((column,))
    return times


def _may_be_bare_dates(sheet: Sheet, stay: _StayColumns) -> bool:
    """Whether both times are typed cells at midnight, which cannot be told from bare dates."""
    columns = stay.both
    if sheet.separator or len(columns) != 2:
        return False
    if any(sheet.kinds[column] is not Kind.MIDNIGHT for column in columns):
        return False
    return not any(isinstance(cell, str) for cell in sheet.sample(columns[0]))


def _find_duration(sheet: Sheet, taken: TimeColumns) -> int | None:
    """Returns the first column of the length of the stay, or else of the time of charging."""
    columns = [
        column
        for column, words in enumerate(sheet.words)
        if column not in taken
        and _DURATION_WORDS.search(words)
        and not _NOT_THE_DURATION_WORDS.search(words)
    ]
    of_the_stay = [column for column in columns if not _CHARGING_WORDS.search(sheet.words[column])]
    return next(iter(of_the_stay or columns), None)


def _find_energy(sheet: Sheet, taken: TimeColumns) -> _EnergyColumns:
    """Returns the column of the energy delivered, or else the pair of a meter's readings."""
    columns = [column for column in sheet.of_kind(Kind.NUMBER) if column not in taken]
    readings = _find_meter_readings(sheet, columns)
    if readings is not None:
        columns = [column for column in columns if column not in readings]

    score_by_column = {
        column: _score_energy_name(sheet, column)
        for column in columns
        if _is_named_like_an_energy(sheet, column)
    }
    if not score_by_column:
        score_by_column = {column: 0 for column in columns if _cells_state_energy(sheet, column)}
    if not score_by_column and not sheet.has_header:  # then a lone column of numbers will do
        score_by_column = dict.fromkeys(columns, 0)

    energy = _best_column(sheet, score_by_column, "energy", _hold_the_same_energy)
    if energy is not None:
        return _EnergyColumns(energy)
    if readings is not None:
        return readings
    raise sheet.missing_column_error(
        "no column of numbers is named like an energy: name one with energy="
    )


def _find_meter_readings(sheet: Sheet, columns: list[int]) -> _EnergyColumns | None:
    """Returns the meter's readings at the start and the end, if there is just one of each."""
    readings = [
        column
        for column in columns
        if METER_READING_WORDS.search(sheet.words[column])
        and not _NOT_A_READING_WORDS.search(sheet.words[column])
    ]
    at_start = [column for column in readings if _FIRST_READING_WORDS.search(sheet.words[column])]
    at_end = [column for column in readings if _LAST_READING_WORDS.search(sheet.words[column])]
    if len(at_start) == 1 and len(at_end) == 1 and at_start != at_end:
        return _EnergyColumns(energy=at_end[0], first_reading=at_start[0])
    return None


def _is_named_like_an_energy(sheet: Sheet, column: int) -> bool:
    words = sheet.words[column]
    if not _ENERGY_WORDS.search(words) or _NOT_THE_ENERGY_WORDS.search(words):
        return False
    unit = watt_unit(sheet.names[column])
    return unit is None or unit.measure == "energy"


def _score_energy_name(sheet: Sheet, column: int) -> int:
    """Prefers a total to its parts, and then a unit or the word "energy" to a vaguer word."""
    words = sheet.words[column]
    score = 0
    if _WHOLE_ENERGY_WORDS.search(words):
        score += 2
    if watt_unit(sheet.names[column]) or "nerg" in words:
        score += 1
    return score


def _cells_state_energy(sheet: Sheet, column: int) -> bool:
    """Whether a column has cells like "12.5 kWh"."""
    units = parse_numbers(sheet.sample(column)).units
    return any(_ENERGY_UNIT_IN_A_CELL.fullmatch(unit) for unit in units)


def _hold_the_same_energy(sheet: Sheet, column: int, other: int) -> bool:
    def first_values(of_column: int) -> Array:
        return np.nan_to_num(parse_numbers(sheet.cells[of_column][:_ROWS_TO_COMPARE]).values["."])

    values = first_values(column)
    other_values = first_values(other)
    return any(
        np.allclose(values, other_values * factor, rtol=_SAME_ENERGY_TOLERANCE)
        for factor in (1, 1e3, 1e-3)
    )


def _find_power_limit(sheet: Sheet, energy: _EnergyColumns) -> int | None:
    """Returns a column that says it is a limit. A bare "power" is as often the session's mean."""
    columns = [
        column
        for column in sheet.of_kind(Kind.NUMBER)
        if column not in energy
        and _POWER_WORDS.search(sheet.words[column])
        and _LIMIT_WORDS.search(sheet.words[column])
        and not _NOT_A_LIMIT_WORDS.search(sheet.words[column])
    ]
    return _best_column(sheet, dict.fromkeys(columns, 0), "power", _have_equal_cells)
