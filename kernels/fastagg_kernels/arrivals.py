"""The arrivals of a simulation that disturb no one, and so need no new plan.

Where the price does not depend on the load, a newcomer can charge as it would alone. The plan in
force stays an equilibrium with it, if it draws nothing where a limit has a price and breaks none.
"""

from typing import NamedTuple

import numpy as np

from .compiler import Array, inner, kernel
from .newton.rows import Rows, row_times


class Newcomers(NamedTuple):
    """The players in the order of arrival. Those of arrival k begin at `starts[k]`."""

    starts: Array
    stays: Array  # (3, players): the first slot, the one after the last, and where its cells are
    counts: Array
    alone: Array  # each cell's power with no limits; NaN for a player who may discharge
    lower: Array


class Limits(NamedTuple):
    rows: Rows
    by_slot: Rows
    bounds: Array  # (2, rows)
    peak_of: Array  # of each row, or -1
    peak_rows: Array
    peak_starts: Array


@inner
def _peak(limits: Limits, peak: int, total: Array) -> float:
    level = -np.inf
    for i in limits.peak_rows[limits.peak_starts[peak] : limits.peak_starts[peak + 1]]:
        level = max(level, row_times(limits.rows, i, total) - limits.bounds[1, i])
    return level


@inner
def _fits(limits: Limits, t: int, loads: tuple[Array, Array], prices: Array, peaks: Array) -> bool:
    """Whether the rows of slot t take the added load. `prices` are their multipliers."""
    (starts, rows, _), (total, added) = limits.by_slot, loads
    for i in rows[starts[t] : starts[t + 1]]:
        more, high, peak = row_times(limits.rows, i, added), limits.bounds[1, i], limits.peak_of[i]
        if peak >= 0:
            if np.isnan(peaks[peak]):
                peaks[peak] = _peak(limits, peak, total)
            high += peaks[peak]
        holds = limits.bounds[0, i] <= row_times(limits.rows, i, total) + more <= high
        if not (holds if prices[i] == 0.0 else more == 0.0):
            return False
    return True


@kernel
def admit(
    newcomers: Newcomers,
    limits: Limits,
    multipliers: Array,
    plan: tuple[Array, Array, Array, Array, Array],
    span: tuple[int, int, int],
) -> int:
    """Adds arrivals to the plan. Returns the first one that needs a new plan.

    `plan` is the cells' powers; by slot the players' load, the total load and the shadow price; and
    zeros for scratch. `span` is the first arrival, the one after the last, and the plan's end.
    """
    (starts, stays, counts, alone, lower), (power, load, total, shadow, added) = newcomers, plan
    peaks = np.empty(len(limits.peak_starts))
    for peak in range(len(peaks)):
        peaks[peak] = np.nan
    for arrival in range(span[0], span[1]):
        first = end = stays[0, starts[arrival]]
        content = True
        for n in range(starts[arrival], starts[arrival + 1]):
            end = max(end, stays[1, n])
            for t in range(first, stays[1, n]):
                x, least = alone[stays[2, n] + t], lower[stays[2, n] + t]
                content &= x >= 0.0 and (shadow[t] == 0.0 or (shadow[t] > 0.0 and x == least))
                added[t] += counts[n] * x
        for t in range(first, end):
            content = content and _fits(limits, t, (total, added), multipliers, peaks)
        content &= end <= span[2]
        for t in range(first, end):
            more, added[t] = added[t] if content else 0.0, 0.0
            load[t], total[t] = load[t] + more, total[t] + more
        if not content:
            return arrival
        for n in range(starts[arrival], starts[arrival + 1]):
            for at in range(stays[2, n] + first, stays[2, n] + stays[1, n]):
                power[at] = alone[at]
    return span[1]
