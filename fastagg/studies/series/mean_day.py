"""Averages a series of many days into one, for a horizon that is a folded day."""

from typing import NamedTuple

import numpy as np

from ..checks import Array
from ..files.zones import DAY, HOUR, describe_date, weekday_of
from .horizon import Days, Horizon
from .steps import MISSING_SECONDS_ALLOWED, Integrals, Steps

_LEAST_SECONDS = 1e-9  # keeps a division away from zero


class MeanDay(NamedTuple):
    integrals: Integrals  # (T,): a slot's mean is its area over its covered seconds
    caveats: list[str]  # "{unit}" follows each amount, for the caller to fill in


class _MixedMean(NamedTuple):
    mean: Array  # (T,)
    caveats: list[str]


def mean_day(
    steps: Steps, horizon: Horizon, days: Days, plugged_in_by_day: Array | None
) -> MeanDay:
    """Averages each slot over the days on which the vehicles in it are plugged in.

    Those are the chosen `days`. But if only some weekdays are chosen, a Friday's stay runs on into
    Saturday morning, whose values then count too. `plugged_in_by_day` says by how much: it is
    (7, T), and row k holds the seconds that vehicles are plugged in on the kth day after arrival.
    """
    first_day = steps.clock.min() // DAY
    midnights = DAY * np.arange(first_day, (steps.clock + steps.length).max() / DAY)
    slot_seconds = HOUR * horizon.slot_hours
    slot_starts = midnights[:, None] + horizon.clock  # (days, T), as are the next three
    by_day = steps.integrate_on_clock(slot_starts, slot_starts + slot_seconds)
    is_chosen = days.contains(slot_starts)
    chosen_seconds = np.where(is_chosen, by_day.covered, 0.0)

    covered = chosen_seconds.sum(axis=0)
    if covered.min() < slot_seconds - MISSING_SECONDS_ALLOWED:
        return MeanDay(Integrals(np.zeros(len(covered)), covered), [])  # the caller refuses the gap
    mean = np.where(is_chosen, by_day.area, 0.0).sum(axis=0) / covered

    caveats: list[str] = []
    if len(days.weekdays) < 7 and plugged_in_by_day is not None and plugged_in_by_day[1:].any():
        mean, caveats = _with_following_days(
            mean, by_day, slot_starts, slot_seconds, days, plugged_in_by_day
        )
    caveats += _describe_spread(mean, by_day, chosen_seconds, midnights)
    return MeanDay(Integrals(mean * covered, covered), caveats)


def _with_following_days(
    chosen_mean: Array,
    by_day: Integrals,
    slot_starts: Array,
    slot_seconds: float,
    days: Days,
    plugged_in_by_day: Array,
) -> _MixedMean:
    """Mixes into the mean of the chosen days those of the days that follow them.

    A day's *lag* is the number of days since a chosen one. The series gets a mean for each lag, and
    each slot mixes those by how long vehicles are plugged in at that lag. `by_day` and
    `slot_starts` are (days, T), over the consecutive days of the series.
    """
    # (lags, days, T): whether the day so many days earlier is a chosen one.
    follows_a_chosen_day = np.array(
        [days.contains(slot_starts - lag * DAY) for lag in range(len(plugged_in_by_day))]
    )

    # On the following days each weekday counts alike, however often the series holds it.
    weekday = weekday_of(slot_starts[:, 0] // DAY)
    is_same_weekday = weekday[:, None] == weekday
    covered_share = np.where(follows_a_chosen_day, by_day.covered / slot_seconds, 0.0)
    n_days_alike = is_same_weekday @ covered_share  # (lags, days, T): with that lag and weekday
    weights = np.where(follows_a_chosen_day, 1 / n_days_alike.clip(1), 0.0)
    weights[0] = np.where(follows_a_chosen_day[0], 1.0, 0.0)  # the chosen days all count in full

    seconds_by_lag = (by_day.covered * weights).sum(axis=1)  # (lags, T), as are the next two
    area_by_lag = (by_day.area * weights).sum(axis=1)
    mean_by_lag = np.where(
        seconds_by_lag > 0, area_by_lag / seconds_by_lag.clip(_LEAST_SECONDS), chosen_mean
    )
    plugged_in = plugged_in_by_day.sum(axis=0)
    mixed_mean = (plugged_in_by_day * mean_by_lag).sum(axis=0) / plugged_in.clip(_LEAST_SECONDS)

    names = ", ".join(days.days_after())
    caveats = [f"Stays run on into {names}, whose values count by the share of vehicles then."]
    if ((seconds_by_lag == 0) & (plugged_in_by_day > 0)).any():
        caveats.append("Where the series lacks such days, the chosen days stand in for them.")
    return _MixedMean(np.where(plugged_in > 0, mixed_mean, chosen_mean), caveats)


def _describe_spread(
    mean: Array, by_day: Integrals, chosen_seconds: Array, midnights: Array
) -> list[str]:
    """Says how far the true days lie from their mean, or nothing if there is only one day."""
    n_days = chosen_seconds.any(axis=1).sum()
    if n_days <= 1:
        return []
    values = by_day.area / by_day.covered.clip(_LEAST_SECONDS)
    distance_by_day = (np.abs(values - mean) * chosen_seconds).sum(axis=1) / DAY
    peak_by_day = np.where(chosen_seconds > 0, values, -np.inf).max(axis=1)
    worst_date = describe_date(midnights[distance_by_day.argmax()])
    peak_date = describe_date(midnights[peak_by_day.argmax()])
    return [
        f"It is the mean of {n_days:,} days. The worst, {worst_date}, lies "
        f"{distance_by_day.max():,.4g}{{unit}} from it on average. The mean day peaks at "
        f"{mean.max():,.6g}{{unit}}, and {peak_date} at {peak_by_day.max():,.6g}{{unit}}."
    ]
