"""A game as the Newton method sees it, and the method's state.

The unknowns, the *dual*, are a price for each row of B: the tariff's price of each slot, and then
the multiplier of each limit. Players respond to B' dual. After the places, B has a column for each
peak, with -1 in that peak's rows.
"""

from typing import NamedTuple

import numpy as np

from ..compiler import Array, inner
from ..response.layout import PRICE
from .curves import PAID
from .rows import Rows

# The entries of `Problem.scales`. The first seven are those of the game. UNRAISED is the highest
# floor that raises no one's weight, and LEAST_SLOPE the least that a Nash player minds.
LOAD, WIDTH, REACH, SPREAD, USUAL, STRAIN, STEEPEST, UNRAISED, LEAST_SLOPE = range(9)

# The entries of the state. Of the last pass: its RESIDUAL; its MISMATCH, which is the error with
# slopes and floor held fixed; and the share of the load that is ASTRAY.
RESIDUAL, MISMATCH, ASTRAY = range(3)
# For the next pass: the FLOOR of weight + slope / 2; the SMOOTHING; whether it must compute G.
FLOOR, SMOOTHING, COUPLED = range(3, 6)
# The MODE of the pass in hand; factors of the damping and the smoothing; the mismatch at which
# slopes are next updated; the least error so far, and the passes since.
MODE, DAMPING, BLUR, SLOPES_AT, RECORD, WAITED, STATE = range(6, 13)
# A pass is the FIRST of new slopes or a new floor; a TRIAL along a step; or from a WARM start.
FIRST, TRIAL, WARM = range(3)


class Problem(NamedTuple):
    rows: Rows
    knots: Array  # of each row's curve: see `curves`
    ends: Array
    base: Array  # the load in each place that is not the players'
    peaks: Array  # (2, rows of peaks): each one's number, and its peak
    peak_prices: Array
    scales: Array
    n_slots: int


@inner
def add_peaks(problem: Problem, total: Array) -> None:
    """After the places' loads, writes each peak: the most by which a row exceeds its bound."""
    (starts, places, values), n_places = problem.rows, len(problem.base)
    for peak in range(n_places, len(total)):
        total[peak] = -np.inf
    for k in range(problem.peaks.shape[1]):
        row, peak = problem.peaks[0, k], n_places + problem.peaks[1, k]
        excess = -problem.knots[0, row, -1]
        for at in range(starts[row], starts[row + 1] - 1):
            excess += values[at] * total[places[at]]
        total[peak] = max(total[peak], excess)


@inner
def find_unpaid(problem: Problem, dual: Array, unpaid: Array) -> float:
    """Each peak's price less its multipliers. Returns the largest, as a share of that price."""
    prices, worst = problem.peak_prices, 0.0
    for peak in range(len(prices)):
        unpaid[peak] = prices[peak]
    for k in range(problem.peaks.shape[1]):
        unpaid[problem.peaks[1, k]] -= dual[0, problem.peaks[0, k]]
    for peak in range(len(prices)):
        unpaid[peak] *= abs(unpaid[peak]) > PAID * prices[peak]  # small weights magnify rounding
        worst = max(worst, abs(unpaid[peak]) / prices[peak])
    return worst


@inner
def price_sizes(dual: Array, signal: Array, n_slots: int) -> tuple[float, float]:
    """The largest price of the tariff, and the largest shadow price."""
    tariff = shadow = 0.0
    for t in range(n_slots):
        tariff = max(tariff, abs(dual[0, t]))
    for first in range(0, signal.shape[1], n_slots):
        for t in range(n_slots):
            shadow = max(shadow, abs(signal[PRICE, first + t] - dual[0, t]))
    return tariff, shadow
