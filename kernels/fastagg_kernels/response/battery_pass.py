"""The sparse pass for storage, and for vehicles that may discharge.

It has two steps. In `answer`, players find their best responses by the dynamic programme of
`battery`, on any thread, and write them to their own cells. In `add_up`, one loop then sums those,
so the result does not depend on the threads.

A *run* is a stretch of slots in which a player's stored energy has one value. What the run stores
in all is fixed, so its free cells are a group, as in `groups`. With losses, a unit of power stores
s, and the run's factors are d s * sqrt(count / sum(d s^2)), where d is the inverse curvature.
"""

from typing import NamedTuple

import numpy as np
from numba import prange

from ..compiler import Array, empty, inline, inner, kernel, twin_kernels, zero
from ..records import Record
from ..simd.lanes import LANES
from .battery import KNOTS_PER_SLOT, SLOT, Battery, CellAnswer, Slot, backward, forward
from .groups import (
    BY_PRICE,
    BY_REGULARISATION,
    BY_SLOPE,
    LOAD,
    Output,
    close_group,
    first_free_entry,
)
from .knots import KNOT
from .layout import (
    CEILING,
    COUNT,
    ENERGY,
    FINE,
    FLOOR,
    JACOBIAN,
    PREDICTOR,
    PRICE,
    SLOPE,
    SLOPE_JACOBIAN,
    WEIGHT,
    Span,
    field_of,
    padded,
    slot_of,
)
from .regularisation import Terms
from .strips import (
    LOAD_OFFSET,
    LOWER_ROW,
    PREFERRED_ROW,
    PRICE_OFFSET,
    UPPER_ROW,
    budget_of,
    offset_of,
    strip_length,
    write_cells,
)


class Traits(Record):
    """What makes a player a battery."""

    gain: float  # what a unit of power adds to the level, if it is drawn
    loss: float  # and what it takes, if it is delivered
    wear: float  # the cost of each unit that is delivered
    depth: float  # for a vehicle: the kWh by which it may fall below the charge with which it came


class PlayerAnswer(Record):
    first_slot: int
    value: float  # of one player, whatever its count


TRAITS = Traits.dtype()
PLAYER_ANSWER = PlayerAnswer.dtype()


class Players(NamedTuple):
    rows: Array  # as in `layout`
    cells: Array
    limits: Array  # a fleet has none: they follow from its depths and energies
    traits: Array  # (N,) of TRAITS


class Answers(NamedTuple):
    """The players' best responses."""

    starts: Array  # (N + 1,) where each player's cells begin, and where the last one's end
    by_cell: Array  # of `battery.CELL_ANSWER`
    by_player: Array  # (N,) of PLAYER_ANSWER


@inner
def _write_slots(
    players: Players,
    player: int,
    prices: Array,
    offset: int,
    slot_hours: float,
    strip: Array,
    slots: Array,
) -> Span:
    """Fills a player's `SLOT` records with its bounds, limits and prices. Returns their span.

    `offset` is the first place of the player's prices, and `strip` is scratch.
    """
    rows, cells, limits, traits = players
    span = write_cells(rows, cells, player, slot_hours, strip)
    width = padded(span.length)
    budget = budget_of(rows, cells, player, slot_hours)
    energy = field_of(rows, player, ENERGY)
    depth = traits[player].depth
    block, lane = divmod(player, LANES)
    per_hour = 1.0 / slot_hours
    for k in range(span.length):
        slot: Slot = slots[k]
        lower = strip[LOWER_ROW * width + k]
        upper = strip[UPPER_ROW * width + k]
        if len(cells) > 0:
            slot.lower = lower
            slot.upper = min(upper, lower + budget)
            slot.floor = limits[block, k, FLOOR // LANES, lane] * per_hour
            slot.ceiling = limits[block, k, CEILING // LANES, lane] * per_hour
        else:
            may_discharge = depth > 0.0
            slot.lower = -upper if may_discharge else 0.0
            slot.upper = upper if may_discharge else min(upper, budget)
            # A vehicle never holds more than it leaves with, or leaves with less than it came.
            slot.floor = -depth * per_hour if k + 1 < span.length else 0.0
            slot.ceiling = energy * per_hour
        slot.preferred = strip[PREFERRED_ROW * width + k]

        place = offset + slot_of(span, k)
        slot.price.high = prices[PRICE, place]
        slot.price.low = prices[FINE, place]
        slot.slope = prices[SLOPE, place]
    return span


@inline
def _regularise_preferred(slots: Array, true_share: float) -> None:
    """Moves the preferred powers to those of a raised weight: see `regularisation`."""
    for k in range(len(slots)):
        slot: Slot = slots[k]
        nearest = min(max(slot.preferred, slot.lower), slot.upper)
        slot.preferred = nearest + true_share * (slot.preferred - nearest)


@inline
def _describe_battery(traits: Traits, slots: Array, weight: float, weight_scale: float) -> Battery:
    """A player who answers with this weight. Its wear is scaled as its true weight is."""
    wear = weight_scale * traits.wear
    burning_value = 0.0
    if traits.loss > traits.gain:
        burning_value = -wear / (traits.loss - traits.gain)
    # Any width gives the same answer. One of the size of the marginal costs loses fewest digits.
    burning_width = 0.0
    for k in range(len(slots)):
        slot: Slot = slots[k]
        marginal_cost = abs(slot.price.high) + weight * (slot.upper - slot.lower)
        burning_width = max(burning_width, marginal_cost)
    if burning_width == 0.0:
        burning_width = 1.0
    return Battery(weight, traits.gain, traits.loss, wear, burning_value, burning_width)


@kernel
def _answer_some(
    players: Players,
    offsets: Array,
    prices: Array,
    shortfall_prices: Array,
    terms: Terms,
    answers: Answers,
    first: int,
    stop: int,
) -> None:
    """`answer`, for the players from `first` up to `stop`."""
    rows, _, _, traits = players
    slot_hours, weight_scale, regularisation, smoothing = terms
    starts, by_cell, by_player = answers
    most_cells = zero()
    for player in range(first, stop):
        most_cells = max(most_cells, starts[player + 1] - starts[player])
    strip = empty(strip_length(most_cells), np.float64)
    all_slots = empty(most_cells, SLOT)
    knots = empty(most_cells * KNOTS_PER_SLOT, KNOT)

    for player in range(first, stop):
        offset = offset_of(offsets, PRICE_OFFSET, player)
        span = _write_slots(players, player, prices, offset, slot_hours, strip, all_slots)
        slots = all_slots[: span.length]
        true_weight = weight_scale * field_of(rows, player, WEIGHT)
        weight = max(true_weight, regularisation)
        if true_weight < regularisation:
            _regularise_preferred(slots, true_weight / regularisation)

        # The last level is the target, or for one who may go short, at most the target.
        target = field_of(rows, player, ENERGY) / slot_hours
        shortfall_price = shortfall_prices[player] if len(shortfall_prices) > 0 else np.inf
        may_go_short = shortfall_price < np.inf
        last_slot: Slot = slots[span.length - 1]
        last_slot.ceiling = target
        last_slot.floor = min(last_slot.floor, target) if may_go_short else target

        battery = _describe_battery(traits[player], slots, weight, weight_scale)
        forward(slots, battery, knots)
        outcome = backward(slots, battery, shortfall_price, smoothing, by_cell[starts[player] :])

        player_answer: PlayerAnswer = by_player[player]
        player_answer.first_slot = span.first
        player_answer.value = outcome.cost
        if may_go_short:
            player_answer.value += shortfall_price * (target - outcome.last_level)


@twin_kernels
def answer(
    players: Players,
    offsets: Array,
    prices: Array,
    shortfall_prices: Array,
    terms: Terms,
    answers: Answers,
    n_threads: int,
) -> None:
    """Writes every player's best response to `answers`.

    `offsets` is (2, N) or (2, 0), as in `strips`, and `prices` is (3, places). `shortfall_prices`
    is (N,), with inf for one who may not go short, or empty if none may.
    """
    n_players = len(answers.by_player)
    for thread in prange(n_threads):
        number = int(np.int64(thread))  # prange counts without a sign, and that is another type
        first = number * n_players // n_threads
        stop = (number + 1) * n_players // n_threads
        _answer_some(players, offsets, prices, shortfall_prices, terms, answers, first, stop)


@inline
def _stored_per_power(cell: CellAnswer, traits: Traits) -> float:
    """What one more unit of power in this cell adds to the sum that its run must keep."""
    gain_or_loss = traits.gain if cell.is_drawing else traits.loss
    return 0.0 if cell.value_is_held else gain_or_loss


@inline
def _add_run(
    out: Output,
    run: Array,
    traits: Traits,
    offset: int,
    span: Span,
    count: float,
    limits_inverse_curvature: float,
    wanted: int,
) -> None:
    """Adds a run's part of H to `out`, and of G and the predictor if they are wanted.

    `run` holds its `CELL_ANSWER` records. With smoothing, the levels at its two ends may yield
    too, as if they were a free cell with the `limits_inverse_curvature`.
    """
    sums, _, _, places, factors, products = out
    level_per_value = 0.0  # sum(d s^2)
    weighted_distance = 0.0
    n_free = 0
    for k in range(len(run)):
        cell: CellAnswer = run[k]
        stored_per_power = _stored_per_power(cell, traits)
        level_per_price = cell.inverse_curvature * stored_per_power
        level_per_value += level_per_price * stored_per_power
        weighted_distance += level_per_price * cell.distance
        if cell.inverse_curvature > 0.0:
            n_free += 1
    # Where the value cannot move, the cells have no sum to keep, and add to the diagonal alone.
    has_sum = level_per_value != 0.0
    if not has_sum or limits_inverse_curvature > 0.0:
        n_free += 1
    if n_free < 2:  # a lone free cell is held by the sum
        return

    scale = 0.0
    mean_distance = 0.0
    if has_sum:
        scale = np.sqrt(count / (level_per_value + limits_inverse_curvature))
        mean_distance = weighted_distance / level_per_value
    entry = first_free_entry(out)
    for k in range(len(run)):
        cell = run[k]
        inverse_curvature = cell.inverse_curvature
        if inverse_curvature > 0.0:
            place = offset + slot_of(span, k)
            stored_per_power = _stored_per_power(cell, traits)
            factor = inverse_curvature * stored_per_power * scale
            sums[BY_PRICE, place] += count * inverse_curvature
            places[entry] = place
            factors[entry] = factor
            if wanted & SLOPE_JACOBIAN:
                sums[BY_SLOPE, place] += count * inverse_curvature * cell.power
                products[entry] = factor * cell.power
            if wanted & PREDICTOR:  # regularisation acts as a price of 2 * distance
                from_mean = stored_per_power * mean_distance - cell.distance
                sums[BY_REGULARISATION, place] += 2.0 * count * inverse_curvature * from_mean
            entry += 1
    if has_sum:
        close_group(out, entry)


@inline
def _add_runs(
    out: Output, cells: Array, traits: Traits, offset: int, span: Span, count: float, wanted: int
) -> None:
    """Cuts a player's `CELL_ANSWER` records into runs, and adds the derivatives of each."""
    run_start = 0
    at_limit_before = 0.0
    for k in range(len(cells)):
        cell: CellAnswer = cells[k]
        if cell.ends_run:
            run = cells[run_start : k + 1]
            run_span = Span(span.first + run_start, len(run), span.n_slots)
            at_both_limits = cell.limit_inverse_curvature + at_limit_before
            _add_run(out, run, traits, offset, run_span, count, at_both_limits, wanted)
            run_start = k + 1
            at_limit_before = cell.limit_inverse_curvature


@kernel
def add_up(
    rows: Array,
    traits: Array,
    offsets: Array,
    n_slots: int,
    answers: Answers,
    terms: Terms,
    wanted: int,
    out: Output,
) -> float:
    """Adds the players' loads, and the derivatives that are wanted, to `out`. Returns the value.

    The arguments are those of `answer`. It takes only two arrays of the `Players`, since Numba
    takes longer to accept a tuple from Python.
    """
    starts, by_cell, by_player = answers
    loads = out.sums[LOAD]
    total_value = 0.0
    for player in range(len(by_player)):
        player_answer: PlayerAnswer = by_player[player]
        cell_answers = by_cell[starts[player] : starts[player + 1]]
        span = Span(player_answer.first_slot, len(cell_answers), n_slots)
        offset = offset_of(offsets, LOAD_OFFSET, player)
        count = field_of(rows, player, COUNT)
        total_value += count * player_answer.value
        for k in range(span.length):
            loads[offset + slot_of(span, k)] += count * cell_answers[k].power
        if wanted & JACOBIAN:
            is_raised = terms.weight_scale * field_of(rows, player, WEIGHT) < terms.regularisation
            flags = wanted if is_raised else wanted & ~PREDICTOR
            _add_runs(out, cell_answers, traits[player], offset, span, count, flags)
    return total_value
