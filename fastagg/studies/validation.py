"""Refuses settings that cannot be right, before any file is read."""

import math
from dataclasses import replace

from fastagg import InputError

from .building.storage import efficiencies
from .checks import PERIODS, one_of, positive, whole
from .sessions.phases import parse_fuse
from .settings import Settings

FEWEST_DRAWS = 2  # one draw has no spread
_LONGEST_CURRENCY = 12  # characters; it is printed in every heading of a sum of money

# Keys that have no effect unless another key is set too.
_REQUIRED_KEY = {
    "node": "grid",
    "voltage": "grid",
    "ac": "grid",
    "grid_day": "grid",
    "peak_tiers": "peak_charge",
    "rate_label": "rate",
    "whole_amperes": "min_kw",
    "battery_kw": "battery_kwh",
    "battery_node": "battery_kwh",
    "solar_peak": "solar",
    "solar_scale": "solar",
    "solar_column": "solar",
}
# Keys that say how a peak is measured, for a peak charge or for fees.
_PEAK_RULES = ("peak_hours", "peak_minutes", "peak_days", "peak_floor", "ratchet")


def validated(settings: Settings) -> Settings:
    """Raises `InputError` for a value out of range. Returns the settings with an int as `seed`."""
    one_of("concept", settings.concept, ("nash", "wardrop"))
    one_of("peak_period", settings.peak_period, PERIODS)
    seed = whole("seed", settings.seed, least=0)
    _check_amounts(settings)
    _check_currency(settings.currency or "")
    _check_chargers(settings)
    _check_storage(settings)
    return replace(settings, seed=seed)


def refuse_keys_without_effect(settings: Settings) -> None:
    """Raises `InputError` if a key is set without the one that it refines.

    This is checked only when a question is asked, because the question may add the missing key.
    """
    if settings.phase and not (settings.grid or settings.fuse):
        raise InputError("phase= has no use without a limit on each phase: give fuse= or grid=")
    required_keys = dict(_REQUIRED_KEY)
    if not settings.peak_fees:
        required_keys |= dict.fromkeys(_PEAK_RULES, "peak_charge")
    values = settings.by_key()
    for name, required in required_keys.items():
        if values[name] and values[required] is None:
            raise InputError(f"{name}= has no use without {required}=: give that too")


def _check_amounts(settings: Settings) -> None:
    charges = settings.peak_charge
    for charge in charges if isinstance(charges, list) else [charges]:
        _check_not_negative("peak_charge", charge)
    _check_not_negative("peak_floor", settings.peak_floor)
    _check_not_negative("shortfall_price", settings.shortfall_price)
    _check_share("ratchet", settings.ratchet)
    _check_share("responsive", settings.responsive)
    if settings.draws is not None:
        whole("draws", settings.draws, FEWEST_DRAWS)
    if settings.export_limit is not None and settings.export_limit < 0:
        raise InputError("export_limit= is negative: give the most kW that may be exported")


def _check_not_negative(name: str, value: object) -> None:
    """Only a number is checked here. A band is checked when it is read."""
    if isinstance(value, float) and not 0 <= value < math.inf:
        raise InputError(f"{name}={value:g} must be finite, and zero or more")


def _check_share(name: str, share: float | None) -> None:
    if share is not None and not 0 <= share <= 1:
        raise InputError(f"{name}={share:g} is no share: write 80 % as 0.8")


def _check_currency(currency: str) -> None:
    if len(currency) > _LONGEST_CURRENCY or not currency.isprintable():
        raise InputError(f"currency={currency!r:.30} is no name of money: write it like EUR")


def _check_chargers(settings: Settings) -> None:
    if settings.fuse:
        n_phases, _kw_per_phase = parse_fuse(settings.fuse)
        if n_phases == 1 and settings.phase:
            raise InputError("a fuse of one phase leaves no choice of phase: leave out phase=")
        if settings.grid:
            raise InputError("fuse= is for a site with no grid=: give the limit in the grid's file")
    if settings.min_kw and (len(settings.min_kw) > 2 or min(settings.min_kw) < 0):
        raise InputError(
            "min_kw= takes one power or two, like '1.38, 4.14', which are not negative"
        )


def _check_storage(settings: Settings) -> None:
    if settings.v2g_share is not None and not 0 <= settings.v2g_share <= 1:
        raise InputError(f"v2g_share={settings.v2g_share:g} must be from 0 to 1, like 0.25")
    positive("v2g_depth", settings.v2g_depth)
    if settings.battery_kwh is not None:
        positive("battery_kwh", settings.battery_kwh)
    if settings.battery_kw is not None:
        positive("battery_kw", settings.battery_kw)
    if len(settings.efficiency) > 2:
        raise InputError("efficiency= takes one number, or two: of charging and of discharging")
    for direction, share in efficiencies(settings)._asdict().items():
        if not 0 < share <= 1:
            raise InputError(f"the efficiency of {direction} is {share:g}: give a share, like 0.95")
    if not 0 <= settings.wear < math.inf:
        raise InputError(f"wear={settings.wear:g} must be finite, and zero or more, per kWh")
