"""One storage's best response, with or without losses, by dynamic programming (Johnson, 2013).

In a slot the storage draws c and delivers e, so its power is x = c - e, and its level rises by
gain * c - loss * e, where gain <= 1 <= loss. Each unit that it delivers also costs its wear. Let mu
be the *value* of a unit of stored energy in that slot. With the slot's curvature q = 2 weight +
slope and its net price p = price - 2 weight preferred, the best powers before any clipping are

    x = (gain * mu - p) / q          while it draws
    x = (loss * mu - p + wear) / q   while it delivers

So c and e are *ramps* in mu: flat at one bound, then linear, and flat at the other bound.

`forward` builds the level after each slot as a function of that slot's mu. It is the level before,
plus those ramps, clipped to the floor and the ceiling; `knots` holds that function. A value changes
from one slot to the next only where the level is at a limit. So `backward` starts with the last
slot's value, and clips it in each slot to the two values at which the level meets its limits.

**Burning.** Raising c and e together leaves the power as it is, costs the wear, and takes
loss - gain from the level. Below the value -wear / (loss - gain) that pays, and one of c and e
jumps to its bound: the storage burns energy. The function must have no jump, so that one is drawn
out into a ramp, by moving all lower values further down.
"""

from typing import NamedTuple

import numpy as np

from ..compiler import Array, inline, inner
from ..records import Record
from ..simd.double_double import (
    DoubleDouble,
    DoubleDoubleField,
    difference,
    exact_sum,
    plus,
    read,
    times,
    write,
)
from .knots import Ends, clip_end, insert_knot

# A slot adds at most five ramps of two knots and one knot of a clipping, all on either side.
KNOTS_PER_SLOT = 2 * (5 * 2 + 1)
# With smoothing, a level at a limit yields by up to this share of a cell's inverse curvature. More
# would also resist prices that all move together.
_MOST_YIELD = 0.1


class Battery(NamedTuple):
    """What is the same in all slots of one storage."""

    weight: float
    gain: float  # what a unit of power adds to the level, if it is drawn
    loss: float  # and what it takes, if it is delivered
    wear: float
    burning_value: float  # below this value of stored energy, it burns; unused without losses
    burning_width: float  # of the ramp that stands for the jump there


class Slot(Record):
    """One slot of one storage. Levels are in units of power: energy over the slot's length."""

    # The caller fills these.
    lower: float
    upper: float
    preferred: float
    price: DoubleDoubleField
    slope: float
    floor: float  # of the level after the slot
    ceiling: float
    # `forward` fills these, for `backward`. All but the first are values of stored energy.
    inverse_curvature: float  # 1 / q
    starts_drawing: DoubleDoubleField  # p / gain
    starts_delivering: DoubleDoubleField  # (p - wear) / loss
    leaves_floor: DoubleDoubleField  # -inf if the level cannot fall to its floor
    meets_ceiling: DoubleDoubleField  # inf if it cannot rise to its ceiling


class CellAnswer(Record):
    """A storage's best response in one slot. A *run* is a stretch of slots with the same value."""

    power: float
    inverse_curvature: float  # -d power / d price if the value stood still; 0 at a bound
    distance: float  # the power less the nearest power: see `regularisation`
    limit_inverse_curvature: float  # with smoothing, of the level at the limit that ends the run
    is_drawing: bool  # whether a change of the power changes c, and not e
    value_is_held: bool  # at the shortfall price, or at the value where burning begins
    ends_run: bool


SLOT = Slot.dtype()
CELL_ANSWER = CellAnswer.dtype()


class Outcome(NamedTuple):
    cost: float  # without the term in the price, and without that of going short
    last_level: float


class _FlowBounds(NamedTuple):
    """The bounds of c and of e."""

    least_drawn: float
    most_drawn: float
    least_delivered: float
    most_delivered: float


class _Unclipped(NamedTuple):
    """The two formulas for the best power x, at some value."""

    drawing: float
    delivering: float


class _Flows(NamedTuple):
    drawn: float
    delivered: float


class _Ramp(NamedTuple):
    """How one of the two formulas for x depends on the value."""

    origin: DoubleDouble  # the value at which x is zero
    value_per_power: float
    level_per_value: float


@inline
def _clip(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)


@inline
def _flow_bounds(slot: Slot, battery: Battery) -> _FlowBounds:
    """With neither losses nor wear the two formulas agree, so c takes both signs and e is zero."""
    if battery.gain == battery.loss and battery.wear == 0.0:
        return _FlowBounds(slot.lower, slot.upper, 0.0, 0.0)
    return _FlowBounds(
        max(slot.lower, 0.0), max(slot.upper, 0.0), max(-slot.upper, 0.0), max(-slot.lower, 0.0)
    )


@inline
def _flows(unclipped: _Unclipped, bounds: _FlowBounds, burning: float) -> _Flows:
    """The best c and e. `burning` goes from 0 to 1 along the ramp that stands for the jump."""
    least_drawn, most_drawn, least_delivered, most_delivered = bounds
    drawn = _clip(unclipped.drawing, least_drawn, most_drawn)
    delivered = _clip(-unclipped.delivering, least_delivered, most_delivered)
    if burning > 0.0:  # one flow is at its most, and the other makes up the power
        drawn_if_burning = _clip(unclipped.drawing + most_delivered, least_drawn, most_drawn)
        delivered_if_burning = _clip(
            most_drawn - unclipped.delivering, least_delivered, most_delivered
        )
        drawn += burning * (drawn_if_burning - drawn)
        delivered += burning * (delivered_if_burning - delivered)
    return _Flows(drawn, delivered)


@inline
def _add_ramp(knots: Array, ends: Ends, ramp: _Ramp, from_power: float, to_power: float) -> Ends:
    """Adds the part of a ramp between two powers to the level's function, if there is any."""
    if from_power < to_power:
        origin, value_per_power, level_per_value = ramp
        start = exact_sum(origin.high, origin.low + from_power * value_per_power)
        end = exact_sum(origin.high, origin.low + to_power * value_per_power)
        ends = insert_knot(knots, ends, start, level_per_value)
        ends = insert_knot(knots, ends, end, -level_per_value)
    return ends


@inner
def _add_burning_ramps(
    knots: Array, ends: Ends, slot: Slot, battery: Battery, curvature: float, at_jump: _Unclipped
) -> Ends:
    """Adds a slot's part of the level's function below the value at which burning begins.

    `at_jump` holds the powers at that value.
    """
    _, gain, loss, _, burning_value, width = battery
    bounds = _flow_bounds(slot, battery)
    least_drawn, most_drawn, least_delivered, most_delivered = bounds
    with_both_at_most = most_drawn - most_delivered

    # At the lowest values it delivers all it can, and draws more as the value rises.
    origin = plus(read(slot.starts_drawing), -width)
    ramp = _Ramp(origin, curvature * (1.0 / gain), gain * gain / curvature)
    last_power = min(at_jump.drawing, with_both_at_most)
    ends = _add_ramp(knots, ends, ramp, least_drawn - most_delivered, last_power)

    # Then it draws all it can, and delivers less.
    origin = plus(read(slot.starts_delivering), -width)
    ramp = _Ramp(origin, curvature * (1.0 / loss), loss * loss / curvature)
    last_power = min(at_jump.delivering, most_drawn - least_delivered)
    ends = _add_ramp(knots, ends, ramp, with_both_at_most, last_power)

    # Then it stops burning.
    after = _flows(at_jump, bounds, 0.0)
    before = _flows(at_jump, bounds, 1.0)
    jump = gain * (after.drawn - before.drawn) - loss * (after.delivered - before.delivered)
    if jump != 0.0:
        ends = insert_knot(knots, ends, exact_sum(burning_value, -width), jump / width)
        ends = insert_knot(knots, ends, DoubleDouble(burning_value, 0.0), -jump / width)
    return ends


@inline
def _add_slot(knots: Array, ends: Ends, slot: Slot, battery: Battery, bounds: _FlowBounds) -> Ends:
    """Adds a slot's ramps to the level's function, and notes in the slot where they start."""
    weight, gain, loss, wear, burning_value, _ = battery
    curvature = 2.0 * weight + slot.slope
    if curvature == 0.0:  # only of one who cannot move
        curvature = 1.0
    inverse_curvature = 1.0 / curvature
    net_price = plus(read(slot.price), -2.0 * weight * slot.preferred)
    starts_drawing = times(net_price, 1.0 / gain)
    starts_delivering = times(plus(net_price, -wear), 1.0 / loss)
    slot.inverse_curvature = inverse_curvature
    write(slot.starts_drawing, starts_drawing)
    write(slot.starts_delivering, starts_delivering)
    drawing = _Ramp(starts_drawing, curvature * (1.0 / gain), gain * gain * inverse_curvature)
    delivering = _Ramp(starts_delivering, curvature * (1.0 / loss), loss * loss * inverse_curvature)

    # Burning matters only if the power is above its lower bound where it begins. The plain ramps
    # then start from the powers there.
    at_jump = _Unclipped(-np.inf, -np.inf)
    jump_value = DoubleDouble(burning_value, 0.0)
    past_drawing = difference(jump_value, starts_drawing)
    if loss > gain and past_drawing > slot.lower * drawing.value_per_power:
        past_delivering = difference(jump_value, starts_delivering)
        at_jump = _Unclipped(
            past_drawing / drawing.value_per_power, past_delivering / delivering.value_per_power
        )
        ends = _add_burning_ramps(knots, ends, slot, battery, curvature, at_jump)

    first_power = max(at_jump.drawing, bounds.least_drawn)
    ends = _add_ramp(knots, ends, drawing, first_power, bounds.most_drawn)
    first_power = max(at_jump.delivering, -bounds.most_delivered)
    return _add_ramp(knots, ends, delivering, first_power, -bounds.least_delivered)


@inner
def forward(slots: Array, battery: Battery, knots: Array) -> None:
    """Notes in each of the `SLOT` records the values at which the level meets its limits.

    `knots` is scratch, with `KNOTS_PER_SLOT` records for each slot.
    """
    middle = len(slots) * KNOTS_PER_SLOT // 2
    ends = Ends(middle, middle)
    least_level = 0.0  # the function's level left of all knots
    most_level = 0.0  # and right of them
    for t in range(len(slots)):
        slot: Slot = slots[t]
        bounds = _flow_bounds(slot, battery)
        first, stop = _add_slot(knots, ends, slot, battery, bounds)
        least_level += battery.gain * bounds.least_drawn - battery.loss * bounds.most_delivered
        most_level += battery.gain * bounds.most_drawn - battery.loss * bounds.least_delivered

        leaves_floor = DoubleDouble(-np.inf, 0.0)
        if least_level < slot.floor:
            first, leaves_floor = clip_end(knots, first, stop, 1, slot.floor - least_level)
            least_level = slot.floor
            most_level = max(most_level, slot.floor)
        meets_ceiling = DoubleDouble(np.inf, 0.0)
        if most_level > slot.ceiling:
            excess = most_level - slot.ceiling
            last, meets_ceiling = clip_end(knots, stop - 1, first - 1, -1, excess)
            stop = last + 1
            least_level = min(least_level, slot.ceiling)
            most_level = slot.ceiling
        write(slot.leaves_floor, leaves_floor)
        write(slot.meets_ceiling, meets_ceiling)
        ends = Ends(first, stop)


@inline
def _freedom(unclipped: float, low: float, high: float, smoothing: float) -> float:
    """1 between the bounds. Beyond them it is 0, or with smoothing fades with the distance."""
    if smoothing > 0.0 and low < high:
        beyond_bound = max(max(low - unclipped, unclipped - high), 0.0)
        return 1.0 / (1.0 + beyond_bound / ((high - low) * smoothing))
    is_free = (low < unclipped) & (unclipped < high)  # `and` would be a branch, often mispredicted
    return 1.0 if is_free else 0.0


@inline
def _answer_slot(
    slot: Slot, battery: Battery, value: DoubleDouble, smoothing: float, answer: CellAnswer
) -> _Flows:
    """The best flows in a slot at this value. It fills `answer`, but for what concerns runs."""
    _, gain, loss, _, burning_value, burning_width = battery
    # Undo the move that made room for the ramp of burning.
    burning = 0.0
    jump_value = DoubleDouble(burning_value, 0.0)
    below_jump = difference(jump_value, value)
    if loss > gain and below_jump > 0.0:
        burning = min(below_jump / burning_width, 1.0)
        value = jump_value if burning < 1.0 else plus(value, burning_width)

    unclipped = _Unclipped(
        difference(value, read(slot.starts_drawing)) * (slot.inverse_curvature * gain),
        difference(value, read(slot.starts_delivering)) * (slot.inverse_curvature * loss),
    )
    bounds = _flow_bounds(slot, battery)
    flows = _flows(unclipped, bounds, burning)
    power = _clip(flows.drawn - flows.delivered, slot.lower, slot.upper)
    answer.power = power
    answer.distance = power - _clip(slot.preferred, slot.lower, slot.upper)

    is_at_jump = 0.0 < burning < 1.0
    answer.value_is_held = is_at_jump
    if is_at_jump:  # what is burnt takes up any change of the level
        freedom = _freedom(unclipped.drawing, slot.lower, slot.upper, smoothing)
        answer.is_drawing = True
    else:  # `burning` is 0 or 1
        least_drawn, most_drawn, least_delivered, most_delivered = bounds
        drawn = unclipped.drawing + burning * most_delivered
        delivered = burning * most_drawn - unclipped.delivering
        freedom_to_draw = _freedom(drawn, least_drawn, most_drawn, smoothing)
        freedom_to_deliver = _freedom(delivered, least_delivered, most_delivered, smoothing)
        freedom = max(freedom_to_draw, freedom_to_deliver)
        answer.is_drawing = freedom_to_draw >= freedom_to_deliver
    answer.inverse_curvature = freedom * slot.inverse_curvature
    return flows


@inline
def _limit_inverse_curvature(slot: Slot, value_jump: float, smoothing: float) -> float:
    """How far a level at its limit is taken to yield, if the value jumps by so much there.

    A limit is a kink too: the level leaves it when the jump vanishes. Smoothing lets a Newton step
    see that from afar.
    """
    smoothed_range = smoothing * min(slot.upper - slot.lower, slot.ceiling - slot.floor)
    if smoothed_range > 0.0:
        return _MOST_YIELD / (1.0 / slot.inverse_curvature + value_jump / smoothed_range)
    return 0.0


@inner
def backward(
    slots: Array, battery: Battery, shortfall_price: float, smoothing: float, answers: Array
) -> Outcome:
    """Writes the best response to the `CELL_ANSWER` records, from slots that `forward` has filled.

    Energy after the last slot is worth the `shortfall_price`, which is inf if it may not go short.
    """
    weight, gain, loss, wear, _, _ = battery
    value = DoubleDouble(shortfall_price, 0.0)
    is_at_shortfall_price = shortfall_price < np.inf
    cost = 0.0
    last_level = 0.0
    for t in range(len(slots) - 1, -1, -1):
        slot: Slot = slots[t]
        answer: CellAnswer = answers[t]
        next_value = value
        is_last = t == len(slots) - 1
        ends_run = is_last
        if difference(value, read(slot.leaves_floor)) < 0.0:
            value = read(slot.leaves_floor)
            ends_run = True
            is_at_shortfall_price = False
        if difference(value, read(slot.meets_ceiling)) > 0.0:
            value = read(slot.meets_ceiling)
            ends_run = True
            is_at_shortfall_price = False

        flows = _answer_slot(slot, battery, value, smoothing, answer)
        if is_at_shortfall_price:
            answer.value_is_held = True
        answer.ends_run = ends_run
        answer.limit_inverse_curvature = 0.0
        if smoothing > 0.0 and ends_run and not is_last:
            value_jump = abs(difference(value, next_value))
            answer.limit_inverse_curvature = _limit_inverse_curvature(slot, value_jump, smoothing)

        power = answer.power
        deviation = power - slot.preferred
        discomfort = weight * (deviation * deviation)
        cost += discomfort + 0.5 * slot.slope * power * power + wear * flows.delivered
        last_level += gain * flows.drawn - loss * flows.delivered
    return Outcome(cost, last_level)
