"""A study's game, and the assumptions that went into it."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fastagg import (
    Capacity,
    Equilibrium,
    Game,
    InputError,
    PeakCharge,
    Periodic,
    Ramp,
    Tariff,
    uncontrolled,
)

from .checks import Array, positive
from .series.bands import band_values, split_bands
from .series.doubts import base_load_doubts
from .series.horizon import Horizon
from .series.profile import read_profile
from .sessions.caveats import horizon_caveats
from .sessions.vehicles import Account, Vehicles
from .settings import SERIES, Settings
from .storage import storage_assumptions, storage_cases
from .study_file import of_series, source_of

_SERIES_NAMES = {"price": "Prices", "base": "Base load", "capacity": "Capacity"}
# With no tariff given: this price at no load, changing by the second at the mean total load.
_DEFAULT_PRICE, _DEFAULT_RISE = 0.2, 0.1


class Setup(NamedTuple):
    """A study once its files are read."""

    settings: Settings
    game: Game
    account: Account
    horizon: Horizon
    uncontrolled: Any
    assumptions: list[str]
    caveats: list[str]
    cases: dict[str, Any]  # the players with and without storage: see `storage_cases`


class Answer(NamedTuple):
    """What a question makes of a setup."""

    eq: Equilibrium
    figures: dict[str, Any]
    tables: dict[str, pd.DataFrame]
    before: Equilibrium | None = None  # the equilibrium that a design started from


class _Telling(NamedTuple):
    """What is collected for the reader while a study is built."""

    assumptions: list[str]
    caveats: list[str]
    lags: Array | None


def _per(settings: Settings, unit: str) -> str:
    return f" {settings['currency'] or ''} per {unit}".replace("  ", " ")


def _series(settings: Settings, horizon: Horizon, key: str, prefix: str, told: _Telling) -> Array:
    """The prices per kWh, or a load in kW, in each slot."""
    path, name, is_price = settings[key], _SERIES_NAMES[prefix], prefix == "price"
    own = {name: settings[f"{prefix}_{name}"] for name in (*SERIES, "timezone", "unit")}
    own |= {name: settings[name] for name in ("series_start", "series_end", "series_year")}
    own["register"] = settings.get(f"{prefix}_register")
    try:
        values, how, caveat = read_profile(source_of(path), horizon, prefix, told.lags, **own)
    except InputError as error:
        raise InputError(of_series(str(error), prefix)) from None
    told.assumptions.append(f"{name}: {path.name}, {of_series(how, prefix)}")
    if caveat:
        scaled = prefix == "base" and settings["base_peak"] is not None and horizon.fold
        unit = _per(settings, "kWh") if is_price else " kW"
        told.caveats.append(f"{name}:{' Before scaling:' * scaled}{caveat.format(unit=unit)}")
    return values


def _base_load(settings: Settings, horizon: Horizon, told: _Telling) -> Array:
    base, said = np.zeros(len(horizon.clock)), told.assumptions
    if isinstance(settings["base_load"], float):
        base += settings["base_load"]
        said.append(f"Base load: {base[0]:,g} kW in every slot.")
    elif settings["base_load"] is not None:
        base = _series(settings, horizon, "base_load", "base", told)
    if settings["base_peak"] is not None:
        if base.max() <= 0:
            raise InputError("base_peak= scales a positive base load: give base_load=")
        base *= positive("base_peak", settings["base_peak"]) / base.max()
        said.append(f"The base load is scaled to a peak of {base.max():,g} kW.")
    return base


def _tariff(settings: Settings, horizon: Horizon, mean_load: float, told: _Telling) -> Tariff:
    said = told.assumptions
    price, bands, slopes = settings["price"], settings["bands"], settings["slopes"]
    intercept: Any = 0.0
    if settings["prices"] is not None:
        intercept, price = _series(settings, horizon, "prices", "price", told), price or 0.0
    elif price is None and not bands:
        price = _DEFAULT_PRICE
        if slopes is None:
            slopes = [float(f"{_DEFAULT_RISE / (abs(mean_load) or 1.0):.3g}")]
            said.append(
                f"No tariff was given, so the price is {price:g} per kWh at no load and "
                f"{price + slopes[0] * mean_load:.2g} at the mean total load of "
                f"{mean_load:,.4g} kW."
            )
    intercept = intercept + (
        band_values(bands, price, horizon, settings["holidays"]) if bands else price
    )
    tariff = Tariff(intercept, slopes or 0.0, settings["breakpoints"] or ())
    low, high = np.min(intercept), np.max(intercept)
    text = f"Tariff: {low:.4g}" + f" to {high:.4g}" * bool(high > low) + _per(settings, "kWh")
    text += f", with the bands {'; '.join(bands)}" if bands else ""
    text += (
        f", rising by {', '.join(f'{s:g}' for s in slopes)} for each kW of total load"
        if tariff.slopes.any()
        else ", whatever the load"
    )
    said.append(
        text
        + (
            f", in blocks that meet at {', '.join(f'{b:g}' for b in tariff.breakpoints)} kW."
            if tariff.breakpoints.size
            else "."
        )
    )
    return tariff


def _capacity(settings: Settings, horizon: Horizon, told: _Telling) -> Any:
    """A band's capacity replaces the plain one, and the lower of that and a series' holds."""
    limit, bands = settings["capacity"], settings["capacity_bands"]
    if bands or settings["capacity_file"]:
        if len(limit or ()) not in (0, 1, n_slots := len(horizon.clock)):
            raise InputError(f"capacity has {len(limit)} values: give one, or {n_slots}")
        limit = np.resize(limit or np.inf, n_slots)
    if bands:
        if np.ptp(np.nan_to_num(limit)):
            raise InputError("capacity_bands= needs capacity= to be one number: drop either")
        limit = band_values(bands, limit[0], horizon, settings["holidays"], lowest=True)
        told.assumptions.append(f"Capacity in kW by the bands {'; '.join(bands)}.")
    if settings["capacity_file"]:
        limit = np.minimum(limit, _series(settings, horizon, "capacity_file", "capacity", told))
    return limit


def _limits(settings: Settings, horizon: Horizon, told: _Telling) -> list[Any]:
    given = settings | {"capacity": _capacity(settings, horizon, told)}
    kinds: dict[str, Any] = {"capacity": Capacity, "ramp": Ramp, "periodic": Periodic}
    limits = {name: kind(given[name]) for name, kind in kinds.items() if given[name] is not None}
    listed = [
        f"{name} {'by slot' if c.limit.size > 1 else f'{c.limit.item():,g} kW'}"
        for name, c in limits.items()
    ]
    told.assumptions.append(f"Limits on the total load: {', '.join(listed) or 'none'}.")
    if (price := settings["peak_charge"]) is None:
        return list(limits.values())
    periods = horizon.periods(settings["peak_period"])
    when = split_bands(settings["peak_hours"] or ())
    if when:
        inside = [band_values(f"{own}=1", 0, horizon, settings["holidays"]) for own in when]
        periods = np.where(np.any(inside, axis=0), periods, -1)
    period = f"each {settings['peak_period']}, also if only a part of it is in the span"
    told.assumptions.append(
        f"Peak charge: {price:g}{_per(settings, 'kW')} of the highest total load"
        f"{' in ' * bool(when)}{'; '.join(when)}, for {'the one day' if horizon.fold else period}."
    )
    return [*limits.values(), PeakCharge(price, periods)]


def _grid_lines(settings: Settings, grid: Any) -> list[str]:
    placed = "at the buses that the sessions name"
    if settings["node"] is None:
        among = "households" if grid.households is not None and grid.households.any() else "ends"
        placed = f"spread over its {among} at random, with seed {settings['seed']}"
    band = "Voltage is not limited."
    if grid.voltage:
        band = "Voltages stay between {:g} and {:g} per unit.".format(*grid.voltage)
    flows = "Flows are lossless sums of kW, with no AC power flow: true loadings are higher."
    flows = "The limits hold under an AC power flow." if settings["ac"] else flows
    return [
        f"Grid: {settings['grid'].name}, with {len(grid):,} nodes. {' '.join(grid.notes)}",
        f"Vehicles are {placed}. {band} {flows}",
    ]


def build_setup(settings: Settings, vehicles: Vehicles) -> Setup:
    players, account, horizon, grid = vehicles
    labels, weight, power = horizon.labels([0]), settings["weight"], settings["max_kw"]
    slots = f"{len(horizon.clock):,} slots of {settings['slot_minutes']:g} minutes"
    if horizon.fold:
        chosen = "".join(
            f", {word} {settings[name]}"
            for name, word in (("weekdays", "on"), ("start", "from"), ("end", "through"))
            if settings[name]
        )
        said = [
            f"Each session{chosen}{',' * bool(chosen)} is one vehicle on one cyclic day of {slots}."
        ]
    elif horizon.whole_stays:
        said = [
            f"Sessions that arrive in the span keep their dates, over {slots} from {labels[0]}."
        ]
    else:
        said = [
            f"Sessions keep their dates, over {slots} from {labels[0]}. A stay partly inside "
            "brings that share of its energy, at most what plug-and-charge would deliver inside."
        ]
    if grid is not None and settings["vehicles"] is not None and settings["node"] is None:
        said.append(f"{len(account.lines):,} vehicles are drawn from those sessions by lot.")
    elif settings["vehicles"] is not None and account.footprint:
        said.append(
            f"Each of {len(account.lines):,} sessions stands for "
            f"{settings['vehicles'] / len(account.lines):.4g} vehicles."
        )
    said.append(
        f"Vehicles draw up to {power:g} kW unless the file gives a limit, and more where their "
        "energy needs it."
    )
    said.append(
        f"Drivers prefer to plug and charge. At weight {weight:g}, moving an hour at {power:g} kW "
        f"costs one {2 * weight * power:.3g}{_per(settings, 'kWh')} moved."
    )
    if (price := settings["shortfall_price"]) is not None:
        said.append(
            f"A driver rather goes short than pay more than {price:g}{_per(settings, 'kWh')}."
        )
    if settings["holidays"]:
        said.append(f"In bands, the public holidays of {settings['holidays']} count as Sundays.")
    said += _grid_lines(settings, grid) if grid else []
    said += storage_assumptions(settings, _per(settings, "kWh"))
    lags = account.footprint.lags if account.footprint else None
    told = _Telling(said, horizon_caveats(settings, account, horizon), lags)
    base, times = _base_load(settings, horizon, told), horizon.times()
    game = Game(players, Tariff(0, 0), (), base, grid=grid, times=times)
    tariff = _tariff(settings, horizon, float(uncontrolled(game).total_load.mean()), told)
    game = replace(game, tariff=tariff, constraints=_limits(settings, horizon, told))
    plain, cases = uncontrolled(game), storage_cases(settings, players, horizon, grid)
    told.caveats[:0] = base_load_doubts(settings, game, plain.load)
    game = replace(game, players=list(cases.values())[-1])
    return Setup(settings, game, account, horizon, plain, said, told.caveats, cases)
