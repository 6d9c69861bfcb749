"""Every setting of a study, once: each is both a flag and a key of a TOML study file."""

import datetime
import difflib
import math
import os
import re
import tomllib
from pathlib import Path
from typing import Any, NamedTuple

from .._errors import InputError

FORMAT_VERSION = 1


class Setting(NamedTuple):
    kind: str  # path, text, number, numbers, texts, date, choice (true, false or unset), switch
    help: str
    default: Any = None


FILE = {
    "timezone": Setting("text", "The local zone, such as Europe/Oslo."),
    "arrival": Setting("text", "The arrival's column, or DATE+TIME."),
    "departure": Setting("text", "The departure's column, or DATE+TIME."),
    "duration": Setting("text", "The column of the stay's length."),
    "energy": Setting("text", "The energy's column."),
    "power": Setting("text", "The power limit's column, or 'none'."),
    "node": Setting("text", "The column of each session's bus in the grid."),
    "energy_unit": Setting("text", "Wh, kWh or MWh."),
    "power_unit": Setting("text", "W, kW or MW."),
    "dayfirst": Setting("choice", "Whether 01/02/2024 is in February."),
    "swap_dates": Setting("choice", "Whether day and month are swapped in dates up to the 12th."),
    "drop_duplicates": Setting("switch", "Drop rows that repeat an earlier one.", False),
    "decimal": Setting("text", "The decimal mark."),
    "separator": Setting("text", "The separator of cells."),
    "encoding": Setting("text", "The text's encoding."),
    "sheet": Setting("text", "The workbook's sheet."),
}
#: How a series is read: each exists as price_NAME, base_NAME and capacity_NAME.
SERIES: tuple[str, ...] = (
    "column",
    "time",
    "where",
    "dayfirst",
    "swap_dates",
    "decimal",
    "separator",
    "encoding",
)
SERIES += ("sheet",)
GAME = {
    "slot_minutes": Setting("number", "The length of a slot.", 15.0),
    "max_kw": Setting("number", "The power limit of rows that have none.", 7.4),
    "vehicles": Setting("number", "Scale the fleet to this many vehicles."),
    "weight": Setting(
        "number", "Drivers' cost of leaving plug-and-charge, per kW^2 and hour.", 0.002
    ),
    "weekdays": Setting("text", "Keep arrivals on these days, such as mon-fri."),
    "start": Setting("date", "The first day to keep."),
    "end": Setting("date", "The last day to keep."),
    "dated": Setting(
        "switch", "Schedule the true dates, from start to end, not one folded day.", False
    ),
    "whole_stays": Setting(
        "switch", "Lengthen a dated span until each stay that arrives in it has ended.", False
    ),
    "price": Setting("number", "A price per kWh, for all times that no band covers."),
    "bands": Setting(
        "texts", "A band such as 'nov-mar mon-fri 16:00-21:00=0.42'. May be repeated."
    ),
    "holidays": Setting("text", "Whose public holidays count in bands, such as NO or DE-BY."),
    "currency": Setting("text", "The name of the money, such as EUR."),
    "peak_charge": Setting("number", "Money per kW of each period's highest total load."),
    "peak_period": Setting("text", "day, week, month, quarter or year.", "month"),
    "peak_hours": Setting(
        "texts", "Count the peak only in these times, like 'mon-fri 07:00-20:00'."
    ),
    "shortfall_price": Setting("number", "Let vehicles leave short, at this cost per kWh."),
    "prices": Setting("path", "A file with a price series. Any price or bands are added to it."),
    "price_column": Setting("text", "Its column."),
    "price_unit": Setting("text", "Its unit, such as EUR/MWh or ct/kWh."),
    "slopes": Setting("numbers", "The price's rise per kW of total load, in each block."),
    "breakpoints": Setting("numbers", "The total loads in kW at which blocks meet."),
    "base_load": Setting("path", "A file with a load series, or a constant in kW."),
    "base_column": Setting("text", "Its column."),
    "base_unit": Setting("text", "Its unit, such as kW, or MWh per interval."),
    "base_peak": Setting("number", "Scale the base load to this peak, in kW."),
    "series_start": Setting("date", "The series' first day to use, if not that of the sessions."),
    "series_end": Setting("date", "The series' last day to fold."),
    "series_year": Setting("number", "Take a dated span's series from this year, by weekday."),
    "capacity": Setting("numbers", "The most total load in kW: one number, or one for each slot."),
    "capacity_bands": Setting(
        "texts", "Another capacity in a band, like 'mon-fri 16:00-21:00=40'."
    ),
    "capacity_file": Setting("path", "A file with a series of capacities."),
    "capacity_column": Setting("text", "Its column."),
    "capacity_unit": Setting("text", "Its unit, such as kW."),
    "grid": Setting("path", "A pandapower JSON file, or a table of node, parent and limit."),
    "grid_day": Setting("date", "The day of the grid's load profiles to use for a folded day."),
    "voltage": Setting("numbers", "The grid's voltage band per unit, such as '0.9, 1.1'."),
    "ac": Setting("switch", "Make the grid's limits hold under an AC power flow.", False),
    "v2g_share": Setting("number", "The share of the sessions that may discharge, from 0 to 1."),
    "v2g_depth": Setting("number", "How many kWh below their charge on arrival.", 10.0),
    "battery_kwh": Setting("number", "Add a battery of this usable size to the site."),
    "battery_kw": Setting("number", "Its power; by default it fills in two hours."),
    "battery_node": Setting("text", "Its bus, on a grid."),
    "efficiency": Setting("numbers", "Of charging and of discharging, for both.", [0.95, 0.95]),
    "wear": Setting("number", "The cost of each kWh that either delivers.", 0.0),
    "seed": Setting("number", "Of the random choices.", 0),
    "simulate": Setting("switch", "On true dates, also charge with no foresight.", True),
    "ramp": Setting("number", "The most change of total load between slots, in kW."),
    "periodic": Setting("number", "The most difference between the last and first slot, in kW."),
    "concept": Setting("text", "nash or wardrop.", "nash"),
    "scheduler": Setting("text", "A Dask scheduler's address, or 'local' to start a cluster."),
    "out": Setting("path", "The folder for the output.", "out"),
}
HIDDEN = {
    f"{prefix}_{name}": FILE.get(name, Setting("text", ""))
    for prefix in ("price", "base", "capacity")
    for name in (*SERIES[1:], "timezone")
}
SCHEDULES = {"schedules": Setting("switch", "Also write each vehicle's schedule and bill.", False)}
REDUCE = {
    "populations": Setting("number", "How many representative vehicles, at most; by default 50."),
    "tolerance": Setting("number", "Find the fewest whose load is within this share, like 0.001."),
    "method": Setting("text", "coreset (real vehicles) or kmeans (averages).", "coreset"),
}
DESIGN = {
    "objective": Setting("text", "peak or variance, of the total load.", "peak"),
    "periods": Setting(
        "texts",
        "The times of day at which the surcharge may change; or, repeated, bands of its own.",
        ["06:00", "16:00", "22:00"],
    ),
    "surcharge": Setting("numbers", "Its least and greatest value per kWh.", [-0.1, 0.1]),
    "keep_bill": Setting("switch", "The drivers' total bill must not rise.", False),
}
CAPACITY = {"points": Setting("number", "How many capacities to try.", 12)}
ALL = (
    {"sessions": Setting("path", "The file of sessions.")}
    | FILE
    | GAME
    | HIDDEN
    | SCHEDULES
    | REDUCE
    | DESIGN
    | CAPACITY
)

Settings = dict[str, Any]


def _number(name: str, value: Any) -> float:
    try:
        if isinstance(value, bool) or math.isnan(number := float(value)):
            raise ValueError
    except (TypeError, ValueError):
        raise InputError(
            f"{name}={value!r:.60} is not a number: write it like 4000 or 0.25, without a unit"
        ) from None
    return number


def convert(name: str, value: Any, folder: Path) -> Any:
    """A flag's text or a study file's value, as its setting's kind. Paths start from `folder`."""
    kind = ALL[name].kind
    if kind == "number":
        return _number(name, value)
    if kind == "numbers":
        if (
            isinstance(value, str)
            and re.fullmatch(r"(0,\d+|\d{1,3}(,000)+)", value.strip())
            and name != "slopes"
        ):
            raise InputError(
                f"{name}={value!r} could be one number or two: write numbers like 4000 or 0.25, "
                "and lists like '1, 2'"
            )
        parts = (
            re.split(r"[,;]", value)
            if isinstance(value, str)
            else value
            if isinstance(value, list)
            else [value]
        )
        return [_number(name, part) for part in parts]
    if kind in ("choice", "switch"):
        if str(value).lower() not in ("true", "false", "yes", "no"):
            raise InputError(f"{name}={value!r:.60} must be true or false")
        return str(value).lower() in ("true", "yes")
    if kind == "texts":
        return [str(part) for part in value] if isinstance(value, list | tuple) else [str(value)]
    if kind == "date" and isinstance(value, datetime.date):
        return value
    if name == "base_load" and re.fullmatch(r"-?[\d.]+(e[-+]?\d+)?", str(value)):
        return _number(name, value)
    if name in ("weekdays", "arrival", "departure") and isinstance(value, list):
        return ("," if name == "weekdays" else "+").join(map(str, value))
    if (
        isinstance(value, bool)
        or not isinstance(value, str | int)
        or re.search("[\0\n]", str(value))
    ):
        raise InputError(
            f"{name}={value!r:.60} must be text in quotes; put a path with backslashes in 'single' "
            "ones"
        )
    if kind != "path":
        return (
            str(value).lower()
            if name in ("concept", "method", "objective", "peak_period")
            else str(value)
        )
    path = folder / os.path.expanduser(str(value))
    return (
        path
        if path.exists() or folder == Path()
        else folder / os.path.expanduser(str(value).replace("\\", "/"))
    )


def read_study(path: Path) -> Settings:
    from .._io.text import decode, naming, read_bytes

    with naming(path):
        try:
            document = tomllib.loads(
                re.sub("\r\n?", "\n", decode(read_bytes(path))[0]).replace("\u00a0", " ")
            )
        except (tomllib.TOMLDecodeError, RecursionError) as error:
            raise InputError(
                f"it is not valid TOML: {error}. Write lines like capacity = 4000, with text in "
                "straight quotes"
            ) from None
        version = document.pop("format_version", FORMAT_VERSION)
        if str(version) not in map(str, range(1, FORMAT_VERSION + 1)):
            raise InputError(
                f"its format_version is {version!r:.20}, and this fastagg reads {FORMAT_VERSION}: "
                "upgrade fastagg"
            )
        settings = {}
        for key, value in document.items():
            name = key.lower().replace("-", "_")
            if name not in ALL or name in settings:
                close = difflib.get_close_matches(name, ALL, 1)
                advice = (
                    f"did you mean {close[0]}?"
                    if close and name not in ALL
                    else "give each of the command's flags at most once, with no [sections]"
                )
                raise InputError(f"it has the key {key!r:.60}: {advice}")
            settings[name] = convert(name, value, path.parent)
        if "sessions" not in settings:
            raise InputError(
                'it names no file of sessions: add a line like sessions = "export.csv"'
            )
    return settings


def gather(file: str, flags: dict[str, Any]) -> Settings:
    """The defaults, overridden by the study file if `file` is one, and then by the flags given."""
    path = Path(file)
    settings = {name: setting.default for name, setting in ALL.items()} | {
        "out": Path("out"),
        "study": None,
    }
    settings |= (
        read_study(path) | {"study": path} if path.suffix.lower() == ".toml" else {"sessions": path}
    )
    return settings | {
        name: convert(name, value, Path())
        for name, value in flags.items()
        if value not in (None, ())
    }


def as_flags(message: str, prefix: str = "") -> str:
    """A message that names Python's keywords, naming the command's flags instead."""

    def flag(match: re.Match[str]) -> str:
        name = f"{prefix}_{match[1]}" if prefix and match[1] in SERIES else match[1]
        value = {"True": " true", "False": " false"}.get(match[2] or "", " " if match[3] else "")
        if name not in ALL:
            return match[0]
        return f"--{name.replace('_', '-')}{'' if ALL[name].kind == 'switch' else value}"

    return re.sub(r"(?<![\w'-])(\w+)=(?:(True|False)|(?=(['\"\d\[-]))|)", flag, message)
