"""The multipliers of a block's projections at once, by a bracketed Newton search.

A player's action is clip(z + d * mu, lower, upper), whose sum is piecewise linear and rising in
mu. Newton's method lands on the root once it is on the right piece (Cominetti, Mascarenhas and
Silva). Where the sum is a staircase, as for small weights, the bracket is also drawn in to the
next breakpoint. A lane that is still open after that goes to Brucker's search, which surely ends.

`work` holds z and d of each slot, then scratch: `WORK_PER_SLOT * T + WORK_SPARE` doubles.
"""

import numpy as np

from .. import brucker
from ..compiler import Array, inline, inner, zero
from ..simd.lanes import (
    LANES,
    Lanes,
    absolute,
    bits,
    fma,
    load,
    maximum,
    minimum,
    splat,
    store,
    where,
)
from .layout import CELL, LOWER, UPPER

Z, D, PAIR = 0, LANES, 2 * LANES
WORK_PER_SLOT = PAIR + 6
WORK_SPARE = 2 * LANES + brucker.STACK
EPSILON = float(np.finfo(np.float64).eps)
_PLAIN_SWEEPS = 6  # ordinary players are done by then
_MOST_SWEEPS = 40  # beyond this, Brucker's search is the cheaper way


@inline
def _sum_at(cells: Array, work: Array, width: int, mu: Lanes) -> tuple[Lanes, Lanes]:
    """The sum of the actions at mu, and its slope."""
    reached = slope = splat(0.0)
    for k in range(width):
        lower, upper = load(cells, k * CELL + LOWER), load(cells, k * CELL + UPPER)
        d = load(work, k * PAIR + D)
        x = fma(d, mu, load(work, k * PAIR + Z))
        reached += minimum(maximum(x, lower), upper)
        slope += where((x > lower) & (x < upper), d, 0.0)
    return reached, slope


@inline
def _to_breakpoint(cells: Array, work: Array, width: int, mu: Lanes, side: Lanes) -> Lanes:
    """How far mu can move towards `side` (+1 or -1) before a clipped slot comes free."""
    gap, rate = splat(np.inf), splat(1.0)
    for k in range(width):
        lower, upper = load(cells, k * CELL + LOWER), load(cells, k * CELL + UPPER)
        d = load(work, k * PAIR + D)
        x = fma(d, mu, load(work, k * PAIR + Z))
        away = where(side > 0.0, lower - x, x - upper)
        nearer = (away >= 0.0) & (upper > lower) & (away * rate < gap * d)
        gap, rate = where(nearer, away, gap), where(nearer, d, rate)
    return gap / rate


@inner
def _finish_by_brucker(cells: Array, work: Array, width: int, open_lanes: int) -> None:
    """Reads targets from the scratch area, and replaces the multipliers that follow them."""
    targets = work[width * PAIR :]
    scratch = targets[2 * LANES :]
    for lane in range(LANES):
        if open_lanes >> lane & 1:
            for k in range(width):
                scratch[k] = work[k * PAIR + Z + lane]
                scratch[width + k] = work[k * PAIR + D + lane]
                scratch[2 * width + k] = cells[k * CELL + LOWER + lane]
                scratch[3 * width + k] = cells[k * CELL + UPPER + lane]
            targets[LANES + lane] = brucker.multiplier(scratch, width, targets[lane])


@inline
def search(
    cells: Array,
    work: Array,
    width: int,
    target: Lanes,
    slack: Lanes,
    start: Lanes,
    bracket: tuple[Lanes, Lanes, Lanes, Lanes],
) -> tuple[Lanes, Lanes]:
    """The multipliers at which the sums are within `slack` of `target`, and the slopes there.

    `bracket` is (low, high, the sum's error at low, its error at high).
    """
    low, high, under, over = bracket
    mu = start
    open_lanes = zero()
    for sweep in range(_MOST_SWEEPS):
        reached, slope = _sum_at(cells, work, width, mu)
        error = reached - target
        grain = absolute(mu) * (2.0 * EPSILON)
        is_open = (absolute(error) > fma(slope, grain, slack)) & (high - low > grain)
        open_lanes = bits(is_open)
        if open_lanes == 0:
            return mu, slope
        short = error < 0.0
        side = where(short, 1.0, -1.0)
        edge = mu
        if sweep >= _PLAIN_SWEEPS or bits(is_open & (slope <= 0.0)) and sweep > 0:
            jump = _to_breakpoint(cells, work, width, mu, side)
            edge = where(slope > 0.0, mu, minimum(maximum(fma(side, jump, mu), low), high))
        low, high = where(is_open & short, edge, low), where(is_open & (error > 0.0), edge, high)
        under, over = where(short, error, under), where(short, over, error)
        newton = mu - error / slope
        share = minimum(maximum(under / (under - over), 0.125), 0.875)
        secant = fma(share, high - low, low)
        mu = where(is_open, where((newton > low) & (newton < high), newton, secant), mu)
    store(work, width * PAIR, target)
    store(work, width * PAIR + LANES, mu)
    _finish_by_brucker(cells, work, width, open_lanes)
    mu = load(work, width * PAIR + LANES)
    return mu, _sum_at(cells, work, width, mu)[1]
