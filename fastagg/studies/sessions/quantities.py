"""Reads the energies, powers and durations of sessions in kWh, kW and hours.

Where a file leaves the unit or the decimal mark open, each possibility is tried, and the one that
gives sizes like those of real vehicles is taken.
"""

import re
from typing import NamedTuple

import numpy as np

from fastagg import InputError

from ..checks import Array
from ..files.cells import Shape, split_column
from ..files.numbers import Numbers
from ..files.sheet import Sheet
from ..files.text import quoted
from ..files.units import Measure, Unit, watt_unit
from ..files.zones import HOUR

_UNIT_NAMES = {"energy": ("kWh", "Wh", "MWh"), "power": ("kW", "W", "MW")}
# A column that names no unit is in one of these. Nobody gives a session in MWh without saying so.
_UNITS_TO_TRY = {
    "energy": (Unit("kWh", "energy", 1.0), Unit("Wh", "energy", 1e-3)),
    "power": (Unit("kW", "power", 1.0), Unit("W", "power", 1e-3)),
}
# The median session of any real file lies within these kWh and kW, from scooters to buses.
_SENSIBLE_MEDIANS = {"energy": (0.15, 1000.0), "power": (1.0, 999.0)}
_MOST_MEAN_POWER = 500.0  # kW: the median of energy over the length of the stay
_ROUNDING = 1e-9  # two ways to read a column agree if they differ by no more than this share
_READING_DECIMALS = 9  # a difference of two readings is rounded to these, to hide binary noise

_HOURS_BY_UNIT_WORDS = {
    r"\b(h|hrs?|hours?|std|stunden|heures?|uur|uren|ore|timer)\b": 1.0,
    r"\bmin": 1 / 60,
    r"\b(s|se[ck]\w*)\b": 1 / 3600,
}
_HOURS_BY_GROUP = {"days": 24, "hours": 1, "minutes": 1 / 60, "seconds": 1 / 3600}
# These two match the shapes of cells, in which every digit is written as 0.
_DURATION_LIKE_A_CLOCK = re.compile(
    r"(?:(?P<days>0+)(?: ?d(?:ays?)?,? |[.:](?=00?:00:00)))?"  # "2 days, 7:30" or "2.07:30:00"
    r"(?P<hours>0+):(?P<minutes>00)"
    r"(?::(?P<seconds>00)(?:\.0+)?)?"
)
_DURATION_IN_WORDS = re.compile(  # "7 h 30 min", or "PT7H30M" as in ISO 8601
    r"(?:PT?)?"
    r"(?:(?P<days>0+) ?d\w*? ?T?)?"
    r"(?:(?P<hours>0+) ?h[a-z]* ?)?"
    r"(?:(?P<minutes>0+) ?m[a-z]* ?)?"
    r"(?:(?P<seconds>0+) ?s[a-z]*)?",
    re.IGNORECASE,
)


class Quantity(NamedTuple):
    """A column of energies in kWh, or of powers in kW."""

    values: Array  # NaN where a cell is missing or unreadable
    unreadable: Array
    description: str  # of how it was read, for the notes


class _Interpretation(NamedTuple):
    """A column's values in kWh or kW, if it has this unit and this decimal mark."""

    values: Array
    unit_name: str
    decimal_mark: str


def read_quantity(
    sheet: Sheet,
    column: int,
    measure: Measure,
    *,
    unit_name: str | None,
    decimal: str | None,
    stay_hours: Array,
    first_reading: int | None = None,
) -> Quantity:
    """Reads a column of energies or powers, and refuses it if its unit or size is in doubt.

    Parameters
    ----------
    sheet : Sheet
    column : int
    measure : {"energy", "power"}
    unit_name, decimal : str or None
        The unit and the decimal mark, if the user gives them.
    stay_hours : ndarray
        The length of each row's stay, by which the size of its energy is judged.
    first_reading : int, optional
        A column to subtract, if the two are a meter's readings at the start and at the end.
    """
    remedy = f"give {measure}_unit= one of {', '.join(_UNIT_NAMES[measure])}"
    stated_unit = _unit_of(sheet.names[column] if unit_name is None else str(unit_name), measure)
    if unit_name is not None and stated_unit is None:
        raise InputError(f"{measure}_unit is {quoted(unit_name)}: {remedy}")

    numbers, possible_marks = sheet.numbers(column, decimal)
    subject = sheet.describe_columns([column])
    if first_reading is not None:
        _check_units_of_readings(sheet, first_reading, column)
        numbers = _difference(numbers, sheet.numbers(first_reading, decimal).numbers)
        subject = f"{subject} less {sheet.describe_columns([first_reading])}"

    has_cell_unit, cell_factors = _units_in_cells(numbers, measure)
    possible_units = [stated_unit] if stated_unit else _UNITS_TO_TRY[measure]
    interpretations = [
        _Interpretation(
            numbers.values[mark] * np.where(has_cell_unit, cell_factors, unit.factor),
            unit.name,
            mark,
        )
        for mark in possible_marks
        for unit in possible_units
    ]
    sensible = [
        candidate
        for candidate in interpretations
        if _has_sensible_size(candidate.values, measure, stay_hours)
    ]
    best, *rivals = sensible or interpretations

    if not sensible and unit_name is None:
        median = np.median(best.values[best.values > 0])
        raise InputError(
            f"{subject} has a median {measure} of {median:,.6g} {_UNIT_NAMES[measure][0]} if it is "
            f"in {best.unit_name}, as no vehicles do: {remedy}"
        )
    for rival in rivals:
        if np.allclose(best.values, rival.values, rtol=_ROUNDING, equal_nan=True):
            continue
        if rival.unit_name == best.unit_name:
            raise sheet.decimal_mark_error(column, numbers)
        raise InputError(
            f"{subject} names no unit, and fits {best.unit_name} and {rival.unit_name}: {remedy}"
        )

    if has_cell_unit[~np.isnan(best.values)].all():
        unit_description = "its cells' units"
    elif unit_name:
        unit_description = f"{best.unit_name} (as given)"
    elif stated_unit:
        unit_description = f"{best.unit_name} (from its name)"
    else:
        unit_description = f"{best.unit_name} (judged by its size)"
    return Quantity(
        values=best.values,
        unreadable=numbers.unreadable | np.isnan(cell_factors),
        description=f"{subject}, in {unit_description}, decimal mark {best.decimal_mark!r}",
    )


def _unit_of(name: str, measure: Measure) -> Unit | None:
    """Returns the unit that a name states, if it is one of this measure."""
    unit = watt_unit(name)
    return unit if unit and unit.measure == measure else None


def _check_units_of_readings(sheet: Sheet, first_reading: int, last_reading: int) -> None:
    first_unit = _unit_of(sheet.names[first_reading], "energy")
    last_unit = _unit_of(sheet.names[last_reading], "energy")
    if first_unit is not None and first_unit != last_unit:
        names = sheet.describe_columns([first_reading, last_reading])
        raise InputError(f"{names} name different units: mend the header")


def _difference(last: Numbers, first: Numbers) -> Numbers:
    """Subtracts a meter's first readings from its last ones, under each decimal mark."""
    values = {
        mark: np.round(last.values[mark] - first.values[mark], _READING_DECIMALS)
        for mark in last.values
    }
    return last._replace(values=values, unreadable=last.unreadable | first.unreadable)


class _CellUnits(NamedTuple):
    has_unit: Array  # whether each cell carries a unit of its own, as "12 kWh" does
    factors: Array  # to kWh or kW; NaN if that unit is of something else, and 1 if there is none


def _units_in_cells(numbers: Numbers, measure: Measure) -> _CellUnits:
    has_unit = np.zeros(len(numbers.unreadable), bool)
    factors = np.ones(len(has_unit))
    for unit_name, is_in_unit in numbers.units.items():
        unit = _unit_of(unit_name, measure)
        has_unit |= is_in_unit
        factors[is_in_unit] = unit.factor if unit else np.nan
    return _CellUnits(has_unit, factors)


def _has_sensible_size(values: Array, measure: Measure, stay_hours: Array) -> bool:
    """Whether the positive values are like those of real vehicles, or there is none to judge by."""
    is_judged = values > 0
    if measure == "energy":
        is_judged &= stay_hours > 0
    if not is_judged.any():
        return True
    least, most = _SENSIBLE_MEDIANS[measure]
    if not least <= np.median(values[is_judged]) <= most:
        return False
    if measure == "energy":
        return bool(np.median(values[is_judged] / stay_hours[is_judged]) <= _MOST_MEAN_POWER)
    return True


def read_duration(sheet: Sheet, column: int, decimal: str | None) -> Array | None:
    """Reads a column of durations in hours. Returns None if its unit or decimal mark is unknown."""
    typed, shapes = split_column(sheet.cells[column])
    hours = np.full(len(typed), np.nan)
    if typed.dtype.kind == "m":
        hours[:] = typed.dt.total_seconds() / HOUR
    for shape in shapes:
        hours_of_shape = _written_hours(shape)
        if hours_of_shape is not None:
            hours[shape.rows] = hours_of_shape
    if np.isnan(hours).mean() < 0.5:
        return hours

    # Most cells are plain numbers, so the column's name must give their unit.
    numbers, possible_marks = sheet.numbers(column, decimal)
    if len(possible_marks) > 1:
        return None
    for unit_words, hours_per_unit in _HOURS_BY_UNIT_WORDS.items():
        if re.search(unit_words, sheet.words[column]):
            return numbers.values[possible_marks[0]] * hours_per_unit
    return None


def _written_hours(shape: Shape) -> Array | None:
    """Returns the hours in each cell of a shape such as "0:00" or "0 h 00 min", or else None."""
    match = _DURATION_LIKE_A_CLOCK.fullmatch(shape.text) or _DURATION_IN_WORDS.fullmatch(shape.text)
    if match is None or not any(match.groups()):
        return None
    hours = np.zeros(len(shape.rows))
    for group, hours_per_unit in _HOURS_BY_GROUP.items():
        if match[group]:
            hours += shape.number(*match.span(group)) * hours_per_unit
    return hours
