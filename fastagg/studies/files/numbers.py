"""Numbers with any decimal mark, grouping and unit."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..checks import Array
from .cells import Shape, split

_NUMBER = re.compile(
    r"'?(?P<open>\()?(?P<lead>[-+])? ?(?P<money>[€$£])? ?(?P<sign>[-+])?(?P<digits>[0.,' ]*0[.,]?)"
    r"(?:[eE](?P<exponent>[-+]?0+))?(?P<trail>-)? ?"
    r"(?P<unit>(?:[^\W\d_]|[€$£¢%/]){1,14})?(?(open)\))"
)
_GROUPED = {
    mark: re.compile(rf"(?:0*|0{{1,3}}(?P<group>[{other}' ])000(?:(?P=group)000)*)(?:\{mark}0*)?")
    for mark, other in (".,", ",.")
}


class Numbers(NamedTuple):
    """A column, read with each decimal mark. The two differ only in cells such as 1.234."""

    values: dict[str, Array]
    marks: set[str]  # the decimal marks that other cells show
    units: dict[str, Array]  # what is written with a number, and in which rows
    unreadable: Array

    @property
    def doubtful(self) -> Array:
        return np.abs(self.values["."] - self.values[","]) > 0


def _value(shape: Shape, match: re.Match[str], mark: str) -> Array:
    power = -match["digits"].partition(mark)[2].count("0") + np.zeros(1)
    if match["exponent"]:
        power = power + shape.number(*match.span("exponent")) * (
            -1 if "-" in match["exponent"] else 1
        )
    negative = match["open"] or "-" in (match["lead"], match["sign"], match["trail"])
    whole = shape.number(*match.span("digits")) * (-1 if negative else 1)
    with np.errstate(all="ignore"):
        return np.where(power < 0, whole / 10.0**-power, whole * 10.0**power)


def parse_numbers(column: pd.Series) -> Numbers:
    typed, shapes = split(column)
    given = typed.to_numpy() if typed.dtype.kind == "f" else np.where(typed.isna(), np.nan, np.inf)
    values, marks, units, unreadable = numbers = Numbers(
        {mark: given.copy() for mark in ".,"}, set(), {}, np.zeros(len(column), bool)
    )
    for shape in shapes:
        match = _NUMBER.fullmatch(shape.text)
        fitting = [mark for mark in ".," if match and _GROUPED[mark].fullmatch(match["digits"])]
        if not match or not fitting:
            unreadable[shape.rows] = True
            continue
        if unit := (match["money"] or "") + (match["unit"] or ""):
            units.setdefault(unit, np.zeros(len(column), bool))[shape.rows] = True
        readings = [_value(shape, match, mark) for mark in fitting]
        written = [mark for mark in ".," if mark in match["digits"]]
        if len(fitting) == 1 and not match["exponent"]:
            marks.add(fitting[0])
        elif len(fitting) == 2 and written:  # 0.234 and 1.234e5 have no thousands
            sure = (shape.digits[0] == 0) | bool(match["exponent"])
            readings = [np.where(sure, readings[fitting.index(written[0])], r) for r in readings]
            if sure.any() and not match["exponent"]:
                marks.add(written[0])
        values["."][shape.rows], values[","][shape.rows] = readings[0], readings[-1]
    unreadable |= np.isinf(values["."]) | np.isinf(values[","])
    values["."][unreadable] = values[","][unreadable] = np.nan
    return numbers
