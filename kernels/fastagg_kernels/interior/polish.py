"""The polish: from near the end of the path, the primal-dual active-set method makes bounds exact.

It needs no algebra of its own. An unknown that is held gets no distance and a multiplier, and a
free one gets no multiplier; the path's Newton step then solves the equations of that active set.
"""

from ..compiler import Array, inline, inner, kernel
from ..simd.lanes import LANES, Lanes, fma, load, minimum, store, where
from .form import CURVATURE, HIGH, LOW, PUSH_HIGH, PUSH_LOW, RANGE, STEP, STEP_Y, Form, Y
from .residuals import gradient

ON_BOUND = 1e-60  # of its range: the distance of an unknown that is on a bound
_ROUNDING = 1e-14  # of a range, or of the price: so near a bound, or zero, is on it


@inline
def _place(point: Array, i: int, low: Lanes, high: Lanes, near: Lanes, span: Lanes) -> None:
    """`near` is the distance to the nearer bound."""
    near = where(near > span * _ROUNDING, near, span * ON_BOUND)
    store(point[LOW], i, where(low < high, near, span - near))
    store(point[HIGH], i, where(low < high, span - near, near))


@inner
def guess(form: Form, path: Array, point: Array) -> None:
    """From the path, puts each unknown on a bound whose multiplier exceeds its distance."""
    for i in range(0, point.shape[1] - LANES, LANES):
        span, low, high = load(form.unknowns[RANGE], i), load(path[LOW], i), load(path[HIGH], i)
        near, push = (
            minimum(low, high),
            where(low < high, load(path[PUSH_LOW], i), load(path[PUSH_HIGH], i)),
        )
        free = near * fma(span, load(form.unknowns[CURVATURE], i), form.price) > push * span
        _place(point, i, low, high, where(free, near, 0.0), span)
        store(point[Y], i, load(path[Y], i))


@inner
def hold(form: Form, point: Array, work: Array) -> None:
    """Holds the unknowns that are on a bound, unless their gradient draws them off it."""
    noise = _ROUNDING * form.price
    for i in range(0, point.shape[1] - LANES, LANES):
        near, own = (
            load(form.unknowns[RANGE], i) * _ROUNDING,
            gradient(form.unknowns, point, work, i),
        )
        store(
            point[PUSH_LOW],
            i,
            where((load(point[LOW], i) < near) & (own > -noise), form.price, 0.0),
        )
        store(
            point[PUSH_HIGH],
            i,
            where((load(point[HIGH], i) < near) & (own < noise), form.price, 0.0),
        )


@inner
def advance(form: Form, point: Array, work: Array) -> None:
    """Takes the whole step, and stops each unknown at its bounds."""
    for i in range(0, point.shape[1] - LANES, LANES):
        step = load(work[STEP], i)
        low, high = load(point[LOW], i) + step, load(point[HIGH], i) - step
        _place(point, i, low, high, minimum(low, high), load(form.unknowns[RANGE], i))
    for e in range(form.equations.shape[1]):
        point[Y, e] += work[STEP_Y, e]


@inner
def keep(point: Array, copy: Array) -> None:
    for at in range(0, point.size, LANES):
        store(copy, at, load(point, at))


@kernel
def read_powers(
    point: Array, unknowns: Array, bounds: Array, counts: Array, near: float, out: Array
) -> None:
    """A player's power in each cell, measured from the nearer bound. A fixed cell is unknown -1."""
    for k in range(len(out)):
        low, high = (
            (point[LOW, unknowns[k]], point[HIGH, unknowns[k]]) if unknowns[k] >= 0 else (0.0, 0.0)
        )
        away = min(low, high) / counts[k] if min(low, high) > near else 0.0
        out[k] = bounds[0, k] + away if low <= high else bounds[1, k] - away
