"""The price of energy, from a number, bands, a file of prices and slopes."""

import numpy as np

from fastagg import Tariff

from ..checks import Array
from ..series.bands import band_values
from .context import BuildContext

# A study that names no price still needs one that rewards a flat load. It gets this price per kWh
# at no load, and a slope by which the price has risen by so much at the mean load.
_DEFAULT_PRICE = 0.2
_DEFAULT_RISE = 0.1


def build_tariff(context: BuildContext, mean_load: float) -> Tariff:
    """The tariff that the settings give, apart from any rate. Notes what it is.

    `mean_load` is the site's mean consumption in kW, which sizes the default tariff's slope.
    """
    settings = context.settings
    names_a_price = settings.price is not None or bool(settings.bands)
    slopes = settings.slopes
    intercept: Array | float
    if settings.prices is not None:
        series = context.read_series(settings.prices, "price")
        intercept = series + _price_and_bands(context, settings.price or 0.0)
    elif settings.rate is not None:
        if not (names_a_price or slopes):
            return Tariff(0, 0)
        intercept = _price_and_bands(context, settings.price or 0.0)
    elif names_a_price:
        intercept = _price_and_bands(context, settings.price)
    else:
        intercept = _DEFAULT_PRICE
        if slopes is None:
            slopes = [_default_slope(context, mean_load)]

    tariff = Tariff(intercept, slopes or 0.0, settings.breakpoints or ())
    context.notes.assume(_describe(context, tariff, slopes or []))
    return tariff


def _price_and_bands(context: BuildContext, plain_price: float | None) -> Array | float:
    """Each slot's band, or the plain price where no band covers it. None allows no such gap."""
    settings = context.settings
    if not settings.bands:
        return plain_price or 0.0
    return band_values(settings.bands, plain_price, context.horizon, settings.holidays)


def _default_slope(context: BuildContext, mean_load: float) -> float:
    """The slope of the default tariff, which is noted as an assumption."""
    exact_slope = _DEFAULT_RISE / (abs(mean_load) or 1.0)
    slope = float(f"{exact_slope:.3g}")  # rounded, so that a user can type what the report says
    context.notes.assume(
        f"No tariff was given, so the price is {_DEFAULT_PRICE:g} per kWh at no load and "
        f"{_DEFAULT_PRICE + slope * mean_load:.2g} at the mean total load of {mean_load:,.4g} kW."
    )
    return slope


def _describe(context: BuildContext, tariff: Tariff, slopes: list[float]) -> str:
    settings = context.settings
    clauses = [f"{price_range(tariff.intercept)}{context.per('kWh')}"]
    if settings.bands:
        clauses.append(f"with the bands {'; '.join(settings.bands)}")
    if tariff.slopes.any():
        rises = ", ".join(f"{slope:g}" for slope in slopes)
        clauses.append(f"rising by {rises} for each kW of total load")
    else:
        clauses.append("whatever the load")
    if tariff.breakpoints.size:
        loads = ", ".join(f"{load:g}" for load in tariff.breakpoints)
        clauses.append(f"in blocks that meet at {loads} kW")
    subject = "Tariff, beside the rate" if settings.rate else "Tariff"
    return f"{subject}: {', '.join(clauses)}."


def price_range(prices: Array) -> str:
    """The lowest and the highest price, as in "0.1 to 0.3", or the only one."""
    lowest = np.min(prices)
    highest = np.max(prices)
    return f"{lowest:.4g} to {highest:.4g}" if highest > lowest else f"{lowest:.4g}"
