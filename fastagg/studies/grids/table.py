"""Reads a grid from a table that has one row for each node."""

import re
from typing import NamedTuple

import numpy as np

from fastagg import Grid, InputError

from ..checks import Array
from ..files.cells import MISSING, as_texts
from ..files.sheet import Sheet, TableSource
from ..files.sources import open_sheet
from ..files.text import names_a_total, quoted
from ..files.units import watt_unit
from .nodes import NO_PARENT

# The words for each role of a column. A column that has one role cannot have a later one, so that
# "parent node" is the parent, and "max load" is the limit.
_WORDS_BY_ROLE = {
    "parent": r"parent|upstream|fed (by|from)|\bfrom\b|above|vorganger|eltern|vater|amont|padre",
    "limit": r"limit|capac|kapaz|rating|rated|\bmax|grenz",
    "households": r"household|homes|haushalt|customers|dwellings|foyers",
    "base load": r"base|\bload|last\b|demand",
    "x": r"^(x|lon|lng|longitude|easting)\b",
    "y": r"^(y|lat|latitude|northing)\b",
    "node": r"node|\bbus|knoten|noeud|knoop|nod[oi]|\bto\b|^id\b|child",
    "name": r"name|\bnom\b|label",  # which stands in if no column is the node
}
_REQUIRED_ROLES = ("node", "parent", "limit")

_WORDS_FOR_NO_PARENT = {*MISSING, "-1", "root"}
_WORDS_FOR_NO_LIMIT = {"inf", "infinity", "+inf", "\u221e", "unlimited"}
_VOLT_AMPERES = re.compile(r"(?i)(?<![a-z])([km]?)va(?![a-z])")  # VA, kVA or MVA
_ENDS_IN_AMPERES = re.compile(r"(?i)(?<![a-z])(k?a|amps?|amperes?)[\])]?$")


class _NodeNames(NamedTuple):
    """The two columns that make the tree, as text."""

    nodes: list[str]
    parents: list[str]


def from_table(
    source: TableSource,
    *,
    decimal: str | None,
    encoding: str | None,
    separator: str | None,
    title: str | None,
) -> Grid:
    """Returns the grid of a table with the columns node, parent and limit, and perhaps more."""
    with open_sheet(source, encoding, separator, title, _WORDS_BY_ROLE["parent"]) as sheet:
        sheet.refuse_overlong_lines()
        sheet.refuse_uncalculated(sheet.lines)
        column_by_role = _find_columns(sheet)
        names = _NodeNames(
            nodes=_texts(sheet, column_by_role["node"]),
            parents=_texts(sheet, column_by_role["parent"]),
        )
        parents = _parent_rows(sheet, names)

        def optional_numbers(role: str) -> Array | None:
            if role not in column_by_role:
                return None
            return _numbers(sheet, column_by_role[role], decimal, if_empty=np.nan)

        x = optional_numbers("x")
        y = optional_numbers("y")
        households = optional_numbers("households")
        limit = _kilowatts(sheet, column_by_role["limit"], decimal, if_empty=np.inf)
        base_load: Array | float = 0.0
        if "base load" in column_by_role:
            base_load = _kilowatts(sheet, column_by_role["base load"], decimal, if_empty=0.0)

        roles = ", ".join(
            f"{role}: {sheet.describe_columns([column])}" for role, column in column_by_role.items()
        )
        return Grid(
            parents,
            limit,
            base_load,
            names=names.nodes,
            coordinates=None if x is None or y is None else np.column_stack([x, y]),
            households=None if households is None else np.nan_to_num(households),
            notes=[f"Columns: {roles}."],
        )


def _find_columns(sheet: Sheet) -> dict[str, int]:
    """Returns the column of each role that the table has. One named just like its role wins."""
    column_by_role: dict[str, int] = {}
    for role, pattern in _WORDS_BY_ROLE.items():
        matching = [
            column
            for column, words in enumerate(sheet.words)
            if re.search(pattern, words) and column not in column_by_role.values()
        ]
        exact = [column for column in matching if sheet.words[column] in (role, f"{role} id")]
        candidates = exact or matching
        if len(candidates) > 1 and role != "name":
            names = sheet.describe_columns(matching)
            raise InputError(f"the {role} could be any of {names}: rename the others")
        if candidates:
            column_by_role[role] = candidates[0]

    if "name" in column_by_role:
        column_by_role.setdefault("node", column_by_role["name"])
    for role in _REQUIRED_ROLES:
        if role not in column_by_role:
            raise sheet.missing_column_error(
                f"no column is named {role}: a grid needs node, parent and limit"
            )
    return column_by_role


def _texts(sheet: Sheet, column: int) -> list[str]:
    return as_texts(sheet.cells[column]).tolist()


def _parent_rows(sheet: Sheet, names: _NodeNames) -> list[int]:
    """Returns the row of each node's parent. A root names no parent, or names itself."""
    row_by_name = _row_by_name(sheet, names.nodes)
    _refuse_stray_lines(sheet, names, row_by_name)
    parent_rows = []
    for row, parent in enumerate(names.parents):
        if parent not in row_by_name and parent.lower() not in _WORDS_FOR_NO_PARENT:
            raise InputError(
                f"the parent {quoted(parent)} on line {sheet.lines[row]} is unknown: give it a "
                "row of its own, or leave the parent of a root empty"
            )
        parent_row = row_by_name.get(parent, NO_PARENT)
        parent_rows.append(NO_PARENT if parent_row == row else parent_row)
    return parent_rows


def _row_by_name(sheet: Sheet, node_names: list[str]) -> dict[str, int]:
    row_by_name: dict[str, int] = {}
    for row, name in enumerate(node_names):
        if not name or name in row_by_name:
            fault = f"repeats the node {quoted(name)}" if name else "has no node"
            raise InputError(f"line {sheet.lines[row]} {fault}: give each node one row and parent")
        row_by_name[name] = row
    return row_by_name


def _refuse_stray_lines(sheet: Sheet, names: _NodeNames, row_by_name: dict[str, int]) -> None:
    """Refuses a line such as "Total" or "---", which would otherwise be a tree of its own."""
    childless_names = sorted(set(names.nodes) - set(names.parents))
    for name in childless_names:
        row = row_by_name[name]
        has_no_parent = names.parents[row].lower() in _WORDS_FOR_NO_PARENT
        is_only_punctuation = not any(character.isalnum() for character in name)
        if has_no_parent and (names_a_total(name) or is_only_punctuation):
            raise InputError(
                f"{quoted(name)} on line {sheet.lines[row]} is joined to nothing, and does not "
                "look like a node: remove the line, or rename it"
            )


def _numbers(sheet: Sheet, column: int, decimal: str | None, if_empty: float) -> Array:
    """Reads a column of numbers, in which a word such as "unlimited" is inf."""
    numbers, possible_marks = sheet.numbers(column, decimal)
    if len(possible_marks) > 1:
        raise sheet.decimal_mark_error(column, numbers)
    is_unlimited = np.array([text.lower() in _WORDS_FOR_NO_LIMIT for text in _texts(sheet, column)])
    is_unreadable = numbers.unreadable & ~is_unlimited
    if is_unreadable.any():
        cell = sheet.describe_first_cell(is_unreadable, column)
        raise InputError(f"{cell} is not a number: mend it")
    values = numbers.values[possible_marks[0]]
    return np.select([is_unlimited, np.isnan(values)], [np.inf, if_empty], values)


def _kilowatts(sheet: Sheet, column: int, decimal: str | None, if_empty: float) -> Array:
    """Reads a column of powers in the unit of each cell, or else of its name, or else in kW."""

    def not_a_power_error(text: str) -> InputError:
        column_name = sheet.describe_columns([column])
        return InputError(f"{quoted(text)} is not a power: give {column_name} in kW")

    name_factor = _factor_to_kw(sheet.names[column], if_no_unit=1.0)
    if name_factor is None:
        raise not_a_power_error(sheet.names[column])
    factors = np.full(len(sheet.cells), name_factor)
    for cell_unit, has_unit in sheet.numbers(column, decimal).numbers.units.items():
        cell_factor = _factor_to_kw(cell_unit, if_no_unit=None)
        if cell_factor is None:
            raise not_a_power_error(cell_unit)
        factors[has_unit] = cell_factor
    return factors * _numbers(sheet, column, decimal, if_empty)


def _factor_to_kw(text: str, if_no_unit: float | None) -> float | None:
    """Returns the kW in the unit of a text, or None for a current or an energy. A kVA is a kW."""
    if _ENDS_IN_AMPERES.search(text):
        return None
    unit = watt_unit(_VOLT_AMPERES.sub(r"\1W", text))
    if unit is None:
        return if_no_unit
    return unit.factor if unit.measure == "power" else None
