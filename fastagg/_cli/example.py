"""A small generated study that runs as it is."""

from pathlib import Path

import numpy as np
import pandas as pd

from .._errors import InputError
from .._io.whole import written_whole
from .settings import FORMAT_VERSION

_STUDY = f"""\
# A study of generated data. Each key is a flag of `fastagg solve`; paths start from this file.
format_version = {FORMAT_VERSION}

sessions = "sessions.csv"
timezone = "Europe/Berlin"
vehicles = 500
max_kw = 7.4
slot_minutes = 15

prices = "prices.csv"
price = 0.12                  # a network charge per kWh, added to the series
bands = ["21:30-05:30=0.06"]  # which is lower at night

base_load = "feeder.csv"
capacity = 2000               # kW, vehicles and base load together

concept = "nash"
out = "results"

# For `fastagg design`.
objective = "peak"
periods = ["00:00", "03:00", "05:30", "16:00", "21:30"]
surcharge = [-0.1, 0.1]
"""


def _tables() -> dict[str, pd.DataFrame]:
    random, n, first = np.random.default_rng(0), 400, pd.Timestamp("2024-01-08")
    at_home = random.random(n) < 0.8
    hour = np.where(at_home, random.normal(18, 2, n), random.normal(8.5, 1, n))
    stay = np.where(at_home, random.normal(13, 2, n), random.normal(8, 1.5, n)).clip(1)
    arrival = first + pd.to_timedelta(24 * random.integers(0, 7, n) + hour, "h")
    energy = np.minimum(random.gamma(3, 4, n), 7 * stay).round(2)
    sessions = pd.DataFrame(
        {
            "Plugged in": arrival,
            "Unplugged": arrival + pd.to_timedelta(stay, "h"),
            "Energy (kWh)": energy,
        }
    )
    times = pd.date_range(first, periods=7 * 24, freq="h")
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


def write_example(folder: Path) -> str:
    tables = _tables()
    if taken := [name for name in (*tables, "study.toml") if (folder / name).exists()]:
        raise InputError(
            f"{folder / taken[0]} exists, and would be overwritten: choose a new folder"
        )
    with written_whole(folder) as new:
        for name, table in tables.items():
            table.to_csv(new / name, index=False, date_format="%Y-%m-%d %H:%M")
        (new / "study.toml").write_text(_STUDY, "utf-8")
    return f"Wrote a study of generated data. Run it with: fastagg solve {folder / 'study.toml'}"
