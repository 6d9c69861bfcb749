"""Breakpoints and Nash slopes, as complementarity conditions.

Let a breakpoint at the load b add D to the slope, and let k be a typical price over a typical load.
It has an unknown e >= 0 whose gradient is k (e + b - L), so that e = max(L - b, 0); the price gains
D e. Under Nash it also has a theta between 0 and 1, whose gradient is k (b - L). So theta is 0
below the breakpoint, 1 above it and free on it; the slope gains D theta. Both kinds are *kinks*.
A Nash cell's gradient gains the slope times its action.
"""

from ..compiler import Array, inner
from .form import COST, CURVATURE, EASE, HIGH, LOW, PUSH_HIGH, PUSH_LOW, STEP, WEIGHT, Form, Tariff

# The columns of `Tariff.slots`. Given, as if there were no breakpoint: the load's COST and
# CURVATURE, the slope that varies, and its derivative in the load. Found here: the slope; its
# derivative along a Newton step; and its step if the load stood still.
GIVEN_COST, GIVEN_CURVATURE, GIVEN_SLOPE, GIVEN_BEND, SLOPE, BEND, SHIFT = range(7)
# The rows of `Tariff.bends`: the breakpoint, above the load's lower bound; and what a unit of the
# kink adds to the price and to the slope.
EDGE, TO_PRICE, TO_SLOPE = range(3)
# The rows of `Tariff.terms`, after those first two: one player's action is LEAST + SHARE * v.
LEAST, SHARE = 2, 3


@inner
def linearise(form: Form, point: Array, goal: float, proximal: float) -> None:
    """Eliminates each kink from the Newton step that aims for `goal`.

    With no `proximal` term, it instead sets the gradients of the tariff itself, with no barrier.
    """
    (loads, slots, kinks, bends, cells, terms), unknowns = form.tariff, form.unknowns
    cost, curvature, low = unknowns[COST], unknowns[CURVATURE], point[LOW]
    steep = form.price / form.load
    for t in range(len(loads)):
        i, own = loads[t], slots[t]
        curvature[i] = own[GIVEN_CURVATURE]
        cost[i] = own[GIVEN_COST] + curvature[i] * low[i]
        own[SLOPE], own[BEND], own[SHIFT] = own[GIVEN_SLOPE], own[GIVEN_BEND], 0.0
    for k in range(kinks.shape[1]):
        i, own, load = kinks[0, k], slots[kinks[1, k]], loads[kinks[1, k]]
        cost[i], high, step, follows = (
            steep * (bends[EDGE, k] - low[load]),
            point[HIGH, i],
            0.0,
            0.0,
        )
        if proximal:
            barrier = point[PUSH_LOW, i] / low[i] + point[PUSH_HIGH, i] / high
            ease = 1.0 / (barrier + (curvature[i] or proximal * form.price / (low[i] + high)))
            aims = goal * unknowns[WEIGHT, i] * (1.0 / low[i] - 1.0 / high)
            step, follows = ease * (aims - cost[i] - curvature[i] * low[i]), ease * steep
        cost[load] += bends[TO_PRICE, k] * (low[i] + step)
        curvature[load] += bends[TO_PRICE, k] * follows
        own[SLOPE] += bends[TO_SLOPE, k] * low[i]
        own[SHIFT] += bends[TO_SLOPE, k] * step
        own[BEND] += bends[TO_SLOPE, k] * follows
    for i in loads:
        curvature[i] = max(curvature[i], 0.0)  # where slopes fall, so can the smoothed price
        cost[i] -= curvature[i] * low[i]
    for k in range(cells.shape[1]):
        i, t, least, share = cells[0, k], cells[1, k], terms[LEAST, k], terms[SHARE, k]
        slope, shift = slots[t, SLOPE], slots[t, SHIFT]
        cost[i] = terms[GIVEN_COST, k] + slope * least + shift * (least + share * low[i])
        curvature[i] = terms[GIVEN_CURVATURE, k] + slope * share


@inner
def find_responses(tariff: Tariff, point: Array, ease: Array, places: Array, out: Array) -> None:
    """How far each Nash cell falls, through the slope, when its slot's load rises by 1.

    After those, `out` gets their sums by `places`.
    """
    _, slots, _, _, cells, terms = tariff
    for at in range(cells.shape[1], len(out)):
        out[at] = 0.0
    for k in range(cells.shape[1]):
        action = terms[LEAST, k] + terms[SHARE, k] * point[LOW, cells[0, k]]
        out[k] = response = ease[cells[0, k]] * action * slots[cells[1, k], BEND]
        out[places[k]] += response


@inner
def add_steps(form: Form, work: Array, responses: Array) -> None:
    """Adds what the step in each load does to the kinks, and to the Nash cells."""
    (loads, slots, kinks, _, cells, _), step, ease = form.tariff, work[STEP], work[EASE]
    steep = form.price / form.load
    for t in range(len(loads)):
        slots[t, SHIFT] = step[loads[t]]  # nearer at hand
    for k in range(kinks.shape[1]):
        step[kinks[0, k]] += ease[kinks[0, k]] * steep * slots[kinks[1, k], SHIFT]
    for k in range(cells.shape[1]):
        step[cells[0, k]] -= responses[k] * slots[cells[1, k], SHIFT]
