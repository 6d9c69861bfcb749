"""Nash slopes, which a pass holds fixed and a step updates.

At a load where the tariff's slope is s, a player who minds the slope s0 and whose action is
`typical` pays (s - s0) * typical more at the margin. Adding that to the price turns each breakpoint
into a vertical step of the slot's curve, on which a load can rest. Where it rests gives its slope.
"""

from ..compiler import Array, inner
from ..response.layout import SLOPE as TOLD
from .curves import OFFSET, SLOPE


@inner
def bend_curves(knots: Array, signal: Array, diagonals: Array, typical: Array) -> None:
    """`diagonals` holds those of H and G by slot, or nothing. Their ratio is the typical action."""
    for t in range(len(typical)):
        if diagonals.shape[1] and diagonals[0, t] > 0.0 and diagonals[1, t] > 0.0:
            typical[t] = diagonals[1, t] / diagonals[0, t]
        for k in range(knots.shape[2]):
            knots[OFFSET, t, k] = (knots[SLOPE, t, k] - signal[TOLD, t]) * typical[t]


@inner
def largest_change(points: Array, signal: Array) -> float:
    """Between the slopes that players were told and those at these points of the curves."""
    change = 0.0
    for t in range(points.shape[1]):
        change = max(change, abs(points[2, t] - signal[TOLD, t]))
    return change


@inner
def take_over(points: Array, dual: Array, slope: Array) -> bool:
    """Players now mind the slopes at these points, so those prices shed their offsets.

    Returns whether any load rests on a breakpoint.
    """
    resting = False
    for t in range(points.shape[1]):
        if points[2, t] != slope[t]:
            slope[t], dual[0, t], dual[1, t] = points[2, t], points[1, t], 0.0
        resting |= points[3, t] > 0.0
    return resting
