"""The market's limits and peaks in the standard form.

An upper limit on one slot is the bound of that slot's load. Any other limit is an equation, scaled
to unit length: its row of loads, less its peak if it has one, equals a slack between its bounds.
"""

from typing import NamedTuple

import numpy as np

from ..._interior.builder import Builder, Span
from ..arrays import Array
from ..market.limits import Limits
from ..rows import Rows

_PEAK_MARGIN = 0.1  # of the load: how far a peak's range reaches above the highest of its rows
_PEAK_START = 0.2  # of that range: how far above its rows a peak starts


class LoadUnknowns(NamedTuple):
    """The total loads as they stand in the form. Each has an entry for each slot."""

    places: Array  # the equation that sums the cells, or -1
    unknowns: Array  # -1 for a load that only one row needs
    span: Span


class Ceilings(NamedTuple):
    """The upper limits on single slots."""

    candidates: Array  # all such limits
    load: Array  # (T,) each slot's lowest, or inf
    limit: Array  # (T,) the row that sets it, or -1
    factor: Array  # (T,) from the multiplier of the load's bound to that of the row


class _Entries(NamedTuple):
    """Terms of peaks in the rows of the limits."""

    row: Array
    unknown: Array
    value: Array


def _row_spans(rows: Rows, total: Span) -> Span:
    """The least, the most and the first value of each row."""
    at_least = rows.values * total.least[rows.columns]
    at_most = rows.values * total.most[rows.columns]
    return Span(
        rows.sums(np.minimum(at_least, at_most)),
        rows.sums(np.maximum(at_least, at_most)),
        rows.times(total.start),
    )


def limits_that_can_bind(limits: Limits, total: Span) -> Array:
    """A mask of the rows. Of a peak's rows, only those can bind that may rise above the others."""
    can_bind = limits.can_bind(total.least, total.most)
    peaks = limits.peaks
    if not len(peaks.prices):
        return can_bind
    spans = _row_spans(limits.rows.take(peaks.rows), total)
    least = spans.least - limits.high[peaks.rows]
    most = spans.most - limits.high[peaks.rows]
    lowest_peak = peaks.levels(least)[peaks.owners]  # both calls add the rows' inputs in place
    peaks.levels(most)
    can_bind[peaks.rows] = most > lowest_peak
    # Each peak also keeps the first of the rows that hold it up at its lowest.
    holding = np.flatnonzero(least == lowest_peak)
    can_bind[peaks.rows[holding[holding.searchsorted(peaks.starts)]]] = True
    return can_bind


def ceilings_among(limits: Limits, can_bind: Array) -> Ceilings:
    rows = limits.rows
    is_single = can_bind & (rows.counts == 1) & (limits.low == -np.inf)
    is_single[limits.peaks.rows] = False
    single = np.flatnonzero(is_single)
    candidates = single[rows.values[rows.starts[single]] > 0]
    slots = rows.columns[rows.starts[candidates]]
    coefficients = rows.values[rows.starts[candidates]]
    bounds = limits.high[candidates] / coefficients

    n_slots = limits.n_places
    ceilings = Ceilings(
        candidates, np.full(n_slots, np.inf), np.full(n_slots, -1), np.ones(n_slots)
    )
    np.minimum.at(ceilings.load, slots, bounds)
    lowest = np.flatnonzero(bounds == ceilings.load[slots])[::-1]  # of equal ones, the first wins
    ceilings.limit[slots[lowest]] = candidates[lowest]
    ceilings.factor[slots[lowest]] = 1 / coefficients[lowest]
    return ceilings


def add_limit_rows(builder: Builder, limits: Limits, can_bind: Array, loads: LoadUnknowns) -> None:
    """Adds the peaks, and an equation for each other row that `can_bind`."""
    if not can_bind.any():
        return
    spans = _row_spans(limits.rows, loads.span)
    last_slots = limits.rows.last_columns()
    peak_entries = None
    if len(limits.peaks.prices):
        is_constant = _constant_rows(limits, can_bind)
        peak_unknowns, peak_spans = _add_peaks(builder, limits, spans, is_constant)
        can_bind = can_bind & ~is_constant
        spans = _less_peaks(limits, spans, peak_spans)
        last_slots = _last_slots_with_inputs(limits, last_slots)
        peak_entries = _peak_entries(limits, can_bind, peak_unknowns)

    chosen = np.flatnonzero(can_bind)
    lengths = limits.rows.take(chosen).lengths()
    lengths[lengths == 0] = 1.0
    rows = limits.rows.take(chosen).scaled(1 / lengths)
    equations = _add_equations(builder, rows, last_slots[chosen], loads)
    if peak_entries is not None:
        position = chosen.searchsorted(peak_entries.row)
        values = peak_entries.value / lengths[position]
        builder.link(equations[position], peak_entries.unknown, values)

    slack_spans = Span._make(side[chosen] / lengths for side in spans)
    low = limits.low[chosen] / lengths
    high = limits.high[chosen] / lengths
    builder.link(equations, builder.limited(slack_spans, low, high, chosen, 1 / lengths), -1.0)


def _add_equations(builder: Builder, rows: Rows, last_slots: Array, loads: LoadUnknowns) -> Array:
    """Each row's equation, with its loads in it. A load with no unknown lends its place."""
    equations = loads.places[last_slots]
    is_new = (loads.unknowns[last_slots] >= 0) | (rows.counts == 0)
    equations[is_new] = builder.equations(last_slots[is_new], builder.load)
    entries = is_new[rows.owners]
    unknowns = loads.unknowns[rows.columns[entries]]
    builder.link(equations[rows.owners[entries]], unknowns, rows.values[entries])
    return equations


def _constant_rows(limits: Limits, can_bind: Array) -> Array:
    """A mask of the peaks' rows that have neither a load nor an input, such as a least demand."""
    peaks = limits.peaks
    is_constant = np.zeros(len(can_bind), bool)
    is_constant[peaks.rows] = (limits.rows.counts[peaks.rows] == 0) & (peaks.links.counts == 0)
    return is_constant & can_bind


def _add_peaks(
    builder: Builder, limits: Limits, row_spans: Span, is_constant: Array
) -> tuple[Array, Span]:
    """Adds an unknown for each peak, with any constant row as its lower bound.

    Returns those unknowns and their bounds.
    """
    peaks = limits.peaks
    high = limits.high[peaks.rows]
    least, most, start = (peaks.levels(side[peaks.rows] - high) for side in row_spans)
    most = most + _PEAK_MARGIN * builder.load
    start = start + _PEAK_START * (most - least)

    constants = np.flatnonzero(is_constant[peaks.rows])
    owners = peaks.owners[constants]
    lower_bounds = np.full(len(peaks.prices), -np.inf)
    lower_bounds[owners] = -high[constants]
    box = builder.around(Span(least, most, start), low=lower_bounds)
    unknowns = builder.unknowns(box, peaks.prices)
    builder.limits.append((unknowns[owners], peaks.rows[constants], -1.0, True, False))
    return unknowns, box


def _less_peaks(limits: Limits, row_spans: Span, peak_spans: Span) -> Span:
    """The spans of the rows once each has lost its own peak, and gained its inputs."""
    peaks = limits.peaks
    spans = np.array(row_spans)
    opposite = np.array([peak_spans.most, peak_spans.least, peak_spans.start])
    spans[:, peaks.rows] -= opposite[:, peaks.owners]
    if peaks.inputs is not None:
        spans[:, peaks.rows] += [peaks.inputs.times(side) for side in peak_spans]
    return Span(*spans)


def _last_slots_with_inputs(limits: Limits, last_slots: Array) -> Array:
    """A row of inputs ends when the last of them does. That orders the elimination."""
    peaks = limits.peaks
    if peaks.inputs is None:
        return last_slots
    has_loads = limits.rows.counts[peaks.rows] > 0
    times = np.where(has_loads, last_slots[peaks.rows], 0.0)
    is_last_input = np.diff(peaks.inputs.owners, append=-1) != 0
    last_inputs = peaks.inputs.only(is_last_input)
    last_inputs = last_inputs._replace(values=np.ones(len(last_inputs.values)))
    peaks._replace(inputs=last_inputs).levels(times)  # each row gains its input's time in place
    with_inputs = last_slots.copy()
    with_inputs[peaks.rows] = times
    return with_inputs


def _peak_entries(limits: Limits, can_bind: Array, peak_unknowns: Array) -> _Entries:
    """In the rows that can bind: -1 for the row's own peak, and a factor for each input."""
    peaks = limits.peaks
    inputs = peaks.links
    rows = np.append(peaks.rows, peaks.rows[inputs.owners])
    unknowns = peak_unknowns[np.append(peaks.owners, inputs.columns)]
    values = np.append(np.full(len(peaks.rows), -1.0), inputs.values)
    kept = can_bind[rows]
    return _Entries(rows[kept], unknowns[kept], values[kept])
