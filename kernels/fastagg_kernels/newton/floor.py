"""Tikhonov regularisation with continuation: the floor under the weights, and its way down.

A player of weight zero has no single response to a price, and one of tiny weight responds in steps.
So small weights are raised to a floor, which is lowered whenever its game is solved, until it
raises no weight or changes no marginal cost by more than a small part of the tolerance.
"""

from ..compiler import Array, inner
from .problem import REACH, UNRAISED

_CUT = 0.1  # of the floor, each time
_SOLVED = 1e-4  # of a floor's own error: what is left of the mismatch is harder to mend lower down
_FINAL = 0.03  # of the tolerance: the last floor's error, where weights are too small to be kept
_SMALLEST = 1e-4  # in the same terms: a weight that the arithmetic can still carry


def last_floor(scales: Array, prices: float, tol: float) -> float:
    """A load can be far more sensitive to a weight than a cost is, so true weights come first."""
    at_tolerance = 0.5 * tol * prices / scales[REACH]
    return (
        scales[UNRAISED] if scales[UNRAISED] >= _SMALLEST * at_tolerance else _FINAL * at_tolerance
    )


_last_floor = inner(last_floor)


@inner
def floor_error(scales: Array, floor: float, prices: float) -> float:
    """The most that the floor changes a marginal cost, as a share of the `prices`."""
    return 2.0 * max(floor - scales[UNRAISED], 0.0) * scales[REACH] / prices


@inner
def next_floor(scales: Array, floor: float, prices: float, mismatch: float, tol: float) -> float:
    """The same floor, unless its game is solved and it is still too high."""
    error = floor_error(scales, floor, prices)
    if error <= tol or mismatch > max(tol, _SOLVED * min(error, 1.0)):
        return floor
    if floor_error(scales, _CUT * floor, prices) > 3.0 * tol:
        return _CUT * floor
    return _last_floor(scales, prices, tol)
