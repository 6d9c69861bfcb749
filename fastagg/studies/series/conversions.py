"""Converts a series to money per kWh or to kW, and puts it on the clock of the sessions."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fastagg import InputError

from ..files.text import quoted
from ..files.units import Unit, price_scale, watt_unit
from ..files.zones import HOUR, local_clock
from .horizon import Horizon
from .steps import Steps


class Converted(NamedTuple):
    """The result of one conversion."""

    steps: Steps
    note: str  # what was assumed for it


class ReadySeries(NamedTuple):
    """A series in money per kWh or in kW, on the sessions' clock."""

    steps: Steps
    unit_note: str  # a phrase such as "per MWh" or "in kW"
    clock_note: str  # a sentence, or "" if nothing was assumed


def in_money_per_kwh(steps: Steps, unit_name: str | None) -> Converted:
    """Converts prices from the unit that the user gives, or else from that in their name."""
    sizes = np.abs(steps.values)
    scale = price_scale(
        unit_name or steps.name, np.median(sizes), sizes.max(), is_from_user=bool(unit_name)
    )
    return Converted(steps.with_values(scale.factor * steps.values), scale.description)


def in_kilowatts(steps: Steps, unit_name: str | None, file_unit: Unit | None) -> Converted:
    """Converts powers or energies from the unit that the user gives, or else from the file's."""
    unit = watt_unit(unit_name) if unit_name else file_unit
    if unit is None:
        raise InputError(
            f"{quoted(unit_name or steps.name)} does not say its unit: give base_unit='kW', 'MW', "
            "or 'kWh' or 'MWh' per interval"
        )
    if unit.measure == "power":
        return Converted(steps.with_values(unit.factor * steps.values), f"in {unit.name}")
    mean_power = unit.factor * steps.values * HOUR / steps.length
    return Converted(steps.with_values(mean_power), f"in {unit.name} per interval, converted to kW")


def on_the_sessions_clock(steps: Steps, horizon: Horizon) -> Converted:
    """Returns the series with `clock` as the sessions have it.

    If the sessions have a zone, the series is `aware`, since its times were read in that zone.
    Raises `InputError` if the series has overlaps or only one time, or if the two clocks cannot be
    related.
    """
    if steps.conflict:
        raise InputError(steps.conflict)
    if np.isnan(steps.length).any():
        raise InputError("the series has one time only: give a number instead")

    sessions_have_a_local_clock = horizon.has_offsets or not horizon.aware
    if not steps.aware and sessions_have_a_local_clock:
        return Converted(steps, "")  # both are written on that clock

    # Offsets of no known zone do not tell the sessions' clock at any other instant.
    sessions_zone_is_known = horizon.aware and (horizon.zone is not None or not horizon.has_offsets)
    if steps.aware and sessions_zone_is_known:  # which may be UTC
        return Converted(replace(steps, clock=local_clock(steps.start, horizon.zone)), "")

    series_has_a_local_clock = steps.zone is not None or (steps.clock != steps.start).any()
    if steps.aware and not horizon.aware and series_has_a_local_clock:
        return Converted(
            replace(steps, start=steps.clock, aware=False),
            "The sessions name no zone, and are taken to be on this series' clock.",
        )

    of_the_series = "have offsets from UTC or are in UTC" if steps.aware else "have no zone"
    of_the_sessions = "are in UTC" if horizon.aware else "have no zone"
    raise InputError(
        f"its times {of_the_series} and the sessions' {of_the_sessions}, so the two cannot be "
        "aligned: give the local timezone="
    )
