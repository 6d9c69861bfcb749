"""The `representatives.csv` that `fastagg reduce` writes, read back as players."""

import contextlib
import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from fastagg import Fleet, InputError, Players

from ..checks import positive
from ..files.sources import open_sheet
from ..files.text import decode
from ..files.zones import zone_named
from ..series.horizon import Horizon, make_horizon
from ..settings import ALL, Settings
from ..study_file import source_of
from .stays import Stays

_HEADER = re.compile(r"count\W+energy_kwh\W+weight\W+(arrival_h\W+departure_h|lower_0)\b")


def holds_representatives(path: Any) -> bool:
    if isinstance(table := source_of(path), pd.DataFrame):
        return bool(_HEADER.search(",".join(map(str, table.columns))))
    with contextlib.suppress(OSError, InputError):
        if path.is_file():
            with open(path, "rb") as file:
                return bool(_HEADER.search(decode(file.read(400), whole=False)[0]))
    return False


def _read_table(path: Path, settings: Settings) -> pd.DataFrame:
    if isinstance(table := source_of(path), pd.DataFrame):
        return table
    with contextlib.suppress(ValueError):  # as it was written, it may be wider than a user's table
        table = pd.read_csv(path, dtype=float)
        if "count" in table:
            return table
    with open_sheet(path, settings["encoding"], settings["separator"], None) as sheet:
        columns = (sheet.numbers(j, settings["decimal"]) for j in sheet.cells)
        values = [numbers.values[marks[0]] for numbers, marks in columns]
        return pd.DataFrame(dict(zip(sheet.names, values, strict=True)))


def read_representatives(path: Path, settings: Settings) -> tuple[Any, Horizon, str]:
    """Their hours count from the start of the horizon that the settings give."""
    table, dated = _read_table(path, settings), settings["dated"]
    remedy = "give the slot_minutes=, dated=True, start= and end= with which they were made"
    if dated and not (settings["start"] and settings["end"]):
        raise InputError(f"{path.name} holds representatives, which have no dates: {remedy}")
    zone = settings["timezone"] and zone_named(settings["timezone"])
    span = settings["start"], settings["end"], settings["weekdays"], False
    nobody = Stays(*np.zeros((3, 1)), bool(zone), zone)  # type: ignore[call-arg]
    horizon = make_horizon(nobody, settings["slot_minutes"], not dated, *span)
    h, count, weight = horizon.slot_hours, table["count"], settings["weight"]
    if settings["vehicles"] is not None:
        count = count * (positive("vehicles", settings["vehicles"]) / count.sum())
    weight = table.weight if weight == ALL["weight"].default else weight
    profiles = [table.filter(regex=rf"^{name}_\d+$") for name in ("lower", "upper", "preferred")]
    n_slots = profiles[0].shape[1] or len(horizon.clock)
    if dated and settings["whole_stays"]:
        n_slots = max(n_slots, int(np.ceil(np.max(table.get("departure_h", 0)) / h - 1e-6)))
        horizon = horizon._replace(edges=horizon.edges[0] + 3600 * h * np.arange(n_slots + 1))
    if n_slots != len(horizon.clock) or np.max(table.get("arrival_h", 0)) >= n_slots * h:
        raise InputError(f"{path.name} holds representatives of another horizon: {remedy}")
    # Eight digits were written, so an energy that needs all the power may now need a hair more.
    if "arrival_h" in table:
        power = np.fmax(
            table.get("max_kw"), table.energy_kwh / (table.departure_h - table.arrival_h)
        )
        stays = table.arrival_h, table.departure_h, table.energy_kwh, power
        places: Any = {name: table[name] for name in ("node", "phase") if name in table}
        players: Any = Fleet(*stays, weight, n_slots, h, count, fold=not dated, **places)
    else:
        most = h * profiles[1].sum(axis=1)
        energy = table.energy_kwh.where(~np.isclose(table.energy_kwh, most, 1e-6), most)
        players = Players(energy, profiles[0], profiles[1], profiles[2], weight, count, h)
    note = f"Representatives from fastagg reduce: {len(table)} rows stand for {count.sum():,.0f}."
    if "day_weight" in table:
        note = (
            "Typical days from fastagg reduce: only they have vehicles, and no total is weighted."
        )
    return players, horizon, note
