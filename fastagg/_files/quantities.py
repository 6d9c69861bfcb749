"""Energies, powers and durations in kWh, kW and hours, from the unit or else from their size."""

import re

import numpy as np

from .._errors import InputError
from .._model.arrays import Array, one_of
from .numbers import Numbers, parse_numbers
from .shapes import shapes
from .sheet import Sheet

ENERGY_UNITS = {"kWh": 1.0, "Wh": 1e-3, "MWh": 1e3}
POWER_UNITS = {"kW": 1.0, "W": 1e-3, "MW": 1e3}
# What the median session of any real file lies within, from scooters to buses.
_LEAST_ENERGY, _MOST_ENERGY = 0.15, 1000.0  # kWh
_MOST_POWER = 500.0  # kW, averaged over the stay
_TIME_UNITS = {
    r"\b(h|hrs?|hours?|std|stunden|heures?|uur|uren|ore|timer)\b": 1.0,
    r"\bmin": 1 / 60,
    r"\b(s|se[ck]\w*)\b": 1 / 3600,
}
_CLOCK = re.compile(
    r"(?:(?P<d>0+)(?: ?d(?:ays?)?,? |[.:](?=00?:00:00)))?(?P<h>0+):(?P<m>00)(?::(?P<s>00)"
    r"(?:\.0+)?)?"
)
_SPELLED = re.compile(
    r"(?:PT?)?(?:(?P<d>0+) ?d\w*? ?T?)?(?:(?P<h>0+) ?h[a-z]* ?)?(?:(?P<m>0+) ?m[a-z]* ?)?(?:"
    r"(?P<s>0+) ?s[a-z]*)?",
    re.I,
)


def unit_in(words: str, units: dict[str, float]) -> str | None:
    return next((unit for unit in units if re.search(rf"\b{unit.lower()}\b", words)), None)


def possible_marks(sheet: Sheet, j: int, numbers: Numbers, decimal: str | None) -> list[str]:
    if decimal is not None:
        one_of("decimal", decimal, (".", ","))
        return [decimal]
    if not numbers.doubtful.any():
        return ["," if numbers.marks == {","} else "."]
    mark = sheet.decimal_mark(j, numbers.marks)
    return [mark] if mark else [".", ","]


def doubtful_number(sheet: Sheet, j: int, numbers: Numbers) -> InputError:
    return InputError(
        f"{sheet.at(int(np.argmax(numbers.doubtful)), j)} could have a decimal mark or a thousands "
        "mark, and nothing in the file settles it: give decimal='.' or decimal=','"
    )


def read_quantity(
    sheet: Sheet,
    j: int,
    role: str,
    unit: str | None,
    decimal: str | None,
    hours: Array | None = None,
) -> tuple[Array, Array, str]:
    """A column of 'energy' or 'power': its values, its unreadable cells, and how it was read."""
    units, option = ENERGY_UNITS if role == "energy" else POWER_UNITS, f"{role}_unit"
    if unit is not None:
        one_of(option, unit, list(units))
    numbers = parse_numbers(sheet.cells[:, j])
    by_name = {name.lower(): factor for name, factor in units.items()}
    written = np.array(
        [by_name.get(text.lower(), np.nan) if text else 0.0 for text in numbers.units.tolist()]
    )
    named = unit or unit_in(sheet.words(j), units)
    readings = []
    for mark in possible_marks(sheet, j, numbers, decimal):
        for name in [named] if named else list(units)[:2]:
            readings.append(
                (numbers.read(mark) * np.where(written == 0, units[name], written), name, mark)
            )
    sensible = [reading for reading in readings if _is_sensible(reading[0], hours)]
    if not sensible and unit is None:
        values = readings[0][0]
        raise InputError(
            f"{sheet.listed([j])} has a median {role} of {np.median(values[values > 0]):,.6g} "
            f"{next(iter(units))} if it is in {readings[0][1]}, which no vehicles would have: give "
            f"{option}= one of {', '.join(units)}"
        )
    values, name, mark = (sensible or readings)[0]
    for other, other_name, _ in (sensible or readings)[1:]:
        if not np.allclose(values, other, rtol=1e-9, equal_nan=True):
            if other_name == name:
                raise doubtful_number(sheet, j, numbers)
            raise InputError(
                f"{sheet.listed([j])} names no unit, and its values fit both {name} and "
                f"{other_name}: give {option}="
            )
    source = "as given" if unit else "from its name" if named else "judged by its size"
    how = (
        f"in {name} ({source})"
        if (written == 0)[~np.isnan(values)].any()
        else "in the units of its cells"
    )
    return (
        values,
        numbers.unreadable | np.isnan(written),
        f"{sheet.listed([j])}, {how}, decimal mark {mark!r}",
    )


def _is_sensible(values: Array, hours: Array | None) -> bool:
    """Energies if `hours` is given, else power limits."""
    used = values > 0 if hours is None else (values > 0) & (hours > 0)
    if not used.any():
        return True
    middle = np.median(values[used])
    if hours is None:
        return bool(1 <= middle < 1000)
    return bool(
        _LEAST_ENERGY <= middle <= _MOST_ENERGY
        and np.median(values[used] / hours[used]) <= _MOST_POWER
    )


def read_duration(sheet: Sheet, j: int, decimal: str | None) -> tuple[Array, bool]:
    """In hours; and whether the file says the unit. If not, the numbers are as written."""
    hours = np.full(len(sheet.cells), np.nan)
    for shape in shapes(sheet.cells[:, j]):
        match = _CLOCK.fullmatch(shape.text) or _SPELLED.fullmatch(shape.text)
        if match and any(match.groups()):
            parts = zip("dhms", (24, 1, 1 / 60, 1 / 3600), strict=True)
            hours[shape.rows] = sum(
                shape.number(*match.span(name)) * size for name, size in parts if match[name]
            )
    if np.isnan(hours).mean() < 0.5:
        return hours, True
    numbers = parse_numbers(sheet.cells[:, j])
    marks = possible_marks(sheet, j, numbers, decimal)
    size = next(
        (size for pattern, size in _TIME_UNITS.items() if re.search(pattern, sheet.words(j))), None
    )
    return numbers.read(marks[0]) * (size or 1.0), size is not None and len(marks) == 1
