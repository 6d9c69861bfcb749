"""Averages a series over each slot of a horizon."""

from typing import NamedTuple

import numpy as np

from fastagg import InputError

from ..checks import Array
from ..files.zones import DAY, HOUR, describe_date, describe_time, to_index, to_instants
from .horizon import Days, Horizon, SlotPieces
from .mean_day import mean_day
from .steps import MISSING_SECONDS_ALLOWED, Integrals, Steps, integrate

#: Words by which the caveat on values of another year is known.
ALIGNED_BY_WEEKDAY = "aligned by weekday"

_WEEK = 7 * DAY
_DAYS_PER_YEAR = 365.2425
# How far apart in the year a day and its stand-in may be: a week, and a day for leap years.
_MOST_DAYS_APART = 8


class Resampled(NamedTuple):
    values: Array  # (T,) the mean in each slot
    source_note: str  # a phrase for what it is the mean of, such as "as its mean day"
    caveats: list[str]  # "{unit}" follows each amount, for the caller to fill in


class _SlotIntegrals(NamedTuple):
    """The same as `Resampled`, before it is known that every slot is covered."""

    integrals: Integrals
    source_note: str
    caveats: list[str]


def resample(
    steps: Steps, horizon: Horizon, days: Days, plugged_in_by_day: Array | None, year: int | None
) -> Resampled:
    """Returns the series' mean in each slot, or raises `InputError` if it does not cover one.

    Parameters
    ----------
    steps : Steps
        On the sessions' clock.
    horizon : Horizon
    days : Days
        The days of the series to use. They are the horizon's, unless the user has chosen others.
    plugged_in_by_day : (7, T) ndarray or None
        For a folded day: the seconds that vehicles are plugged in, by the days since their arrival.
    year : int or None
        For a dated span: the year to take the values from. Another year is also taken unasked, if
        the series lies wholly outside the span.
    """
    steps = steps.without_repeats()
    integrals, source_note, caveats = _integrate_over_slots(
        steps, horizon, days, plugged_in_by_day, year
    )
    is_missing = integrals.covered < HOUR * horizon.slot_hours - MISSING_SECONDS_ALLOWED
    if is_missing.any():
        first_missing = horizon.labels()[int(np.argmax(is_missing))]
        series_start = describe_time(steps.clock.min())
        series_end = describe_time((steps.clock + steps.length).max())
        raise InputError(
            f"it has no value for the slot at {first_missing} on the chosen days. It runs from "
            f"{series_start} to {series_end}: fill any gap, choose its days with series_start= and "
            "series_end= or series_year=, or across a clock change give timezone="
        )
    return Resampled(integrals.area / integrals.covered, source_note, caveats)


def _integrate_over_slots(
    steps: Steps, horizon: Horizon, days: Days, plugged_in_by_day: Array | None, year: int | None
) -> _SlotIntegrals:
    """Chooses which times of the series stand for each slot, and integrates over them."""
    if steps.is_daily_profile:
        return _SlotIntegrals(_repeated_daily(steps, horizon), "as one day's profile", caveats=[])
    if horizon.fold:
        folded = mean_day(steps, horizon, days, plugged_in_by_day)
        note = "as its mean day" if days == Days() else "as its mean day over the chosen days"
        return _SlotIntegrals(folded.integrals, note, folded.caveats)
    if days == horizon.days:
        borrowed = _from_another_year(steps, horizon, year)
        if borrowed is not None:
            return borrowed
    return _from_the_start_on(steps, horizon, days.start)


def _repeated_daily(steps: Steps, horizon: Horizon) -> Integrals:
    """Integrates a profile that repeats every day on the local clock."""
    pieces = horizon.pieces()
    # Copies from the day before, which may reach past midnight, to the last that a slot can reach.
    midnights = DAY * np.arange(-1, 2 + horizon.slot_hours // 24)
    starts = (steps.clock % DAY + midnights[:, None]).ravel()
    lengths = np.tile(steps.length, len(midnights))
    values = np.tile(steps.values, len(midnights))
    time_of_day = pieces.clock % DAY
    by_piece = integrate(starts, lengths, values, time_of_day, time_of_day + pieces.seconds)
    return _sum_by_slot(by_piece, pieces)


def _sum_by_slot(by_piece: Integrals, pieces: SlotPieces) -> Integrals:
    return Integrals(
        area=np.bincount(pieces.slot, by_piece.area),
        covered=np.bincount(pieces.slot, by_piece.covered),
    )


def _from_the_start_on(steps: Steps, horizon: Horizon, series_start: float) -> _SlotIntegrals:
    """Lays the series on a dated span, so that its clock time `series_start` begins the span."""
    shift = series_start - horizon.days.start
    slot_starts = horizon.edges[:-1]
    caveats = []
    if shift:
        slot_starts = to_instants(horizon.clock + shift, horizon.zone).earlier
        if shift % _WEEK:
            caveats.append("From series_start= on, its weekdays are not the sessions'.")
    slot_ends = slot_starts + HOUR * horizon.slot_hours
    integrals = integrate(steps.start, steps.length, steps.values, slot_starts, slot_ends)
    return _SlotIntegrals(integrals, f"from {describe_time(series_start)} on", caveats)


def _from_another_year(steps: Steps, horizon: Horizon, year: int | None) -> _SlotIntegrals | None:
    """Gives each day of a dated span the values of a like day in `year`, or in any other year.

    With no `year`, returns None if the series reaches into the span, or lacks such days.
    """
    pieces = horizon.pieces()
    series_end = (steps.clock + steps.length).max()
    span_end = pieces.clock[-1] + pieces.seconds[-1]
    if year is None and steps.clock.min() < span_end and series_end > pieces.clock[0]:
        return None

    days = np.arange(steps.clock.min() // DAY, series_end / DAY)
    covered = steps.integrate_on_clock(DAY * days, DAY * (days + 1)).covered
    is_whole = covered > DAY - MISSING_SECONDS_ALLOWED
    if year is None:
        middle_of_span = (pieces.clock[0] + pieces.clock[-1]) / (2 * DAY)
        is_in_other_year = np.abs(days - middle_of_span) > _DAYS_PER_YEAR / 2
    else:
        is_in_other_year = to_index(DAY * days).year == year
    stand_ins = align_by_weekday(pieces.clock, days[is_whole & is_in_other_year])
    if stand_ins is None:
        if year is None:
            return None
        raise InputError(f"it has too few whole days in series_year={year} for the sessions' span")

    years = " and ".join(map(str, np.unique(to_index(stand_ins).year)))
    caveat = (
        f"These are from {years}, {ALIGNED_BY_WEEKDAY}: each day takes the nearest date with "
        f"its weekday, so {describe_date(pieces.clock[0])} has the values of "
        f"{describe_date(stand_ins[0])}. Holidays and weather do not match."
    )
    by_piece = steps.integrate_on_clock(stand_ins, stand_ins + pieces.seconds)
    return _SlotIntegrals(_sum_by_slot(by_piece, pieces), "on the same weekdays", [caveat])


def align_by_weekday(clock: Array, available_days: Array) -> Array | None:
    """Moves each clock time to the available day that has its weekday and is nearest in the year.

    `available_days` count from 1970, in rising order. Of two that are equally near, the later is
    taken. Returns None if some time has no such day within about a week.
    """
    days, day_of_time = np.unique(clock // DAY, return_inverse=True)
    stand_ins = np.zeros(len(days))
    half_a_year = _DAYS_PER_YEAR / 2
    for weekday in np.unique(days % 7):
        has_weekday = days % 7 == weekday
        candidates = available_days[available_days % 7 == weekday][::-1]
        days_between = candidates - days[has_weekday, None]
        apart_in_year = np.abs((days_between + half_a_year) % _DAYS_PER_YEAR - half_a_year)
        if not (apart_in_year.min(axis=1, initial=np.inf) <= _MOST_DAYS_APART).all():
            return None
        stand_ins[has_weekday] = candidates[apart_in_year.argmin(axis=1)]
    return clock % DAY + DAY * stand_ins[day_of_time]
