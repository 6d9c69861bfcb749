"""Energies, powers and durations in kWh, kW and hours, from the unit or else from their size."""

import re

import numpy as np

from fastagg import InputError

from ..checks import Array
from .cells import split
from .sheet import Sheet
from .text import quoted
from .units import Unit, watt_unit

_UNITS = {"energy": ("kWh", "Wh", "MWh"), "power": ("kW", "W", "MW")}
# What the median session of any real file lies within, from scooters to buses.
_SENSIBLE = {"energy": (0.15, 1000.0), "power": (1.0, 999.0)}
_MOST_MEAN_POWER = 500.0  # kW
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


def _unit_of(name: str, role: str) -> Unit | None:
    unit = watt_unit(name)
    return unit if unit and unit.measure == role else None


def read_quantity(
    sheet: Sheet,
    columns: tuple[int, ...],
    role: str,
    given: str | None,
    decimal: str | None,
    hours: Array,
) -> tuple[Array, Array, str]:
    """A column of 'energy' or 'power': its values, its unreadable cells, and how it was read.

    Two columns are a meter's readings, and the energy is the second less the first.
    """
    *before, j = columns
    remedy, column = f"give {role}_unit= one of {', '.join(_UNITS[role])}", sheet.listed([j])
    named = _unit_of(sheet.names[j] if given is None else str(given), role)
    if given is not None and not named:
        raise InputError(f"{role}_unit is {quoted(given)}: {remedy}")
    numbers, marks = sheet.numbers(j, decimal)
    for k in before:
        first = sheet.numbers(k, decimal)[0]
        if _unit_of(sheet.names[k], role) not in (None, _unit_of(sheet.names[j], role)):
            raise InputError(f"{sheet.listed(columns)} name different units: mend the header")
        used = {m: np.round(numbers.values[m] - first.values[m], 9) for m in numbers.values}
        numbers = numbers._replace(values=used, unreadable=numbers.unreadable | first.unreadable)
        column = f"{column} less {sheet.listed([k])}"
    written = np.zeros(len(hours))  # the factors of cells that carry their own unit
    for text, rows in numbers.units.items():
        written[rows] = getattr(_unit_of(text, role), "factor", np.nan)
    units = [named] if named else list(filter(None, map(watt_unit, _UNITS[role][:2])))
    readings = [
        (numbers.values[mark] * np.where(written == 0, unit.factor, written), unit.name, mark)
        for mark in marks
        for unit in units
    ]
    sensible = [reading for reading in readings if _is_sensible(reading[0], role, hours)]
    values, name, mark = (sensible or readings)[0]
    if not sensible and given is None:
        median = f"{np.median(values[values > 0]):,.6g} {_UNITS[role][0]} if it is in {name}"
        raise InputError(f"{column} has a median {role} of {median}, as no vehicles do: {remedy}")
    for other, other_name, _ in (sensible or readings)[1:]:
        if not np.allclose(values, other, rtol=1e-9, equal_nan=True):
            if other_name == name:
                raise sheet.doubtful_number(j, numbers)
            raise InputError(f"{column} names no unit, and fits {name} and {other_name}: {remedy}")
    source = "as given" if given else "from its name" if named else "judged by its size"
    how = f"{name} ({source})" if (written == 0)[~np.isnan(values)].any() else "its cells' units"
    return (
        values,
        numbers.unreadable | np.isnan(written),
        f"{column}, in {how}, decimal mark {mark!r}",
    )


def _is_sensible(values: Array, role: str, hours: Array) -> bool:
    used = (values > 0) & ((hours > 0) | (role == "power"))
    return not used.any() or bool(
        _SENSIBLE[role][0] <= np.median(values[used]) <= _SENSIBLE[role][1]
        and (role == "power" or np.median(values[used] / hours[used]) <= _MOST_MEAN_POWER)
    )


def read_duration(sheet: Sheet, j: int, decimal: str | None) -> Array | None:
    """In hours; None if the file does not say the unit."""
    typed, shapes = split(sheet.cells[j])
    hours = np.full(len(typed), np.nan)
    if typed.dtype.kind == "m":
        hours[:] = typed.dt.total_seconds() / 3600
    for shape in shapes:
        match = _CLOCK.fullmatch(shape.text) or _SPELLED.fullmatch(shape.text)
        if match and any(match.groups()):
            parts = zip("dhms", (24, 1, 1 / 60, 1 / 3600), strict=True)
            hours[shape.rows] = sum(
                shape.number(*match.span(p)) * size for p, size in parts if match[p]
            )
    if np.isnan(hours).mean() < 0.5:
        return hours
    numbers, marks = sheet.numbers(j, decimal)
    sizes = [size for pattern, size in _TIME_UNITS.items() if re.search(pattern, sheet.words[j])]
    return numbers.values[marks[0]] * sizes[0] if sizes and len(marks) == 1 else None
