"""A grid from a table with one row for each node."""

import re
from typing import Any

import numpy as np

from fastagg import Grid, InputError

from ..checks import Array
from ..files.cells import MISSING, as_text
from ..files.sheet import Sheet
from ..files.sources import open_sheet
from ..files.text import names_a_total, quoted
from ..files.units import watt_unit

# In this order: a column that has one role has no later one.
_ROLES = {
    "parent": r"parent|upstream|fed (by|from)|\bfrom\b|above|vorganger|eltern|vater|amont|padre",
    "limit": r"limit|capac|kapaz|rating|rated|\bmax|grenz",
    "households": r"household|homes|haushalt|customers|dwellings|foyers",
    "base load": r"base|\bload|last\b|demand",
    "x": r"^(x|lon|lng|longitude|easting)\b",
    "y": r"^(y|lat|latitude|northing)\b",
    "node": r"node|\bbus|knoten|noeud|knoop|nod[oi]|\bto\b|^id\b|child",
    "name": r"name|\bnom\b|label",
}
_NO_PARENT = {*MISSING, "", "-1", "root"}
_NO_LIMIT = {"inf", "infinity", "+inf", "\u221e", "unlimited"}


def _columns(sheet: Sheet) -> dict[str, int]:
    found: dict[str, int] = {}
    for role, pattern in _ROLES.items():
        named = [j for j, words in enumerate(sheet.words) if re.search(pattern, words)]
        named = [j for j in named if j not in found.values()]
        exact = [j for j in named if re.fullmatch(rf"{role}( id)?", sheet.words[j])]
        if len(exact or named) > 1 and role != "name":
            raise InputError(f"the {role} could be any of {sheet.listed(named)}: rename the others")
        found |= dict.fromkeys([role] * bool(named), (exact or named or [0])[0])
    if "node" not in found and "name" in found:
        found["node"] = found["name"]
    for role in "node", "parent", "limit":
        if role not in found:
            raise sheet.lacking(f"no column is named {role}: a grid needs node, parent and limit")
    return found


def _texts(sheet: Sheet, j: int) -> list[str]:
    return [as_text(cell) for cell in sheet.cells[j].astype(object)]


def _numbers(sheet: Sheet, j: int, decimal: str | None, empty: float) -> Array:
    numbers, marks = sheet.numbers(j, decimal)
    if len(marks) > 1:
        raise sheet.doubtful_number(j, numbers)
    endless = np.array([text.lower() in _NO_LIMIT for text in _texts(sheet, j)])
    if (wrong := numbers.unreadable & ~endless).any():
        raise InputError(f"{sheet.at(wrong, j)} is not a number: mend it")
    values = numbers.values[marks[0]]
    return np.where(endless, np.inf, np.where(np.isnan(values), empty, values))


def _kilowatts(sheet: Sheet, j: int, decimal: str | None, empty: float) -> Array:
    """With no unit they are kW; a kVA counts as a kW."""

    def factor(text: str, stated: bool) -> float:
        unit = watt_unit(re.sub(r"(?i)(?<![a-z])([km]?)va(?![a-z])", r"\1W", text))
        current = re.search(r"(?i)(?<![a-z])(k?a|amps?|amperes?)[\])]?$", text)
        if current or (unit.measure != "power" if unit else stated):
            raise InputError(f"{quoted(text)} is not a power: give {sheet.listed([j])} in kW")
        return unit.factor if unit else 1.0

    factors = np.full(len(sheet.cells), factor(sheet.names[j], False))
    for text, rows in sheet.numbers(j, decimal)[0].units.items():
        factors[rows] = factor(text, True)
    return factors * _numbers(sheet, j, decimal, empty)


def from_table(source: Any, decimal: str | None, *of_the_file: str | None) -> Grid:
    encoding, separator, title = of_the_file
    with open_sheet(source, encoding, separator, title, _ROLES["parent"]) as sheet:
        if np.any(sheet.overlong):
            raise InputError(
                f"line {sheet.lines[sheet.overlong][0]} has more cells than the header"
            )
        sheet.require_calculated(sheet.lines)
        at = _columns(sheet)
        names, above = _texts(sheet, at["node"]), _texts(sheet, at["parent"])
        known: dict[str, int] = {}
        for row, name in enumerate(names):
            if not name or known.setdefault(name, row) != row:
                what = f"repeats the node {quoted(name)}" if name else "has no node"
                raise InputError(
                    f"line {sheet.lines[row]} {what}: give each node one row and parent"
                )
        for name in sorted(set(names) - set(above)):
            alone = above[known[name]].lower() in _NO_PARENT
            if alone and (names_a_total(name) or not any(map(str.isalnum, name))):
                raise InputError(
                    f"{quoted(name)} on line {sheet.lines[known[name]]} is joined to nothing, and "
                    "does not look like a node: remove the line, or rename it"
                )
        for row, name in enumerate(above):
            if name not in known and name.lower() not in _NO_PARENT:
                raise InputError(
                    f"the parent {quoted(name)} on line {sheet.lines[row]} is unknown: give it a "
                    "row of its own, or leave the parent of a root empty"
                )
        parent = [
            -1 if own == name else known.get(own, -1)
            for own, name in zip(above, names, strict=True)
        ]
        others = {
            role: _numbers(sheet, at[role], decimal, np.nan)
            for role in ("x", "y", "households")
            if role in at
        }
        return Grid(
            parent,
            _kilowatts(sheet, at["limit"], decimal, np.inf),
            _kilowatts(sheet, at["base load"], decimal, 0.0) if "base load" in at else 0.0,
            names=names,
            coordinates=np.column_stack([others["x"], others["y"]])
            if {"x", "y"} <= set(at)
            else None,
            households=np.nan_to_num(others["households"]) if "households" in at else None,
            notes=[
                ", ".join(f"{role}: {sheet.listed([j])}" for role, j in at.items()).join(
                    ("Columns: ", ".")
                )
            ],
        )
