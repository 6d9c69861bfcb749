"""Every setting of a study, once: each is a flag, a study file's key and a keyword of `Study`."""

from pathlib import Path
from typing import Any, NamedTuple


class Setting(NamedTuple):
    # path, text, number, numbers, texts, date, choice (true, false or unset), switch; or prices,
    # which may be repeated, and are each a number, a band or a path
    kind: str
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
#: How a series is read: each exists as price_NAME, base_NAME, solar_NAME and so on.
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
HIDDEN = {
    f"{prefix}_{name}": FILE.get(name, Setting("text", ""))
    for prefix in ("price", "base", "capacity", "solar", "export", "measured")
    for name in (*SERIES[1:], "timezone")
}
READING = "How the file of sessions is read"
#: The settings that every question takes.
TOPICS = {
    "The vehicles": {
        "max_kw": Setting("number", "The power limit of rows that have none.", 7.4),
        "vehicles": Setting("number", "Scale the fleet to this many vehicles."),
        "weight": Setting(
            "number", "Drivers' cost of leaving plug-and-charge, per kW^2 and hour.", 0.002
        ),
        "shortfall_price": Setting("number", "Let vehicles leave short, at this cost per kWh."),
        "responsive": Setting("number", "The share of drivers who follow prices; by default all."),
        "concept": Setting("text", "nash or wardrop.", "nash"),
        "seed": Setting("number", "Of the random choices.", 0),
    },
    "How sure the answer is": {
        "measured": Setting(
            "path", "A file with the chargers' load, to fit weight and responsive to."
        ),
        "measured_column": Setting("text", "Its column."),
        "measured_unit": Setting("text", "Its unit, such as kW."),
        "measured_register": Setting("choice", "Whether it is a register, which counts up."),
        "draws": Setting("number", "Repeat the study so often, with days and places drawn anew."),
    },
    "The days and slots": {
        "dated": Setting(
            "switch", "Schedule the true dates, from start to end, not one folded day.", False
        ),
        "start": Setting("date", "The first day to keep."),
        "end": Setting("date", "The last day to keep."),
        "whole_stays": Setting(
            "switch", "Lengthen a dated span until each stay that arrives in it has ended.", False
        ),
        "weekdays": Setting("text", "Keep arrivals on these days, such as mon-fri."),
        "slot_minutes": Setting("number", "The length of a slot.", 15.0),
    },
    "The price of energy": {
        "price": Setting("number", "A price per kWh, for all times that no band covers."),
        "bands": Setting(
            "texts", "A band such as 'nov-mar mon-fri 16:00-21:00=0.42'. May be repeated."
        ),
        "holidays": Setting("text", "Whose public holidays count in bands, such as NO or DE-BY."),
        "currency": Setting("text", "The name of the money, such as EUR."),
        "prices": Setting(
            "path", "A file with a price series. Any price or bands are added to it."
        ),
        "price_column": Setting("text", "Its column."),
        "price_unit": Setting("text", "Its unit, such as EUR/MWh or ct/kWh."),
        "rate": Setting(
            "path", "A record of the US Utility Rate Database. Other prices add to it."
        ),
        "rate_label": Setting("text", "The record's label or name, if the file has several."),
        "energy_tiers": Setting(
            "texts", "What a kWh costs more above so many in a month, like '1000=0.05'."
        ),
        "slopes": Setting("numbers", "The price's rise per kW of total load, in each block."),
        "breakpoints": Setting("numbers", "The total loads in kW at which blocks meet."),
    },
    "The peak charge": {
        "peak_charge": Setting(
            "prices",
            "Money per kW of each period's highest total load. Repeat it for further charges with "
            "their own times, like 'mon-fri 16:00-21:00=5'.",
        ),
        "peak_period": Setting("text", "day, week, month, quarter or year.", "month"),
        "peak_hours": Setting(
            "texts", "Count the peak only in these times, like 'mon-fri 07:00-20:00'."
        ),
        "peak_minutes": Setting("number", "The peak is the highest mean over so many minutes."),
        "peak_days": Setting("number", "Bill the mean of the peaks of so many different days."),
        "peak_floor": Setting("number", "The least demand that is billed, in kW."),
        "ratchet": Setting("number", "Bill at least this share of each of the last 11 peaks."),
        "peak_tiers": Setting("texts", "The price per kW above so many kW, like '100=12'."),
        "peak_fees": Setting("texts", "A fee in steps, up to so many kW, like '5=200, 10=350'."),
    },
    "Other load": {
        "base_load": Setting("path", "A file with a load series, or a constant in kW."),
        "base_column": Setting("text", "Its column."),
        "base_unit": Setting("text", "Its unit, such as kW, or MWh per interval."),
        "base_register": Setting("choice", "Whether it is a meter's register, which counts up."),
        "base_peak": Setting("number", "Scale the base load to this peak, in kW."),
    },
    "Solar power and export": {
        "solar": Setting("path", "A file with the panels' production."),
        "solar_column": Setting("text", "Its column."),
        "solar_unit": Setting("text", "Its unit, such as W, or kWh per interval."),
        "solar_register": Setting("choice", "Whether it is a register, which counts up."),
        "solar_peak": Setting("number", "Scale it to this peak within the span, in kW."),
        "solar_scale": Setting(
            "number", "Multiply it by this, such as the kWp of a file for 1 kWp."
        ),
        "export_price": Setting(
            "prices", "What an exported kWh earns: a number, a band or a file. May be repeated."
        ),
        "export_column": Setting("text", "That file's column."),
        "export_unit": Setting("text", "Its unit, such as EUR/MWh."),
        "export_limit": Setting(
            "number", "The most export in kW; solar power above it is curtailed."
        ),
    },
    "The days of a series": {
        "series_start": Setting(
            "date", "The series' first day to use, if not that of the sessions."
        ),
        "series_end": Setting("date", "The series' last day to fold."),
        "series_year": Setting("number", "Take a dated span's series from this year, by weekday."),
    },
    "Limits on the total load": {
        "capacity": Setting(
            "numbers", "The most total load in kW: one number, or one for each slot."
        ),
        "capacity_bands": Setting(
            "texts", "Another capacity in a band, like 'mon-fri 16:00-21:00=40'."
        ),
        "capacity_file": Setting("path", "A file with a series of capacities."),
        "capacity_column": Setting("text", "Its column."),
        "capacity_unit": Setting("text", "Its unit, such as kW."),
        "ramp": Setting("number", "The most change of total load between slots, in kW."),
        "periodic": Setting(
            "number", "The most difference between the last and first slot, in kW."
        ),
    },
    "The grid": {
        "grid": Setting("path", "A pandapower JSON file, or a table of node, parent and limit."),
        "grid_day": Setting("date", "The day of the grid's load profiles to use for a folded day."),
        "voltage": Setting("numbers", "The grid's voltage band per unit, such as '0.9, 1.1'."),
        "node_prices": Setting(
            "switch", "Drivers meet the prices that keep the grid's limits.", True
        ),
        "ac": Setting("switch", "Make the grid's limits hold under an AC power flow.", False),
    },
    "The chargers": {
        "phase": Setting(
            "text",
            "The column of each session's phase; or rotating or random, by the charger's power.",
        ),
        "fuse": Setting("text", "The site's main fuse, like 3x63A, which holds on each phase."),
        "min_kw": Setting(
            "numbers",
            "A charger is off or gives at least this; a second number is for three phases.",
        ),
        "whole_amperes": Setting("switch", "With that, powers are whole amperes at 230 V.", False),
    },
    "Storage": {
        "v2g_share": Setting(
            "number", "The share of the sessions that may discharge, from 0 to 1."
        ),
        "v2g_depth": Setting("number", "How many kWh below their charge on arrival.", 10.0),
        "battery_kwh": Setting("number", "Add a battery of this usable size to the site."),
        "battery_kw": Setting("number", "Its power; by default it fills in two hours."),
        "battery_node": Setting("text", "Its bus, on a grid."),
        "efficiency": Setting("numbers", "Of charging and of discharging, for both.", [0.95, 0.95]),
        "wear": Setting("number", "The cost of each kWh that either delivers.", 0.0),
    },
    "The work and its output": {
        "out": Setting("path", "The folder for the output.", Path("out")),
        "schedules": Setting("switch", "Also write each vehicle's schedule and bill.", False),
        "simulate": Setting("switch", "On true dates, also charge with no foresight.", True),
        "scheduler": Setting("text", "A Dask scheduler's address, or 'local' to start a cluster."),
    },
    READING: FILE | HIDDEN,
}
REDUCE = {
    "populations": Setting("number", "How many vehicles or days, at most; by default 50 or 30."),
    "tolerance": Setting("number", "Find the fewest whose load is within this share, like 0.001."),
    "method": Setting("text", "coreset (real vehicles) or kmeans (averages).", "coreset"),
    "by": Setting("text", "days or vehicles; by default days, if a dated span has enough."),
}
DESIGN = {
    "objective": Setting(
        "text", "peak or variance of the total load, or a grid's loading.", "peak"
    ),
    "periods": Setting(
        "texts",
        "The times of day at which the surcharge may change; or, repeated, bands of its own.",
        ["06:00", "16:00", "22:00"],
    ),
    "surcharge": Setting("numbers", "Its least and greatest value per kWh.", [-0.1, 0.1]),
    "keep_bill": Setting("switch", "The drivers' total bill must not rise.", False),
}
CAPACITY = {"points": Setting("number", "How many capacities to try.", 12)}
HOSTING = {"risk": Setting("number", "The share of draws in which a limit may break.", 0.05)}
ALL = {"sessions": Setting("path", "The file of sessions.")}
for _group in *TOPICS.values(), REDUCE, DESIGN, CAPACITY, HOSTING:
    ALL |= _group

Settings = dict[str, Any]
