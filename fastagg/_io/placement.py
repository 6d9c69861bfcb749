"""Sessions laid on a horizon as vehicles."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._errors import InputError
from .._model.arrays import Array, positive
from .._players.fleet import Fleet
from .horizon import Horizon
from .stays import Stays
from .zones import DAY, describe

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


def _account(lines: Array, entries: dict[str, tuple[Array, Array]]) -> pd.DataFrame:
    parts = [
        pd.DataFrame({"line": lines[rows], "reason": reason, "energy_kwh": kwh[rows]})
        for reason, (rows, kwh) in entries.items()
    ]
    return pd.concat(parts).sort_values("line", kind="stable", ignore_index=True)


def power_limits(table: pd.DataFrame, max_kw: float) -> Array:
    return np.where(table.max_kw > 0, table.max_kw, positive("max_kw", max_kw))


def place(
    table: pd.DataFrame, stays: Stays, horizon: Horizon, max_kw: float, weight: Any, vehicles: Any
) -> Placement:
    energy, lines = table.energy_kwh.to_numpy(), table.index.to_numpy()
    length, limit = stays.departure - stays.arrival, power_limits(table, max_kw)
    chosen, inside, kept = horizon.days.hold(stays.local_arrival), length, energy
    begins = stays.local_arrival % DAY if horizon.fold else stays.arrival - horizon.edges[0]
    if not (horizon.fold or horizon.whole_stays):
        span = horizon.edges[-1] - horizon.edges[0]
        # By time alone, stays that began earlier would all charge anew at the span's first moment.
        charging = np.minimum(3600 * energy / limit, length)
        inside, charged = (
            np.minimum(begins + t, span) - begins.clip(0) for t in (length, charging)
        )
        whole = (begins >= 0) & (begins + length <= span)
        kept = energy * np.where(whole, 1.0, np.minimum(inside / length, charged / charging))
        begins, chosen = begins.clip(0), (kept > 0) & horizon.days.on_weekday(stays.local_arrival)
    if not chosen.any():
        first, last = describe(stays.local_arrival.min()), describe(stays.local_arrival.max())
        raise NoSessions(
            f"no session lies in the chosen days; arrivals run from {first} to {last}. Change "
            "start=, end= or weekdays="
        )
    cut, arrival, departure = (
        chosen & (inside < length - 1e-3),
        begins / 3600,
        (begins + inside) / 3600,
    )
    needed = np.divide(kept, departure - arrival, out=np.zeros(len(kept)), where=chosen)
    count = None if vehicles is None else positive("vehicles", vehicles) / chosen.sum()
    columns: Any = [own[chosen] for own in (arrival, departure, kept, np.maximum(limit, needed))]
    columns += [weight, len(horizon.edges) - 1, horizon.slot_hours, count]
    adjusted = {
        "stay and energy cut to the part in the span": (cut, kept),
        "stay of several days folded onto one": (chosen & (length > DAY) & horizon.fold, kept),
        "power limit raised to deliver the energy": (needed > limit * (1 + 1e-9), kept),
    }
    left_out = {
        "outside the chosen days": (~chosen, energy),
        "part outside the span": (cut & (kept < energy), energy - kept),
    }
    accounts = _account(lines, adjusted), _account(lines, left_out)
    return Placement(Fleet(*columns, fold=horizon.fold), lines[chosen], horizon.labels(), *accounts)
