"""A small generated study that runs as it is."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from fastagg import InputError

from ..files.whole import written_whole
from ..study_file import FORMAT_VERSION

_HEAD = f"""\
# A study of generated data. Each key is a flag of `fastagg solve`; paths start from this file.
format_version = {FORMAT_VERSION}

sessions = "sessions.csv"
timezone = "Europe/Berlin"
max_kw = 7.4
slot_minutes = 15
currency = "EUR"
concept = "nash"
"""
_ON_DATES = """\
dated = true                  # the sessions keep their true dates
out = "results"

prices = "prices.csv"
price = 0.12                  # a network charge per kWh, added to the series
bands = ["nov-mar mon-fri 16:00-21:00=0.20", "21:30-05:30=0.06"]
peak_charge = 2               # per kW of each month's highest load

base_load = "feeder.csv"
base_peak = 12                # the building's own load, scaled to this many kW
capacity = 28                 # kW, vehicles and base load together
shortfall_price = 5           # a vehicle leaves short rather than pay more per kWh

# For `fastagg design`.
objective = "variance"
periods = ["06:00", "16:00", "22:00"]
surcharge = [-0.1, 0.1]
"""
_WHAT_IF = """\
vehicles = 700                # all days are folded into one, for a fleet of this size
out = "what-if"

prices = "prices.csv"
price = 0.12                  # a network charge per kWh, added to the series
bands = ["21:30-05:30=0.06"]  # which is lower at night

base_load = "feeder.csv"
capacity = 2000               # kW, vehicles and base load together

# For `fastagg design`.
objective = "peak"
periods = ["00:00", "03:00", "05:30", "16:00", "21:30"]
surcharge = [-0.1, 0.1]
"""
_ON_A_GRID = """\
vehicles = 180                # drawn from the sessions, on one day, at random households
out = "results"

grid = "grid.csv"
price = 0.30
bands = ["22:00-06:00=0.15"]  # a cheap night
"""
_DAYS = 56


def _grid() -> pd.DataFrame:
    """A transformer with six streets of ten cabinets, and three homes at each."""
    rows: list[tuple[Any, ...]] = [("transformer", "", 420, 0, 0, 0, 0)]
    for street in range(6):
        for k in range(10):
            angle, name = 1.05 * street + 0.04 * k * (-1) ** street, f"street {'ABCDEF'[street]}"
            place = (40 * (k + 1) * np.array([np.cos(angle), np.sin(angle)])).round()
            above = f"{name} {k}" if k else "transformer"
            rows.append(
                (f"{name} {k + 1}", above, (120 if k < 4 else 75) - 5 * street, 3, 3, *place)
            )
    columns = ["node", "parent", "limit (kW)", "base load (kW)", "households", "x", "y"]
    return pd.DataFrame(rows, columns=columns)


def _tables() -> dict[str, pd.DataFrame]:
    random, n, first = np.random.default_rng(0), 400, pd.Timestamp("2024-01-08")
    at_home = random.random(n) < 0.8
    hour = np.where(at_home, random.normal(18, 2, n), random.normal(8.5, 1, n))
    stay = np.where(at_home, random.normal(13, 2, n), random.normal(8, 1.5, n)).clip(1)
    arrival = first + pd.to_timedelta(24 * random.integers(0, _DAYS - 1, n) + hour, "h")
    energy = np.minimum(random.gamma(3, 4, n), 7 * stay).round(2)
    sessions = pd.DataFrame(
        {
            "Plugged in": arrival,
            "Unplugged": arrival + pd.to_timedelta(stay, "h"),
            "Energy (kWh)": energy,
        }
    )
    times = pd.date_range(first, periods=_DAYS * 24, freq="h")
    shape = sum(
        height * np.exp(-(((times.hour - peak) / width) ** 2))
        for height, peak, width in ((0.6, 8, 2.5), (0.3, 13, 4), (1, 18.5, 3))
    )
    return {
        "sessions.csv": sessions.sort_values("Plugged in"),
        "prices.csv": pd.DataFrame(
            {
                "Time": times,
                "Price (EUR/MWh)": (60 + 70 * shape + random.normal(0, 6, len(times))).round(2),
            }
        ),
        "feeder.csv": pd.DataFrame(
            {
                "Time": times,
                "Load (kW)": (900 + 1000 * shape + random.normal(0, 30, len(times))).round(1),
            }
        ),
    }


def write_example(folder: Path, on_a_grid: bool) -> str:
    tables, studies = _tables(), {"study.toml": _ON_DATES, "what-if.toml": _WHAT_IF}
    if on_a_grid:
        tables = {"sessions.csv": tables["sessions.csv"], "grid.csv": _grid()}
        studies = {"study.toml": _ON_A_GRID}
    if taken := [name for name in (*tables, *studies) if (folder / name).exists()]:
        raise InputError(
            f"{folder / taken[0]} exists, and would be overwritten: choose a new folder"
        )
    with written_whole(folder) as new:
        for name, table in tables.items():
            table.to_csv(new / name, index=False, date_format="%Y-%m-%d %H:%M")
        for name, text in studies.items():
            (new / name).write_text(_HEAD + text, "utf-8")
    return f"Wrote a study of generated data. Run it with: fastagg solve {folder / 'study.toml'}"
