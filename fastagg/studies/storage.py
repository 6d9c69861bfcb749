"""Vehicle-to-grid and a site battery: their players, and what each is worth."""

from functools import partial
from typing import Any

import numpy as np

from fastagg import Grid, InputError, Storage

from .checks import positive
from .series.horizon import Horizon
from .sessions.vehicles import varied
from .settings import Settings

ALONE, V2G, BATTERY, BOTH = "Smart charging", "With V2G", "With the battery", "With both"


def check_storage(settings: Settings) -> None:
    if not 0 <= (settings["v2g_share"] or 0) <= 1:
        raise InputError(f"v2g_share={settings['v2g_share']:g} must be from 0 to 1, like 0.25")
    for name in "v2g_depth", "battery_kwh", "battery_kw":
        if settings[name] is not None:
            positive(name, settings[name])
    if len(settings["efficiency"]) > 2:
        raise InputError("efficiency= takes one number, or two: of charging and of discharging")
    for side, own in zip(("charging", "discharging"), _losses(settings)["efficiency"], strict=True):
        if not 0 < own <= 1:
            raise InputError(f"the efficiency of {side} is {own:g}: give a share, like 0.95")
    if not 0 <= settings["wear"] < np.inf:
        raise InputError(f"wear={settings['wear']:g} must be finite, and zero or more, per kWh")


def _losses(settings: Settings) -> dict[str, Any]:
    return {"efficiency": tuple(np.resize(settings["efficiency"], 2)), "wear": settings["wear"]}


def _depths(share: float, depth: float, seed: int, fleet: Any) -> Any:
    return depth * (
        np.random.default_rng([seed, 2]).permutation(len(fleet)) < round(share * len(fleet))
    )


def _battery(settings: Settings, horizon: Horizon, grid: Grid | None) -> Storage:
    size, node = settings["battery_kwh"], None
    power = np.full(len(horizon.clock), settings["battery_kw"] or size / 2)
    if settings["grid"] is not None and settings["battery_node"] is None:
        raise InputError("on a grid, the battery needs a place: give battery_node=, its bus")
    if grid is not None:
        node = grid.locate([settings["battery_node"]]) if settings["grid"] else 0
    own = 0, -power, power, 0, 0, -size / 2, size / 2
    return Storage(*own, slot_hours=horizon.slot_hours, node=node, **_losses(settings))


def storage_cases(
    settings: Settings, players: Any, horizon: Horizon, grid: Grid | None
) -> dict[str, Any]:
    """The players of each case, by its name. The last has all that the settings ask for."""
    cases = {ALONE: players}
    if settings["v2g_share"]:
        depths = partial(_depths, settings["v2g_share"], settings["v2g_depth"], settings["seed"])
        cases[V2G] = varied(players, depth=depths, **_losses(settings))
    if settings["battery_kwh"]:
        battery = _battery(settings, horizon, grid)
        for name, own in zip((BATTERY, BOTH), list(cases.values()), strict=False):
            cases[name] = [*own, battery] if isinstance(own, list) else [own, battery]
    return cases


def storage_assumptions(settings: Settings, per_kwh: str) -> list[str]:
    said = []
    if settings["v2g_share"]:
        said.append(
            f"{100 * settings['v2g_share']:g} % of the sessions, drawn by lot, may discharge to "
            f"{settings['v2g_depth']:g} kWh below the charge with which they came."
        )
    if size := settings["battery_kwh"]:
        said.append(
            f"A battery of {size:g} kWh and {settings['battery_kw'] or size / 2:g} kW starts and "
            "ends half full. Its load and its bill count with the drivers'."
        )
    charge, discharge = (100 * own for own in _losses(settings)["efficiency"])
    losses = (
        f"Charging is {charge:g} % efficient and discharging {discharge:g} %. Wear costs "
        f"{settings['wear']:g}{per_kwh} delivered. The equipment's own price is not counted."
    )
    return said and [*said, losses]
