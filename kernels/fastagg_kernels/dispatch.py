"""From an equilibrium's powers to powers that are zero or at least a minimum, slot by slot.

A cell is *high* if the equilibrium's power is at least its minimum, and *low* if it is less and not
zero. High cells keep about their power. The energy of a vehicle's low cells is spent at the
minimum, in as few runs as the limits allow. Slots that are still to come keep the equilibrium's
load, so every limit can be checked on the way. Where room is scarce, the most urgent goes first.
"""

from typing import NamedTuple

import numpy as np

from .compiler import Array, inline, inner, kernel, zero, zeros

# The columns of `cells`: the equilibrium's power, the most, the minimum, and the step.
GIVEN, UPPER, LEAST, STEP = range(4)
# The columns of `stays`: its first cell, their number, its first slot, its zone's first place.
START, LENGTH, FIRST, OFFSET = range(4)
# What a vehicle still needs. Over its later cells: the sum of the given and of the most powers; of
# the high ones their sum, their number and their room; and the minima of the low ones.
_LEFT, _GIVEN, _UPPER, _HIGH, _N_HIGH, _ROOM, _LOW, _SUMS = range(8)
# Claims, in their order. A vehicle MUST charge to finish at all, or to keep the LEAD that an
# earlier try showed it to need. It WANTS its given power. It may STAY on, or START, ahead of time.
# Last, it may FILL the room under a limit that has a price, or mend a limit from below.
_MUST, _LEAD, _WANTS, _STAY, _START, _FILL, _CLAIMS = range(7)
_OVERDUE = (
    2.0  # minima: a vehicle that is so far behind may raise a peak that is too low for anyone
)


class Vehicles(NamedTuple):
    """In the order of their urgency."""

    stays: Array
    counts: Array
    leads: Array  # how far each must be ahead of the equilibrium; -inf for no such rule
    arrivals: Array  # their numbers, by first slot and then by urgency
    cells: Array


class Limits(NamedTuple):
    by_place: tuple[Array, Array, Array]  # each place's rows and its factors in them
    slack: Array  # (2, rows) to the upper and to the lower bound
    peak_of: Array  # of each row, or -1
    priced: Array
    raised: Array  # each peak's rise
    spare: Array  # by slot: how much more load may come ahead of its time
    rounding: float


class Queues(NamedTuple):
    """For each claim, the vehicles that make it in this slot, and the powers that they ask for."""

    who: Array
    wishes: Array
    sizes: Array


@inline
def _add(limits: Limits, place: int, load: float) -> None:
    starts, rows, factors = limits.by_place
    for at in range(starts[place], starts[place + 1]):
        i, change = rows[at], factors[at] * load
        limits.slack[0, i] -= change
        limits.slack[1, i] += change
        if limits.peak_of[i] >= 0 and load > 0.0 and change > 0.0:
            peak = limits.peak_of[i]
            limits.raised[peak] = max(limits.raised[peak], -limits.slack[0, i])


@inline
def _room(limits: Limits, place: int, past_peaks: bool) -> float:
    (starts, rows, factors), room = limits.by_place, np.inf
    for at in range(starts[place], starts[place + 1]):
        i, peak = rows[at], limits.peak_of[rows[at]]
        if factors[at] != 0.0 and not (past_peaks and peak >= 0):
            slack = limits.slack[int(factors[at] < 0.0), i]
            room = min(
                room, (slack + (limits.raised[peak] if peak >= 0 else 0.0)) / abs(factors[at])
            )
    return room + limits.rounding


@inline
def _wasted(limits: Limits, place: int) -> tuple[bool, float]:
    """Whether room here has a price; and the load that a limit from below lacks."""
    (starts, rows, factors), priced, lacking = limits.by_place, False, 0.0
    for at in range(starts[place], starts[place + 1]):
        if factors[at] != 0.0:
            priced |= limits.priced[rows[at]] and factors[at] > 0.0
            lacking = max(
                lacking, -limits.slack[int(factors[at] > 0.0), rows[at]] / abs(factors[at])
            )
    return priced, lacking


@inline
def _count(cells: Array, k: int, sums: Array, n: int, sign: float) -> None:
    given, upper, least = cells[k, GIVEN], cells[k, UPPER], cells[k, LEAST]
    sums[n, _GIVEN] += sign * given
    sums[n, _UPPER] += sign * upper
    if given >= least and given > 0.0:
        sums[n, _HIGH] += sign * given
        sums[n, _N_HIGH] += sign
        sums[n, _ROOM] += sign * (upper - given)
    elif given > 0.0:
        sums[n, _LOW] += sign * least


@inline
def _wishes(
    cells: Array, k: int, sums: Array, n: int, lead: float, tiny: float
) -> tuple[float, float, float, float]:
    """The power that a vehicle asks for, or zero: under each claim up to _WANTS, and early."""
    given, least, left = cells[k, GIVEN], cells[k, LEAST], sums[n, _LEFT]
    must, ahead = left - sums[n, _UPPER], left - (sums[n, _GIVEN] - lead)
    must, ahead = max(must, least) * (must > tiny), max(ahead, least) * (ahead > tiny)
    high = given >= least and given > 0.0
    budget, later = left - sums[n, _HIGH] - given * high, sums[n, _LOW]  # for the low cells
    absorbed = min(0.5 * least, sums[n, _ROOM]) + tiny
    if high:
        error = max(budget - later, 0.0) + min(budget, 0.0)
        wants = max(given + error / (sums[n, _N_HIGH] + 1.0), least)
    elif given > 0.0:
        wants = max(budget * least / (later + least), least) * (budget > later + absorbed)
    else:
        wants = max(left, least) * (sums[n, _GIVEN] <= tiny)
    return must, ahead, wants, least * (given > 0.0 and budget > absorbed)


@inline
def _ask(queues: Queues, claim: int, n: int, wish: float) -> None:
    at = queues.sizes[claim]
    queues.who[claim, at], queues.wishes[claim, at] = n, wish
    queues.sizes[claim] = at + (wish > 0.0)


@inner
def _serve(
    vehicles: Vehicles, limits: Limits, queues: Queues, time: int, sums: Array, powers: Array
) -> None:
    """Grants the claims in one slot, and empties the queues."""
    (stays, counts, _, _, cells), slot = vehicles, time % len(limits.spare)
    idle = True
    for claim in range(_CLAIMS):
        early = _STAY <= claim <= _START
        for turn in range(queues.sizes[claim]):
            n, wish = queues.who[claim, turn], queues.wishes[claim, turn]
            k, place = stays[n, START] + time - stays[n, FIRST], stays[n, OFFSET] + slot
            count, now, least, step = counts[n], powers[k], cells[k, LEAST], cells[k, STEP]
            if claim == _FILL:
                priced, lacking = _wasted(limits, place)
                wish = (cells[k, GIVEN] + least) * (priced and (now > 0.0 or cells[k, GIVEN] > 0.0))
                if lacking > limits.rounding:
                    wish = max(wish, now + lacking / count, least)
            if wish <= now or early and now > 0.0:
                continue
            tiny, left = limits.rounding / count, sums[n, _LEFT]
            most = min(cells[k, UPPER], left)
            if now >= most - tiny or wish <= now + tiny:
                continue
            if step > 0.0:
                wish = step * np.ceil(wish / step - (0.5 if claim == _WANTS else 1e-9))
            room = _room(limits, place, claim < _WANTS)
            if early:
                room = min(room, limits.spare[slot] + 0.5 * count * least)
            behind = left - sums[n, _HIGH] - sums[n, _LOW] > _OVERDUE * least
            if claim == _WANTS and behind and idle and room < count * least:
                room = min(_room(limits, place, True), count * least + limits.rounding)
            power = min(wish, most, now + room / count)
            if power >= most - tiny:
                power = most
            elif step > 0.0:
                power = step * np.floor(power / step + 1e-9)
            if power > now and (power >= least - tiny or power == left):
                powers[k] = power = power if power == left else max(power, least)
                _add(limits, place, count * (power - now))
                idle = False
                limits.spare[slot] -= count * (power - now)
        queues.sizes[claim] = 0


@inline
def _enter(
    vehicles: Vehicles,
    limits: Limits,
    queues: Queues,
    n: int,
    time: int,
    sums: Array,
    powers: Array,
) -> bool:
    """Takes a vehicle's given load out of this slot, and queues its claims. False if it is done."""
    (stays, counts, leads, _, cells), slot = vehicles, time % len(limits.spare)
    k = stays[n, START] + time - stays[n, FIRST]
    last = powers[k - 1] if time > stays[n, FIRST] else 0.0
    sums[n, _LEFT] -= last
    busy = max(sums[n, _LEFT], sums[n, _GIVEN]) * counts[n] > limits.rounding
    if time >= stays[n, FIRST] + stays[n, LENGTH] or not busy:
        return False
    _count(cells, k, sums, n, -1.0)
    if cells[k, GIVEN] > 0.0:
        _add(limits, stays[n, OFFSET] + slot, -counts[n] * cells[k, GIVEN])
        limits.spare[slot] += counts[n] * cells[k, GIVEN]
    wishes = _wishes(cells, k, sums, n, leads[n], limits.rounding / counts[n])
    for claim in range(_STAY):
        _ask(queues, claim, n, wishes[claim])
    _ask(queues, _START - (last > 0.0), n, wishes[_STAY])
    _ask(queues, zero() + _FILL, n, 1.0)  # that wish follows from the room that is left
    return True


@inner
def _sweep(
    vehicles: Vehicles, limits: Limits, queues: Queues, lists: Array, sums: Array, powers: Array
) -> None:
    (stays, _, _, arrivals, cells), n_present, come = vehicles, zero(), zero()
    for n in range(len(stays)):
        for k in range(stays[n, START], stays[n, START] + stays[n, LENGTH]):
            _count(cells, k, sums, n, 1.0)
        sums[n, _LEFT] = sums[n, _GIVEN]
    for time in range(2 * len(limits.spare)):
        earlier, present, kept, size = lists[time % 2], lists[1 - time % 2], zero(), zero()
        while True:  # merges the newcomers in, and lets go of those who have left or are done
            new = come < len(arrivals) and stays[arrivals[come], FIRST] == time
            if new and (kept == n_present or arrivals[come] < earlier[kept]):
                n, come = arrivals[come], come + 1
            elif kept < n_present:
                n, kept = earlier[kept], kept + 1
            else:
                break
            if _enter(vehicles, limits, queues, n, time, sums, powers):
                present[size], size = n, size + 1
        n_present = size
        _serve(vehicles, limits, queues, time, sums, powers)


@kernel
def sweep(vehicles: Vehicles, limits: Limits, powers: Array) -> Array:
    """Fills in the `powers`, which are zero. Returns what each vehicle still lacks."""
    counts, room = vehicles.counts, (_CLAIMS, len(vehicles.counts) + 1)
    sums, lacking = zeros((len(counts), _SUMS)), np.empty(len(counts))
    queues = Queues(np.empty(room, np.int64), zeros(room), np.zeros(_CLAIMS, np.int64))
    _sweep(vehicles, limits, queues, np.empty((2, len(counts)), np.int64), sums, powers)
    for n in range(len(counts)):
        lacking[n] = sums[n, _LEFT] * (sums[n, _LEFT] * counts[n] > 10 * limits.rounding)
    return lacking
