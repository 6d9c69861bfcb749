"""Vehicle-to-grid (V2G) and a site battery: the players of a study with and without each."""

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from fastagg import Fleet, Grid, InputError, Storage

from .. import random_streams
from ..checks import Array
from ..notes import per_unit
from ..series.horizon import Horizon
from ..sessions.players import AnyPlayers, as_list, with_fleets_changed
from ..settings import Settings

# The titles of the cases, which are also their keys in summary.json.
VEHICLES_ALONE = "Smart charging"
WITH_V2G = "With V2G"
WITH_BATTERY = "With the battery"
WITH_BOTH = "With both"

_HOURS_TO_FILL = 2  # for a battery whose power is not given


class Efficiencies(NamedTuple):
    charging: float
    discharging: float


@dataclass(frozen=True)
class StorageCases:
    """The players of each case by its title, from the vehicles alone to those with all storage."""

    by_title: dict[str, AnyPlayers]

    @property
    def vehicles_alone(self) -> AnyPlayers:
        return self.by_title[VEHICLES_ALONE]

    @property
    def with_all_storage(self) -> AnyPlayers:
        """The players of the study's own game."""
        return list(self.by_title.values())[-1]

    @property
    def has_storage(self) -> bool:
        return len(self.by_title) > 1


def efficiencies(settings: Settings) -> Efficiencies:
    """The two efficiencies. If the settings give one, it holds for both directions."""
    charging, discharging = np.resize(settings.efficiency, 2)
    return Efficiencies(charging, discharging)


def storage_cases(
    settings: Settings, vehicles: AnyPlayers, horizon: Horizon, grid: Grid | None
) -> StorageCases:
    """The vehicles alone, and with each combination of the storage that the settings ask for."""
    cases = {VEHICLES_ALONE: vehicles}
    if settings.v2g_share:
        allow_discharging = partial(
            _with_discharging,
            share=settings.v2g_share,
            depth_kwh=settings.v2g_depth,
            efficiency=efficiencies(settings),
            wear=settings.wear,
            seed=settings.seed,
        )
        cases[WITH_V2G] = with_fleets_changed(vehicles, allow_discharging)
    if settings.battery_kwh:
        battery = _battery(settings, settings.battery_kwh, horizon, grid)
        cases[WITH_BATTERY] = [*as_list(vehicles), battery]
        if WITH_V2G in cases:
            cases[WITH_BOTH] = [*as_list(cases[WITH_V2G]), battery]
    return StorageCases(cases)


def _with_discharging(
    fleet: Fleet, share: float, depth_kwh: float, efficiency: Efficiencies, wear: float, seed: int
) -> Fleet:
    """The fleet, in which this share of the vehicles, chosen at random, may discharge."""
    random = np.random.default_rng([seed, random_streams.DISCHARGING_VEHICLES])
    is_chosen = random.permutation(len(fleet)) < round(share * len(fleet))
    return replace(
        fleet,
        depth=np.where(is_chosen, depth_kwh, 0.0),
        efficiency=(efficiency.charging, efficiency.discharging),
        wear=wear,
    )


def _battery(settings: Settings, size_kwh: float, horizon: Horizon, grid: Grid | None) -> Storage:
    """A battery that starts and ends half full. Its levels count from that start."""
    power = np.full(horizon.n_slots, _battery_kw(settings, size_kwh))
    efficiency = efficiencies(settings)
    return Storage(
        energy=0,
        lower=-power,
        upper=power,
        preferred=0,
        weight=0,
        floor=-size_kwh / 2,
        ceiling=size_kwh / 2,
        slot_hours=horizon.slot_hours,
        node=_battery_node(settings, grid),
        efficiency=(efficiency.charging, efficiency.discharging),
        wear=settings.wear,
    )


def _battery_kw(settings: Settings, size_kwh: float) -> float:
    return settings.battery_kw or size_kwh / _HOURS_TO_FILL


def _battery_node(settings: Settings, grid: Grid | None) -> Array | int | None:
    if grid is None:
        return None
    if settings.grid is None:
        return 0  # the only node of a main fuse
    if settings.battery_node is None:
        raise InputError("on a grid, the battery needs a place: give battery_node=, its bus")
    return grid.locate([settings.battery_node])


def storage_assumptions(settings: Settings) -> list[str]:
    """The report's sentences about storage. There are none if the study has no storage."""
    sentences = []
    if settings.v2g_share:
        sentences.append(
            f"{100 * settings.v2g_share:g} % of the sessions, drawn by lot, may discharge to "
            f"{settings.v2g_depth:g} kWh below the charge with which they came."
        )
    if settings.battery_kwh:
        power = _battery_kw(settings, settings.battery_kwh)
        sentences.append(
            f"A battery of {settings.battery_kwh:g} kWh and {power:g} kW starts and "
            "ends half full. Its load and its bill count with the drivers'."
        )
    if sentences:
        efficiency = efficiencies(settings)
        sentences.append(
            f"Charging is {100 * efficiency.charging:g} % efficient and discharging "
            f"{100 * efficiency.discharging:g} %. Wear costs {settings.wear:g}"
            f"{per_unit(settings.currency, 'kWh')} delivered. The equipment's own price is not "
            "counted."
        )
    return sentences
