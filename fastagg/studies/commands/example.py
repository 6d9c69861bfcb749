"""`fastagg example`: writes a small study of generated data, which runs as it is."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from fastagg import InputError

from ..checks import Array
from ..files.atomic_output import written_whole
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

_FIRST_DAY = pd.Timestamp("2024-01-08")
_N_DAYS = 56
_N_SESSIONS = 400
_SHARE_AT_HOME = 0.8  # the other sessions are at work
_MOST_MEAN_KW = 7  # no session needs more than this, so the study's 7.4 kW serve them all

_STREETS = "ABCDEF"
_CABINETS_PER_STREET = 10
_CABINETS_ON_THICK_CABLE = 4
_METRES_BETWEEN_CABINETS = 40


class _Node(NamedTuple):
    """A row of grid.csv."""

    name: str
    parent: str
    limit_kw: int
    base_load_kw: int
    households: int
    x: float
    y: float


class _Peak(NamedTuple):
    """A bump in the daily shape of prices and load."""

    height: float
    hour: float
    width_hours: float


_DAILY_PEAKS = (_Peak(0.6, 8, 2.5), _Peak(0.3, 13, 4), _Peak(1, 18.5, 3))


def write_example(folder: Path, on_a_grid: bool) -> Path:
    """Writes the data and the study files, all or none. Returns the path of the main study file."""
    random = np.random.default_rng(0)
    tables = {"sessions.csv": _sessions(random)}
    if on_a_grid:
        tables["grid.csv"] = _grid()
        studies = {"study.toml": _ON_A_GRID}
    else:
        tables["prices.csv"] = _prices(random)
        tables["feeder.csv"] = _feeder_load(random)
        studies = {"study.toml": _ON_DATES, "what-if.toml": _WHAT_IF}

    for name in (*tables, *studies):
        if (folder / name).exists():
            raise InputError(
                f"{folder / name} exists, and would be overwritten: choose a new folder"
            )
    with written_whole(folder) as staging:
        for name, table in tables.items():
            table.to_csv(staging / name, index=False, date_format="%Y-%m-%d %H:%M")
        for name, text in studies.items():
            (staging / name).write_text(_HEAD + text, "utf-8")
    return folder / "study.toml"


def _sessions(random: np.random.Generator) -> pd.DataFrame:
    """Cars that stay overnight at home, or through a working day."""

    def normal(mean: float, deviation: float) -> Array:
        return random.normal(mean, deviation, _N_SESSIONS)

    is_at_home = random.random(_N_SESSIONS) < _SHARE_AT_HOME
    arrival_hour = np.where(is_at_home, normal(18, 2), normal(8.5, 1))
    stay_hours = np.where(is_at_home, normal(13, 2), normal(8, 1.5)).clip(min=1)
    day = random.integers(0, _N_DAYS - 1, _N_SESSIONS)  # the last day is for departures only
    arrival = _FIRST_DAY + pd.to_timedelta(24 * day + arrival_hour, "h")
    wanted_kwh = random.gamma(shape=3, scale=4, size=_N_SESSIONS)
    columns = {
        "Plugged in": arrival,
        "Unplugged": arrival + pd.to_timedelta(stay_hours, "h"),
        "Energy (kWh)": np.minimum(wanted_kwh, _MOST_MEAN_KW * stay_hours).round(2),
    }
    return pd.DataFrame(columns).sort_values("Plugged in")


def _prices(random: np.random.Generator) -> pd.DataFrame:
    times = _hours()
    price = 60 + 70 * _daily_shape(times) + random.normal(0, 6, len(times))
    return pd.DataFrame({"Time": times, "Price (EUR/MWh)": price.round(2)})


def _feeder_load(random: np.random.Generator) -> pd.DataFrame:
    times = _hours()
    load = 900 + 1000 * _daily_shape(times) + random.normal(0, 30, len(times))
    return pd.DataFrame({"Time": times, "Load (kW)": load.round(1)})


def _hours() -> pd.DatetimeIndex:
    return pd.date_range(_FIRST_DAY, periods=24 * _N_DAYS, freq="h")


def _daily_shape(times: pd.DatetimeIndex) -> Array:
    """From about 0 at night to about 1 in the evening."""
    hour = times.hour.to_numpy()
    shape = np.zeros(len(times))
    for peak in _DAILY_PEAKS:
        shape += peak.height * np.exp(-(((hour - peak.hour) / peak.width_hours) ** 2))
    return shape


def _grid() -> pd.DataFrame:
    """A transformer with six streets of ten cabinets, and three homes at each cabinet."""
    nodes = [_Node("transformer", "", limit_kw=420, base_load_kw=0, households=0, x=0, y=0)]
    for street in range(len(_STREETS)):
        parent = "transformer"
        for position in range(_CABINETS_PER_STREET):
            cabinet = _cabinet(street, position, parent)
            nodes.append(cabinet)
            parent = cabinet.name
    columns = ["node", "parent", "limit (kW)", "base load (kW)", "households", "x", "y"]
    return pd.DataFrame(nodes, columns=columns)


def _cabinet(street: int, position: int, parent: str) -> _Node:
    """Streets fan out from the transformer and bend in turn. Each is weaker than the one before."""
    bend = 0.04 * position * (-1) ** street
    angle = 1.05 * street + bend
    distance = _METRES_BETWEEN_CABINETS * (position + 1)
    cable_kw = 120 if position < _CABINETS_ON_THICK_CABLE else 75
    return _Node(
        name=f"street {_STREETS[street]} {position + 1}",
        parent=parent,
        limit_kw=cable_kw - 5 * street,
        base_load_kw=3,
        households=3,
        x=np.round(distance * np.cos(angle)),
        y=np.round(distance * np.sin(angle)),
    )
