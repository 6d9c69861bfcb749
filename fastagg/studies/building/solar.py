"""A study's solar power, and what its export earns."""

import numpy as np

from fastagg import InputError

from ..checks import Array, positive
from ..files.zones import HOUR
from ..series.bands import band_values
from .context import BuildContext
from .prices import split_prices
from .tariff import price_range

# These hours of the clock are dark almost everywhere. If more than this share of the solar energy
# comes in them, the file's column or time zone is probably wrong.
_NIGHT_BEGINS = 22
_NIGHT_ENDS = 3
_MOST_BY_NIGHT = 0.05


def solar_power(context: BuildContext, base_load: Array) -> Array:
    """(T,) the panels' production in kW, or zeros. Notes its size, and any doubt about it."""
    settings = context.settings
    if settings.solar is None:
        return np.zeros(context.n_slots)
    solar = context.read_series(settings.solar, "solar")
    if solar.sum() < 0:  # some files count production as a negative load
        solar = -solar
    solar = solar.clip(min=0)  # an inverter draws a little at night

    if settings.solar_peak is not None:
        if not solar.any():
            raise InputError("solar_peak= cannot scale a series of zeros: check solar_column=")
        solar *= positive("solar_peak", settings.solar_peak) / solar.max()
    if settings.solar_scale is not None:
        if settings.solar_scale != 0:  # zero is allowed, to compare with having no panels
            positive("solar_scale", settings.solar_scale)
        solar *= settings.solar_scale

    energy = context.horizon.slot_hours * solar.sum()
    context.notes.assume(f"The panels give {energy:,.0f} kWh, and at most {solar.max():,.4g} kW.")
    _note_doubts(context, solar, base_load)
    return solar


def _note_doubts(context: BuildContext, solar: Array, base_load: Array) -> None:
    hour = context.horizon.clock / HOUR % 24
    by_night = solar[(hour >= _NIGHT_BEGINS) | (hour < _NIGHT_ENDS)].sum()
    if by_night > _MOST_BY_NIGHT * solar.sum():
        context.notes.warn_first(
            f"The solar power may be misread: {100 * by_night / solar.sum():.0f} % of it comes "
            f"between {_NIGHT_BEGINS:02}:00 and {_NIGHT_ENDS:02}:00. Check solar_column= and "
            "solar_timezone=."
        )
    if base_load.min() < 0:
        context.notes.warn(
            "The base load is negative at times, so it already includes some production. The solar "
            "power is added to that; if it is the same, give the consumption's base_column=."
        )


def export_price(context: BuildContext) -> Array | None:
    """(T,) what an exported kWh earns, or None if the settings do not say. Notes its range.

    As with the price of import, a number and bands are added to any series.
    """
    settings = context.settings
    if settings.export_price is None:
        return None
    parts = split_prices(settings.export_price)
    plain_price = parts.number or 0.0
    if parts.bands:
        price = band_values(parts.bands, plain_price, context.horizon, settings.holidays)
    else:
        price = np.full(context.n_slots, plain_price)
    price += sum(context.read_series(file, "export") for file in parts.files)
    context.notes.assume(f"Exported energy earns {price_range(price)}{context.per('kWh')}.")
    return price
