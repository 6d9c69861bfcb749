"""Starts from the central path: where it should end, and what becomes of its result."""

import copy

from ..._model.arrays import Array
from .interior_point import follow_path
from .iterate import Evaluator, Iterate, Stage
from .regularisation import first_floor, last_floor


def from_path(evaluate: Evaluator, slope: Array) -> Iterate | None:
    """With small weights it tries for the last floor at once, unless slopes are yet to be found."""
    problem, settings = evaluate.problem, evaluate.problem.settings
    gap = settings.path_gap
    if problem.on_grid:  # more limits will come, which a low floor could not take
        return at_floor(evaluate, slope, first_floor(problem), gap)
    floor = settings.path_floor * first_floor(problem)
    if problem.weight_floor(floor) and (problem.prices.is_affine or not problem.has_stages):
        last = last_floor(problem, problem.price_scale, evaluate.monitor.tol)
        first = at_floor(
            evaluate, slope, max(last, settings.least_path_floor * first_floor(problem)), gap
        )
        if first and first.mismatch < settings.path_usable:
            return first
    return at_floor(evaluate, slope, floor, gap)


def at_floor(evaluate: Evaluator, slope: Array, floor: float, gap: float) -> Iterate | None:
    """None if the path cannot take this game, or is lost.

    A large set is stood in for by a sample, with defect correction: the sample's base load gains
    what the whole set drew beyond it. That mends the energy at each level of price, and so the
    order of those levels, which Newton steps would find only kink by kink.
    """
    problem, settings, first = evaluate.problem, evaluate.problem.settings, None
    smaller, stage, cells = problem, Stage.first(problem, slope, floor), problem.players.shape.cells
    if sampled := not problem.sparse and cells > settings.path_cells:
        smaller = copy.copy(problem)
        smaller.players = problem.players.sample(cells // settings.sampled_cells)
        if smaller.players.shape.cells > settings.path_cells:
            return None
    else:  # prices are then right to within the floor's effect, and steps should be as short
        stiffness = 2 * max(floor, problem.own_floor) * problem.width
        stage = stage._replace(damping=max((problem.usual_scale + problem.strain) / stiffness, 1.0))
    if not problem.sparse:
        stage = stage._replace(
            curves=problem.curves(stage.around, stage.slope, stage.typical, None)
        )
    for _ in range(settings.corrections):
        end = follow_path(smaller, stage, gap, evaluate.monitor.check_time)
        if not end:
            break
        kept = None if problem.prices.curved else stage.curves
        first = evaluate(stage._replace(around=end[1], curves=kept), end[0])
        if not sampled or first.mismatch < settings.corrected_within:
            break
        smaller.base = smaller.base + problem.base + first.response.load - end[1]
    # The path ends inside the bounds. A Newton step makes that exact, and must not be skipped.
    return first and first._replace(mismatch=max(first.mismatch, gap))
