"""The peak charges and the tiers of energy that a study's settings describe.

Each charge is built around a load of zero. `terms.py` moves that to the load that is expected,
which matters only where a charge is not convex.
"""

import re
from typing import NamedTuple

import numpy as np

from fastagg import EnergyTiers, InputError, PeakCharge

from ..checks import Array, positive, whole
from ..files.zones import DAY
from ..series.bands import band_values, split_bands
from ..settings import Settings
from .context import BuildContext
from .prices import split_prices

_NOT_COUNTED = -1  # the period of a slot that a peak charge ignores
_ROUNDING = 1e-9  # a number of slots that is this near to a whole one is whole
_NUDGE_SECONDS = 1e-3  # keeps rounding from putting a slot into the window before its own
_PRICE_OF_ZERO_OR_MORE = re.compile(r"\s*\d+([.,]\d*)?\s*")


class _Steps(NamedTuple):
    """A setting like "100=12, 250=15": rising amounts of kW or kWh, each with a price or a fee."""

    amounts: Array
    values: Array

    def pairs(self) -> list[tuple[float, float]]:
        return list(zip(self.amounts, self.values, strict=True))


class _PeakPrice(NamedTuple):
    """One peak charge as the settings name it."""

    price: float | None  # per kW; None stands for the fees of `peak_fees`
    bands: list[str]  # the times in which the peak counts; with none, it always does


class _Metering(NamedTuple):
    """How demand is measured. All but the description are arguments of `PeakCharge`."""

    description: str
    windows: Array | None
    days: Array | None
    n_days: int


class TieredEnergy(NamedTuple):
    """Tiers of energy, split so that the charge has no negative price.

    `shift` is the lowest tier's price per kWh, which belongs in the tariff. `charges` has the
    rest, and is empty if there are no tiers.
    """

    shift: float
    charges: list[EnergyTiers]


def energy_tiers(context: BuildContext, net: bool) -> TieredEnergy:
    """The monthly tiers of the site's energy, which are noted. If `net`, export is subtracted."""
    texts = context.settings.energy_tiers
    if not texts:
        return TieredEnergy(0.0, [])
    steps = _parse_steps("energy_tiers", texts, example="1000=0.05, 5000=0.08")
    listed = ", and ".join(f"{price:+g} above {kwh:,g} kWh" for kwh, price in steps.pairs())
    span = "the one day" if context.horizon.fold else "each month"
    context.notes.assume(f"Tiers of the site's energy in {span}: {listed}.")

    prices = np.append(0, steps.values)
    months = context.horizon.periods("month")
    charge = EnergyTiers(prices - prices.min(), months, steps.amounts, net=net, around=0)
    return TieredEnergy(prices.min(), [charge])


def peak_charges(context: BuildContext, may_export: bool) -> list[PeakCharge]:
    """Every peak charge of the settings, each of which is noted."""
    prices = _list_peak_prices(context.settings)
    if not prices:
        return []
    metering = _metering(context)
    return [
        _peak_charge(context, price, metering, may_export, is_first=position == 0)
        for position, price in enumerate(prices)
    ]


def _list_peak_prices(settings: Settings) -> list[_PeakPrice]:
    """The plain price if there is one, then the prices with times of their own, then any fees."""
    parts = split_prices(settings.peak_charge)
    peak_hours = split_bands(settings.peak_hours or ())
    prices = []
    if parts.number is not None:
        prices.append(_PeakPrice(parts.number, peak_hours))
    for band in split_bands(parts.bands):
        times, _, price = band.rpartition("=")
        if not _PRICE_OF_ZERO_OR_MORE.fullmatch(price):
            raise InputError(
                f"peak_charge= holds {band!r:.60}: give a price of zero or more, like 8, or times "
                "with their price, like 'mon-fri 16:00-21:00=5'"
            )
        prices.append(_PeakPrice(float(price.replace(",", ".")), [times.strip()]))
    if settings.peak_fees:
        prices.append(_PeakPrice(None, peak_hours))
    return prices


def _metering(context: BuildContext) -> _Metering:
    """How all peak charges measure demand, from `peak_minutes` and `peak_days`."""
    settings = context.settings
    horizon = context.horizon
    keys_that_need_dates = {"peak_days": settings.peak_days, "ratchet": settings.ratchet}
    for name, value in keys_that_need_dates.items():
        if value and horizon.fold:
            raise InputError(f"{name}= needs a calendar: give dated=True")

    description = "the highest total load"
    windows = None
    if settings.peak_minutes is not None:
        windows = _averaging_windows(context, positive("peak_minutes", settings.peak_minutes))
        description = f"the highest mean of the total load over {settings.peak_minutes:g} minutes"

    days = None
    n_days = 1
    if settings.peak_days is not None:
        n_days = whole("peak_days", settings.peak_days)
        days = horizon.periods("day")
        description += f", averaged over the {n_days} highest days"
    return _Metering(description, windows, days, n_days)


def _averaging_windows(context: BuildContext, minutes: float) -> Array:
    """(T,) the number of each slot's window of so many minutes, counted from the first midnight."""
    slots_per_window = minutes / context.settings.slot_minutes
    if abs(slots_per_window - round(slots_per_window)) > _ROUNDING:
        raise InputError(
            f"peak_minutes={minutes:g} is no whole number of slots: give slot_minutes= a "
            "length that divides it"
        )
    horizon = context.horizon
    seconds = horizon.edges[:-1] - horizon.edges[0] + horizon.clock[0] % DAY
    return (seconds + _NUDGE_SECONDS) // (60 * minutes)


class _Pricing(NamedTuple):
    """What a peak costs, as arguments of `PeakCharge` and in words."""

    price: float | list[float]  # per kW, in each tier
    tiers: Array
    fees: Array | None
    description: str
    tier_sentences: list[str]


def _pricing(context: BuildContext, price: float | None, with_tiers: bool) -> _Pricing:
    """A price per kW, which may have the tiers of `peak_tiers`; or, for None, the `peak_fees`."""
    settings = context.settings
    if price is None:
        fees = _parse_steps("peak_fees", settings.peak_fees or [], "5=200, 10=350, inf=500")
        listed = ", ".join(f"{fee:g} up to {kw:g} kW" for kw, fee in fees.pairs())
        # The last fee also holds above its amount, so that amount is no border between tiers.
        return _Pricing(0, fees.amounts[:-1], fees.values, f"a fee of {listed}", [])

    description = f"{price:g}{context.per('kW')}"
    if not (with_tiers and settings.peak_tiers):
        return _Pricing(price, np.zeros(0), None, description, [])
    tiers = _parse_steps("peak_tiers", settings.peak_tiers, "100=12, 250=15")
    sentences = [f"Above {kw:g} kW it is {tier_price:g}." for kw, tier_price in tiers.pairs()]
    return _Pricing([price, *tiers.values], tiers.amounts, None, description, sentences)


def _peak_charge(
    context: BuildContext, peak: _PeakPrice, metering: _Metering, may_export: bool, is_first: bool
) -> PeakCharge:
    """Builds and notes one charge. The floor, the ratchet and the tiers belong to the first."""
    settings = context.settings
    period = settings.peak_period
    periods = _counted_periods(context, peak.bands)
    pricing = _pricing(context, peak.price, with_tiers=is_first)

    rules = []
    floor = 0.0 if may_export else None  # a site that only exports is not paid for its "peak"
    if is_first and settings.peak_floor is not None:
        floor = settings.peak_floor
        rules.append(f"At least {floor:g} kW are billed.")
    ratchet = 0.0
    if is_first and settings.ratchet:
        ratchet = settings.ratchet
        rules.append(f"A ratchet bills {100 * ratchet:g} % of the 11 {period}s before, at least.")

    times = f" in {'; '.join(peak.bands)}" if peak.bands else ""
    if context.horizon.fold:
        span = "the one day"
    else:
        span = f"each {period}, also if only a part of it is in the span"
    opening = f"Peak charge: {pricing.description} of {metering.description}{times}, for {span}."
    context.notes.assume(" ".join([opening, *rules, *pricing.tier_sentences]))
    return PeakCharge(
        pricing.price,
        periods,
        windows=metering.windows,
        days=metering.days,
        n_days=metering.n_days,
        floor=floor,
        ratchet=ratchet,
        tiers=pricing.tiers,
        fees=pricing.fees,
        around=0,
    )


def _counted_periods(context: BuildContext, bands: list[str]) -> Array:
    """(T,) each slot's billing period. If there are bands, slots outside them do not count."""
    periods = context.horizon.periods(context.settings.peak_period)
    if not bands:
        return periods
    holidays = context.settings.holidays
    in_each_band = [band_values(f"{band}=1", 0, context.horizon, holidays) for band in bands]
    return np.where(np.any(in_each_band, axis=0), periods, _NOT_COUNTED)


def _parse_steps(name: str, texts: list[str], example: str) -> _Steps:
    """Reads pairs like "100=12", in any order. The amounts must be positive and distinct."""
    items = re.split(r"\s*[;,]\s*", ",".join(texts).strip(" ,;"))
    refusal = InputError(f"{name}= is {', '.join(items)!r:.60}: write it like '{example}'")
    pairs = []
    for item in items:
        try:
            amount, value = item.split("=")
            pairs.append((float(amount), float(value)))
        except ValueError:
            raise refusal from None
    amounts, values = np.array(sorted(pairs)).T
    amounts_rise = (np.diff(amounts, prepend=0) > 0).all()
    if not (amounts_rise and np.isfinite(values).all()):
        raise refusal
    return _Steps(amounts, values)
