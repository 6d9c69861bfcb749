"""An equilibrium's load with its limits, and its prices."""

from typing import Any

import numpy as np

from .._model.constraints import Capacity
from .._model.game import Game, market_of
from .style import BLUE, GREEN, GREY, ORANGE, PURPLE, VERMILION, finish, load_and_price_axes, steps

HOURS = "Time from the horizon's start (h)"


def plot_equilibrium(
    eq: Any,
    ax: Any = None,
    *,
    other: tuple[str, Any] | None = None,
    label: str | None = None,
) -> Any:
    """`other` is a named total load to compare with."""
    top, bottom = load_and_price_axes(ax)
    game, h = eq.game, eq.game.slot_hours
    physical = isinstance(game, Game)
    if market_of(game).base_load.any():
        steps(
            top,
            market_of(game).base_load,
            h,
            "Base load",
            GREY,
            fill=True,
            baseline=0,
            alpha=0.25,
            linewidth=0,
        )
    if other is not None:
        steps(top, other[1], h, other[0], ORANGE)
    label = label or f"{eq.concept.title()} equilibrium"
    steps(top, eq.total_load, h, label if eq.converged else f"{label} (not converged)", BLUE)
    capacities = [
        np.broadcast_to(c.limit, game.n_slots) for c in game.constraints if isinstance(c, Capacity)
    ]
    if capacities and np.isfinite(capacity := np.min(capacities, axis=0)).any():
        steps(
            top,
            np.where(np.isfinite(capacity), capacity, np.nan),
            h,
            "Capacity",
            VERMILION,
            linestyle="--",
            linewidth=1.2,
        )
    low, high = top.get_ylim()
    top.set_ylim(min(low, 0), high + 0.04 * (high - min(low, 0)))
    x_label = HOURS if physical else "Resource"
    finish(top, "Total load (kW)" if physical else "Load", x_label if bottom is None else None)
    if bottom is not None:
        if physical:
            steps(bottom, eq.price, h, "Tariff price", GREEN)
        steps(bottom, eq.shadow_price, h, "Shadow price of the limits", PURPLE)
        finish(bottom, "Price (per kWh)" if physical else "Price", x_label)
    return top


def plot_design(design: Any, ax: Any = None) -> Any:
    top, bottom = load_and_price_axes(ax)
    before = "Before", design.equilibrium_before.total_load
    plot_equilibrium(
        design.equilibrium, (top, bottom), other=before, label="With the designed tariff"
    )
    if bottom is not None:
        steps(
            bottom, design.surcharge[design.periods], design.game.slot_hours, "Surcharge", VERMILION
        )
        finish(bottom, "Price (per kWh)", HOURS)
    return top
