"""Any game by a first-order method, from its start to its `Equilibrium`."""

from typing import Any

import numpy as np

from ..._errors import InputError
from ..._model.custom import CustomGame
from ..._model.game import Game, market_of, players_of
from ..._model.market.market import Multipliers
from ..._model.polyhedron import polyhedral_form
from ..._model.schedules import Schedules
from ..._model.sizes import check_dense_size
from ..._results.equilibrium import Equilibrium, multipliers_for
from ..._results.state import State
from ..exact import Attempt, solve_exactly
from ..infeasibility.conflict import infeasible
from ..monitor import Monitor
from ..solution import NoSolution
from .inequality import Inequality
from .projection import projection
from .splitting import splitting


def by_first_order(
    game: Game | CustomGame,
    concept: str,
    method: str,
    start: Equilibrium | None,
    rule: tuple[Any, float],
    monitor: Monitor,
) -> Attempt:
    if isinstance(game, Game):
        if game.grid is not None:
            raise InputError(
                "method='projection' cannot take a grid: use dataclasses.replace(game, grid=None), "
                "if the total load alone will do"
            )
        if not players_of(game).shape.conserving:
            raise InputError(
                "method='projection' cannot take a shortfall_price, losses, wear or a depth: use "
                "method='auto'"
            )
        check_dense_size(
            len(players_of(game)), game.n_slots, "method='projection'", "use method='auto'"
        )
        if game.constraints:  # the paper's method cannot tell that limits are infeasible
            solve_exactly(game, "wardrop", "auto", None, monitor.successor(1e-8))
    nash = concept == "nash"
    problem = Inequality(game, nash)
    x, multipliers = problem.start, np.zeros(len(problem.bound))
    if start is not None:
        if start.actions.shape != x.shape:
            raise InputError(
                f"start has {len(start.actions)} players, and this method needs the game's {len(x)}"
            )
        x = problem.project(np.array(start.actions))
        multipliers = np.maximum(problem.signs * multipliers_for(game, start)[problem.sources], 0.0)
    try:
        if method == "projection":
            outcome = projection(game, problem, (x, multipliers), nash, *rule, monitor)
        else:
            form = polyhedral_form(getattr(game, "project", None), x.shape)
            outcome = splitting(problem, (x, multipliers), form, monitor)
    except NoSolution as proof:
        signed_proof = Multipliers(problem.signed(proof.multipliers.of_limits))
        raise infeasible(game, signed_proof, " Loosen one of them.") from None
    signed = problem.signed(outcome.multipliers)
    report = outcome.residual, monitor.passes, outcome.residual <= monitor.tol
    load = problem.load(outcome.actions)
    eq = Equilibrium(
        game,
        concept,
        method,
        load,
        market_of(game).limits.split(signed),
        *report,
        State(Schedules.of_actions(outcome.actions)),
    )
    return Attempt(eq, outcome.stopped)
