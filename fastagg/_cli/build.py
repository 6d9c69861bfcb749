"""A study's game, and the assumptions that went into it."""

from typing import Any, NamedTuple

import numpy as np

from fastagg_kernels.response import layout

from .._errors import InputError
from .._io.bands import band_prices
from .._io.horizon import Days, Horizon, parse_bound
from .._io.resample import in_kilowatts, in_money_per_kwh, on_the_sessions_clock, resample
from .._io.series import read_steps
from .._io.sources import open_sheet
from .._model.arrays import Array, positive
from .._model.constraints import Capacity, Periodic, Ramp
from .._model.game import Game, data_of
from .._model.response import Signal
from .._model.tariff import Tariff
from .caveats import horizon_caveats
from .settings import SERIES, Settings, as_flags
from .vehicles import Account

# With no tariff given: this price at no load, changing by the second at the mean total load.
_DEFAULT_PRICE, _DEFAULT_RISE = 0.2, 0.1


class Study(NamedTuple):
    settings: Settings
    game: Game
    account: Account
    horizon: Horizon
    uncontrolled: Array  # the vehicles' load under plug-and-charge
    assumptions: list[str]
    caveats: list[str]


class _Telling(NamedTuple):
    """What is collected for the reader while a study is built."""

    assumptions: list[str]
    caveats: list[str]
    lags: Array | None


def _series(settings: Settings, horizon: Horizon, key: str, prefix: str, told: _Telling) -> Array:
    """The prices per kWh, or the base load in kW, in each slot."""
    path, days, is_price = settings[key], horizon.days, prefix == "price"
    if settings["series_start"] or settings["series_end"]:
        first, last = (parse_bound(name, settings[name]) for name in ("series_start", "series_end"))
        days = Days(first, last, days.weekdays)
        if not horizon.fold and settings["series_start"] is None:
            raise InputError(
                "a dated span takes its series from series_start= on: give that, not series_end="
            )
    own = {name: settings[f"{prefix}_{name}"] for name in (*SERIES, "timezone", "unit")}
    convert, unit = in_money_per_kwh if is_price else in_kilowatts, own.pop("unit")
    try:
        with open_sheet(path, *map(own.pop, ("encoding", "separator", "sheet"))) as sheet:
            steps = read_steps(sheet, **own, site=horizon.zone, hints=True)
            steps, assumed = on_the_sessions_clock(steps, horizon)
            steps, how = convert(steps, unit)
            values, span, remark = resample(steps, horizon, days, told.lags)
    except InputError as error:
        raise InputError(as_flags(str(error), prefix)) from None
    if horizon.zone and not own["timezone"]:
        assumed = f" Times with no zone of their own are in the sessions', {horizon.zone}."
    name, notes = "Prices" if is_price else "Base load", as_flags(" ".join(steps.notes), prefix)
    told.assumptions.append(f"{name}: {path.name}, {how}, {span}.{assumed} {notes}")
    if remark:
        scaled = " Before scaling:" * (not is_price and settings["base_peak"] is not None)
        told.caveats.append(
            f"{name}:{scaled}{remark.format(unit=' per kWh' if is_price else ' kW')}"
        )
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
    intercept = intercept + (band_prices(bands, price, horizon) if bands else price)
    tariff = Tariff(intercept, slopes or 0.0, settings["breakpoints"] or ())
    low, high = np.min(intercept), np.max(intercept)
    text = f"Tariff: {low:.4g}" + (f" to {high:.4g}" if high > low else "") + " per kWh"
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


def _limits(settings: Settings, said: list[str]) -> list[Any]:
    kinds: dict[str, Any] = {"capacity": Capacity, "ramp": Ramp, "periodic": Periodic}
    limits = {
        name: kind(settings[name]) for name, kind in kinds.items() if settings[name] is not None
    }
    listed = [
        f"{name} {'by slot' if c.limit.size > 1 else f'{c.limit.item():,g} kW'}"
        for name, c in limits.items()
    ]
    said.append(f"Limits on the total load: {', '.join(listed) or 'none'}.")
    return list(limits.values())


def plug_and_charge(players: Any) -> Array:
    bare = Game(players, Tariff(0, 0))
    signal = Signal.of(np.zeros(bare.n_slots), floor=1.0)._replace(shortfall=np.inf)
    return data_of(bare).players.respond(signal, layout.SPARSE).load


def build_study(settings: Settings, players: Any, account: Account, horizon: Horizon) -> Study:
    labels, weight, power = horizon.labels(), settings["weight"], settings["max_kw"]
    slots = f"{len(labels)} slots of {settings['slot_minutes']:g} minutes"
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
    if settings["vehicles"] is not None and account.footprint:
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
        f"costs one {2 * weight * power:.3g} per kWh moved."
    )
    uncontrolled = plug_and_charge(players)
    lags = account.footprint.lags if account.footprint else None
    told = _Telling(said, horizon_caveats(settings, account, horizon), lags)
    base = _base_load(settings, horizon, told)
    tariff = _tariff(settings, horizon, float((uncontrolled + base).mean()), told)
    return Study(
        settings,
        Game(players, tariff, _limits(settings, said), base),
        account,
        horizon,
        uncontrolled,
        said,
        told.caveats,
    )
