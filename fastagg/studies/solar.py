"""A study's solar power, and what its export earns."""

from typing import Any

import numpy as np

from fastagg import InputError

from .checks import Array, positive
from .series.bands import band_values
from .telling import Telling, per

_NIGHT, _MOST_BY_NIGHT = (22, 3), 0.05  # hours of the clock; and a share of the energy


def solar_power(told: Telling, base: Array) -> Array:
    """(T,) kW. `base` is the site's other load."""
    settings, said = told.settings, told.assumptions
    if settings["solar"] is None:
        return 0 * base
    solar = told.series(settings["solar"], "solar")
    solar = (solar if solar.sum() >= 0 else -solar).clip(0)  # an inverter draws a little at night
    if settings["solar_peak"] is not None:
        if not solar.any():
            raise InputError("solar_peak= cannot scale a series of zeros: check solar_column=")
        solar *= positive("solar_peak", settings["solar_peak"]) / solar.max()
    if (factor := settings["solar_scale"]) is not None:
        solar *= factor and positive("solar_scale", factor)
    energy = told.horizon.slot_hours * solar.sum()
    said.append(f"The panels give {energy:,.0f} kWh, and at most {solar.max():,.4g} kW.")
    hours = told.horizon.clock / 3600 % 24
    if (
        dark := solar[(hours >= _NIGHT[0]) | (hours < _NIGHT[1])].sum()
    ) > _MOST_BY_NIGHT * solar.sum():
        told.caveats.insert(
            0,
            f"The solar power may be misread: {100 * dark / solar.sum():.0f} % of it comes between "
            "22:00 and 03:00. Check solar_column= and solar_timezone=.",
        )
    if base.min() < 0:
        told.caveats.append(
            "The base load is negative at times, so it already includes some production. The solar "
            "power is added to that; if it is the same, give the consumption's base_column=."
        )
    return solar


def export_price(told: Telling) -> Any:
    """(T,) per kWh, or None. As for import, a number and bands are added to a series."""
    settings, horizon = told.settings, told.horizon
    if (given := settings["export_price"]) is None:
        return None
    parts = given if isinstance(given, list) else [given]
    plain = [0.0, *(own for own in parts if isinstance(own, float))][-1]
    bands = [own for own in parts if isinstance(own, str)]
    price = np.full(len(horizon.clock), plain)
    if bands:
        price = band_values(bands, plain, horizon, settings["holidays"])
    price += sum(told.series(own, "export") for own in parts if not isinstance(own, float | str))
    span = f"{price.min():.4g}" + f" to {price.max():.4g}" * bool(np.ptp(price))
    told.assumptions.append(f"Exported energy earns {span}{per(settings, 'kWh')}.")
    return price
