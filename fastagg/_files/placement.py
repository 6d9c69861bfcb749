"""Sessions laid on a horizon as vehicles."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from .._errors import InputError
from .._model.arrays import Array, positive
from .._model.fleet import Fleet
from .dates import DAY
from .horizon import Horizon, describe
from .stays import Stays

# Moving an hour of charging at 7.4 kW to another hour then costs a driver 2 * 0.002 * 7.4^2 = 0.22,
# or 0.03 for each kWh moved.
DEFAULT_WEIGHT = 0.002


class NoSessions(InputError):
    """None lies on the horizon."""


@dataclass(frozen=True, eq=False, repr=False)
class Placement:
    """What `Sessions.place` returns.

    Attributes:
        players: the vehicles.
        lines: the line of the file that each vehicle comes from.
        times: the start of each slot, as text.
        adjusted: line, reason, energy_kwh, of the sessions that were changed; one row a change.
        left_out: the same, of the sessions and parts of sessions outside the horizon.
    """

    players: Fleet
    lines: Array
    times: list[str]
    adjusted: pd.DataFrame
    left_out: pd.DataFrame
    _horizon: Horizon = field(kw_only=True)


def _account(lines: Array, entries: dict[str, tuple[Array, Array]]) -> pd.DataFrame:
    parts = [
        pd.DataFrame({"line": lines[rows], "reason": reason, "energy_kwh": kwh[rows]})
        for reason, (rows, kwh) in entries.items()
    ]
    return pd.concat(parts).sort_values("line", kind="stable", ignore_index=True)


def place(
    table: pd.DataFrame,
    stays: Stays,
    horizon: Horizon,
    max_kw: float,
    weight: float,
    vehicles: float | None,
) -> Placement:
    energy, lines = table.energy_kwh.to_numpy(), table.index.to_numpy()
    length = stays.departure - stays.arrival
    limit = np.where(table.max_kw > 0, table.max_kw, positive("max_kw", max_kw))
    if horizon.fold:
        chosen = horizon.days.hold(stays.local_arrival)
        begins, inside, kept = stays.local_arrival % DAY, np.minimum(length, DAY), energy
        changed = "stay cut to its first 24 hours"
    else:
        first, last = horizon.edges[[0, -1]]
        begins = np.maximum(stays.arrival, first) - first
        inside = np.minimum(stays.departure, last) - first - begins
        # By time alone, stays that began earlier would all charge anew at the span's first moment.
        charging = np.minimum(3600 * energy / limit, length)
        by_charging = (np.minimum(stays.arrival + charging, last) - first - begins) / charging
        whole = (stays.arrival >= first) & (stays.departure <= last)
        kept = energy * np.where(whole, 1.0, np.minimum(inside / length, by_charging))
        chosen = (kept > 0) & horizon.days.on_weekday(stays.local_arrival)
        changed = "stay and energy cut to the part in the span"
    if not chosen.any():
        raise NoSessions(
            "no session lies in the chosen days; arrivals run from "
            f"{describe(stays.local_arrival.min())} to {describe(stays.local_arrival.max())}. "
            "Change start=, end= or weekdays="
        )
    cut = chosen & (inside < length - 1e-3)
    arrival, departure = begins / 3600, (begins + inside) / 3600
    needed = np.divide(kept, departure - arrival, out=np.zeros(len(kept)), where=chosen)
    raised = needed > limit * (1 + 1e-9)
    count = None if vehicles is None else positive("vehicles", vehicles) / chosen.sum()
    columns = (values[chosen] for values in (arrival, departure, kept, np.maximum(limit, needed)))
    players = Fleet(*columns, weight, len(horizon.edges) - 1, horizon.slot_hours, count)  # type: ignore[call-arg]
    adjusted = _account(
        lines, {changed: (cut, kept), "power limit raised to deliver the energy": (raised, kept)}
    )
    left_out = _account(
        lines,
        {
            "outside the chosen days": (~chosen, energy),
            "part outside the span": (cut & (kept < energy), energy - kept),
        },
    )
    return Placement(players, lines[chosen], horizon.labels(), adjusted, left_out, _horizon=horizon)
