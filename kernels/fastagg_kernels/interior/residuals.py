"""How far a point is from a solution, and whether its multipliers prove that there is none."""

from ..compiler import Array, inline, inner
from ..simd.lanes import (
    LANES,
    Lanes,
    absolute,
    fma,
    lane_max,
    lane_sum,
    load,
    maximum,
    minimum,
    splat,
    where,
)
from . import tariff
from .form import (
    COST,
    CURVATURE,
    HIGH,
    LOW,
    NO_RANGE,
    PULL,
    RANGE,
    RIGHT,
    SIZE,
    STEP_Y,
    SUMS,
    Form,
    Y,
)
from .strips import add_products, transposed_product

_CANCELLED = 1e-5  # of multipliers that cancel: the price that their rounding is held against


@inline
def gradient(unknowns: Array, point: Array, work: Array, i: int) -> Lanes:
    own = fma(load(unknowns[CURVATURE], i), load(point[LOW], i), load(unknowns[COST], i))
    return own - load(work[PULL], i)


@inner
def price_scale(form: Form, point: Array, of_rows: float) -> float:
    """The size of prices at a point, where shadow prices may dwarf the tariff.

    The multipliers of rows count `of_rows` times, since they may cancel in the prices.
    """
    price = form.price
    for e in range(form.n_priced):
        price = max(
            price, abs(point[Y, e]) * (of_rows if form.rows[0] <= e < form.rows[1] else 1.0)
        )
    return price


@inner
def farkas_gap(form: Form, y: Array, pull: Array) -> float:
    """y . RIGHT less the most that y . A v can be, as a relative error of the equations.

    If it is positive, no v between the bounds meets them.
    """
    most = splat(0.0)
    for i in range(0, len(pull) - LANES, LANES):
        most = fma(maximum(load(pull, i), 0.0), load(form.unknowns[RANGE], i), most)
    gap, size = -lane_sum(most), 1e-300
    for e in range(form.equations.shape[1]):
        gap += y[e] * form.equations[RIGHT, e]
        size += abs(y[e]) * form.equations[SIZE, e]
    return gap / size


@inner
def residual(form: Form, point: Array, work: Array, on_bounds: bool) -> float:
    """The largest relative error of an equation, or of a gradient that no bound explains.

    Unless unknowns must be `on_bounds`, the distance to one counts as the error, if that is less.
    """
    error, price, missing = 0.0, price_scale(form, point, _CANCELLED), work[STEP_Y]
    transposed_product(form.matrix, point[Y], work[PULL])
    tariff.linearise(form, point, 0.0, 0.0)
    for e in range(form.equations.shape[1]):
        missing[e] = form.equations[RIGHT, e]
    add_products(form.matrix, point[LOW], point[LOW], missing, work[SUMS])
    for e in range(form.equations.shape[1]):
        error = max(error, abs(missing[e]) / form.equations[SIZE, e])
    for i in form.tariff.kinks[0]:  # a high shadow price does not excuse a load off its breakpoint
        off = (form.unknowns[COST, i] + form.unknowns[CURVATURE, i] * point[LOW, i]) / form.price
        share = point[LOW if off > 0.0 else HIGH, i] / form.unknowns[RANGE, i]
        error = max(error, min(abs(off), share * (1e30 if on_bounds else 1.0)))
    reach, worst, poison = price * (1e30 if on_bounds else 1.0), splat(0.0), splat(0.0)
    for i in range(0, point.shape[1] - LANES, LANES):
        pull = gradient(form.unknowns, point, work, i)
        away = where(pull > 0.0, load(point[LOW], i), load(point[HIGH], i))
        span = load(form.unknowns[RANGE], i)
        worst = maximum(
            where(
                span > 2.0 * NO_RANGE * form.load, minimum(absolute(pull), away * reach / span), 0.0
            ),
            worst,
        )
        poison = fma(pull, 0.0, poison)  # NaN unless every gradient is a number
    return max(error, lane_max(worst) / price) + lane_sum(poison)
