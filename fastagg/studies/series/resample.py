"""A series as one number for each slot, in money per kWh or in kW."""

import numpy as np
import pandas as pd

from fastagg import InputError

from ..checks import Array
from ..files.text import quoted
from ..files.units import Unit, price_factor, watt_unit
from ..files.zones import DAY, describe, instants, local_clock, to_index
from .horizon import Days, Horizon
from .steps import Steps, integrate

_WEEK, _YEAR = 7 * DAY, 365.2425  # in seconds, and in days


def in_money_per_kwh(steps: Steps, unit: str | None) -> tuple[Steps, str]:
    sizes = np.abs(steps.values)
    factor, how = price_factor(unit or steps.name, np.median(sizes), sizes.max(), bool(unit))
    return steps._replace(values=factor * steps.values), how


def in_kilowatts(steps: Steps, unit: str | None, stated: Unit | None) -> tuple[Steps, str]:
    if not (found := watt_unit(unit) if unit else stated):
        raise InputError(
            f"{quoted(unit or steps.name)} does not say its unit: give base_unit='kW', 'MW', or "
            "'kWh' or 'MWh' per interval"
        )
    if found.measure == "power":
        return steps._replace(values=found.factor * steps.values), f"in {found.name}"
    values = found.factor * steps.values * 3600 / steps.length
    return steps._replace(values=values), f"in {found.name} per interval, converted to kW"


def on_the_sessions_clock(steps: Steps, horizon: Horizon) -> tuple[Steps, str]:
    """With `clock` as the sessions have it, and what was assumed for that."""
    if steps.conflict or np.isnan(steps.length).any():
        raise InputError(steps.conflict or "the series has one time only: give a number instead")
    if steps.aware and horizon.aware and (horizon.zone or not horizon.offsets):
        return steps._replace(clock=local_clock(steps.start, horizon.zone)), ""
    if not steps.aware and (horizon.offsets or not horizon.aware):
        return steps, ""
    if steps.aware and not horizon.aware and (steps.zone or (steps.clock != steps.start).any()):
        assumed = " The sessions name no zone, and are taken to be on this series' clock."
        return steps._replace(start=steps.clock, aware=False), assumed
    ours = "have a zone" if horizon.aware else "have no zone"
    theirs = "have offsets from UTC or are in UTC" if steps.aware else "have no zone"
    raise InputError(
        f"its times {theirs} and the sessions' {ours.replace('have a zone', 'are in UTC')}, so the "
        "two cannot be aligned: give the local timezone="
    )


def daily(steps: Steps, horizon: Horizon) -> Array:
    """Sums and covered seconds of a profile that repeats every day on the local clock."""
    slots, clock, seconds = horizon.pieces()
    days = np.arange(-1, 2 + horizon.slot_hours // 24)[:, None] * DAY
    length, values = (np.tile(a, len(days)) for a in (steps.length, steps.values))
    starts = (steps.clock % DAY + days).ravel()
    return _by_slot(slots, integrate(starts, length, values, clock % DAY, clock % DAY + seconds))


def _by_slot(slots: Array, rows: Array) -> Array:
    return np.array([np.bincount(slots, row) for row in rows])


def resample(
    steps: Steps, horizon: Horizon, days: Days, lags: Array | None, year: int | None
) -> tuple[Array, str, str]:
    """The mean in each slot, what it is the mean of, and a caveat with a place for the {unit}.

    `lags` is (7, T): how long vehicles are plugged in, by days since the day of their arrival.
    A dated span takes its values from another `year` if told to, or if the series lies outside it.
    """
    once = ~pd.DataFrame({0: steps.start, 1: steps.length, 2: steps.values}).duplicated().values
    steps = steps._replace(
        **{n: getattr(steps, n)[once] for n in ("start", "length", "clock", "values")}
    )
    slot, remark = 3600 * horizon.slot_hours, ""
    if steps.profile:
        (sums, covered), span = daily(steps, horizon), "as one day's profile"
    elif horizon.fold:
        sums, covered, remark = _mean_day(steps, horizon, days, lags)
        span = "as its mean day" + " over the chosen days" * (days != Days())
    elif days == horizon.days and (moved := _from_another_year(steps, horizon, year)):
        (sums, covered), span, remark = moved[0], "on the same weekdays", moved[1]
    else:
        begins, span = horizon.edges[:-1], f"from {describe(days.start)} on"
        if shift := days.start - horizon.days.start:
            begins = instants(horizon.clock + shift, horizon.zone)[0]
            remark = " From series_start= on, its weekdays are not the sessions'." * bool(
                shift % _WEEK
            )
        sums, covered = integrate(steps.start, steps.length, steps.values, begins, begins + slot)
    if (missing := covered < slot - 1.5).any():
        raise InputError(
            f"it has no value for the slot at {horizon.labels()[int(np.argmax(missing))]} on the "
            f"chosen days. It runs from {describe(steps.clock.min())} to "
            f"{describe((steps.clock + steps.length).max())}: fill any gap, choose its days with "
            "series_start= and series_end= or series_year=, or across a clock change give timezone="
        )
    return sums / covered, span, remark


def by_weekday(clock: Array, available: Array) -> Array | None:
    """The same times on the `available` days that have their weekday and are nearest in the year.

    Days count from 1970. None if one of the times has no such day within a week.
    """
    days, inverse = np.unique(clock // DAY, return_inverse=True)
    chosen = np.zeros(len(days))
    for weekday in np.unique(days % 7):
        own, others = days % 7 == weekday, available[available % 7 == weekday][::-1]
        apart = np.abs((others - days[own, None] + _YEAR / 2) % _YEAR - _YEAR / 2)
        if not (apart.min(axis=1, initial=np.inf) <= 8).all():
            return None
        chosen[own] = others[apart.argmin(axis=1)]
    return clock % DAY + DAY * chosen[inverse]


def _from_another_year(
    steps: Steps, horizon: Horizon, year: int | None
) -> tuple[Array, str] | None:
    (slots, clock, seconds), ends = horizon.pieces(), steps.clock + steps.length
    if year is None and steps.clock.min() < clock[-1] + seconds[-1] and ends.max() > clock[0]:
        return None
    days = np.arange(steps.clock.min() // DAY, ends.max() / DAY)
    covered = integrate(steps.clock, steps.length, steps.values, DAY * days, DAY * (days + 1))[1]
    other = np.abs(days - (clock[0] + clock[-1]) / (2 * DAY)) > _YEAR / 2
    days = days[
        (covered > DAY - 1.5) & (other if year is None else to_index(DAY * days).year == year)
    ]
    if (begins := by_weekday(clock, days)) is None:
        if year is not None:
            raise InputError(
                f"it has too few whole days in series_year={year} for the sessions' span"
            )
        return None
    years = " and ".join(map(str, np.unique(to_index(begins).year)))
    remark = (
        f" These are from {years}, aligned by weekday: each day takes the nearest date with its "
        f"weekday, so {describe(clock[0])[:10]} has the values of {describe(begins[0])[:10]}. "
        "Holidays and weather do not match."
    )
    parts = integrate(steps.clock, steps.length, steps.values, begins, begins + seconds)
    return _by_slot(slots, parts), remark


def _mean_day(
    steps: Steps, horizon: Horizon, days: Days, lags: Array | None
) -> tuple[Array, Array, str]:
    """Each slot is averaged over the days on which the vehicles in it are plugged in."""
    midnights = DAY * np.arange(steps.clock.min() // DAY, (steps.clock + steps.length).max() / DAY)
    begins, slot = midnights[:, None] + horizon.clock, 3600 * horizon.slot_hours
    sums, covered = integrate(steps.clock, steps.length, steps.values, begins, begins + slot)
    chosen, remark = days.hold(begins), ""
    own = (covered * chosen).sum(axis=0)
    if own.min() < slot - 1.5:
        return own, own, remark
    mean = (sums * chosen).sum(axis=0) / own
    if len(days.weekdays) < 7 and lags is not None and lags[1:].any():
        later = np.array([days.hold(begins - lag * DAY) for lag in range(len(lags))])
        # Each weekday counts alike, however often the series holds it.
        weekday = np.arange(len(midnights)) % 7
        later = later / ((weekday[:, None] == weekday) @ (later * covered / slot)).clip(1)
        later[0] = chosen
        seconds = (covered * later).sum(axis=1)
        means = np.where(seconds > 0, (sums * later).sum(axis=1) / seconds.clip(1e-9), mean)
        present = lags.sum(axis=0)
        mean = np.where(present > 0, (lags * means).sum(axis=0) / present.clip(1e-9), mean)
        after = ", ".join(days.days_after())
        remark = f" Stays run on into {after}, whose values count by the share of vehicles then."
        if ((seconds == 0) & (lags > 0)).any():
            remark += " Where the series lacks such days, the chosen days stand in for them."
    weight = covered * chosen
    if (counted := weight.any(axis=1)).sum() > 1:
        values = sums / covered.clip(1e-9)
        apart = (np.abs(values - mean) * weight).sum(axis=1) / DAY
        day, top = int(np.argmax(apart)), np.where(weight > 0, values, -np.inf).max(axis=1)
        worst, highest = (describe(midnights[k])[:10] for k in (day, top.argmax()))
        remark += (
            f" It is the mean of {counted.sum():,} days. The worst, {worst}, lies "
            f"{apart[day]:,.4g}{{unit}} from it on average. The mean day peaks at "
            f"{mean.max():,.6g}{{unit}}, and {highest} at {top.max():,.6g}{{unit}}."
        )
    return mean * own, own, remark
