"""Reads the `representatives.csv` that `fastagg reduce` writes back in, as a study's players.

A coreset's rows are real stays, with `arrival_h` and `departure_h`. The rows of k-means are
averages, with a column for each slot: `lower_0`, `upper_0`, `preferred_0`, and so on.
"""

import contextlib
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from fastagg import Fleet, InputError, Players

from ..checks import positive
from ..files.sources import open_sheet
from ..files.text import decode
from ..files.zones import HOUR, zone_named
from ..in_memory import Source, unwrapped
from ..series.horizon import Horizon, make_horizon
from ..settings import KEYS, Settings
from .stays import Stays

_HEADER = re.compile(r"count\W+energy_kwh\W+weight\W+(arrival_h\W+departure_h|lower_0)\b")
_HEADER_BYTES = 400  # enough for the first columns' names, in any encoding
_ROUNDING = 1e-6  # the file has eight digits, so values that were equal may differ by this much
_REMEDY = "give the slot_minutes=, dated=True, start= and end= with which they were made"


class Representatives(NamedTuple):
    players: Fleet | Players
    horizon: Horizon
    note: str  # what the report says of the file


def holds_representatives(source: Source) -> bool:
    """Whether the header is that of representatives. A file that cannot be read has none."""
    if not isinstance(source, Path):
        table = unwrapped(source)
        if not isinstance(table, pd.DataFrame):
            return False
        return bool(_HEADER.search(",".join(str(name) for name in table.columns)))
    try:
        if not source.is_file():
            return False
        with open(source, "rb") as file:
            beginning, _encoding = decode(file.read(_HEADER_BYTES), whole=False)
    except (OSError, InputError):
        return False
    return bool(_HEADER.search(beginning))


def read_representatives(source: Source, settings: Settings) -> Representatives:
    """The players in the file. Their hours count from the start of the settings' horizon."""
    table = _read_table(source, settings)
    if settings.dated and not (settings.start and settings.end):
        raise InputError(f"{source.name} holds representatives, which have no dates: {_REMEDY}")
    horizon = _horizon_of_the_settings(settings)

    count = table["count"]
    if settings.vehicles is not None:
        count = count * (positive("vehicles", settings.vehicles) / count.sum())
    # The file's own weights hold, unless the study sets another weight than the default.
    weight = table.weight if settings.weight == KEYS["weight"].default else settings.weight
    table = table.assign(count=count, weight=weight)

    if settings.dated and settings.whole_stays:
        horizon = _lengthened_for(table, horizon)
    if not _fits(table, horizon):
        raise InputError(f"{source.name} holds representatives of another horizon: {_REMEDY}")

    players = _as_fleet(table, horizon) if "arrival_h" in table else _as_averages(table, horizon)
    return Representatives(players, horizon, _describe(table))


def _read_table(source: Source, settings: Settings) -> pd.DataFrame:
    """The file's numbers, under the names in its header."""
    content = unwrapped(source)
    if isinstance(content, pd.DataFrame):
        return content
    # As it was written, the file may have more columns than the general reader allows.
    with contextlib.suppress(ValueError):
        table = pd.read_csv(source, dtype=float)
        if "count" in table:
            return table
    # A spreadsheet may have saved it again, with other separators and decimal marks.
    with open_sheet(source, settings.encoding, settings.separator, None) as sheet:
        columns = {}
        for name, position in zip(sheet.names, sheet.cells, strict=True):
            numbers, decimal_marks = sheet.numbers(position, settings.decimal)
            columns[name] = numbers.values[decimal_marks[0]]
        return pd.DataFrame(columns)


def _horizon_of_the_settings(settings: Settings) -> Horizon:
    """The horizon that the settings alone give. A dated one has both a start and an end."""
    zone = zone_named(settings.timezone) if settings.timezone else None
    # A horizon takes its time zone from the stays, so one empty stay carries that.
    instant = np.zeros(1)
    stays = Stays(instant, instant, instant, aware=zone is not None, zone=zone)
    return make_horizon(
        stays,
        slot_minutes=settings.slot_minutes,
        fold=not settings.dated,
        start=settings.start,
        end=settings.end,
        weekdays=settings.weekdays,
        whole_stays=False,  # the file's own departures lengthen the horizon afterwards
    )


def _stated_slots(table: pd.DataFrame, horizon: Horizon) -> int:
    """Averages have a column for each slot. Stays state no number, and take the horizon's."""
    return _by_slot(table, "lower").shape[1] or horizon.n_slots


def _lengthened_for(table: pd.DataFrame, horizon: Horizon) -> Horizon:
    """The horizon with the slots that the file states, and enough for its stays to end in."""
    n_slots = _stated_slots(table, horizon)
    if "departure_h" in table:
        last_departure_in_slots = table.departure_h.max() / horizon.slot_hours
        n_slots = max(n_slots, int(np.ceil(last_departure_in_slots - _ROUNDING)))
    edges = horizon.edges[0] + HOUR * horizon.slot_hours * np.arange(n_slots + 1)
    return horizon._replace(edges=edges)


def _fits(table: pd.DataFrame, horizon: Horizon) -> bool:
    """Whether averages have the horizon's slots, and stays begin before its end."""
    if _stated_slots(table, horizon) != horizon.n_slots:
        return False
    horizon_hours = horizon.n_slots * horizon.slot_hours
    return "arrival_h" not in table or not (table.arrival_h >= horizon_hours).any()


def _by_slot(table: pd.DataFrame, name: str) -> pd.DataFrame:
    """The columns `<name>_0`, `<name>_1`, and so on."""
    return table.filter(regex=rf"^{name}_\d+$")


def _as_fleet(table: pd.DataFrame, horizon: Horizon) -> Fleet:
    """The rows of a coreset or of typical days, which are stays."""
    # After rounding, an energy that needed all the power may need a hair more.
    needed_kw = table.energy_kwh / (table.departure_h - table.arrival_h)
    return Fleet(
        arrival=table.arrival_h,
        departure=table.departure_h,
        energy=table.energy_kwh,
        max_power=np.fmax(table.get("max_kw"), needed_kw),
        weight=table.weight,
        n_slots=horizon.n_slots,
        slot_hours=horizon.slot_hours,
        count=table["count"],
        fold=horizon.fold,
        node=table.get("node"),
        phase=table.get("phase"),
    )


def _as_averages(table: pd.DataFrame, horizon: Horizon) -> Players:
    upper = _by_slot(table, "upper")
    # After rounding, an energy that needed all the power may be a hair more than that delivers.
    most_kwh = horizon.slot_hours * upper.sum(axis=1)
    needs_all = np.isclose(table.energy_kwh, most_kwh, rtol=_ROUNDING)
    return Players(
        energy=table.energy_kwh.mask(needs_all, most_kwh),
        lower=_by_slot(table, "lower"),
        upper=upper,
        preferred=_by_slot(table, "preferred"),
        weight=table.weight,
        count=table["count"],
        slot_hours=horizon.slot_hours,
    )


def _describe(table: pd.DataFrame) -> str:
    if "day_weight" in table:
        return (
            "Typical days from fastagg reduce: only they have vehicles, and no total is weighted."
        )
    n_vehicles = table["count"].sum()
    return f"Representatives from fastagg reduce: {len(table)} rows stand for {n_vehicles:,.0f}."
