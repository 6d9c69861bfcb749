"""Tikhonov regularisation with continuation: the floor under the weights, and its way down.

A player of weight zero has no single response to a price, and one of tiny weight responds in steps.
So small weights are raised to a floor, which is lowered whenever its stage is solved, until it
raises no weight or changes no marginal cost by more than a small part of the tolerance.
"""

from .iterate import Iterate
from .problem import Problem


def first_floor(problem: Problem) -> float:
    settings = problem.settings
    floor = 0.5 * settings.first_floor * (problem.price_scale + problem.strain) / problem.width
    return floor if problem.own_floor < settings.needless_floor * floor else 0.0


def is_solved(problem: Problem, iterate: Iterate, tol: float) -> bool:
    """Whether the stage is solved well enough for the floor to be lowered, and must be."""
    settings, bias = problem.settings, iterate.floor_bias
    solved = max(tol, settings.stage_tolerance * settings.floor_cut * min(bias, 1.0))
    return bias > tol and max(iterate.mismatch, iterate.tariff_bias) <= solved


def last_floor(problem: Problem, prices: float, tol: float) -> float:
    settings, at_tolerance = problem.settings, 0.5 * tol * prices / problem.reach
    # The load can be far more sensitive to a weight than marginal costs are. So the last stage has
    # the true weights wherever the arithmetic can carry them.
    true_weights = problem.own_floor >= settings.smallest_weight * at_tolerance
    return problem.own_floor if true_weights else settings.final_bias * at_tolerance


def next_floor(problem: Problem, iterate: Iterate, tol: float) -> float:
    prices = problem.prices_at(iterate.dual, iterate.signal)
    lower = iterate.stage.floor * problem.settings.floor_cut
    near = problem.own_floor + 1.5 * tol * prices / problem.reach
    return last_floor(problem, prices, tol) if lower <= near else lower
