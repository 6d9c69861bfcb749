"""The sparse pass: players answer prices one at a time, each over the slots of its own stay alone.

It serves players whose set is a box with a sum. They may go short, and may face different prices in
each zone of a grid. Time and memory grow with their cells, and the Jacobians are `groups`.

A player whose prices are those of the last pass is not asked again: its answer is kept.
"""

from typing import NamedTuple

import numpy as np

from ..compiler import Array, empty, inline, inner, kernel, zero
from ..records import Record
from ..simd.lanes import LANES, clip, fma, lane_sum, load, minimum, splat, store, where
from .derivatives import smoothed_inverse_curvature
from .groups import LOAD, Answer, Output, add_derivatives
from .layout import (
    COUNT,
    ENERGY,
    FINE,
    JACOBIAN,
    PREDICTOR,
    PRICE,
    SLOPE,
    WEIGHT,
    Span,
    field_of,
    padded,
)
from .regularisation import Terms
from .strip_projection import project_strip
from .strips import (
    DISTANCE_ROW,
    FREE_ROW,
    INVERSE_CURVATURE_ROW,
    LOAD_OFFSET,
    LOWER_ROW,
    POINT_ROW,
    POWER_ROW,
    PREFERRED_ROW,
    PRICE_OFFSET,
    SLOPE_ROW,
    SMOOTHED_ROW,
    UPPER_ROW,
    add_to_places,
    budget_of,
    offset_of,
    strip_length,
    write_cells,
    write_prices,
)

_LEAST_PRICE_GAP = 1e-300  # only keeps a division finite


class Players(NamedTuple):
    rows: Array  # as in `layout`
    cells: Array
    offsets: Array  # (2, N) or (2, 0): see `strips`
    shortfall_prices: Array  # (N,), with inf for one who may not go short; empty if none may


class Note(Record):
    """What a pass notes of a player's answer. Before the first pass, every field is zero."""

    multiplier: float  # the next pass's guess, unless it is zero
    value: float  # counted
    first_slot: int
    n_cells: int
    can_move: bool
    goes_short: bool


NOTE = Note.dtype()


class Memory(NamedTuple):
    """What one pass leaves for the next."""

    notes: Array  # (N,) of NOTE
    # Player after player: its powers, and then its d in the free cells, each padded to whole
    # vectors. If it is empty, no answer is kept.
    kept_answers: Array
    # From `count_changes`, since the pass that kept those answers. If it is empty, none is reused.
    changes: Array


class _Totals(NamedTuple):
    """Sums over a player's cells."""

    power: float
    value: float  # without the cost of going short


@kernel
def count_changes(before: Array, after: Array) -> Array:
    """(places + 1,) at how many places, before each one, two (3, places) prices differ."""
    n_places = before.shape[1]
    changes = empty(n_places + 1, np.int32)
    n_changed = 0
    for place in range(n_places):
        changes[place] = n_changed
        if (
            before[PRICE, place] != after[PRICE, place]
            or before[FINE, place] != after[FINE, place]
            or before[SLOPE, place] != after[SLOPE, place]
        ):
            n_changed += 1
    changes[n_places] = n_changed
    return changes


@inline
def _has_new_prices(changes: Array, offset: int, span: Span) -> bool:
    """Whether the prices of any of a player's cells have changed."""
    stop = span.first + span.length
    if changes[offset + min(stop, span.n_slots)] > changes[offset + span.first]:
        return True
    n_wrapped = max(stop - span.n_slots, 0)
    return changes[offset + n_wrapped] > changes[offset]


@inline
def _regularise_preferred(strip: Array, width: int, budget: float, true_share: float) -> None:
    """Moves a strip's preferred powers to those of a raised weight: see `regularisation`."""
    for k in range(0, width, LANES):
        lower = load(strip, LOWER_ROW * width + k)
        upper = minimum(load(strip, UPPER_ROW * width + k), lower + budget)
        preferred = load(strip, PREFERRED_ROW * width + k)
        nearest = clip(preferred, lower, upper)
        store(strip, PREFERRED_ROW * width + k, fma(preferred - nearest, true_share, nearest))


@inline
def _write_answer(
    strip: Array, width: int, multiplier: float, budget: float, weight: float, smoothing: float
) -> _Totals:
    """Fills a projected strip's rows from POWER_ROW to DISTANCE_ROW, and sums over its cells."""
    total_power = splat(0.0)
    value = splat(0.0)
    for k in range(0, width, LANES):
        lower = load(strip, LOWER_ROW * width + k)
        upper = load(strip, UPPER_ROW * width + k)
        preferred = load(strip, PREFERRED_ROW * width + k)
        inverse_curvature = load(strip, INVERSE_CURVATURE_ROW * width + k)
        unclipped = fma(inverse_curvature, multiplier, load(strip, POINT_ROW * width + k))
        power = clip(unclipped, lower, upper)
        total_power += power
        deviation = power - preferred
        value += deviation * deviation * weight
        value += power * power * load(strip, SLOPE_ROW * width + k) * 0.5

        if_free = where((unclipped > lower) & (unclipped < upper), inverse_curvature, 0.0)
        smoothed = if_free
        if smoothing > 0.0:
            smoothed = smoothed_inverse_curvature(
                inverse_curvature, unclipped, lower, upper, splat(budget), smoothing
            )
        nearest = clip(preferred, lower, minimum(upper, lower + budget))
        store(strip, POWER_ROW * width + k, power)
        store(strip, FREE_ROW * width + k, if_free)
        store(strip, SMOOTHED_ROW * width + k, smoothed)
        store(strip, DISTANCE_ROW * width + k, power - nearest)
    return _Totals(lane_sum(total_power), lane_sum(value))


@inline
def _ask(
    players: Players, player: int, prices: Array, terms: Terms, note: Note, strip: Array
) -> None:
    """Finds a player's best response, and leaves it in the strip and in the player's note."""
    rows, cells, offsets, shortfall_prices = players
    slot_hours, weight_scale, regularisation, smoothing = terms
    span = write_cells(rows, cells, player, slot_hours, strip)
    write_prices(prices, offset_of(offsets, PRICE_OFFSET, player), span, strip)
    width = padded(span.length)
    target = field_of(rows, player, ENERGY) / slot_hours
    budget = budget_of(rows, cells, player, slot_hours)
    true_weight = weight_scale * field_of(rows, player, WEIGHT)
    weight = max(true_weight, regularisation)
    if true_weight < regularisation and len(cells) > 0:
        _regularise_preferred(strip, width, budget, true_weight / regularisation)

    shortfall_price = shortfall_prices[player] if len(shortfall_prices) > 0 else np.inf
    guess = note.multiplier if note.multiplier != 0.0 else np.nan
    projection = project_strip(strip, width, target, budget, weight, shortfall_price, guess)
    totals = _write_answer(strip, width, projection.multiplier, budget, weight, smoothing)

    value = totals.value
    if shortfall_price < np.inf:
        value += shortfall_price * (target - totals.power)
    note.multiplier = projection.next_guess
    note.value = field_of(rows, player, COUNT) * value
    note.first_slot = span.first
    note.n_cells = span.length
    note.can_move = projection.can_move
    note.goes_short = projection.goes_short


@inline
def _smoothed_shortfall(
    players: Players, player: int, multiplier: float, slot_hours: float, smoothing: float
) -> float:
    """The inverse curvature of going short, for a player who does not.

    Going short is a kink too. Smoothing lets a Newton step see it from afar, and the more so, the
    nearer the player's multiplier is to its shortfall price.
    """
    rows, cells, _, shortfall_prices = players
    if len(shortfall_prices) == 0:
        return 0.0
    price_gap = max(shortfall_prices[player] - multiplier, _LEAST_PRICE_GAP)
    return smoothing * budget_of(rows, cells, player, slot_hours) / price_gap


@inline
def _keep_answer(strip: Array, width: int, kept: Array) -> None:
    """Copies a strip's powers and its d in the free cells to the front of `kept`."""
    for k in range(0, width, LANES):
        store(kept, k, load(strip, POWER_ROW * width + k))
        store(kept, width + k, load(strip, FREE_ROW * width + k))


@inner
def _answer_all(
    players: Players,
    prices: Array,
    terms: Terms,
    wanted: int,
    memory: Memory,
    actions: Array,
    out: Output,
    strip: Array,
) -> float:
    """`answer`, as a function that allocates nothing, and so counts no references in its loop."""
    rows, cells, offsets, _ = players
    notes, kept_answers, changes = memory
    loads = out.sums[LOAD]
    n_slots = cells.shape[1]
    total_value = 0.0
    kept_start = zero()
    actions_start = zero()
    for player in range(len(notes)):
        note: Note = notes[player]
        must_ask = True
        if len(changes) > 0:
            last_span = Span(note.first_slot, note.n_cells, n_slots)
            must_ask = _has_new_prices(changes, offset_of(offsets, PRICE_OFFSET, player), last_span)
        if must_ask:
            _ask(players, player, prices, terms, note, strip)

        span = Span(note.first_slot, note.n_cells, n_slots)
        width = padded(span.length)
        kept = kept_answers[kept_start:]
        kept_start += 2 * width
        if must_ask:
            powers = strip[POWER_ROW * width :]
            inverse_curvatures = strip[SMOOTHED_ROW * width :]
            of_shortfall = _smoothed_shortfall(
                players, player, note.multiplier, terms.slot_hours, terms.smoothing
            )
            if len(kept_answers) > 0:
                _keep_answer(strip, width, kept)
        else:  # a kept answer has no smoothing
            powers = kept
            inverse_curvatures = kept[width:]
            of_shortfall = 0.0
        if note.goes_short:
            of_shortfall = np.inf

        total_value += note.value
        count = field_of(rows, player, COUNT)
        offset = offset_of(offsets, LOAD_OFFSET, player)
        for k in range(0, width, LANES):
            add_to_places(loads, offset, span, k, load(powers, k) * count)
        if wanted & JACOBIAN and note.can_move:
            # Only a raised weight has a predictor. No answer is reused under regularisation, so
            # the strip then holds this player's distances.
            is_raised = terms.weight_scale * field_of(rows, player, WEIGHT) < terms.regularisation
            flags = wanted if is_raised else wanted & ~PREDICTOR
            answer = Answer(powers, inverse_curvatures, strip[DISTANCE_ROW * width :], of_shortfall)
            add_derivatives(out, answer, offset, span, count, flags)
        if len(actions) > 0:
            for k in range(span.length):
                actions[actions_start + k] = powers[k]
            actions_start += span.length
    return total_value


@kernel
def answer(
    players: Players,
    prices: Array,
    terms: Terms,
    wanted: int,
    memory: Memory,
    actions: Array,
    out: Output,
) -> float:
    """One pass. It adds every player to `out`, updates `memory`, and returns the players' value.

    `prices` is (3, places), and `wanted` is a sum of the flags in `layout`. Unless `actions` is
    empty, it receives the powers in each player's cells, one player after another.
    """
    n_slots = players.cells.shape[1]
    strip = empty(strip_length(n_slots), np.float64)
    return _answer_all(players, prices, terms, wanted, memory, actions, out, strip)
