"""A study's game, and the assumptions that went into it."""

from typing import Any, NamedTuple

import numpy as np

from .._errors import InputError
from .._files.horizon import Days, Horizon, describe, parse_bound
from .._files.resample import band_prices, load_factor, price_factor, resample
from .._files.series import read_series
from .._files.sheet import naming
from .._model.arrays import Array, positive
from .._model.constraints import Capacity, Periodic, Ramp
from .._model.game import Game
from .._model.seam import Signal
from .._model.tariff import Tariff
from .settings import SERIES, Settings, as_flags
from .vehicles import Account

# With no tariff given: this price at no load, rising by the second at the mean total load.
_DEFAULT_PRICE, _DEFAULT_RISE = 0.2, 0.1


class Study(NamedTuple):
    settings: Settings
    game: Game
    account: Account
    horizon: Horizon
    uncontrolled: Array  # the vehicles' load under plug-and-charge
    assumptions: list[str]


def _series(settings: Settings, horizon: Horizon, key: str, prefix: str, said: list[str]) -> Array:
    """The prices per kWh, or the base load in kW, in each slot."""
    path, days = settings[key], horizon.days
    if settings["series_start"] or settings["series_end"]:
        bounds = (
            parse_bound(name, settings[name], is_end=name == "series_end")
            for name in ("series_start", "series_end")
        )
        days = Days(*bounds, days.weekdays)  # type: ignore[call-arg,arg-type]
        if not horizon.fold and settings["series_start"] is None:
            raise InputError(
                "a dated span takes its series from series_start= on: give that, not series_end="
            )
    try:
        series = read_series(
            path,
            timezone=settings["timezone"] or (str(horizon.zone) if horizon.zone else None),
            **{n: settings[f"{prefix}_{n}"] for n in SERIES},
        )
        with naming(path):
            factor, unit = (price_factor if prefix == "price" else load_factor)(
                series, settings[f"{prefix}_unit"]
            )
            values = factor * resample(series, horizon, days)
    except InputError as error:
        raise InputError(as_flags(str(error), prefix)) from None
    if horizon.fold:
        span = "as its mean day" + (" over the chosen days" if days != Days() else "")
    else:
        span = f"from {describe(days.start)} on"
    if series.index.tz is not None and horizon.zone is None:
        span += f", on the clock of {series.index.tz} (timezone= for another)"
    notes = as_flags(" ".join(series.attrs["notes"]), prefix)
    said.append(
        f"{'Prices' if prefix == 'price' else 'Base load'}: {path.name}, {unit}, {span}. {notes}"
    )
    return values


def _base_load(settings: Settings, horizon: Horizon, said: list[str]) -> Array:
    base = np.zeros(len(horizon.clock))
    if isinstance(settings["base_load"], float):
        base += settings["base_load"]
        said.append(f"Base load: {base[0]:,g} kW in every slot.")
    elif settings["base_load"] is not None:
        base = _series(settings, horizon, "base_load", "base", said)
    if settings["base_peak"] is not None:
        if base.max() <= 0:
            raise InputError("base_peak= scales a positive base load: give base_load=")
        base *= positive("base_peak", settings["base_peak"]) / base.max()
        said.append(f"The base load is scaled to a peak of {base.max():,g} kW.")
    return base


def _tariff(settings: Settings, horizon: Horizon, mean_load: float, said: list[str]) -> Tariff:
    price, bands, slopes = settings["price"], settings["bands"], settings["slopes"]
    intercept: Any = 0.0
    if settings["prices"] is not None:
        intercept, price = _series(settings, horizon, "prices", "price", said), price or 0.0
    elif price is None and not bands:
        price = _DEFAULT_PRICE
        if slopes is None:
            slopes = [float(f"{_DEFAULT_RISE / (abs(mean_load) or 1.0):.3g}")]
            said.append(
                f"No tariff was given, so the price is {price:g} per kWh at no load and "
                f"{price + _DEFAULT_RISE:g} at the mean load."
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


def build_study(settings: Settings, players: Any, account: Account) -> Study:
    horizon = account.horizon
    assert horizon is not None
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
    else:
        said = [
            f"Sessions keep their dates, over {slots} from {labels[0]}. A stay partly inside "
            "brings that share of its energy, at most what plug-and-charge would deliver inside."
        ]
    if settings["vehicles"] is not None:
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
    bare = Game(players, Tariff(0, 0))
    uncontrolled = bare._players._answer(Signal.of(np.zeros(bare.n_slots), floor=1.0), 0).load
    base = _base_load(settings, horizon, said)
    tariff = _tariff(settings, horizon, float((uncontrolled + base).mean()), said)
    return Study(
        settings,
        Game(players, tariff, _limits(settings, said), base),
        account,
        horizon,
        uncontrolled,
        said,
    )
