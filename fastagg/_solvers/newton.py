"""The exact solver: a semismooth Newton method on the dual, in T dimensions whatever N is.

Each round solves the master problem at the current iterate. While the iterate is far from solving
its stage, the step is searched along. Once it is close, the same step carries it to the next stage,
which has the slopes that the master predicts and a lower floor.
"""

from .caution import Caution
from .certificate import Watch
from .floor import Floor
from .iterate import Evaluator, Iterate, Model, Places, Stage, Step
from .line_search import search_line
from .slopes import Slopes

_FIRST_GOAL = 0.1  # the mismatch below which slopes are first updated; each update halves it


def newton(evaluate: Evaluator, iterate: Iterate, tol: float) -> Iterate:
    caution = Caution(evaluate.problem)
    floor, slopes, watch = Floor(evaluate, tol), Slopes(), Watch(evaluate, iterate, tol)
    goal = _FIRST_GOAL
    while not iterate.residual <= tol:
        model = caution.model(iterate)
        if floor.is_due(iterate):
            lower = floor.lower(iterate)
            model = model._replace(jacobian=iterate.answer.jacobian)
            model = model.shifted(iterate.answer.drift * (lower - iterate.stage.floor))
            step = model.solve()
            iterate = next_stage(evaluate, slopes, model, step, model.places(step), lower)
            slopes.forget()
            goal = 0.1 * _FIRST_GOAL
            continue
        step = model.solve()
        if iterate.mismatch <= max(goal, tol) and (places := _new_places(model, step)):
            goal = 0.5 * min(goal, max(iterate.mismatch, iterate.tariff_bias))
            iterate = next_stage(evaluate, slopes, model, step, places, iterate.stage.floor)
        else:
            before = iterate
            iterate, whole_step = search_line(evaluate, before, step, caution.blur(before))
            caution.learn(before, whole_step)
            watch.check(iterate, step)
    return iterate


def _new_places(model: Model, step: Step) -> Places | None:
    """Where the step ends on the curves, if that calls for another stage."""
    problem = model.problem
    if not (problem.nash or problem.tariff._curved):
        return None
    places = model.places(step)
    return (
        places
        if problem.tariff._curved or (places.slope != model.iterate.stage.slope).any()
        else None
    )


def next_stage(
    evaluate: Evaluator, slopes: Slopes, model: Model, step: Step, places: Places, floor: float
) -> Iterate:
    stage, dual, coupled = model.iterate.stage, step.dual, False
    if evaluate.problem.nash:
        step, places = slopes.predict(model, step, places)
        if evaluate.problem.tariff._curved:
            price, slope = evaluate.problem.tariff._evaluate(places.load)[:2]
            places = places._replace(price=price, slope=slope)
        # Players now take the new slopes into account themselves, so the price sheds its offset.
        dual, moved = step.dual, (places.slope != stage.slope).nonzero()[0]
        dual[0, moved], dual[1, moved] = places.price[moved], 0.0
        coupled = slopes.troubled or bool(places.varying.any())
    return evaluate(
        Stage(places.slope, floor, places.load, stage.typical, coupled, slopes.softness), dual
    )
