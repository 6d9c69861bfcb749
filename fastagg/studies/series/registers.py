"""Recognises a meter's register, and turns its readings into the energy between them.

A *register* counts up, like an odometer. A column in kWh may be one, or may hold each interval's
own energy, and files rarely say which.
"""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..checks import Array
from ..files.zones import HOUR, clocks_may_change, describe_time
from .steps import Steps, is_repeat

_REGISTER_WORDS = re.compile(
    r"\bmeter\b|register|reading|cumul|kumul|counter|zahler|stand\b|standen|stallning|\bindex|"
    r"lettura|lectura|lifetime|today|"
    r"\b[12] 8 \d\b"  # the OBIS codes 1.8.0 and 2.8.0
)

# At an exchange both meters may be read at one time. That may happen so often, and in this share of
# the readings more.
_SIMULTANEOUS_READINGS = 2
_SIMULTANEOUS_SHARE = 0.01

# The signs of a register.
_MOST_FALLS_PER_RISE = 0.1  # it falls only at resets and exchanges, and by rounding
_HIGH_START_IN_RISES = 30  # a first value above so many usual rises was counted before the file
_FEWEST_RISES_TO_JUDGE = 3
_FEWEST_RISES_UNLIKE_A_LOAD = 12  # no load rises so often, by uneven amounts, with hardly a fall
_LEAST_UNEVENNESS = 0.1  # the range of the rises over their median; an even ramp may be made up

# Two series are the same energies if they agree so well at these percentiles.
_PERCENTILES_TO_COMPARE = (10, 50, 90)
_SAME_ENERGIES_TOLERANCE = 0.2

_JUMP_FACTOR = 100  # times the highest usual power: this is no load, but another meter's count
_FEWEST_INTERVALS_FOR_P99 = 200  # with fewer, the 99th percentile could be the jump itself

# Readings are said to be missing if they are this much further apart than usual, and this far.
_GAP_FACTOR = 3
_SHORTEST_GAP = 2 * HOUR


class _Readings(NamedTuple):
    """A register's readings in their true order."""

    time: Array  # like `Steps.start`
    clock: Array
    counts: Array


class _Movement(NamedTuple):
    rises: Array  # the size of each
    n_falls: int


def _readings(steps: Steps) -> _Readings:
    """Takes each step as a reading, and leaves out repeated rows and a logger's stray zeros."""
    time = steps.start
    clock = steps.clock
    if steps.states_ends:  # the register was read at the end of each interval
        time = time + np.nan_to_num(steps.length)
        clock = clock + np.nan_to_num(steps.length)
    rows = np.flatnonzero(~is_repeat(time, steps.values))
    rows = rows[_true_order(time[rows], clock[rows], steps.values[rows], steps.aware)]
    rows = rows[~_is_stray_zero(steps.values[rows])]
    return _Readings(time[rows], clock[rows], steps.values[rows])


def _true_order(time: Array, clock: Array, counts: Array, aware: bool) -> Array:
    """Sorts readings by time. With no zone, only their counts can order autumn's repeated hour."""
    if aware:
        return np.argsort(time, kind="stable")
    shares_its_time = pd.Series(time).duplicated(keep=False).to_numpy()
    is_in_repeated_hour = shares_its_time & clocks_may_change(clock)
    first_key = np.where(is_in_repeated_hour, time // HOUR * HOUR, time)
    second_key = np.where(is_in_repeated_hour, counts, 0.0)
    return np.lexsort((second_key, first_key))


def _is_stray_zero(counts: Array) -> Array:
    """Whether each count is a zero after which the register goes on from where it was."""
    nonzero = pd.Series(counts).replace(0, np.nan)
    return (nonzero.isna() & (nonzero.bfill() >= nonzero.ffill())).to_numpy()


def _movement(counts: Array) -> _Movement:
    changes = np.diff(counts)
    return _Movement(rises=changes[changes > 0], n_falls=int((changes < 0).sum()))


def is_register(steps: Steps, words: str) -> bool | None:
    """Whether a series of energies is a register. None means that it can be read either way.

    `words` are those of its name.
    """
    counts = _readings(steps).counts
    rises, n_falls = _movement(counts)
    if len(rises) == 0:
        return False
    is_named_so = bool(_REGISTER_WORDS.search(words))
    starts_high = bool(counts[0] > _HIGH_START_IN_RISES * np.median(rises))
    has_enough_rises = len(rises) >= _FEWEST_RISES_TO_JUDGE

    most_falls = _MOST_FALLS_PER_RISE * len(rises)
    if starts_high and has_enough_rises:  # then even a short file may hold one exchange
        most_falls = max(most_falls, 1)
    if n_falls > most_falls:
        # A net meter runs backwards while the site exports. It wanders like a random walk, whose
        # range is its usual step times the root of their number, far from zero.
        high_level = _HIGH_START_IN_RISES * np.ptp(counts) / len(counts) ** 0.5
        return is_named_so and bool(np.median(counts) > high_level)

    if not has_enough_rises:
        if not starts_high:
            return False
        return True if is_named_so else None

    rises_unevenly = np.ptp(rises) > _LEAST_UNEVENNESS * np.median(rises)
    is_unlike_a_load = len(rises) >= _FEWEST_RISES_UNLIKE_A_LOAD and rises_unevenly
    return True if is_named_so or starts_high or is_unlike_a_load else None


def is_register_beside(steps: Steps, registers: list[Steps]) -> bool:
    """Whether a series that proves nothing by itself is a register like the others in its file.

    An export that is mostly idle is such a series. It must hardly ever fall, and must not be just
    the energies by interval of one of those registers.
    """
    if not registers:
        return False
    rises, n_falls = _movement(_readings(steps).counts)
    if n_falls > max(_MOST_FALLS_PER_RISE * len(rises), 1):
        return False
    sizes = np.percentile(steps.values, _PERCENTILES_TO_COMPARE)
    for register in registers:
        register_sizes = np.percentile(to_energies(register).values, _PERCENTILES_TO_COMPARE)
        if np.allclose(sizes, register_sizes, rtol=_SAME_ENERGIES_TOLERANCE):
            return False
    return True


def to_energies(register: Steps) -> Steps:
    """Returns the energy between each reading of a register and the next.

    Where the count breaks, as at an exchange of the meter, the energy is estimated, and a note says
    so. If the readings make no intervals, the register is returned with a `conflict`.
    """
    time, clock, counts = _readings(register)
    seconds = np.diff(time)
    if not register.aware:  # in autumn the clock is put back between two readings
        is_put_back = (seconds <= 0) & clocks_may_change(clock[1:])
        seconds = np.where(is_put_back, seconds + HOUR, seconds)

    is_interval = seconds > 0
    most_simultaneous = _SIMULTANEOUS_READINGS + _SIMULTANEOUS_SHARE * len(is_interval)
    if not is_interval.any() or (~is_interval).sum() > most_simultaneous:
        conflict = register.conflict or "a register needs two readings or more"
        return replace(register, conflict=conflict)
    seconds = seconds[is_interval]
    start_clock = clock[:-1][is_interval]
    power = np.diff(counts)[is_interval] / seconds
    is_broken = _is_count_broken(power)
    energy = _mended_energy(power, seconds, is_broken, end_counts=counts[1:][is_interval])

    notes = list(register.notes)
    if is_broken.any():
        first_break = describe_time(start_clock[is_broken][0])
        notes.append(
            f"The count of {register.name!r} breaks in {is_broken.sum():,} intervals, first at "
            f"{first_break}, as when a meter is exchanged or reset. There "
            "it is taken to start from zero if that fits, and else the power beside it stands in."
        )
    is_gap = seconds > max(_GAP_FACTOR * np.median(seconds), _SHORTEST_GAP)
    if is_gap.any():
        first_gap = describe_time(start_clock[is_gap][0])
        notes.append(
            f"Readings are missing for up to {seconds.max() / HOUR:,.0f} h, first from "
            f"{first_gap}; the energy between two readings is spread evenly."
        )
    return replace(
        register,
        start=time[:-1][is_interval],
        length=seconds,
        clock=start_clock,
        values=energy,
        notes=tuple(notes),
        conflict="",
    )


def _is_count_broken(power: Array) -> Array:
    """Whether the count jumps in each interval, or falls although the meter is not a net meter."""
    sizes = np.abs(power[power != 0])
    highest_usual = 0.0
    if len(sizes):
        percentile = 99 if len(sizes) >= _FEWEST_INTERVALS_FOR_P99 else 90
        highest_usual = np.percentile(sizes, percentile, method="lower")
    jumps = np.abs(power) > _JUMP_FACTOR * highest_usual

    falls = power < 0
    is_net_meter = falls.sum() > 1 + _MOST_FALLS_PER_RISE * (power > 0).sum()
    return jumps if is_net_meter else jumps | falls


def _mended_energy(power: Array, seconds: Array, is_broken: Array, end_counts: Array) -> Array:
    """Returns each interval's energy, with an estimate where the count breaks.

    If the count after a break is small enough to have been used within that interval, the register
    is taken to have restarted from zero. Otherwise the mean of the powers on either side stands in.
    """
    known_power = pd.Series(np.where(is_broken, np.nan, power))
    either_side = pd.concat([known_power.ffill(), known_power.bfill()], axis=1)
    filled_power = either_side.mean(axis=1).fillna(0).to_numpy()  # unchanged where it is known
    restarts_from_zero = is_broken & (end_counts > 0) & (end_counts <= known_power.max() * seconds)
    return np.where(restarts_from_zero, end_counts, filled_power * seconds)
