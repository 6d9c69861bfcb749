"""Bound tightening (Andersen and Andersen, 1995) on players' balances.

A balance is sum of a * v = b, with each v between bounds. Its *room* is how far b lies above the
least that the sum can be. No term can rise above its own least by more than that, and likewise from
the other side. A bound is drawn in to twice that distance, so that it is finite and never binds.
"""

import numpy as np

from ..compiler import Array, inner, kernel, zeros

# The kinds of balance. An EXACT one is left alone if it cannot be met, for the method to prove
# that. A NEED is moved to what can be met. One that MAY_GO_SHORT can also be met by a smaller sum.
EXACT, NEED, MAY_GO_SHORT = range(3)

_ROUNDING = 1e-14  # of the terms of a balance: less room than this is none


@inner
def _add_extremes(
    entries: tuple[Array, Array, Array], if_positive: Array, if_negative: Array, sums: Array
) -> None:
    """Adds each term to its balance's sum, at the bound that its coefficient's sign selects."""
    balance, unknown, coefficient = entries
    for k in range(len(balance)):
        if coefficient[k] > 0.0:
            sums[balance[k]] += coefficient[k] * if_positive[unknown[k]]
        elif coefficient[k] < 0.0:
            sums[balance[k]] += coefficient[k] * if_negative[unknown[k]]


@inner
def _limit_terms(
    entries: tuple[Array, Array, Array], sign: float, room: Array, lower: Array, upper: Array
) -> None:
    """Keeps each term, times `sign`, within twice its balance's room of its least."""
    balance, unknown, coefficient = entries
    for k in range(len(balance)):
        i = unknown[k]
        width = 2.0 * room[balance[k]] / abs(coefficient[k])
        if not 0.0 <= width < np.inf:
            continue
        if sign * coefficient[k] > 0.0:
            upper[i] = min(upper[i], lower[i] + width)
        else:
            lower[i] = max(lower[i], upper[i] - width)


@inner
def _settled(room: float, rounding: float, kind: int) -> float:
    """A balance's room without its rounding. A need always has some point that meets it."""
    if abs(room) <= rounding or (room < 0.0 and kind != EXACT):
        return 0.0
    return room


@kernel
def draw_in(
    balance: Array,
    unknown: Array,
    coefficient: Array,
    kinds: Array,
    right_side: Array,
    lower: Array,
    upper: Array,
    start: Array,
) -> Array:
    """Changes the last four arguments, and returns each balance's room.

    The first three are the balances' entries. A `start` of NaN becomes the point at which all terms
    of its first balance are filled to the same share, or else the middle of its range.
    """
    entries = (balance, unknown, coefficient)
    n_balances = len(right_side)
    rounding = zeros(n_balances)
    for k in range(len(balance)):
        rounding[balance[k]] += _ROUNDING * abs(coefficient[k] * lower[unknown[k]])

    room = zeros(n_balances)
    _add_extremes(entries, lower, upper, room)
    for j in range(n_balances):
        rounding[j] += _ROUNDING * abs(right_side[j])
        room[j] = _settled(right_side[j] - room[j], rounding[j], kinds[j])
    _limit_terms(entries, 1.0, room, lower, upper)

    spare = zeros(n_balances)
    _add_extremes(entries, upper, lower, spare)
    for j in range(n_balances):
        if kinds[j] == MAY_GO_SHORT:
            spare[j] = np.inf
        else:
            spare[j] = _settled(spare[j] - right_side[j], rounding[j], kinds[j])
    _limit_terms(entries, -1.0, spare, lower, upper)

    least = zeros(n_balances)
    most = zeros(n_balances)
    _add_extremes(entries, lower, upper, least)
    _add_extremes(entries, upper, lower, most)
    share = zeros(n_balances)
    for j in range(n_balances):
        reachable = min(max(right_side[j], least[j]), most[j])
        if kinds[j] != EXACT:
            right_side[j] = reachable
        room[j] = reachable - least[j]
        share[j] = room[j] / (most[j] - least[j]) if most[j] > least[j] else 0.0

    for k in range(len(balance)):
        i = unknown[k]
        if np.isnan(start[i]):
            filled = share[balance[k]] if coefficient[k] > 0.0 else 1.0 - share[balance[k]]
            start[i] = lower[i] + filled * (upper[i] - lower[i])
    for i in range(len(start)):
        if np.isnan(start[i]):
            start[i] = 0.5 * (lower[i] + upper[i])
    return room
