"""What every step of building a game needs, and how those steps read a series from a file."""

from dataclasses import asdict, dataclass
from typing import Literal, NamedTuple

from fastagg import InputError

from ..checks import Array
from ..in_memory import Source, unwrapped
from ..messages import with_series_prefix
from ..notes import Notes, per_unit
from ..series.horizon import Horizon
from ..series.options import SeriesKind
from ..series.profile import read_profile
from ..settings import SeriesReading, Settings

#: What a series is for. It is also the prefix of the keys that say how its file is read.
Role = Literal["price", "export", "base", "solar", "capacity", "measured"]

_KIND_BY_ROLE: dict[Role, SeriesKind] = {
    "price": "price",
    "export": "price",
    "base": "base",
    "solar": "solar",
    "capacity": "load",
    "measured": "load",
}


class _SeriesOptions(NamedTuple):
    """The settings of one series."""

    title: str
    column: str | None
    unit: str | None
    reading: SeriesReading
    register: bool | None = None
    scaled_to_peak: float | None = None


@dataclass(frozen=True)
class BuildContext:
    """The settings, the slots, and the notes to which each step adds what it assumed.

    Attributes
    ----------
    plugged_in_by_day : (7, T) ndarray or None
        For a folded day, how long vehicles are plugged in during each slot, by the number of days
        since their arrival. It decides which weekdays of a series count for each slot.
    """

    settings: Settings
    horizon: Horizon
    notes: Notes
    plugged_in_by_day: Array | None

    @property
    def n_slots(self) -> int:
        return self.horizon.n_slots

    def per(self, unit: str) -> str:
        """What follows the number of a price, such as " EUR per kWh"."""
        return per_unit(self.settings.currency, unit)

    def read_series(self, source: Source, role: Role) -> Array:
        """(T,) a file's prices per kWh, or its power in kW. Notes how the file was read."""
        settings = self.settings
        options = _options_of(settings, role)
        kind = _KIND_BY_ROLE[role]
        try:
            profile = read_profile(
                unwrapped(source),
                self.horizon,
                kind,
                self.plugged_in_by_day,
                column=options.column,
                unit=options.unit,
                register=options.register,
                series_start=settings.series_start,
                series_end=settings.series_end,
                series_year=settings.series_year,
                **asdict(options.reading),
            )
        except InputError as error:
            raise InputError(with_series_prefix(str(error), role)) from None

        description = with_series_prefix(profile.description, role)
        self.notes.assume(f"{options.title}: {source.name}, {description}")
        caveat = profile.caveat(unit=self.per("kWh") if kind == "price" else " kW")
        if caveat:
            if options.scaled_to_peak is not None and self.horizon.fold:
                caveat = f"Before scaling: {caveat}"  # it quotes kW as the file has them
            self.notes.warn(f"{options.title}: {caveat}")
        return profile.values


def _options_of(settings: Settings, role: Role) -> _SeriesOptions:
    """Picks out the keys of one series. Only loads can be registers or be scaled to a peak."""
    match role:
        case "price":
            return _SeriesOptions(
                "Prices", settings.price_column, settings.price_unit, settings.price_reading
            )
        case "export":
            return _SeriesOptions(
                "Export prices",
                settings.export_column,
                settings.export_unit,
                settings.export_reading,
            )
        case "base":
            return _SeriesOptions(
                "Base load",
                settings.base_column,
                settings.base_unit,
                settings.base_reading,
                register=settings.base_register,
                scaled_to_peak=settings.base_peak,
            )
        case "solar":
            return _SeriesOptions(
                "Solar power",
                settings.solar_column,
                settings.solar_unit,
                settings.solar_reading,
                register=settings.solar_register,
                scaled_to_peak=settings.solar_peak,
            )
        case "capacity":
            return _SeriesOptions(
                "Capacity",
                settings.capacity_column,
                settings.capacity_unit,
                settings.capacity_reading,
            )
        case "measured":
            return _SeriesOptions(
                "Measured load",
                settings.measured_column,
                settings.measured_unit,
                settings.measured_reading,
                register=settings.measured_register,
            )
