"""The total load in the standard form, with the tariff's polylines.

A slot's load is an unknown only where it matters, and the slot's *place* is the equation that makes
it the sum of the cells. Along a polyline, the load's gradient is the price:

    its first block    is the unknown's cost and curvature;
    a change of slope  adds a *kink*, an unknown that is the load above the breakpoint;
    a jump             adds a row that splits the load at the breakpoint, and prices the part above.
"""

from typing import NamedTuple

import numpy as np

from ..._interior.builder import Builder, Span
from ..arrays import Array
from ..market.market import Market
from ..market.polylines import Polylines
from .limit_rows import LoadUnknowns, add_limit_rows, ceilings_among, limits_that_can_bind

_KINK_START = 0.1  # of the load's range: how far a kink starts above where it would be


class Loads(NamedTuple):
    # For each slot.
    places: Array  # its equation, or -1
    unknowns: Array  # its total load, or -1
    lower: Array  # that unknown's bound
    price: Array  # what the cells pay themselves; the unknown's gradient is the rest
    slope: Array  # at the lower bound
    is_smooth: Array  # whether a smooth curve must be followed there
    # For each kink.
    kink_slots: Array
    kinks: Array  # its unknown
    bends: Array  # (3, kinks) as in the kernels' `Tariff`


class _Breakpoints(NamedTuple):
    """Those that a load can cross."""

    slot: Array
    load: Array
    change: Array  # of the slope, or of the price


_NO_BREAKPOINTS = _Breakpoints(np.zeros(0, np.int64), np.zeros(0), np.zeros(0))


def add_loads(builder: Builder, market: Market, total: Span, nash: bool) -> Loads:
    """Adds the loads, the tariff and the limits. `total` is the span of each slot's total load."""
    n_slots = market.n_slots
    can_bind = limits_that_can_bind(market.limits, total)
    ceilings = ceilings_among(market.limits, can_bind)
    can_bind[ceilings.candidates] = False
    box = builder.around(total, high=ceilings.load)
    can_move = total.most > total.least

    curves = market.tariff
    if isinstance(curves, Polylines):
        price, _, slope = curves.at(total.least)
        highest = np.minimum(total.most, ceilings.load)
        bends = _bends(curves, total.least, highest)
        jumps = _jumps(curves, total.least, highest)
        is_smooth = np.zeros(n_slots, bool)
    else:
        # A root must not be asked for its price at a load below the least.
        box = box._replace(least=np.where(box.start > total.least, total.least, box.least))
        price = curves.at(np.zeros(n_slots)).price
        slope = np.zeros(n_slots)
        bends = jumps = _NO_BREAKPOINTS
        is_smooth = can_move

    has_ceiling = ceilings.limit >= 0
    matters = is_smooth | (can_move & (slope > 0)) | has_ceiling
    matters[bends.slot] = True
    matters[jumps.slot] = True
    has_place, has_unknown = _what_rows_need(market, can_bind, matters)

    places = np.full(n_slots, -1, np.int32)
    slots = np.flatnonzero(has_place)
    places[slots] = builder.equations(slots, builder.load, -market.base_load[slots])
    unknowns = np.full(n_slots, -1, np.int32)
    slots = np.flatnonzero(has_unknown)
    cost = slope * (box.least - total.least)
    unknowns[slots] = builder.unknowns(box.at(slots), cost[slots], slope[slots])
    builder.link(places[slots], unknowns[slots], -1.0)
    limit = ceilings.limit[has_ceiling]
    builder.limits.append((unknowns[has_ceiling], limit, ceilings.factor[has_ceiling], False, True))

    loads = LoadUnknowns(places, unknowns, total._replace(start=box.start))
    add_limit_rows(builder, market.limits, can_bind, loads)
    _add_jumps(builder, box.at(jumps.slot), unknowns[jumps.slot], jumps)
    kinks, kernel_bends = _add_kinks(builder, box.at(bends.slot), bends, nash)
    kink_slots = np.tile(bends.slot, 2) if nash else bends.slot
    return Loads(
        places, unknowns, box.least, price, slope, is_smooth, kink_slots, kinks, kernel_bends
    )


def _bends(curves: Polylines, lowest: Array, highest: Array) -> _Breakpoints:
    """The changes of slope between these loads."""
    if curves.is_affine:
        return _NO_BREAKPOINTS
    changes = np.diff(curves.slopes)
    inside = (curves.breakpoints > lowest[:, None]) & (curves.breakpoints < highest[:, None])
    slot, k = np.nonzero(inside & (changes != 0))
    return _Breakpoints(slot, curves.breakpoints[slot, k], changes[slot, k])


def _jumps(curves: Polylines, lowest: Array, highest: Array) -> _Breakpoints:
    """The jumps between these loads. The price at `lowest` is below a jump that lies there."""
    if curves.jumps is None:
        return _NO_BREAKPOINTS
    inside = (curves.breakpoints >= lowest[:, None]) & (curves.breakpoints < highest[:, None])
    slot, k = np.nonzero(inside & (curves.jumps > 0))
    return _Breakpoints(slot, curves.breakpoints[slot, k], curves.jumps[slot, k])


def _what_rows_need(market: Market, can_bind: Array, matters: Array) -> tuple[Array, Array]:
    """Which slots need a place, and which need an unknown, given those whose load `matters`.

    A row that is a multiple of one load, and all that matters of that load, needs no unknown for
    it. It shares the equation of the place. The rows of a peak are often such.
    """
    rows = market.limits.rows.take(np.flatnonzero(can_bind))
    uses = np.bincount(rows.columns, minlength=market.n_slots)
    shares_place = (rows.counts == 1)[rows.owners] & (rows.values > 0) & (uses[rows.columns] == 1)
    has_unknown = matters.copy()
    has_unknown[rows.columns[~shares_place]] = True
    return matters | (uses > 0), has_unknown


def _add_jumps(builder: Builder, box: Span, loads: Array, jumps: _Breakpoints) -> None:
    """load = breakpoint + above - below, where each unit `above` costs the jump.

    `loads` has the unknown of each jump's slot, and `box` its bounds.
    """
    if not len(loads):
        return
    equations = builder.equations(jumps.slot, builder.load, jumps.load)
    builder.link(equations, loads, 1.0)
    width = box.most - box.least
    for sign, cost in ((1.0, jumps.change), (-1.0, 0.0)):
        start = np.maximum(sign * (box.start - jumps.load), 0.0) + _KINK_START * width
        part = builder.unknowns(Span(np.zeros(len(loads)), 2 * width, start), cost)
        builder.link(equations, part, -sign)


def _add_kinks(builder: Builder, box: Span, bends: _Breakpoints, nash: bool) -> tuple[Array, Array]:
    """The load above each breakpoint; then, under Nash, how much of its change of slope counts.

    Returns those unknowns, and their columns of the kernels' `Tariff.bends`.
    """
    if not len(bends.slot):
        return np.zeros(0, np.int32), np.zeros((3, 0))
    width = box.most - box.least
    zeros = np.zeros(len(width))
    above_bound = bends.load - box.least
    start = np.maximum(box.start - bends.load, 0.0) + _KINK_START * width
    excess = builder.unknowns(Span(zeros, 2 * width, start), 0.0, builder.price / builder.load)
    of_excess = np.array([above_bound, bends.change, zeros])
    if not nash:
        return excess, of_excess
    theta = builder.unknowns(Span(zeros, width, 0.5 * width))  # in units of load, like all others
    of_theta = np.array([above_bound, zeros, bends.change / width])
    return np.append(excess, theta), np.hstack([of_excess, of_theta])
