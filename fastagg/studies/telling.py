"""What a study tells its reader while it is built, and the series that it reads on the way."""

from typing import Any, NamedTuple

from fastagg import InputError

from .checks import Array
from .series.horizon import Horizon
from .series.profile import read_profile
from .settings import SERIES, Settings
from .study_file import of_series, source_of

_NAMES = {"price": "Prices", "base": "Base load", "capacity": "Capacity"}
_NAMES |= {"solar": "Solar power", "export": "Export prices", "measured": "Measured load"}


def per(settings: Settings, unit: str) -> str:
    return f" {settings['currency'] or ''} per {unit}".replace("  ", " ")


class Telling(NamedTuple):
    settings: Settings
    horizon: Horizon
    assumptions: list[str]
    caveats: list[str]
    lags: Array | None

    def series(self, path: Any, prefix: str) -> Array:
        """The prices per kWh, or a power in kW, in each slot."""
        settings, name = self.settings, _NAMES[prefix]
        kind = "price" if prefix == "export" else prefix
        own = {name: settings[f"{prefix}_{name}"] for name in (*SERIES, "timezone", "unit")}
        own |= {name: settings[name] for name in ("series_start", "series_end", "series_year")}
        own["register"] = settings.get(f"{prefix}_register")
        try:
            values, how, caveat = read_profile(
                source_of(path), self.horizon, kind, self.lags, **own
            )
        except InputError as error:
            raise InputError(of_series(str(error), prefix)) from None
        self.assumptions.append(f"{name}: {path.name}, {of_series(how, prefix)}")
        if caveat:
            scaled = settings.get(f"{prefix}_peak") is not None and self.horizon.fold
            unit = per(settings, "kWh") if kind == "price" else " kW"
            self.caveats.append(f"{name}:{' Before scaling:' * scaled}{caveat.format(unit=unit)}")
        return values
