"""Numbers with any decimal mark, grouping and unit."""

import re
from typing import NamedTuple

import numpy as np

from .._model.arrays import Array
from .shapes import Shape, shapes

_NUMBER = re.compile(
    r"'?(?P<open>\()?(?P<lead>[-+])? ?(?P<money>[€$£])? ?(?P<sign>[-+])?(?P<digits>[0.,' ]*0[.,]?)"
    r"(?:[eE](?P<exponent>[-+]?0+))?(?P<trail>-)? ?(?P<unit>(?:[^\W\d_]|[€$£%/]){1,10})?(?(open)\))"
)
_GROUPED = {
    mark: re.compile(rf"(?:0*|0{{1,3}}(?P<group>[{other}' ])000(?:(?P=group)000)*)(?:\{mark}0*)?")
    for mark, other in (".,", ",.")
}


class Numbers(NamedTuple):
    """A column, read both ways. The two differ only in cells such as 1.234."""

    with_point: Array
    with_comma: Array
    marks: frozenset[str]  # the decimal marks that other cells show
    units: Array  # what follows each number
    unreadable: Array

    @property
    def doubtful(self) -> Array:
        return np.abs(self.with_point - self.with_comma) > 0

    def read(self, mark: str) -> Array:
        return self.with_point if mark == "." else self.with_comma


def _value(shape: Shape, match: re.Match[str], mark: str) -> Array:
    digits = match["digits"]
    decimals = digits.partition(mark)[2].count("0")
    power = np.full(len(shape.rows), -float(decimals))
    if match["exponent"]:
        power += shape.number(*match.span("exponent")) * (-1 if "-" in match["exponent"] else 1)
    negative = match["open"] or "-" in (match["lead"], match["sign"], match["trail"])
    whole = shape.number(*match.span("digits")) * (-1 if negative else 1)
    with np.errstate(over="ignore", invalid="ignore"):
        value = np.where(power < 0, whole / 10.0**-power, whole * 10.0**power)
    return np.where(np.isfinite(value), value, np.nan)


def parse_numbers(cells: Array) -> Numbers:
    values = {mark: np.full(len(cells), np.nan) for mark in ".,"}
    units, unreadable = np.full(len(cells), "", dtype=object), np.zeros(len(cells), bool)
    marks: set[str] = set()
    for shape in shapes(cells):
        match = _NUMBER.fullmatch(shape.text)
        fitting = [mark for mark in ".," if match and _GROUPED[mark].fullmatch(match["digits"])]
        if not match or not fitting:
            unreadable[shape.rows] = True
            continue
        units[shape.rows] = (match["money"] or "") + (match["unit"] or "")
        readings = [_value(shape, match, mark) for mark in fitting]
        values["."][shape.rows], values[","][shape.rows] = readings[0], readings[-1]
        written = [mark for mark in ".," if mark in match["digits"]]
        if len(fitting) == 1 and not match["exponent"]:
            marks.add(fitting[0])
        elif len(fitting) == 2 and written:
            # 0.234 and 1.234e5 have no thousands.
            sure = (shape.characters[:, match.start("digits")] & 15 == 0) | bool(match["exponent"])
            for mark in ".,":
                values[mark][shape.rows[sure]] = readings[fitting.index(written[0])][sure]
            if sure.any() and not match["exponent"]:
                marks.add(written[0])
    unreadable |= np.isnan(values["."]) & (units != "")
    return Numbers(values["."], values[","], frozenset(marks), units, unreadable)
