"""Turns an equilibrium into schedules that real chargers can follow."""

import numpy as np

from fastagg import ConvergenceError, Dispatch, Equilibrium, Fleet, Players, dispatch, verify

from .checks import Array
from .outcomes import game_of
from .sessions.phases import ALL_PHASES, SINGLE_PHASE_KW
from .sessions.players import local_sets
from .settings import Settings

_KW_PER_AMPERE = 0.23  # on one phase of 230 V


def with_minimum_power(settings: Settings, equilibrium: Equilibrium) -> Dispatch | None:
    """Verified schedules in which a charger is off or gives `min_kw`; None if that is not set."""
    if settings.min_kw is None:
        return None
    game = game_of(equilibrium)
    sets = local_sets(game.players)
    on_three_phases = np.concatenate([_draws_on_three_phases(players) for players in sets])
    # If there is only one minimum, it holds for both kinds of charger.
    minimum_kw = np.where(on_three_phases, settings.min_kw[-1], settings.min_kw[0])
    if settings.whole_amperes:
        step_kw = _KW_PER_AMPERE * np.where(on_three_phases, 3, 1)
    else:
        step_kw = np.zeros(len(on_three_phases))
    schedules = dispatch(equilibrium, minimum_kw, step=step_kw)
    check = verify(game, schedules)
    if not check.ok:
        raise ConvergenceError(f"The schedules failed their check, so nothing is written: {check}")
    return schedules


def _draws_on_three_phases(players: Fleet | Players) -> Array:
    """(N,) judged by each row's phase, or else by its power. Batteries and averages all do."""
    if players.phase is not None:
        return players.phase == ALL_PHASES
    if isinstance(players, Fleet):
        return players.max_power > SINGLE_PHASE_KW
    return np.ones(len(players), bool)
