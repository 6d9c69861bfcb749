"""A study's schedules under a charger's minimum power."""

from typing import Any

import numpy as np

from fastagg import ConvergenceError, Dispatch, Equilibrium, dispatch, verify

from .alternatives import figures_of
from .build import Setup
from .sessions.phases import SINGLE_PHASE_KW
from .sessions.vehicles import gathered

_KW_PER_AMPERE = 0.23  # on one phase


def _on_three_phases(players: Any) -> Any:
    """For each row. A battery counts as one that is."""
    if (parts := gathered(players)) != [players]:
        return np.concatenate(list(map(_on_three_phases, parts)))
    if players.phase is not None:
        return players.phase == 0
    return getattr(players, "max_power", np.full(len(players), np.inf)) > SINGLE_PHASE_KW


def dispatched(setup: Setup, eq: Equilibrium) -> Dispatch | None:
    settings = setup.settings
    if settings["min_kw"] is None:
        return None
    three, (one_phase, *more) = _on_three_phases(eq.game.players), settings["min_kw"]
    step = _KW_PER_AMPERE * np.where(three, 3, 1) * settings["whole_amperes"]
    plan = dispatch(eq, np.where(three, [one_phase, *more][-1], one_phase), step=step)
    if not (check := verify(eq.game, plan)):
        raise ConvergenceError(f"The schedules failed their check, so nothing is written: {check}")
    setup.assumptions.append(
        f"A charger is off or gives at least {one_phase:g} kW"
        + "".join(f", or {own:g} kW on three phases" for own in more)
        + ", in whole amperes" * settings["whole_amperes"]
        + ". Only the slot that finishes a session may have less."
    )
    if settings["v2g_share"]:
        setup.caveats.append("Vehicles that may discharge keep their schedules, with no minimum.")
    return plan


def figures_of_plan(setup: Setup, plan: Dispatch | None) -> dict[str, Any]:
    if plan is None:
        return {}
    names = "peak_change", "potential_change", "max_gain", "starts"
    return {"dispatch": figures_of(setup, plan) | {name: getattr(plan, name) for name in names}}
