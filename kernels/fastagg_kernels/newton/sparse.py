"""The sparse master problem: the same as the dense one, for a Jacobian that is given as groups.

Each round solves for the free rows on their current segments, and stops any row at the knot that it
would cross. The first, *bold* rounds do that for all parts at once, and release the rows that the
whole step would have broken, as in the primal-dual active-set method (Hintermueller, Ito and
Kunisch, 2002). That nearly always ends within a few rounds, but may cycle. Later rounds are
Bertsekas's projected Newton method, part by part: every step is an ascent, and rows are released
only at a maximum.

The places after the true ones are peaks. A peak's rows must share its price exactly, and its load
is the multiplier of that equation.
"""

from typing import NamedTuple

import numpy as np

from ..compiler import Array, allocating, inline, inner, zero
from .assembly import newton_direction
from .curves import (
    LOAD,
    MOST_WORK,
    NOISE,
    OWN_DAMPING,
    PAID,
    PINNED,
    RIDGE,
    arrive,
    come_back,
    compliance,
    fill_levels,
    is_constant,
    is_within,
    reach,
)
from .parts import Graph, Part, grow, push
from .rows import Rows, transpose

# B; its live rows by places; the rows' order, with each one's turn in it; and masks of the live
# rows, whose prices can move, and of their places.
Matrix = tuple[Rows, Rows, tuple[Array, Array], Array, Array]

_BOLD_ROUNDS = 12
_WILD = (
    1e6  # a load swing of this many excesses, as along dependent limits, would leave its rounding
)
_BACKTRACK = 0.3
_ASCENT = 0.1  # of the gain that the slope promises

# What is due for a row in the next round: nothing; a look; a solve; a solve, with no release.
_IDLE, _LOOK, _SOLVE, _HOLD = range(4)


class _State(NamedTuple):
    loads: Array
    levels: Array
    ends: Array
    damping: float
    # For each row.
    step: Array
    excess: Array
    own: Array  # its compliance and its ridge
    stiffness: Array  # its diagonal of B (D + damping) B'
    segments: Array
    due: Array
    rank: Array
    # For each place.
    load: Array
    change: Array
    moved: Array  # B' step
    price: Array  # scratch for `push`
    fall: Array
    unstopped: Array  # how much higher the load would be, had the last bold step met no knot
    unpaid: Array  # for each peak


@inline
def _is_slack(graph: Graph, state: _State, i: int) -> bool:
    """Whether a row is a limit with no price and with room to spare, as most are."""
    (starts, places, values), value = graph.rows, 0.0
    if not (state.ends[i, 1] == 0.0 == state.step[i] == state.levels[i, 0] == state.levels[i, -1]):
        return False
    for at in range(starts[i], starts[i + 1]):
        value += values[at] * (state.load[places[at]] + state.change[places[at]])
    return is_within(state.loads[i], state.ends[i], value)


@inner
def _examine(graph: Graph, state: _State, enough: float, any_excess: bool, seeds: Array) -> int:
    """Sets the excess and the segment of each row that is due, and lists those that must move."""
    (starts, places, values), n_seeds = graph.rows, zero()
    loads, levels, ends, damping, steps, excesses, own, stiffness, segments, due = state[:10]
    diagonal, load, changes, moved = graph.diagonal, state.load, state.change, state.moved
    for i in range(len(due)):
        if due[i] == _IDLE:
            continue
        if is_constant(levels[i], ends[i]):
            due[i] = _IDLE
            continue
        if due[i] == _LOOK and segments[i] == PINNED and _is_slack(graph, state, i):
            due[i] = _IDLE
            continue
        value = change = terms = other = 0.0
        magnitude = damping
        for at in range(starts[i], starts[i + 1]):
            place, entry = places[at], values[at]
            d = diagonal[place] if place < len(diagonal) else 0.0
            value, change = value + entry * load[place], change + entry * changes[place]
            terms += abs(entry) * (abs(load[place]) + d * abs(moved[place]))
            magnitude, other = magnitude + entry * entry * d, other + entry * state.unstopped[place]
        extra = RIDGE * magnitude + OWN_DAMPING * damping
        below, above, least, most = reach(loads[i], levels[i], ends[i], steps[i])
        value += change - extra * steps[i]
        excess = value - min(max(value, least), most)
        segment = above if excess > 0.0 else below
        felt = abs(excess) > max(enough, NOISE * terms)
        held = due[i] == _HOLD or (excess + other) * excess < 0.0
        if above > below and (held and segments[i] == PINNED or not felt):
            segment, due[i] = PINNED, _LOOK if held else _IDLE
        else:
            own[i] = compliance(loads[i], levels[i], ends[i], segment) + extra
            stiffness[i] = magnitude
            if felt and (any_excess or segment != segments[i]) or due[i] >= _SOLVE:
                seeds[n_seeds] = i
                n_seeds += 1
            due[i] = _IDLE
        segments[i], excesses[i] = segment, excess
    return n_seeds


@inline
def _is_sloped(loads: Array, levels: Array, ends: Array, segment: int) -> bool:
    """Neither flat nor vertical. A segment of no length, whose compliance is NaN, counts too."""
    own = compliance(loads, levels, ends, segment)
    return own != 0.0 and own != np.inf


@inline
def _segment_ends(state: _State, i: int, bold: bool) -> tuple[float, float]:
    """A bold step goes on over the knots at which only a tariff's slope changes."""
    levels, loads, ends, first = state.levels[i], state.loads[i], state.ends[i], state.segments[i]
    last, n = first, len(levels)
    straight = loads[0] == loads[n - 1] and levels[0] == levels[n - 1] and ends[0] == ends[1]
    if straight or bold and _is_sloped(loads, levels, ends, first):
        while first > 0 and _is_sloped(loads, levels, ends, first - 1):
            first -= 1
        while last < n and _is_sloped(loads, levels, ends, last + 1):
            last += 1
    return levels[first - 1] if first > 0 else -np.inf, levels[last] if last < n else np.inf


@inner
def _keep_paid(graph: Graph, state: _State, peak: int, length: float, move: Array) -> bool:
    """Where a peak's falling rows were stopped, its rising ones rise less; False if they cannot."""
    (starts, rows, _), rank, rise = graph.columns, state.rank, 0.0
    room = length * state.unpaid[peak - len(graph.diagonal)]
    for i in rows[starts[peak] : starts[peak + 1]]:
        if rank[i] >= 0:
            rise, room = rise + max(move[rank[i]], 0.0), room - min(move[rank[i]], 0.0)
    for i in rows[starts[peak] : starts[peak + 1]]:
        if rank[i] >= 0 and move[rank[i]] > 0.0:
            move[rank[i]] *= room / rise
    return room >= 0.0


@inner
def _advance(
    graph: Graph, state: _State, part: Part, peaks: Array, direction: Array, bold: bool, move: Array
) -> bool:
    """Moves along the direction, as far as that ascends. Returns whether a row met a knot."""
    n, step = len(part.rows), state.step
    nearest = 1.0
    for k in range(n):
        low, high = _segment_ends(state, part.rows[k], bold)
        at = step[part.rows[k]]
        if not low <= at + direction[k] <= high:
            nearest = min(nearest, ((high if direction[k] > 0.0 else low) - at) / direction[k])
    if bold and nearest < 1.0:
        push(graph, part, direction, state.price, state.unstopped)
    length = 1.0
    while True:
        rise = bend = 0.0
        for k in range(n):
            i = part.rows[k]
            low, high = _segment_ends(state, i, bold)
            move[k] = min(max(length * direction[k], low - step[i]), high - step[i])
        for peak in peaks[: len(peaks) * (length > nearest and not bold)]:
            rise += 0.0 if _keep_paid(graph, state, peak, length, move) else -np.inf
        for k in range(n):
            i = part.rows[k]
            rise, bend = rise + state.excess[i] * move[k], bend + state.own[i] * move[k] * move[k]
        bend += push(graph, part, move, state.price, state.fall)
        if bold or length <= nearest or 0.0 < 0.5 * bend <= (1.0 - _ASCENT) * rise:
            break
        length = max(_BACKTRACK * length, nearest) if length > 1e-4 else nearest
    for k in range(n):
        i = part.rows[k]
        low, high = _segment_ends(state, i, bold)
        edge = high if direction[k] > 0.0 else low
        met = direction[k] != 0.0 and (edge - step[i]) / direction[k] <= length
        step[i] = edge if met else step[i] + move[k]
        if met:
            state.segments[i], state.due[i] = PINNED, _HOLD
    for place in part.places[: len(part.places) * (bold and nearest < 1.0)]:
        state.unstopped[place] = state.fall[place] - state.unstopped[place]
    for k in range(len(peaks)):
        state.fall[peaks[k]] = -length * direction[n + k]
    return nearest < 1.0


@inner
def _apply(graph: Graph, state: _State, part: Part, stopped: bool, bold: bool) -> None:
    """Takes over what `push` left, and calls up the rows whose load changed."""
    (starts, rows, _), due, n_places = graph.columns, state.due, len(graph.diagonal)
    for place in part.places:
        state.change[place] -= state.fall[place]
        state.moved[place] += state.price[place]
        level = _HOLD if stopped and not bold else _LOOK
        if place >= n_places:
            state.unpaid[place - n_places] += state.price[place]
            paid = 0.0
            for at in range(starts[place], starts[place + 1]):
                paid += state.step[rows[at]] - state.levels[rows[at], 0]
            if stopped or abs(state.unpaid[place - n_places]) > PAID * paid:
                level = max(level, _SOLVE)
        for at in range(starts[place], starts[place + 1]):
            due[rows[at]] = max(due[rows[at]], level)


@allocating
def _solve_part(
    graph: Graph, state: _State, part: Part, marks: Array, order: tuple[Array, Array], bold: bool
) -> float:
    """Returns the work done, or -1 for a bold step that was too long to take."""
    sequence, turn = order
    earliest, stamp, n = len(sequence), marks[part.rows[0]], len(part.rows)
    for i in part.rows:
        earliest = min(earliest, turn[i])
    peaks, n_peaks = np.empty(len(state.unpaid), np.int64), zero()
    for place in part.places:
        if place >= len(graph.diagonal):
            peaks[n_peaks] = place
            n_peaks += 1
    own, excess, move = np.empty(n), np.empty(n + n_peaks), np.empty(n)
    for k in range(n):
        while marks[sequence[earliest]] != stamp:
            earliest += 1
        i, earliest = sequence[earliest], earliest + 1
        part.rows[k], state.rank[i], own[k], excess[k] = i, k, state.own[i], state.excess[i]
    for k in range(n_peaks):
        excess[n + k] = state.unpaid[peaks[k] - len(graph.diagonal)]
    direction, work = newton_direction(graph, part, peaks[:n_peaks], state.rank, own, excess)
    largest = swing = 0.0
    for k in range(n):
        largest = max(largest, abs(excess[k]))
        swing = max(swing, abs(direction[k]) * state.stiffness[part.rows[k]])
    if not (wild := bold and swing > _WILD * largest):
        stopped = _advance(graph, state, part, peaks[:n_peaks], direction, bold, move)
        _apply(graph, state, part, stopped, bold)
    for i in part.rows:
        state.rank[i], state.due[i] = -1, _SOLVE if wild else state.due[i]
    return -1.0 if wild else work


@allocating
def solve_master(
    curves: tuple[Array, Array],
    matrix: Matrix,
    point: tuple[Array, Array, Array],
    curvature: tuple[Array, Rows, Array],
    damping: float,
    enough: float,
    step: Array,
) -> tuple[Array, Array]:
    """Writes the step to `step`. Returns the dual after it, and its load.

    `point` is the dual, its load, and each peak's price less what its rows hold. `curvature` is the
    diagonal of H, its groups, and each place's share of the damping. An excess load below `enough`
    is left alone.
    """
    (knots, ends), (rows, columns, order, live_rows, live_places) = curves, matrix
    (dual, load, unpaid), (undamped, groups, shares) = point, curvature
    diagonal = np.empty(len(undamped))
    for place in range(len(diagonal)):
        diagonal[place] = undamped[place] + damping * shares[place]
    for i in range(len(step)):
        step[i] = 0.0
    n, n_places, n_groups = len(step), len(load), len(groups[0]) - 1
    members = transpose(groups, n_places, live_rows[:0], live_places)
    graph = Graph(rows, columns, groups, members, diagonal)
    levels = np.empty((knots.shape[1], knots.shape[2]))
    fill_levels(knots, dual, levels)
    come_back(levels, ends, step)
    flags = np.full(n, PINNED, np.int16), np.empty(n, np.int8), np.full(n, -1, np.int32)
    by_row = step, np.empty(n), np.empty(n), np.empty(n), *flags
    by_place = load, np.zeros(n_places), np.zeros(n_places), np.empty(n_places), np.empty(n_places)
    state = _State(
        knots[LOAD], levels, ends, damping, *by_row, *by_place, np.zeros(n_places), unpaid.copy()
    )
    marks = Part(np.zeros(n, np.int32), np.zeros(n_places, np.int32), np.zeros(n_groups, np.int32))
    found, seeds = Part(np.arange(n), np.arange(n_places), np.arange(n_groups)), np.arange(n)
    begun = False
    for i in range(n):
        begun |= step[i] != 0.0
        state.due[i] = _LOOK if live_rows[i] else _IDLE
    for peak in range(len(unpaid)):
        for i in columns[1][
            columns[0][len(diagonal) + peak] : columns[0][len(diagonal) + peak + 1]
        ]:
            state.due[i] = _SOLVE if unpaid[peak] else _LOOK
    if begun:
        push(graph, found, step, state.price, state.fall)
        _apply(graph, state, found, False, False)
    stamp, work, waited, bold = zero(), 0.0, False, len(step) > 0
    for turn in range(100 + 20 * n):
        n_seeds = _examine(graph, state, enough, bold or turn == 0, seeds)
        if n_seeds == 0 and (waited or turn == 0):
            break
        for place in range(n_places * bold):
            state.unstopped[place] = 0.0
        if work > MOST_WORK:
            break
        waited, bold, earlier, k = n_seeds == 0, bold and turn < _BOLD_ROUNDS, stamp, zero()
        while k < n_seeds:
            stop = n_seeds if bold else k + 1
            if marks.rows[seeds[k]] <= earlier:
                stamp += 1
                sizes = grow(graph, state.segments, seeds[k:stop], marks, found, stamp)
                part = Part(
                    found.rows[: sizes[0]], found.places[: sizes[1]], found.groups[: sizes[2]]
                )
                done = _solve_part(graph, state, part, marks.rows, order, bold)
                work, bold = work + done + sizes[1], bold and done >= 0.0
            k = stop
    moved = np.empty((2, n))
    arrive(knots, levels, dual, step, moved)
    for place in range(n_places):
        state.change[place] += load[place]
    return moved, state.change
