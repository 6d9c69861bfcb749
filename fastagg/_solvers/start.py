"""Where the Newton method starts: from a guess, from a sample's equilibrium, or from another's."""

import copy
from typing import NamedTuple

import numpy as np

from fastagg_kernels import layout, twofold

from .._model.arrays import Array
from .._model.seam import Answer, Responder, Signal
from .caution import Caution
from .certificate import NoSolution
from .corrected_sample import CorrectedSample
from .floor import first_floor
from .iterate import Evaluator, Iterate, Stage
from .monitor import Monitor, Stopped
from .newton import newton, next_stage
from .problem import Problem
from .slopes import Slopes

_SAMPLE_FROM = 8000  # rows
_SAMPLE_STRIDE = 12
_SAMPLE_TOL = 1e-2  # a sample's own error is larger
_SAMPLE_PASSES = 40
# After a first pass this far off, a sample with this many rows a slot beats a Newton step.
_FAR, _RICH_SAMPLE = 0.02, 200
_CORRECTED_TOL = 1e-3
_WARM_DAMPING = 1e-3


class Hint(NamedTuple):
    """What an earlier solve passes on."""

    signal: Signal
    load: Array
    multipliers: Array
    answer: Answer | None  # only if the players are the same


def _stage(problem: Problem, slope: Array, floor: float, around: Array) -> Stage:
    typical = np.full(problem.n_slots, 0.5 * problem.width)
    return Stage(slope if problem.nash else np.zeros(problem.n_slots), floor, around, typical)


def cold_start(evaluate: Evaluator) -> Iterate:
    problem = evaluate.problem
    if len(problem.players) >= _SAMPLE_FROM:
        sample = problem.players._sample(_SAMPLE_STRIDE)
        if len(sample) < len(problem.players) and (
            rough := _solve_sample(problem, sample, None, _SAMPLE_TOL)
        ):
            first = evaluate(rough.stage, rough.dual)
            rich = len(sample) >= _RICH_SAMPLE * problem.n_slots
            if rich and first.mismatch > _FAR and not first.signal.floor:
                corrected = CorrectedSample(sample, first.signal, first.answer)
                if better := _solve_sample(problem, corrected, first, _CORRECTED_TOL):
                    return evaluate(better.stage, better.dual)
            return first
    dual = np.zeros((2, problem.n_slots + len(problem.kept)))
    dual[0, : problem.n_slots] = problem.guess_price
    return evaluate(_stage(problem, problem.guess_slope, first_floor(problem), problem.guess), dual)


def _solve_sample(
    problem: Problem, sample: Responder, start: Iterate | None, tol: float
) -> Iterate | None:
    """None if the sample has no equilibrium, as it may not where the limits are tight."""
    smaller = copy.copy(problem)
    smaller.players = sample
    evaluate = Evaluator(smaller, Monitor(tol, _SAMPLE_PASSES))
    try:
        return newton(evaluate, start or cold_start(evaluate), tol)
    except (NoSolution, Stopped):
        return None


def warm_start(evaluate: Evaluator, hint: Hint) -> Iterate:
    """One step from the earlier equilibrium, on its own linear model where that is at hand."""
    problem, n_slots = evaluate.problem, evaluate.problem.n_slots
    dual = np.zeros((2, n_slots + len(problem.kept)))
    dual[0, n_slots:] = hint.multipliers[problem.kept] / problem.row_scale
    prices = hint.signal.prices
    shadow = twofold.broadcast(problem.rows, dual, np.zeros(n_slots))
    dual[:, :n_slots] = prices[:2]
    for word in (layout.PRICE, layout.FINE):
        dual = twofold.advance(
            dual, np.concatenate([shadow[word], np.zeros(len(problem.kept))]), -1.0
        )
    floor = hint.signal.floor + 0.5 * problem.least_slope
    floor = max(floor, 1e-12 * first_floor(problem))
    stage = _stage(problem, prices[layout.SLOPE].copy(), floor, hint.load + problem.base)
    same = (
        np.array_equal(stage.slope, prices[layout.SLOPE])
        and evaluate.weight_floor(floor) == hint.signal.floor
    )
    if hint.answer is not None and same:
        old = evaluate.assess(stage, dual, hint.signal, hint.answer)
    else:
        old = evaluate(stage, dual)
    model = Caution(problem, _WARM_DAMPING).model(old)
    step = model.solve()
    iterate = next_stage(evaluate, Slopes(), model, step, model.places(step), floor)
    # A low floor is only workable near its own solution.
    floor = first_floor(problem) * min(10 * iterate.mismatch, 1.0)
    if evaluate.weight_floor(0.1 * floor) > iterate.signal.floor:
        return evaluate(iterate.stage._replace(floor=floor), iterate.dual)
    return iterate
