"""A table with a row for each day and a column for each interval, as a row for each interval."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from ..files.cells import as_text
from ..files.sheet import Sheet
from ..files.text import plain
from ..files.units import watt_unit

_CLOCK = re.compile(r"(?<![\d:.])(\d\d?)[:h.](\d\d)(?::00)? ?([ap]m)?")
_NUMBER = re.compile(
    r"(?:h|he|hh|hr|hour(?: ending)?|ora|hora|uur|stunde|heure|p|sp|period|int|interval|q|"
    r"[km]?wh?)?[ _]*(\d{1,3})(?: ?\(.*\))?"
)
_FEWEST = 23  # intervals in a day
_TOP = 5  # rows in which a header of times is sought, since those look like data


def _minutes(names: list[str]) -> dict[int, int]:
    """By column, the start of its interval; empty unless they divide a day evenly."""
    found = {}
    for j, name in enumerate(names):
        if clock := _CLOCK.search(plain(name).replace("1 day, 0", "24")):
            hour = int(clock[1]) % 12 + 12 * (clock[3] == "pm") if clock[3] else int(clock[1])
            found[j] = (60 * hour + int(clock[2])) % 1440
    distinct = set(found.values())
    step = 1440 // max(len(distinct), 1)
    if len(distinct) < _FEWEST or distinct != set(range(0, 1440, step or 1)):
        return {}
    ends = next(iter(found.values())) == step  # as in 00:30, 01:00, ..., 24:00
    return {j: (minute - step * ends) % 1440 for j, minute in found.items()}


def _periods(names: list[str]) -> dict[int, int]:
    """By column, the number of its period; empty unless they count up from 0 or 1."""
    matches = {j: _NUMBER.fullmatch(plain(name)) for j, name in enumerate(names)}
    found = {j: int(match[1]) for j, match in matches.items() if match}
    numbers = list(found.values())
    counts = len(numbers) >= _FEWEST and numbers[0] <= 1 and (np.diff(numbers) == 1).all()
    return found if counts else {}


def by_interval(sheet: Sheet) -> Sheet:
    """Any other table is returned as it is."""
    if len(sheet.names) <= _FEWEST:
        return sheet
    top = [] if sheet.headed else sheet.cells[:_TOP].to_numpy(object)
    for below, row in enumerate([sheet.names, *top]):
        names = list(map(as_text, row))
        if (minutes := _minutes(names)) or _periods(names):
            days = replace(sheet, names=names, cells=sheet.cells[below:], headed=True)
            labels = {j: f"{m // 60:02}:{m % 60:02}" for j, m in minutes.items()}
            return _unfolded(days, labels or _periods(names)) or sheet
    return sheet


def _unfolded(days: Sheet, labels: dict[int, str] | dict[int, int]) -> Sheet | None:
    """None unless the other columns give each row a bare date. Daily totals are left out."""
    others = [j for j in range(len(days.names)) if j not in labels and days.names[j]]
    kinds = {days.kinds[j] for j in others}
    if kinds & {"moment", "time"} or not kinds & {"date", "midnight"}:
        return None
    columns = [j for j in labels if days.kinds[j] == "number"]
    if len(columns) < _FEWEST:
        return None
    units = [watt_unit(days.names[j]) for j in (columns[0], *others) if days.kinds[j] == "number"]
    unit = next(filter(None, units), None)
    others = [j for j in others if days.kinds[j] != "number" or not watt_unit(days.names[j])]
    values = pd.Series(days.cells[columns].to_numpy(object).ravel())
    rows = np.repeat(np.arange(len(days.cells)), len(columns))
    cells = days.cells[others].iloc[rows].set_axis(range(len(others)), axis=1)
    for k, j in enumerate(others):
        if days.kinds[j] == "number":  # such as a meter's number, by which `where` can choose
            cells[k] = cells[k].astype(object).map(as_text)
    cells[len(others)] = np.tile([str(labels[j]) for j in columns], len(days.cells)).astype(object)
    cells[len(others) + 1] = values.to_numpy()
    when = "Time" if isinstance(labels[columns[0]], str) else "Period"
    names = [*(days.names[j] for j in others), when, f"Value ({unit.name})" if unit else "Value"]
    notes = [days.notes[0], f"Each row is a day, with {len(columns)} columns of intervals."]
    filled = (values.map(as_text) != "").to_numpy()
    sheet = replace(days, names=names, cells=cells[filled], notes=notes, overlong=False)
    sheet.kinds[: len(others)] = [days.kinds[j].replace("number", "text") for j in others]
    return sheet
