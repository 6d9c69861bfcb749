"""Every setting of a study, declared once.

A field of `Settings` that is declared with `key` is thereby a flag of the commands, a key of a
study file, a keyword of `Study` and a row of the manual. This module loads no numerical library,
so that the commands' help is quick.
"""

import datetime
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields
from pathlib import Path
from typing import Any, Self

from .in_memory import InMemory, Source
from .keys import Key, Kind, Topic, key

Date = datetime.date | str
#: One price; or a list of prices, bands such as "16:00-21:00=5", and files of prices.
Prices = float | list[float | str | Source]


@dataclass(frozen=True, eq=False, repr=False)
class SeriesReading:
    """How the file of one series is read. The fields are options of `read_series`.

    Each series has these keys under its own prefix, as in `price_timezone` and `base_sheet`.
    """

    time: str | None
    where: str | None
    dayfirst: bool | None
    swap_dates: bool | None
    decimal: str | None
    separator: str | None
    encoding: str | None
    sheet: str | None
    timezone: str | None


def _series_keys(prefix: str) -> SeriesReading:
    """Declares a field of `Settings` that holds the keys `<prefix>_time`, and so on."""
    return field(metadata={"prefix": prefix})


@dataclass(frozen=True, eq=False, repr=False)
class Settings:
    """The value of every key of a study. A key that was not set is None, or has its default."""

    # Each key keeps to two or three lines, which are easier to scan than a line for each argument.
    # fmt: off

    #: The study file from which the settings came, if any. It is not a key.
    study_file: Path | None
    sessions: Source = field(
        metadata={"key": Key(Topic.SOURCE, Kind.PATH, "The file of sessions.", None)})

    max_kw: float = key(Topic.VEHICLES, Kind.NUMBER,
        "The power limit of rows that have none.", default=7.4)
    vehicles: float | None = key(Topic.VEHICLES, Kind.NUMBER,
        "Scale the fleet to this many vehicles.", default=None)
    weight: float = key(Topic.VEHICLES, Kind.NUMBER,
        "Drivers' cost of leaving plug-and-charge, per kW^2 and hour.", default=0.002)
    shortfall_price: float | None = key(Topic.VEHICLES, Kind.NUMBER,
        "Let vehicles leave short, at this cost per kWh.", default=None)
    responsive: float | None = key(Topic.VEHICLES, Kind.NUMBER,
        "The share of drivers who follow prices; by default all.", default=None)
    concept: str = key(Topic.VEHICLES, Kind.TEXT,
        "nash or wardrop.", default="nash")
    seed: int = key(Topic.VEHICLES, Kind.NUMBER,
        "Of the random choices.", default=0)

    measured: Source | None = key(Topic.CERTAINTY, Kind.PATH,
        "A file with the chargers' load, to fit weight and responsive to.", default=None)
    measured_column: str | None = key(Topic.CERTAINTY, Kind.TEXT,
        "Its column.", default=None)
    measured_unit: str | None = key(Topic.CERTAINTY, Kind.TEXT,
        "Its unit, such as kW.", default=None)
    measured_register: bool | None = key(Topic.CERTAINTY, Kind.CHOICE,
        "Whether it is a register, which counts up.", default=None)
    draws: float | None = key(Topic.CERTAINTY, Kind.NUMBER,
        "Repeat the study so often, with days and places drawn anew.", default=None)

    dated: bool = key(Topic.SLOTS, Kind.SWITCH,
        "Schedule the true dates, from start to end, not one folded day.", default=False)
    start: Date | None = key(Topic.SLOTS, Kind.DATE,
        "The first day to keep.", default=None)
    end: Date | None = key(Topic.SLOTS, Kind.DATE,
        "The last day to keep.", default=None)
    whole_stays: bool = key(Topic.SLOTS, Kind.SWITCH,
        "Lengthen a dated span until each stay that arrives in it has ended.", default=False)
    weekdays: str | None = key(Topic.SLOTS, Kind.TEXT,
        "Keep arrivals on these days, such as mon-fri.", default=None)
    slot_minutes: float = key(Topic.SLOTS, Kind.NUMBER,
        "The length of a slot.", default=15.0)

    price: float | None = key(Topic.ENERGY_PRICE, Kind.NUMBER,
        "A price per kWh, for all times that no band covers.", default=None)
    bands: list[str] | None = key(Topic.ENERGY_PRICE, Kind.TEXTS,
        "A band such as 'nov-mar mon-fri 16:00-21:00=0.42'. May be repeated.", default=None)
    holidays: str | None = key(Topic.ENERGY_PRICE, Kind.TEXT,
        "Whose public holidays count in bands, such as NO or DE-BY.", default=None)
    currency: str | None = key(Topic.ENERGY_PRICE, Kind.TEXT,
        "The name of the money, such as EUR.", default=None)
    prices: Source | None = key(Topic.ENERGY_PRICE, Kind.PATH,
        "A file with a price series. Any price or bands are added to it.", default=None)
    price_column: str | None = key(Topic.ENERGY_PRICE, Kind.TEXT,
        "Its column.", default=None)
    price_unit: str | None = key(Topic.ENERGY_PRICE, Kind.TEXT,
        "Its unit, such as EUR/MWh or ct/kWh.", default=None)
    rate: Source | None = key(Topic.ENERGY_PRICE, Kind.PATH,
        "A record of the US Utility Rate Database. Other prices add to it.", default=None)
    rate_label: str | None = key(Topic.ENERGY_PRICE, Kind.TEXT,
        "The record's label or name, if the file has several.", default=None)
    energy_tiers: list[str] | None = key(Topic.ENERGY_PRICE, Kind.TEXTS,
        "What a kWh costs more above so many in a month, like '1000=0.05'.", default=None)
    slopes: list[float] | None = key(Topic.ENERGY_PRICE, Kind.NUMBERS,
        "The price's rise per kW of total load, in each block.", default=None)
    breakpoints: list[float] | None = key(Topic.ENERGY_PRICE, Kind.NUMBERS,
        "The total loads in kW at which blocks meet.", default=None)

    peak_charge: Prices | None = key(Topic.PEAK_CHARGE, Kind.PRICES,
        "Money per kW of each period's highest total load. Repeat it for further charges with "
        "their own times, like 'mon-fri 16:00-21:00=5'.", default=None)
    peak_period: str = key(Topic.PEAK_CHARGE, Kind.TEXT,
        "day, week, month, quarter or year.", default="month")
    peak_hours: list[str] | None = key(Topic.PEAK_CHARGE, Kind.TEXTS,
        "Count the peak only in these times, like 'mon-fri 07:00-20:00'.", default=None)
    peak_minutes: float | None = key(Topic.PEAK_CHARGE, Kind.NUMBER,
        "The peak is the highest mean over so many minutes.", default=None)
    peak_days: float | None = key(Topic.PEAK_CHARGE, Kind.NUMBER,
        "Bill the mean of the peaks of so many different days.", default=None)
    peak_floor: float | None = key(Topic.PEAK_CHARGE, Kind.NUMBER,
        "The least demand that is billed, in kW.", default=None)
    ratchet: float | None = key(Topic.PEAK_CHARGE, Kind.NUMBER,
        "Bill at least this share of each of the last 11 peaks.", default=None)
    peak_tiers: list[str] | None = key(Topic.PEAK_CHARGE, Kind.TEXTS,
        "The price per kW above so many kW, like '100=12'.", default=None)
    peak_fees: list[str] | None = key(Topic.PEAK_CHARGE, Kind.TEXTS,
        "A fee in steps, up to so many kW, like '5=200, 10=350'.", default=None)

    base_load: float | Source | None = key(Topic.OTHER_LOAD, Kind.PATH,
        "A file with a load series, or a constant in kW.", default=None)
    base_column: str | None = key(Topic.OTHER_LOAD, Kind.TEXT,
        "Its column.", default=None)
    base_unit: str | None = key(Topic.OTHER_LOAD, Kind.TEXT,
        "Its unit, such as kW, or MWh per interval.", default=None)
    base_register: bool | None = key(Topic.OTHER_LOAD, Kind.CHOICE,
        "Whether it is a meter's register, which counts up.", default=None)
    base_peak: float | None = key(Topic.OTHER_LOAD, Kind.NUMBER,
        "Scale the base load to this peak, in kW.", default=None)

    solar: Source | None = key(Topic.SOLAR, Kind.PATH,
        "A file with the panels' production.", default=None)
    solar_column: str | None = key(Topic.SOLAR, Kind.TEXT,
        "Its column.", default=None)
    solar_unit: str | None = key(Topic.SOLAR, Kind.TEXT,
        "Its unit, such as W, or kWh per interval.", default=None)
    solar_register: bool | None = key(Topic.SOLAR, Kind.CHOICE,
        "Whether it is a register, which counts up.", default=None)
    solar_peak: float | None = key(Topic.SOLAR, Kind.NUMBER,
        "Scale it to this peak within the span, in kW.", default=None)
    solar_scale: float | None = key(Topic.SOLAR, Kind.NUMBER,
        "Multiply it by this, such as the kWp of a file for 1 kWp.", default=None)
    export_price: Prices | None = key(Topic.SOLAR, Kind.PRICES,
        "What an exported kWh earns: a number, a band or a file. May be repeated.", default=None)
    export_column: str | None = key(Topic.SOLAR, Kind.TEXT,
        "That file's column.", default=None)
    export_unit: str | None = key(Topic.SOLAR, Kind.TEXT,
        "Its unit, such as EUR/MWh.", default=None)
    export_limit: float | None = key(Topic.SOLAR, Kind.NUMBER,
        "The most export in kW; solar power above it is curtailed.", default=None)

    series_start: Date | None = key(Topic.SERIES_DAYS, Kind.DATE,
        "The series' first day to use, if not that of the sessions.", default=None)
    series_end: Date | None = key(Topic.SERIES_DAYS, Kind.DATE,
        "The series' last day to fold.", default=None)
    series_year: float | None = key(Topic.SERIES_DAYS, Kind.NUMBER,
        "Take a dated span's series from this year, by weekday.", default=None)

    capacity: list[float] | None = key(Topic.LIMITS, Kind.NUMBERS,
        "The most total load in kW: one number, or one for each slot.", default=None)
    capacity_bands: list[str] | None = key(Topic.LIMITS, Kind.TEXTS,
        "Another capacity in a band, like 'mon-fri 16:00-21:00=40'.", default=None)
    capacity_file: Source | None = key(Topic.LIMITS, Kind.PATH,
        "A file with a series of capacities.", default=None)
    capacity_column: str | None = key(Topic.LIMITS, Kind.TEXT,
        "Its column.", default=None)
    capacity_unit: str | None = key(Topic.LIMITS, Kind.TEXT,
        "Its unit, such as kW.", default=None)
    ramp: float | None = key(Topic.LIMITS, Kind.NUMBER,
        "The most change of total load between slots, in kW.", default=None)
    periodic: float | None = key(Topic.LIMITS, Kind.NUMBER,
        "The most difference between the last and first slot, in kW.", default=None)

    grid: Source | None = key(Topic.GRID, Kind.PATH,
        "A pandapower JSON file, or a table of node, parent and limit.", default=None)
    grid_day: Date | None = key(Topic.GRID, Kind.DATE,
        "The day of the grid's load profiles to use for a folded day.", default=None)
    voltage: list[float] | None = key(Topic.GRID, Kind.NUMBERS,
        "The grid's voltage band per unit, such as '0.9, 1.1'.", default=None)
    node_prices: bool = key(Topic.GRID, Kind.SWITCH,
        "Drivers meet the prices that keep the grid's limits.", default=True)
    ac: bool = key(Topic.GRID, Kind.SWITCH,
        "Make the grid's limits hold under an AC power flow.", default=False)

    phase: str | None = key(Topic.CHARGERS, Kind.TEXT,
        "The column of each session's phase; or rotating or random, by the charger's power.",
        default=None)
    fuse: str | None = key(Topic.CHARGERS, Kind.TEXT,
        "The site's main fuse, like 3x63A, which holds on each phase.", default=None)
    min_kw: list[float] | None = key(Topic.CHARGERS, Kind.NUMBERS,
        "A charger is off or gives at least this; a second number is for three phases.",
        default=None)
    whole_amperes: bool = key(Topic.CHARGERS, Kind.SWITCH,
        "With that, powers are whole amperes at 230 V.", default=False)

    v2g_share: float | None = key(Topic.STORAGE, Kind.NUMBER,
        "The share of the sessions that may discharge, from 0 to 1.", default=None)
    v2g_depth: float = key(Topic.STORAGE, Kind.NUMBER,
        "How many kWh below their charge on arrival.", default=10.0)
    battery_kwh: float | None = key(Topic.STORAGE, Kind.NUMBER,
        "Add a battery of this usable size to the site.", default=None)
    battery_kw: float | None = key(Topic.STORAGE, Kind.NUMBER,
        "Its power; by default it fills in two hours.", default=None)
    battery_node: str | None = key(Topic.STORAGE, Kind.TEXT,
        "Its bus, on a grid.", default=None)
    efficiency: list[float] = key(Topic.STORAGE, Kind.NUMBERS,
        "Of charging and of discharging, for both.", default=[0.95, 0.95])
    wear: float = key(Topic.STORAGE, Kind.NUMBER,
        "The cost of each kWh that either delivers.", default=0.0)

    out: Path = key(Topic.OUTPUT, Kind.PATH,
        "The folder for the output.", default=Path("out"))
    schedules: bool = key(Topic.OUTPUT, Kind.SWITCH,
        "Also write each vehicle's schedule and bill.", default=False)
    simulate: bool = key(Topic.OUTPUT, Kind.SWITCH,
        "On true dates, also charge with no foresight.", default=True)
    scheduler: str | None = key(Topic.OUTPUT, Kind.TEXT,
        "A Dask scheduler's address, or 'local' to start a cluster.", default=None)

    timezone: str | None = key(Topic.READING, Kind.TEXT,
        "The local zone, such as Europe/Oslo.", default=None)
    arrival: str | None = key(Topic.READING, Kind.TEXT,
        "The arrival's column, or DATE+TIME.", default=None)
    departure: str | None = key(Topic.READING, Kind.TEXT,
        "The departure's column, or DATE+TIME.", default=None)
    duration: str | None = key(Topic.READING, Kind.TEXT,
        "The column of the stay's length.", default=None)
    energy: str | None = key(Topic.READING, Kind.TEXT,
        "The energy's column.", default=None)
    power: str | None = key(Topic.READING, Kind.TEXT,
        "The power limit's column, or 'none'.", default=None)
    node: str | None = key(Topic.READING, Kind.TEXT,
        "The column of each session's bus in the grid.", default=None)
    energy_unit: str | None = key(Topic.READING, Kind.TEXT,
        "Wh, kWh or MWh.", default=None)
    power_unit: str | None = key(Topic.READING, Kind.TEXT,
        "W, kW or MW.", default=None)
    dayfirst: bool | None = key(Topic.READING, Kind.CHOICE,
        "Whether 01/02/2024 is in February.", default=None)
    swap_dates: bool | None = key(Topic.READING, Kind.CHOICE,
        "Whether day and month are swapped in dates up to the 12th.", default=None)
    drop_duplicates: bool = key(Topic.READING, Kind.SWITCH,
        "Drop rows that repeat an earlier one.", default=False)
    decimal: str | None = key(Topic.READING, Kind.TEXT,
        "The decimal mark.", default=None)
    separator: str | None = key(Topic.READING, Kind.TEXT,
        "The separator of cells.", default=None)
    encoding: str | None = key(Topic.READING, Kind.TEXT,
        "The text's encoding.", default=None)
    sheet: str | None = key(Topic.READING, Kind.TEXT,
        "The workbook's sheet.", default=None)

    price_reading: SeriesReading = _series_keys("price")
    base_reading: SeriesReading = _series_keys("base")
    capacity_reading: SeriesReading = _series_keys("capacity")
    solar_reading: SeriesReading = _series_keys("solar")
    export_reading: SeriesReading = _series_keys("export")
    measured_reading: SeriesReading = _series_keys("measured")

    populations: float | None = key(Topic.REPRESENTATIVES, Kind.NUMBER,
        "How many vehicles or days, at most; by default 50 or 30.", default=None)
    tolerance: float | None = key(Topic.REPRESENTATIVES, Kind.NUMBER,
        "Find the fewest whose load is within this share, like 0.001.", default=None)
    method: str = key(Topic.REPRESENTATIVES, Kind.TEXT,
        "coreset (real vehicles) or kmeans (averages).", default="coreset")
    by: str | None = key(Topic.REPRESENTATIVES, Kind.TEXT,
        "days or vehicles; by default days, if a dated span has enough.", default=None)

    objective: str = key(Topic.SURCHARGE, Kind.TEXT,
        "peak or variance of the total load, or a grid's loading.", default="peak")
    periods: list[str] = key(Topic.SURCHARGE, Kind.TEXTS,
        "The times of day at which the surcharge may change; or, repeated, bands of its own.",
        default=["06:00", "16:00", "22:00"])
    surcharge: list[float] = key(Topic.SURCHARGE, Kind.NUMBERS,
        "Its least and greatest value per kWh.", default=[-0.1, 0.1])
    keep_bill: bool = key(Topic.SURCHARGE, Kind.SWITCH,
        "The drivers' total bill must not rise.", default=False)

    points: float = key(Topic.CURVE, Kind.NUMBER,
        "How many capacities to try.", default=12)

    risk: float = key(Topic.RISK, Kind.NUMBER,
        "The share of draws in which a limit may break.", default=0.05)

    # fmt: on

    @classmethod
    def from_keys(cls, values: Mapping[str, Any], study_file: Path | None) -> Self:
        """Makes settings from a value for every key, each as `parse_value` returns it."""
        arguments = {}
        for declared in fields(cls):
            if "key" in declared.metadata:
                arguments[declared.name] = values[declared.name]
            elif "prefix" in declared.metadata:
                prefix = declared.metadata["prefix"]
                options = {option: values[f"{prefix}_{option}"] for option in SERIES_OPTIONS}
                arguments[declared.name] = SeriesReading(**options)
        return cls(study_file, **arguments)

    def by_key(self) -> dict[str, object]:
        """The value of every key, under the name by which users know it."""
        values = {}
        for declared in fields(self):
            value = getattr(self, declared.name)
            if "key" in declared.metadata:
                values[declared.name] = value
            elif "prefix" in declared.metadata:
                for option, choice in asdict(value).items():
                    values[f"{declared.metadata['prefix']}_{option}"] = choice
        return values

    def input_files(self) -> list[Path]:
        """The files that the study reads, which its output must never replace."""
        candidates: list[object] = [self.study_file]
        for name, value in self.by_key().items():
            if isinstance(value, list):
                candidates.extend(value)
            elif name != "out":
                candidates.append(value)
        return [candidate for candidate in candidates if isinstance(candidate, Path)]

    def without_tables(self) -> Self:
        """A copy that is small enough to send to another process, for its tables are emptied."""

        def emptied(value: object) -> object:
            if isinstance(value, list):
                return [emptied(item) for item in value]
            return InMemory(None) if isinstance(value, InMemory) else value

        values = {name: emptied(value) for name, value in self.by_key().items()}
        return self.from_keys(values, self.study_file)


SERIES_OPTIONS = tuple(option.name for option in fields(SeriesReading))


def _list_keys() -> dict[str, Key]:
    keys: dict[str, Key] = {}
    for declared in fields(Settings):
        if "key" in declared.metadata:
            keys[declared.name] = declared.metadata["key"]
        elif "prefix" in declared.metadata:
            for option in fields(SeriesReading):
                kind = Kind.CHOICE if option.type == bool | None else Kind.TEXT
                name = f"{declared.metadata['prefix']}_{option.name}"
                keys[name] = Key(Topic.READING, kind, "", default=None, hidden=True)
    return keys


#: The declaration of every key, by its name, in the order of the help.
KEYS = _list_keys()


def keys_of(topic: Topic, *, with_hidden: bool = False) -> dict[str, Key]:
    """The keys of one topic, by their names."""
    return {
        name: declaration
        for name, declaration in KEYS.items()
        if declaration.topic is topic and (with_hidden or not declaration.hidden)
    }
