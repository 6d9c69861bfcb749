"""Where the Newton method starts: from a guess, from a sample's equilibrium, or from another's."""

import copy
from typing import NamedTuple

import numpy as np

from fastagg_kernels.linear.rows import broadcast
from fastagg_kernels.response import layout
from fastagg_kernels.simd.double_double import advance

from ..._model.arrays import Array
from ..._model.network import Congestion
from ..._model.player_set import Responder
from ..._model.response import Response, Signal, SparseCurvature
from ..monitor import NoSolution, Stopped
from .corrected_sample import CorrectedSample
from .interior_point import follow_path
from .iterate import Evaluator, Iterate, Stage
from .loop import newton, next_stage
from .problem import Problem
from .regularisation import first_floor
from .slopes import Slopes


class Hint(NamedTuple):
    """What an earlier solve passes on."""

    signal: Signal
    load: Array
    multipliers: Array
    congestion: Congestion
    response: Response | None  # only if the players are the same


def _stage(problem: Problem, slope: Array, floor: float, around: Array) -> Stage:
    typical = np.full(problem.n_slots, 0.5 * problem.width)
    return Stage(slope if problem.nash else np.zeros(problem.n_slots), floor, around, typical)


def _dual(problem: Problem, multipliers: Array | float) -> Array:
    dual = np.zeros((2, problem.n_slots + len(problem.kept)))
    dual[0, problem.n_slots :] = multipliers
    problem.pay_peaks(dual)
    return dual


def cold_start(evaluate: Evaluator) -> Iterate:
    problem, settings = evaluate.problem, evaluate.problem.settings
    work = len(problem.players) * (settings.lossy_work if problem.players.shape.lossy else 1)
    if work >= settings.sample_from and not problem.sparse:
        sample, tol = problem.players.sample(settings.sample_stride), settings.sample_tolerance
        if len(sample) < len(problem.players) and (rough := _solve_sample(evaluate, sample, tol)):
            first = evaluate(rough.stage, rough.dual)
            rich = len(sample) >= settings.corrected_from * problem.n_slots and not problem.form
            if rich and first.mismatch > settings.corrected_beyond and not first.signal.floor:
                corrected = CorrectedSample(sample, first.signal, first.response)
                if better := _solve_sample(evaluate, corrected, 0.1 * tol, first):
                    return evaluate(better.stage, better.dual)
            return first
    return first_guess(evaluate)


def nearer_start(evaluate: Evaluator, first: Iterate) -> Iterate:
    """The end of the central path, if a sparse game's first iterate is far off."""
    problem, settings = evaluate.problem, evaluate.problem.settings
    if not problem.sparse or first.residual <= evaluate.monitor.tol:
        return first
    floor = settings.path_floor * first_floor(problem)
    if first.astray < settings.path_from * (settings.path_floor if floor else 1.0):
        return first
    signal = first.signal._replace(floor=evaluate.weight_floor(floor))
    if not (end := follow_path(problem, signal, evaluate.monitor.check_time)):
        return first
    return evaluate(_stage(problem, first.stage.slope, floor, end[1]), end[0])


def first_guess(evaluate: Evaluator) -> Iterate:
    problem = evaluate.problem
    dual = _dual(problem, 0.0)
    dual[0, : problem.n_slots] = problem.guess_price
    return evaluate(_stage(problem, problem.guess_slope, first_floor(problem), problem.guess), dual)


def _solve_sample(
    outer: Evaluator, sample: Responder, tol: float, start: Iterate | None = None
) -> Iterate | None:
    """None if the sample has no equilibrium, as it may not where the limits are tight."""
    smaller = copy.copy(outer.problem)
    smaller.players = sample
    evaluate = Evaluator(smaller, outer.monitor.successor(tol, smaller.settings.sample_passes))
    try:
        return newton(evaluate, start or cold_start(evaluate))
    except (NoSolution, Stopped):
        return None


def warm_start(evaluate: Evaluator, hint: Hint) -> Iterate:
    """One step from the earlier equilibrium, on its own linear model where that is at hand."""
    problem, n_slots, zones = evaluate.problem, evaluate.problem.n_slots, evaluate.problem.zones
    of_grid = hint.congestion.on(zones.watched, n_slots).ravel()[zones.cells]
    dual = _dual(problem, np.append(hint.multipliers, of_grid)[problem.kept] / problem.row_scale)
    prices = hint.signal.prices[:, :n_slots]  # of the zone that lies behind none of a grid's limits
    shadow = broadcast(problem.rows, dual, np.zeros(problem.limits.n_places))[:, :n_slots]
    dual[:, :n_slots] = prices[:2]
    for word in (layout.PRICE, layout.FINE):
        dual = advance(dual, np.append(shadow[word], np.zeros(len(problem.kept))), -1.0)
    floor = max(hint.signal.floor + 0.5 * problem.least_slope, 1e-12 * first_floor(problem))
    stage = _stage(problem, prices[layout.SLOPE].copy(), floor, hint.load + problem.base)
    if (
        hint.response is not None
        and isinstance(hint.response.curvature, SparseCurvature) == bool(problem.form)
        and np.array_equal(stage.slope, prices[layout.SLOPE])
        and np.array_equal(hint.signal.offsets, zones.offsets)
        and evaluate.weight_floor(floor) == hint.signal.floor
    ):
        old = evaluate.assess(stage, dual, hint.signal, hint.response)
    elif (old := evaluate(stage, dual)).residual <= evaluate.monitor.tol:
        return old
    near = old.mismatch < problem.settings.warm_within
    model = evaluate.model(old, problem.settings.warm_damping if near else problem.settings.damping)
    iterate = next_stage(Slopes(evaluate), old, model, evaluate.step(model), floor)
    # A low floor is only workable near its own solution.
    floor = first_floor(problem) * min(10 * iterate.mismatch, 1.0)
    if evaluate.weight_floor(0.1 * floor) > iterate.signal.floor:
        return evaluate(iterate.stage._replace(floor=floor), iterate.dual)
    return iterate
