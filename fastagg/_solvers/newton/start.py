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
from .iterate import Evaluator, Iterate, Stage
from .loop import newton, next_stage
from .path_start import at_floor, from_path
from .regularisation import first_floor, last_floor
from .slopes import Slopes


class Hint(NamedTuple):
    """What an earlier solve passes on."""

    signal: Signal
    load: Array
    multipliers: Array
    congestion: Congestion
    response: Response | None  # only if the players are the same


def cold_start(evaluate: Evaluator) -> Iterate:
    problem, settings = evaluate.problem, evaluate.problem.settings
    if problem.sparse:
        return nearer_start(evaluate, first_guess(evaluate))
    few, first = len(problem.players) <= settings.few_players * problem.n_slots, None
    if not problem.is_trivial and (few or first_floor(problem)):
        first = from_path(evaluate, problem.guess_slope)
    return first or _from_sample(evaluate) or first_guess(evaluate)


def _from_sample(evaluate: Evaluator) -> Iterate | None:
    problem, settings = evaluate.problem, evaluate.problem.settings
    work = len(problem.players) * (settings.lossy_work if problem.players.shape.lossy else 1)
    if work < settings.sample_from:
        return None
    sample, tol = problem.players.sample(settings.sample_stride), settings.sample_tolerance
    if len(sample) == len(problem.players) or not (rough := _solve_sample(evaluate, sample, tol)):
        return None
    first = evaluate(rough.stage, rough.dual)
    rich = len(sample) >= settings.corrected_from * problem.n_slots and not problem.form
    if rich and first.mismatch > settings.corrected_beyond and not first.signal.floor:
        corrected = CorrectedSample(sample, first.signal, first.response)
        if better := _solve_sample(evaluate, corrected, 0.1 * tol, first):
            return evaluate(better.stage, better.dual)
    return first


def nearer_start(evaluate: Evaluator, first: Iterate) -> Iterate:
    """The end of the central path, if the first iterate of a sparse or a stiff game is far off."""
    problem, settings, stiff = (
        evaluate.problem,
        evaluate.problem.settings,
        first_floor(evaluate.problem),
    )
    if not (problem.sparse or stiff) or first.residual <= evaluate.monitor.tol:
        return first
    if first.astray < settings.path_from * (settings.path_floor if stiff else 1.0):
        return first
    return from_path(evaluate, first.stage.slope) or first


def second_start(evaluate: Evaluator, stuck: Iterate) -> Iterate:
    """Where limits leave almost no room, multipliers can only be settled at a high floor."""
    problem, floor = evaluate.problem, first_floor(evaluate.problem)
    if first := at_floor(evaluate, stuck.stage.slope, floor, problem.settings.second_gap):
        return first
    return first_guess(evaluate) if stuck.stage.damping > 1 and floor else stuck


def first_guess(evaluate: Evaluator) -> Iterate:
    problem = evaluate.problem
    if (floor := first_floor(problem)) and problem.is_trivial and not problem.on_grid:
        floor = last_floor(problem, problem.price_scale, evaluate.monitor.tol)
    return evaluate(Stage.first(problem, problem.guess_slope, floor), problem.first_dual())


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
    return nearer_start(evaluate, _step_from(evaluate, hint))


def _step_from(evaluate: Evaluator, hint: Hint) -> Iterate:
    """One step from the earlier equilibrium, on its own linear model where that is at hand."""
    problem, n_slots, zones = evaluate.problem, evaluate.problem.n_slots, evaluate.problem.zones
    of_grid = hint.congestion.on(zones.watched, n_slots).ravel()[zones.cells]
    dual = problem.first_dual(
        np.append(hint.multipliers, of_grid)[problem.kept] / problem.row_scale
    )
    prices = hint.signal.prices[:, :n_slots]  # of the zone that lies behind none of a grid's limits
    dual[0, :n_slots] = 0.0
    shadow = broadcast(problem.rows, dual, np.zeros(problem.limits.n_places))[:, :n_slots]
    dual[:, :n_slots] = prices[:2]
    for word in (layout.PRICE, layout.FINE):
        dual = advance(dual, np.append(shadow[word], np.zeros(len(problem.kept))), -1.0)
    floor = max(hint.signal.floor + 0.5 * problem.least_slope, 1e-12 * first_floor(problem))
    stage = Stage.first(problem, prices[layout.SLOPE].copy(), floor)
    stage = stage._replace(around=hint.load + problem.base)
    if (
        hint.response is not None
        and isinstance(hint.response.curvature, SparseCurvature) == bool(problem.form)
        and np.array_equal(stage.slope, prices[layout.SLOPE])
        and np.array_equal(hint.signal.offsets, zones.offsets)
        and problem.weight_floor(floor) == hint.signal.floor
    ):
        old = evaluate.assess(stage, dual, hint.signal, hint.response)
    elif (old := evaluate(stage, dual)).residual <= evaluate.monitor.tol:
        return old
    near = old.mismatch < problem.settings.warm_within
    model = evaluate.model(old, problem.settings.warm_damping if near else problem.settings.damping)
    iterate = next_stage(Slopes(evaluate), old, model, evaluate.step(model), floor)
    # A low floor is only workable near its own solution.
    floor = first_floor(problem) * min(10 * iterate.mismatch, 1.0)
    if problem.weight_floor(0.1 * floor) > iterate.signal.floor:
        return evaluate(iterate.stage._replace(floor=floor), iterate.dual)
    return iterate
