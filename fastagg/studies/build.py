"""A study's game, and the assumptions that went into it."""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fastagg import (
    Capacity,
    Equilibrium,
    Game,
    InputError,
    Periodic,
    Ramp,
    Tariff,
    uncontrolled,
)

from .checks import Array, positive
from .series.bands import band_values
from .series.doubts import base_load_doubts
from .series.horizon import Horizon
from .sessions.caveats import horizon_caveats
from .sessions.phases import RULES, SINGLE_PHASE_KW
from .sessions.pool import by_lot
from .sessions.vehicles import Account, Vehicles, phase_rule, varied
from .settings import Settings
from .site import Site
from .solar import solar_power
from .storage import storage_assumptions, storage_cases
from .telling import Telling, per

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
    site: Site
    pool: Any  # as in `Vehicles`
    client: Any
    fit: Any = None  # to a measured load: its figures, and its columns of load.csv


class Answer(NamedTuple):
    """What a question makes of a setup."""

    eq: Equilibrium
    figures: dict[str, Any]
    tables: dict[str, pd.DataFrame]
    before: Equilibrium | None = None  # the equilibrium that a design started from
    setup: Setup | None = None  # if the question ended with other vehicles


def _base_load(settings: Settings, horizon: Horizon, told: Telling) -> Array:
    base, said = np.zeros(len(horizon.clock)), told.assumptions
    if isinstance(settings["base_load"], float):
        base += settings["base_load"]
        said.append(f"Base load: {base[0]:,g} kW in every slot.")
    elif settings["base_load"] is not None:
        base = told.series(settings["base_load"], "base")
    if settings["base_peak"] is not None:
        if base.max() <= 0:
            raise InputError("base_peak= scales a positive base load: give base_load=")
        base *= positive("base_peak", settings["base_peak"]) / base.max()
        said.append(f"The base load is scaled to a peak of {base.max():,g} kW.")
    return base


def _tariff(settings: Settings, horizon: Horizon, mean_load: float, told: Telling) -> Tariff:
    said = told.assumptions
    price, bands, slopes = settings["price"], settings["bands"], settings["slopes"]
    intercept: Any = 0.0
    if settings["prices"] is not None:
        intercept, price = told.series(settings["prices"], "price"), price or 0.0
    elif settings["rate"] is not None:
        if price is None and not (bands or slopes):
            return Tariff(0, 0)
        price = price or 0.0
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
    text = (
        f"Tariff{', beside the rate' * bool(settings['rate'])}: {low:.4g}"
        + f" to {high:.4g}" * bool(high > low)
        + per(settings, "kWh")
    )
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


def _capacity(settings: Settings, horizon: Horizon, told: Telling) -> Any:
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
        limit = np.minimum(limit, told.series(settings["capacity_file"], "capacity"))
    return limit


def _limits(settings: Settings, horizon: Horizon, told: Telling) -> list[Any]:
    given = settings | {"capacity": _capacity(settings, horizon, told)}
    kinds: dict[str, Any] = {"capacity": Capacity, "ramp": Ramp, "periodic": Periodic}
    limits = {name: kind(given[name]) for name, kind in kinds.items() if given[name] is not None}
    listed = [
        f"{name} {'by slot' if c.limit.size > 1 else f'{c.limit.item():,g} kW'}"
        for name, c in limits.items()
    ]
    told.assumptions.append(f"Limits on the total load: {', '.join(listed) or 'none'}.")
    return list(limits.values())


def _tell_phases(told: Telling, grid: Any) -> None:
    settings, rule = told.settings, phase_rule(told.settings)
    if rule:
        how = (
            f"on {rule} phases"
            if settings["phase"] in (None, *RULES, "power")
            else f"as {settings['phase']!r} says"
        )
        told.assumptions.append(
            f"Limits hold on each phase. Chargers of up to {SINGLE_PHASE_KW:g} kW draw on one, "
            f"{how}, and all other load on three alike, unless the grid's file has it by phase."
        )
    elif settings["max_kw"] <= SINGLE_PHASE_KW and not settings["fuse"]:
        said = (
            f"A charger of {settings['max_kw']:g} kW draws on one phase, but the limits take each "
            "load as spread over three. A phase may be overloaded: give "
        )
        if grid:
            told.caveats.append(f"{said}phase=.")
        elif settings["capacity"]:
            told.assumptions.append(f"{said}fuse=.")


def _behind_a_fuse(settings: Settings, grid: Any, base: Array, solar: Array) -> Any:
    """With the site's own load. Solar power that would be curtailed does not pass the fuse."""
    spare = solar * (settings["export_limit"] is not None)
    return replace(grid, base_load=[base - solar], export_limit=[grid.limit + spare])


def _grid_lines(settings: Settings, grid: Any) -> list[str]:
    if settings["fuse"]:
        return [f"Main fuse: {settings['fuse']}, which is {grid.limit[0]:,.4g} kW in all."]
    placed = "at the buses that the sessions name"
    if settings["node"] is None:
        among = "households" if grid.households is not None and grid.households.any() else "ends"
        placed = f"spread over its {among} at random, with seed {settings['seed']}"
    notes = [own for own in grid.notes if settings["phase"] or not own.startswith("With phases")]
    band = "Voltage is not limited."
    if grid.voltage:
        band = "Voltages stay between {:g} and {:g} per unit.".format(*grid.voltage)
    flows = "Flows are lossless sums of kW, with no AC power flow: true loadings are higher."
    flows = "The limits hold under an AC power flow." if settings["ac"] else flows
    return [
        f"Grid: {settings['grid'].name}, with {len(grid):,} nodes. {' '.join(notes)}",
        f"Vehicles are {placed}. {band} {flows}",
    ]


def build_setup(settings: Settings, vehicles: Vehicles) -> Setup:
    players, account, horizon, grid, pool, client = vehicles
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
        f"costs one {2 * weight * power:.3g}{per(settings, 'kWh')} moved."
    )
    if (share := settings["responsive"]) is not None and share < 1:
        players = varied(players, departure=partial(by_lot, share, settings["seed"]))
        said.append(
            f"{100 * share:g} % of the drivers, by lot, follow prices. The rest plug and charge."
        )
    if (price := settings["shortfall_price"]) is not None:
        said.append(
            f"A driver rather goes short than pay more than {price:g}{per(settings, 'kWh')}."
        )
    if settings["holidays"]:
        said.append(f"In bands, the public holidays of {settings['holidays']} count as Sundays.")
    said += _grid_lines(settings, grid) if grid else []
    said += storage_assumptions(settings, per(settings, "kWh"))
    lags = account.footprint.lags if account.footprint else None
    told = Telling(settings, horizon, said, horizon_caveats(settings, account, horizon), lags)
    base, times = _base_load(settings, horizon, told), horizon.times()
    solar = solar_power(told, base)
    _tell_phases(told, grid)
    grid = _behind_a_fuse(settings, grid, base, solar) if settings["fuse"] else grid
    outside = 0.0 if settings["fuse"] else base - solar
    game = Game(
        players,
        Tariff(0, 0),
        (),
        outside,
        grid=grid,
        times=times,
        node_prices=settings["node_prices"],
    )
    expected = uncontrolled(game)
    tariff = _tariff(settings, horizon, float((expected.total_load + solar).mean()), told)
    game = replace(game, tariff=tariff, constraints=_limits(settings, horizon, told))
    told.caveats[:0] = base_load_doubts(settings, replace(game, base_load=base), expected.load)
    site, cases = Site(told, game, solar), storage_cases(settings, players, horizon, grid)
    game = site.game(list(cases.values())[-1], expected.total_load)
    plain = uncontrolled(replace(game, players=players))
    return Setup(
        settings, game, account, horizon, plain, said, told.caveats, cases, site, pool, client
    )
