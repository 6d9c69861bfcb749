"""The total load in the standard form: its tariff, its limits and its charges.

A slot's load is an unknown only where it matters, and the slot's *place* is the equation that makes
it the sum of the cells. A limit on one slot is that unknown's bound; any other is a row of its own.
A row that is all that matters of a load, as a peak's often is, shares the equation of that place.
"""

from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from ..game import Data
from ..limits import Limits
from ..prices import BlockPrices
from ..rows import Rows
from .builder import Builder, Span


class Loads(NamedTuple):
    """The first six have an entry for each slot."""

    places: Array  # -1 for none
    unknowns: Array
    lower: Array  # the unknown's bound
    price: Array  # what the cells pay themselves; the unknown's gradient is the rest
    slope: Array  # at the lower bound
    curved: Array  # whether a smooth tariff must be followed there
    # For each kink of a breakpoint that a load can cross.
    kink_slots: Array
    kinks: Array  # its unknown
    bends: Array  # (3, kinks): as in the kernels' `Tariff`


def add_loads(builder: Builder, data: Data, total: Span, nash: bool) -> Loads:
    """`total` is the span of each slot's total load."""
    limits, n_slots = data.limits, len(data.base)
    binds = _can_bind(limits, total)
    ceiling, names, factor = _ceilings(limits, binds, n_slots)
    rows = limits.rows.take(chosen := np.flatnonzero(binds))
    box, top = builder.around(total, high=ceiling), np.minimum(total.most, ceiling)
    if data.prices.curved:  # a root must not be asked for a load below the least
        box = box._replace(least=np.where(box.start > total.least, total.least, box.least))
        price, slope = data.prices.evaluate(np.zeros(n_slots))[0], np.zeros(n_slots)
        slot, edges, changes, matters = chosen[:0], price[:0], price[:0], total.most > total.least
    else:
        assert isinstance(data.prices, BlockPrices)
        price, _, slope = data.prices.evaluate(total.least)[:3]
        edges, changes = data.prices.breakpoints, np.diff(data.prices.slopes)
        slot, k = np.nonzero(
            (edges > total.least[:, None]) & (edges < top[:, None]) & (changes != 0)
        )
        edges, changes = edges[slot, k], changes[slot, k]
        matters = (slope > 0) & (total.most > total.least)
    curved = matters & data.prices.curved
    matters[slot] = matters[names >= 0] = True
    uses, (places, unknowns) = (
        np.bincount(rows.columns, None, n_slots),
        np.full((2, n_slots), -1, np.int32),
    )
    slots = np.flatnonzero(matters | (uses > 0))
    places[slots] = builder.equations(slots, builder.load, -data.base[slots])
    own = (rows.counts == 1)[rows.owners] & (rows.values > 0) & (uses[rows.columns] == 1)
    matters[rows.columns[~own]] = True
    slots = np.flatnonzero(matters)
    unknowns[slots] = builder.unknowns(
        box.at(slots), (slope * (box.least - total.least))[slots], slope[slots]
    )
    builder.link(places[slots], unknowns[slots], -1.0)
    held = names >= 0
    builder.limits.append((unknowns[held], names[held], factor[held], False, True))
    _add_rows(builder, limits, binds, (places, unknowns), total._replace(start=box.start))
    kinks = _add_kinks(builder, box.at(slot), edges, changes, nash)
    return Loads(places, unknowns, box.least, price, slope, curved, np.tile(slot, 1 + nash), *kinks)


def _add_kinks(
    builder: Builder, box: Span, edges: Array, changes: Array, nash: bool
) -> tuple[Array, Array]:
    """The load above each breakpoint; then, under Nash, how much of its change of slope counts."""
    if not len(edges):
        return np.zeros(0, np.int32), np.zeros((3, 0))
    widths, none, at = box.most - box.least, 0 * edges, edges - box.least
    start = np.maximum(box.start - edges, 0.0) + 0.1 * widths
    kinks = [builder.unknowns(Span(none, 2 * widths, start), 0.0, builder.price / builder.load)]
    if nash:
        kinks.append(builder.unknowns(Span(none, widths, 0.5 * widths)))
    bends = [(at, changes, none), (at, none, changes / widths)]
    return np.concatenate(kinks), np.hstack(bends[: 1 + nash])


def _can_bind(limits: Limits, total: Span) -> Array:
    """Of a peak's rows, only those can that may rise above all the others."""
    binds, peaks = limits.can_bind(total.least, total.most), limits.peaks
    if len(peaks.prices):
        least, most, _ = _spans(limits.rows.take(peaks.rows), total) - limits.high[peaks.rows]
        lowest, _ = peaks.levels(least)[peaks.owners], peaks.levels(most)
        highest = np.flatnonzero(least == lowest)
        binds[peaks.rows] = most > lowest
        binds[peaks.rows[highest[highest.searchsorted(peaks.starts)]]] = True
    return binds


def _ceilings(limits: Limits, binds: Array, n_slots: int) -> tuple[Array, Array, Array]:
    """Takes the upper limits on single slots out of `binds`.

    Returns each slot's lowest, the number of that limit or -1, and the factor of its multiplier.
    """
    single = binds & (limits.rows.counts == 1) & (limits.low == -np.inf)
    single[limits.peaks.rows] = False
    single[single] = limits.rows.values[limits.rows.starts[:-1][single]] > 0
    chosen, binds[single] = np.flatnonzero(single), False
    slots, values = (own[limits.rows.starts[chosen]] for own in limits.rows[1:])
    ceiling, names, factor = np.full(n_slots, np.inf), np.full(n_slots, -1), np.ones(n_slots)
    np.minimum.at(ceiling, slots, bounds := limits.high[chosen] / values)
    lowest = np.flatnonzero(bounds == ceiling[slots])[::-1]
    names[slots[lowest]], factor[slots[lowest]] = chosen[lowest], 1 / values[lowest]
    return ceiling, names, factor


def _spans(rows: Rows, total: Span) -> Array:
    """(3, rows) as a `Span`."""
    ends = rows.values * total.least[rows.columns], rows.values * total.most[rows.columns]
    return np.array(
        [rows.sums(np.minimum(*ends)), rows.sums(np.maximum(*ends)), rows.times(total.start)]
    )


def _add_rows(
    builder: Builder, limits: Limits, binds: Array, loads: tuple[Array, Array], total: Span
) -> None:
    """A row, scaled to unit length, is its slack unknown plus its peak, if it has one."""
    if not binds.any():
        return
    spans, last = _spans(limits.rows, total), limits.rows.last_columns()
    by_peak = _add_peaks(builder, limits, binds, spans, last)
    rows, (places, unknowns) = limits.rows.take(chosen := np.flatnonzero(binds)), loads
    lengths, last = rows.lengths(), last[chosen]
    lengths[lengths == 0] = 1.0
    rows, equations = rows.scaled(1 / lengths), places[last]
    apart = (unknowns[last] >= 0) | (rows.counts == 0)
    equations[apart] = builder.equations(last[apart], builder.load)
    own = apart[rows.owners]
    builder.link(equations[rows.owners[own]], unknowns[rows.columns[own]], rows.values[own])
    number = binds.cumsum() - 1
    for names, peaks, values in by_peak:
        builder.link(equations[number[names]], peaks, values / lengths[number[names]])
    low, high = limits.low[chosen] / lengths, limits.high[chosen] / lengths
    slacks = builder.limited(Span(*spans[:, chosen] / lengths), low, high, chosen, 1 / lengths)
    builder.link(equations, slacks, -1.0)


def _add_peaks(
    builder: Builder, limits: Limits, binds: Array, spans: Array, last: Array
) -> list[tuple[Array, Array, Any]]:
    """Returns the peaks' entries in the rows that bind, and adds their part to the rows' `spans`.

    A row that is a mere constant becomes its peak's bound, and leaves `binds`. A row of inputs gets
    the `last` slot of its latest input.
    """
    if not len((peaks := limits.peaks).prices):
        return []
    names, owners, links = peaks.rows, peaks.owners, peaks.links
    heights = np.array([peaks.levels(own) for own in spans.take(names, 1) - limits.high[names]])
    heights[1] += 0.1 * builder.load
    heights[2] += 0.2 * (heights[1] - heights[0])
    loadless = limits.rows.counts[names] == 0
    constant, floors = binds[names] & loadless & (links.counts == 0), -np.inf + heights[0]
    floors[owners[constant]], binds[names[constant]] = -limits.high[names[constant]], False
    unknowns = builder.unknowns(box := builder.around(Span(*heights), low=floors), peaks.prices)
    builder.limits.append((unknowns[owners[constant]], names[constant], -1.0, True, False))
    spans[:, names] -= np.array([box.most, box.least, box.start])[:, owners]
    own = binds[names]
    entries = [(names[own], unknowns[owners[own]], -1.0)]
    if peaks.inputs:
        spans[:, names] += [links.times(side) for side in box]
        users, times = names[links.owners], 1.0 * last[names] * ~loadless
        latest = links.only(np.diff(users, append=-1) != 0)
        peaks._replace(inputs=latest._replace(values=latest.values**0)).levels(times)
        last[names], own = times, binds[users]
        entries.append((users[own], unknowns[links.columns[own]], links.values[own]))
    return entries
