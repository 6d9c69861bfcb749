"""One storage's best response, with or without losses, by dynamic programming.

In a slot it draws c and delivers d, so its power is c - d, and its level rises by a c - b d, where
a <= 1 <= b. At a value mu of stored energy, c and d are ramps in mu. The level after a slot, as a
function of that slot's mu, is the level before it plus those ramps, clipped to the floor and the
ceiling. A way back through the clipping points then gives every mu (as in Johnson, 2013).

Below mu = -wear / (b - a) it pays to be rid of energy, and one of c and d jumps to its bound: the
storage burns energy. That jump is drawn out into a ramp, by moving all lower values further down.
"""

import numpy as np

from ..compiler import Array, inline, inner
from ..simd.double_double import add, two_product, two_sum
from .knots import KNOT, Ends, Pair, apart, clip, insert

# A slot's fields. The first eight are given; LOW and HIGH bound the level, in units of power.
LOWER, UPPER, PREFERRED, PRICE, FINE, SLOPE, LOW, HIGH = range(8)
# Pairs: the mu at which drawing begins, and delivering; where the level leaves LOW, and meets HIGH.
_DRAWS, _DELIVERS, _EMPTY, _FULL = range(8, 16, 2)
_PER_Q, FIELDS = 16, 17  # q is the curvature of the slot's cost
# What is returned for a slot: its power; d = -d power / d price, if mu stood still; the energy that
# a unit of power stores, 0 where mu cannot move, and with a minus where mu changes after the slot;
# the distance from the anchor; and, with smoothing, the d of a level that nearly leaves its limit.
ACTION, FREE, EFFECT, AWAY, GIVE, RESULTS = range(6)
_GIVES = 0.1  # of a cell's: more would also resist prices that all move together
KNOTS_PER_SLOT = 2 * 11 * KNOT  # five ramps and a clipping, on either side

Losses = tuple[float, float, float]  # a, b and the wear
Box = tuple[float, float, float, float]  # the least and the most of c, and of d


@inline
def _clipped(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)


@inline
def _box(slot: Array, plain: bool) -> Box:
    """With neither losses nor wear, c takes both signs."""
    lower, upper = slot[LOWER], slot[UPPER]
    if plain:
        return lower, upper, 0.0, 0.0
    return max(lower, 0.0), max(upper, 0.0), max(-upper, 0.0), max(-lower, 0.0)


@inline
def _times(value: Pair, factor: float) -> Pair:
    high, low = two_product(value[0], factor)
    return high, low + value[1] * factor


@inline
def _ramp(knots: Array, ends: Ends, origin: Pair, span: Pair, run: float, slope: float) -> Ends:
    """For powers within `span`: each unit of them takes `run` of mu."""
    if span[0] < span[1]:
        ends = insert(knots, ends, two_sum(origin[0], origin[1] + span[0] * run), slope)
        ends = insert(knots, ends, two_sum(origin[0], origin[1] + span[1] * run), -slope)
    return ends


@inline
def _flows(wishes: Pair, box: Box, burning: float) -> Pair:
    """c and d, from the powers that one wishes for when drawing and when delivering."""
    c, d = _clipped(wishes[0], box[0], box[1]), _clipped(-wishes[1], box[2], box[3])
    if burning > 0.0:
        c += burning * (_clipped(wishes[0] + box[3], box[0], box[1]) - c)
        d += burning * (_clipped(box[1] - wishes[1], box[2], box[3]) - d)
    return c, d


@inner
def _burning_ramps(
    knots: Array, ends: Ends, slot: Array, q: float, losses: Losses, turn: Pair, at_turn: Pair
) -> Ends:
    (a, b, _), box, (mu, width) = losses, _box(slot, False), turn
    origin = add(slot[_DRAWS], slot[_DRAWS + 1], -width)
    span = box[0] - box[3], min(at_turn[0], box[1] - box[3])
    ends = _ramp(knots, ends, origin, span, q * (1.0 / a), a * a / q)
    origin = add(slot[_DELIVERS], slot[_DELIVERS + 1], -width)
    span = box[1] - box[3], min(at_turn[1], box[1] - box[2])
    ends = _ramp(knots, ends, origin, span, q * (1.0 / b), b * b / q)
    calm, burnt = _flows(at_turn, box, 0.0), _flows(at_turn, box, 1.0)
    jump = a * (calm[0] - burnt[0]) - b * (calm[1] - burnt[1])
    if jump != 0.0:
        ends = insert(knots, ends, two_sum(mu, -width), jump / width)
        ends = insert(knots, ends, (mu, 0.0), -jump / width)
    return ends


@inner
def forward(slots: Array, weight: float, losses: Losses, turn: Pair, knots: Array) -> None:
    """Notes each slot's clipping points. `turn` is the mu of burning, and its ramp's width."""
    a, b, wear = losses
    per_a, per_b, plain = 1.0 / a, 1.0 / b, a == b and wear == 0.0
    middle, left, right = len(slots) * KNOTS_PER_SLOT // 2, 0.0, 0.0
    ends = middle, middle
    for t in range(len(slots)):
        slot = slots[t]
        box, q = _box(slot, plain), (2.0 * weight + slot[SLOPE]) or 1.0
        slot[_PER_Q] = per_q = 1.0 / q
        price = add(slot[PRICE], slot[FINE], -2.0 * weight * slot[PREFERRED])
        draws, delivers = _times(price, per_a), _times(add(price[0], price[1], -wear), per_b)
        slot[_DRAWS], slot[_DRAWS + 1] = draws
        slot[_DELIVERS], slot[_DELIVERS + 1] = delivers
        runs, at_turn = (q * per_a, q * per_b), (-np.inf, -np.inf)
        if b > a and apart((turn[0], 0.0), draws) > slot[LOWER] * runs[0]:
            at_turn = (
                apart((turn[0], 0.0), draws) / runs[0],
                apart((turn[0], 0.0), delivers) / runs[1],
            )
            ends = _burning_ramps(knots, ends, slot, q, losses, turn, at_turn)
        ends = _ramp(knots, ends, draws, (max(at_turn[0], box[0]), box[1]), runs[0], a * a * per_q)
        ends = _ramp(
            knots, ends, delivers, (max(at_turn[1], -box[3]), -box[2]), runs[1], b * b * per_q
        )
        left, right = left + (a * box[0] - b * box[3]), right + (a * box[1] - b * box[2])
        (head, tail), empty, full = ends, (-np.inf, 0.0), (np.inf, 0.0)
        if left < slot[LOW]:
            head, empty = clip(knots, head, tail, 1, slot[LOW] - left)
            left, right = slot[LOW], max(right, slot[LOW])
        if right > slot[HIGH]:
            tail, full = clip(knots, tail - KNOT, head - KNOT, -1, right - slot[HIGH])
            left, right, tail = min(left, slot[HIGH]), slot[HIGH], tail + KNOT
        slot[_EMPTY], slot[_EMPTY + 1] = empty
        slot[_FULL], slot[_FULL + 1] = full
        ends = head, tail


@inline
def _freedom(wish: float, low: float, high: float, smoothing: float) -> float:
    """1 on a ramp. Beside it, 0, or with smoothing a share that fades with the distance."""
    if smoothing > 0.0 and low < high:
        return 1.0 / (1.0 + max(low - wish, wish - high, 0.0) / ((high - low) * smoothing))
    return 1.0 if (low < wish) & (wish < high) else 0.0


@inner
def backward(
    slots: Array, weight: float, losses: Losses, turn: Pair, terms: Pair, out: Array
) -> tuple[float, float]:
    """Fills `out`, and returns the cost and the last level. `terms`: the last mu, and smoothing."""
    (a, b, wear), (cap, smoothing) = losses, terms
    plain = a == b and wear == 0.0
    value, cost, level, capped = (cap, 0.0), 0.0, 0.0, cap < np.inf
    for t in range(len(slots) - 1, -1, -1):
        slot, last, after = slots[t], t == len(slots) - 1, value
        if apart(value, (slot[_EMPTY], slot[_EMPTY + 1])) < 0.0:
            value, last, capped = (slot[_EMPTY], slot[_EMPTY + 1]), True, False
        if apart(value, (slot[_FULL], slot[_FULL + 1])) > 0.0:
            value, last, capped = (slot[_FULL], slot[_FULL + 1]), True, False
        mu, burning = value, 0.0
        below = apart((turn[0], 0.0), value)
        if b > a and below > 0.0:
            burning = min(below / turn[1], 1.0)
            mu = (turn[0], 0.0) if burning < 1.0 else add(value[0], value[1], turn[1])
        box, per_q = _box(slot, plain), slot[_PER_Q]
        wishes = (
            apart(mu, (slot[_DRAWS], slot[_DRAWS + 1])) * (per_q * a),
            apart(mu, (slot[_DELIVERS], slot[_DELIVERS + 1])) * (per_q * b),
        )
        c, d = _flows(wishes, box, burning)
        x = _clipped(c - d, slot[LOWER], slot[UPPER])
        if 0.0 < burning < 1.0:
            drawing, delivering = _freedom(wishes[0], slot[LOWER], slot[UPPER], smoothing), 0.0
        else:
            drawing = _freedom(wishes[0] + burning * box[3], box[0], box[1], smoothing)
            delivering = _freedom(burning * box[1] - wishes[1], box[2], box[3], smoothing)
        effect = 0.0 if capped or 0.0 < burning < 1.0 else a if drawing >= delivering else b
        out[t, ACTION], out[t, FREE] = x, max(drawing, delivering) * per_q
        span = smoothing * min(slot[UPPER] - slot[LOWER], slot[HIGH] - slot[LOW])
        yields, jump = last and span > 0.0 and t < len(slots) - 1, abs(apart(value, after))
        out[t, GIVE] = _GIVES / (1.0 / per_q + jump / span) if yields else 0.0
        out[t, EFFECT] = -effect if last else effect
        out[t, AWAY] = x - _clipped(slot[PREFERRED], slot[LOWER], slot[UPPER])
        cost += weight * (x - slot[PREFERRED]) ** 2 + 0.5 * slot[SLOPE] * x * x + wear * d
        level += a * c - b * d
    return cost, level
