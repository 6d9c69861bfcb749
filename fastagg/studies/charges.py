"""The peak charges and the tiers that a study's settings describe."""

import re
from typing import Any

import numpy as np

from fastagg import EnergyTiers, InputError, PeakCharge

from .checks import Array, positive, whole
from .series.bands import band_values, split_bands
from .settings import Settings
from .telling import Telling, per


def _steps(settings: Settings, name: str, example: str) -> tuple[Array, Array]:
    """From texts like '100=12': the rising amounts, and their values."""
    parts = re.split(r"\s*[;,]\s*", ",".join(settings[name]).strip(" ,;"))
    try:
        amounts, values = np.array(sorted(tuple(map(float, own.split("="))) for own in parts)).T
        if (np.diff(amounts, prepend=0) > 0).all() and np.isfinite(values).all():
            return amounts, values
    except ValueError:
        pass
    raise InputError(f"{name}= is {', '.join(parts)!r:.60}: write it like '{example}'")


def _inside(told: Telling, bands: list[str]) -> Array:
    holidays = told.settings["holidays"]
    return np.any([band_values(f"{own}=1", 0, told.horizon, holidays) for own in bands], axis=0)


def _listed(settings: Settings) -> list[tuple[float, list[str]]]:
    """Each peak charge's price and times. The one with no times of its own comes first."""
    given, hours = settings["peak_charge"], split_bands(settings["peak_hours"] or ())
    parts = [] if given is None else given if isinstance(given, list) else [given]
    listed = [(own, hours) for own in parts if isinstance(own, float)][-1:]
    for band in split_bands([own for own in parts if isinstance(own, str)]):
        when, _, price = band.rpartition("=")
        if not re.fullmatch(r"\s*\d+([.,]\d*)?\s*", price):
            raise InputError(
                f"peak_charge= holds {band!r:.60}: give a price of zero or more, like 8, or times "
                "with their price, like 'mon-fri 16:00-21:00=5'"
            )
        listed.append((float(price.replace(",", ".")), [when.strip()]))
    return listed


def _measure(told: Telling) -> tuple[dict[str, Any], str]:
    """How demand is measured: as options of `PeakCharge`, and in words."""
    settings, horizon = told.settings, told.horizon
    options: dict[str, Any] = {}
    words = "the highest total load"
    for name in "peak_days", "ratchet":
        if settings[name] and horizon.fold:
            raise InputError(f"{name}= needs a calendar: give dated=True")
    if (minutes := settings["peak_minutes"]) is not None:
        if (
            abs(
                (slots := positive("peak_minutes", minutes) / settings["slot_minutes"])
                - round(slots)
            )
            > 1e-9
        ):
            raise InputError(
                f"peak_minutes={minutes:g} is no whole number of slots: give slot_minutes= a "
                "length that divides it"
            )
        elapsed = horizon.edges[:-1] - horizon.edges[0] + horizon.clock[0] % 86400
        options["windows"] = (elapsed + 1e-3) // (60 * minutes)
        words = f"the highest mean of the total load over {minutes:g} minutes"
    if settings["peak_days"] is not None:
        n_days = whole("peak_days", settings["peak_days"])
        options |= {"days": horizon.periods("day"), "n_days": n_days}
        words += f", averaged over the {n_days} highest days"
    return options, words


def peak_charges(told: Telling, may_export: bool) -> list[PeakCharge]:
    """The floor, the ratchet and the tiers belong to the first one."""
    settings, horizon = told.settings, told.horizon
    charges: list[PeakCharge] = []
    listed: list[tuple[Any, list[str]]] = list(_listed(settings))
    if settings["peak_fees"]:
        listed.append((None, split_bands(settings["peak_hours"] or ())))
    if not listed:
        return []
    (measure, words), period = _measure(told), settings["peak_period"]
    span = f"each {period}, also if only a part of it is in the span"
    for price, when in listed:
        periods, rules = horizon.periods(period), []
        periods = np.where(_inside(told, when), periods, -1) if when else periods
        options: Any = measure | {"floor": 0 if may_export else None, "around": 0}
        if price is None:
            ends, fees = _steps(settings, "peak_fees", "5=200, 10=350, inf=500")
            options |= {"tiers": ends[:-1], "fees": fees}
            what = "a fee of " + ", ".join(
                f"{b:g} up to {a:g} kW" for a, b in zip(ends, fees, strict=True)
            )
        else:
            what = f"{price:g}{per(settings, 'kW')}"
        if not charges and (floor := settings["peak_floor"]) is not None:
            options["floor"] = floor
            rules.append(f" At least {floor:g} kW are billed.")
        if not charges and (share := settings["ratchet"]):
            options["ratchet"] = share
            rules.append(
                f" A ratchet bills {100 * share:g} % of the 11 {period}s before, at least."
            )
        if not charges and price is not None and settings["peak_tiers"]:
            options["tiers"], more = _steps(settings, "peak_tiers", "100=12, 250=15")
            rules += [
                f" Above {a:g} kW it is {b:g}." for a, b in zip(options["tiers"], more, strict=True)
            ]
            price = [price, *more]
        charges.append(PeakCharge(0 if price is None else price, periods, **options))
        told.assumptions.append(
            f"Peak charge: {what} of {words}{' in ' * bool(when)}{'; '.join(when)}, for "
            f"{'the one day' if horizon.fold else span}.{''.join(rules)}"
        )
    return charges


def energy_tiers(told: Telling, net: bool) -> tuple[float, list[EnergyTiers]]:
    """What to add to the tariff, so that no tier's price is negative; and the charge."""
    if not told.settings["energy_tiers"]:
        return 0.0, []
    edges, more = _steps(told.settings, "energy_tiers", "1000=0.05, 5000=0.08")
    listed = ", and ".join(f"{b:+g} above {a:,g} kWh" for a, b in zip(edges, more, strict=True))
    span = "the one day" if told.horizon.fold else "each month"
    told.assumptions.append(f"Tiers of the site's energy in {span}: {listed}.")
    prices, months = np.append(0, more), told.horizon.periods("month")
    return prices.min(), [EnergyTiers(prices - prices.min(), months, edges, net=net, around=0)]
