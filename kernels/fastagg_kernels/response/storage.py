"""A block of lossless storages answers prices: a box, a sum, and limits on every running sum.

The running sum of a storage's powers is its *level*. Its powers are still clip(z + d * mu), as in
`projection`, but the multiplier mu is constant only within a *run*: the slots between two moments
at which the level touches a limit.

One bisection finds all of a player's multipliers together. Each slot has a trial value. A forward
scan follows the level under those values, clipped to its limits. If the level next meets its
ceiling, the slot's multiplier is below its trial value, and if the floor, above; a backward scan
tells each slot which. Neighbours that fall on different sides have a touch between them. The level
is pinned to that limit, and they go their own ways from there. The bisection runs to the last bit,
with a player in each lane, so its decisions are masks.

The dynamic programme of `battery` can answer for lossless storage too, and does so in the sparse
pass. This routine is kept beside it because it has no branches, and so takes a whole block at once.
For thousands of storages on a day, a pass by the programme takes nearly twice as long, and a solve
two to four times as long. Only a few storages on a long horizon are quicker by the programme. It
cannot be vectorised in the same way, since each player's list of knots has its own length.
"""

import numpy as np

from ..compiler import Array, inline, inner
from ..simd.double_double import two_sum
from ..simd.lanes import (
    LANES,
    Lanes,
    absolute,
    bits,
    clip,
    fma,
    load,
    maximum,
    minimum,
    splat,
    spread,
    store,
    where,
)
from .layout import (
    BUDGET,
    CEILING,
    CELL,
    ENERGY,
    FINE,
    FLOOR,
    LIMITS,
    LOWER,
    PREFERRED,
    PRICE,
    SLOPE,
    UPPER,
)

# The fields of the work array for each slot, as offsets in doubles, and their length in all.
# A slot's multiplier is ORIGIN + _CORRECTION, and its unclipped power (_PULL + _CORRECTION) * d.
_PULL = 0 * LANES  # 2 weight preferred - price + ORIGIN
INVERSE_CURVATURE = 1 * LANES
_CORRECTION = 2 * LANES  # what this round of the bisection has added to the multiplier
LEAST_LEVEL = 3 * LANES  # after the slot, in units of power
MOST_LEVEL = 4 * LANES  # the two are equal where the level is pinned: at the end of a run
_SIDE = 5 * LANES  # 1 if the level meets its ceiling in this slot, -1 if its floor, and else 0
ORIGIN = 6 * LANES  # the multiplier when this round began
WORK_SLOT = 7 * LANES

# A round of halvings stops well short of a double's 53 bits. The next one measures prices afresh
# from the multipliers so far, which brings in the prices' low words. Three reach a double-double.
_HALVINGS = 36
_ROUNDS = 3
_PRECISION = 4e-15  # of a player's largest power: a few roundings, so more halvings gain nothing
# The first bracket is a little wider than the multipliers' range, and is never empty: its radius is
# these shares of that range, and of the multipliers' size.
_RADIUS_PER_RANGE = 0.51
_RADIUS_PER_SIZE = 1e-9
_ROUNDING_PER_SIZE = 1e-15  # by so much, the first round can be wrong for lack of the low words


@inline
def unclipped_power(work: Array, t: int) -> Lanes:
    """The power that a player would choose in slot t if it had no bounds there."""
    slot = t * WORK_SLOT
    pull = load(work, slot + _PULL) + load(work, slot + _CORRECTION)
    return pull * load(work, slot + INVERSE_CURVATURE)


@inline
def power_of(cells: Array, work: Array, t: int) -> Lanes:
    """The power in slot t, at the multipliers in `work`."""
    unclipped = unclipped_power(work, t)
    return clip(unclipped, load(cells, t * CELL + LOWER), load(cells, t * CELL + UPPER))


@inline
def _note_sides(cells: Array, work: Array, n_slots: int) -> None:
    """The forward scan: notes in which slots the level meets a limit, under the trial values."""
    level = splat(0.0)
    for t in range(n_slots):
        slot = t * WORK_SLOT
        level += power_of(cells, work, t)
        least = load(work, slot + LEAST_LEVEL)
        most = load(work, slot + MOST_LEVEL)
        side = where(level < least, -1.0, 0.0)
        store(work, slot + _SIDE, where(level >= most, 1.0, side))
        level = clip(level, least, most)


@inline
def _step_multipliers(work: Array, n_slots: int, step: Lanes) -> None:
    """The backward scan: moves each trial value by `step`, away from the limit that is met next.

    Where two neighbours move apart, it pins the level between them.
    """
    next_side = load(work, (n_slots - 1) * WORK_SLOT + _SIDE)
    for t in range(n_slots - 1, -1, -1):
        slot = t * WORK_SLOT
        side = load(work, slot + _SIDE)
        side = where(absolute(side) > 0.0, side, next_side)
        least = load(work, slot + LEAST_LEVEL)
        most = load(work, slot + MOST_LEVEL)
        store(work, slot + LEAST_LEVEL, where(side > next_side, most, least))
        store(work, slot + MOST_LEVEL, where(side < next_side, least, most))
        store(work, slot + _CORRECTION, load(work, slot + _CORRECTION) - side * step)
        next_side = side


@inline
def _write_level_limits(
    limits: Array, target: Lanes, n_slots: int, slot_hours: float, work: Array
) -> None:
    """Copies a block's floors and ceilings, in units of power. The last level is the target."""
    for t in range(n_slots):
        slot = t * WORK_SLOT
        store(work, slot + LEAST_LEVEL, load(limits, t * LIMITS + FLOOR) / slot_hours)
        store(work, slot + MOST_LEVEL, load(limits, t * LIMITS + CEILING) / slot_hours)
    last_slot = (n_slots - 1) * WORK_SLOT
    store(work, last_slot + LEAST_LEVEL, target)
    store(work, last_slot + MOST_LEVEL, target)


@inline
def _move_origins(
    cells: Array, prices: Array, twice_weight: Lanes, is_last: bool, work: Array
) -> None:
    """Begins a round: adds each correction to its origin, and measures the price from there."""
    n_slots = prices.shape[1]
    for t in range(n_slots):
        slot = t * WORK_SLOT
        correction = load(work, slot + _CORRECTION)
        origin = load(work, slot + ORIGIN) + correction
        if is_last:  # by now a correction is below the origin's last bit, so only the pull keeps it
            pull = load(work, slot + _PULL) + correction
        else:
            gap, low_word = two_sum(origin, 0.0 - spread(prices, PRICE * n_slots + t))
            low_word -= spread(prices, FINE * n_slots + t)
            pull = fma(twice_weight, load(cells, t * CELL + PREFERRED), gap) + low_word
        store(work, slot + ORIGIN, origin)
        store(work, slot + _PULL, pull)
        store(work, slot + _CORRECTION, 0.0)


@inner
def find_multipliers(
    row: Array,
    cells: Array,
    limits: Array,
    weight: Lanes,
    prices: Array,
    slot_hours: float,
    work: Array,
) -> None:
    """Finds a block's best responses to the (3, T) prices. `power_of` then reads them from `work`.

    `row`, `cells` and `limits` are the block's, as in `layout`. `work` has `WORK_SLOT` doubles for
    each slot.
    """
    n_slots = prices.shape[1]
    twice_weight = weight + weight
    budget = load(row, BUDGET)
    _write_level_limits(limits, load(row, ENERGY) / slot_hours, n_slots, slot_hours, work)

    # At the multiplier `lowest` every power is at its lower bound, and at `highest` at its upper.
    lowest = splat(np.inf)
    highest = splat(-np.inf)
    largest_inverse_curvature = splat(0.0)
    largest_power = splat(0.0)
    for t in range(n_slots):
        curvature = twice_weight + prices[SLOPE, t]
        inverse_curvature = 1.0 / curvature
        store(work, t * WORK_SLOT + INVERSE_CURVATURE, inverse_curvature)
        pull = twice_weight * load(cells, t * CELL + PREFERRED) - prices[PRICE, t]
        lower = load(cells, t * CELL + LOWER)
        upper = minimum(load(cells, t * CELL + UPPER), lower + budget)
        lowest = minimum(lowest, lower * curvature - pull)
        highest = maximum(highest, upper * curvature - pull)
        largest_inverse_curvature = maximum(largest_inverse_curvature, inverse_curvature)
        largest_power = maximum(largest_power, maximum(absolute(lower), absolute(upper)))

    # Each multiplier is within `radius` of its trial value.
    size = absolute(lowest) + absolute(highest)
    radius = fma(size, _RADIUS_PER_SIZE, (highest - lowest) * _RADIUS_PER_RANGE)
    middle = (lowest + highest) * 0.5
    for t in range(n_slots):
        store(work, t * WORK_SLOT + ORIGIN, middle)
        store(work, t * WORK_SLOT + _CORRECTION, 0.0)

    for round_number in range(_ROUNDS):
        is_first = round_number == 0
        _move_origins(cells, prices, twice_weight, round_number == _ROUNDS - 1, work)
        for _ in range(_HALVINGS):
            radius = radius * 0.5
            _note_sides(cells, work, n_slots)
            _step_multipliers(work, n_slots, radius)
            if not is_first:
                is_coarse = radius * largest_inverse_curvature > largest_power * _PRECISION
                if bits(is_coarse & (largest_power > 0.0)) == 0:
                    return
        # The next round may have to undo the rounding of this one.
        radius = radius * 2.0
        if is_first:
            radius = fma(size, _ROUNDING_PER_SIZE, radius)
