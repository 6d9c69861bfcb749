"""The exact solver: a semismooth Newton method on the dual, whose size does not depend on N.

Each round solves the master problem at the current iterate. While the iterate is far from solving
its stage, the step is searched along. Once it is close, the same step carries it to the next stage,
which has the slopes that the master predicts and a lower floor.
"""

import math

from ..linear.system import Model, Step
from .farkas import FarkasTest
from .iterate import Evaluator, Iterate, Points, Stage
from .line_search import search_line
from .regularisation import is_solved, next_floor
from .slopes import Slopes
from .trust import Trust


def newton(evaluate: Evaluator, iterate: Iterate, patience: float = math.inf) -> Iterate:
    """Returns a solution; or the last iterate, if the error does not halve in `patience` passes."""
    problem, settings, tol = evaluate.problem, evaluate.problem.settings, evaluate.monitor.tol
    trust, slopes, goal = Trust(evaluate, iterate), Slopes(evaluate), settings.slope_goal
    farkas, record, since = FarkasTest(evaluate, iterate), math.inf, evaluate.monitor.passes
    while not iterate.residual <= tol:
        if (error := max(iterate.mismatch, iterate.tariff_bias)) < 0.5 * record:
            record, since = error, evaluate.monitor.passes
        elif evaluate.monitor.passes - since > patience:
            break
        model = trust.model(iterate)
        if is_solved(problem, iterate, tol):
            floor = next_floor(problem, iterate, tol)
            change = (floor - iterate.stage.floor) * settings.predictor
            model = evaluate.moved(model, change * iterate.response.predictor)
            iterate = next_stage(slopes, iterate, model, evaluate.step(model), floor)
            slopes.forget()
            goal, record = 0.1 * settings.slope_goal, math.inf
            continue
        step = evaluate.step(model)
        if iterate.mismatch <= max(goal, tol) and (points := slopes.outdated(iterate, step)):
            goal = 0.5 * min(goal, max(iterate.mismatch, iterate.tariff_bias))
            iterate = next_stage(slopes, iterate, model, step, iterate.stage.floor, points)
        else:
            before = iterate
            iterate, full_step = search_line(evaluate, iterate, step, trust.smoothing(iterate))
            trust.learn(before, full_step)
            farkas.check(iterate, step)
    return iterate


def next_stage(
    slopes: Slopes,
    at: Iterate,
    model: Model,
    step: Step,
    floor: float,
    points: Points | None = None,
) -> Iterate:
    evaluate, stage, coupled = slopes.evaluate, at.stage, False
    problem, points = evaluate.problem, points or evaluate.locate(stage.curves, *step[1:])[1]
    if problem.nash:
        step, points = slopes.predict(at, model, step, points)
        if problem.prices.curved:
            price, slope = problem.prices.evaluate(points.load)[:2]
            points = points._replace(price=price, slope=slope)
        # Players now take the new slopes into account themselves, so the price sheds its offset.
        moved = (points.slope != stage.slope).nonzero()[0]
        step.dual[0, moved], step.dual[1, moved] = points.price[moved], 0.0
        coupled = slopes.troubled or bool(points.varying.any())
    stage = Stage(points.slope, floor, points.load, stage.typical, coupled, slopes.proximal)
    return evaluate(stage, step.dual)
