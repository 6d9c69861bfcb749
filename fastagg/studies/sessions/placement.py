"""Sessions laid on a horizon as vehicles."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from fastagg import Fleet, InputError

from ..checks import Array, positive
from ..files.zones import DAY, describe
from ..series.bands import band_values
from ..series.horizon import Days, Horizon
from ..series.profile import read_profile
from ..series.read import SeriesWarning
from .phases import RULES, UNKNOWN, assign
from .stays import Stays

# Moving an hour of charging at 7.4 kW to another hour then costs a driver 2 * 0.002 * 7.4^2 = 0.22,
# or 0.03 for each kWh moved.
DEFAULT_WEIGHT = 0.002


class NoSessions(InputError):
    """None lies on the horizon."""


@dataclass(frozen=True, eq=False, repr=False)
class Placement:
    """What `Sessions.place` returns. Its methods lay tariffs and limits on the same slots.

    Attributes
    ----------
    players : Fleet
    lines : (N,) ndarray
        The line of the file that each vehicle comes from.
    times : list of str
        The start of each slot. `index` has them as a pandas index.
    adjusted : DataFrame
        `line`, `reason` and `energy_kwh` of the sessions that were changed; one row a change.
    left_out : DataFrame
        The same, of the sessions and parts of sessions outside the horizon.

    Examples
    --------
    >>> records = {"arrival": ["2024-05-16 18:00"], "departure": ["2024-05-17 20:00"], "kWh": [9]}
    >>> placed = fa.read_sessions(pd.DataFrame(records)).place(720, fold=False)
    >>> placed.bands("mon-fri 12:00-24:00=0.4", 0.2, holidays="NO")
    time
    2024-05-16 00:00:00    0.2
    2024-05-16 12:00:00    0.4
    2024-05-17 00:00:00    0.2
    2024-05-17 12:00:00    0.2
    dtype: float64
    """

    players: Fleet
    lines: Array
    times: list[str]
    adjusted: pd.DataFrame
    left_out: pd.DataFrame
    _slots: tuple[Any, ...] = ()  # the horizon, as plain values for pickles

    @property
    def _horizon(self) -> Horizon:
        if not self._slots:
            raise InputError("this Placement was stored without its calendar: call place() again")
        return Horizon(*self._slots)._replace(days=Days(*self._slots[1]))

    @property
    def index(self) -> pd.Index:
        """The start of each slot, for `Game(times=)`: a local time, or a folded day's time."""
        return self._horizon.times()

    def periods(self, by: str = "month") -> Array:
        """(T,) labels for `PeakCharge`: by "day", "week", "month", "quarter" or "year"."""
        return self._horizon.periods(by)

    def bands(
        self,
        bands: str | Sequence[str],
        otherwise: float | None = None,
        *,
        holidays: str | None = None,
        lowest: bool = False,
    ) -> pd.Series:
        """Each slot's value under bands such as "nov-mar mon-fri 16:00-21:00=0.42".

        `otherwise` fills the gaps, and `holidays` is a code such as "NO" or "DE-BY". A slot with
        several values takes their mean, or, as a limit should, the `lowest`.
        """
        return pd.Series(band_values(bands, otherwise, self._horizon, holidays, lowest), self.index)

    def prices(self, source: Any, column: str | int | None = None, **options: Any) -> pd.Series:
        """A file's or a frame's prices in each slot, per kWh. `attrs["notes"]` says how.

        The options are those of `read_series`; and `unit`, `series_start`, `series_end` and
        `series_year`, as in a study. Prices of another year are aligned by weekday, with a warning.
        """
        return self._profile(source, "price", column=column, **options)

    def load(self, source: Any, column: str | int | None = None, **options: Any) -> pd.Series:
        """The same for a base load or a capacity, in kW.

        A meter's export gives its net load. `register` says whether its energies count up.
        """
        return self._profile(source, "load", column=column, **options)

    def _profile(self, source: Any, kind: str, **options: Any) -> pd.Series:
        values, how, caveat = read_profile(source, self._horizon, kind, may_guess=True, **options)
        series, caveat = pd.Series(values, self.index), caveat.format(unit="").strip()
        series.attrs["notes"] = tuple(filter(None, (how, caveat)))
        if caveat and not self._horizon.fold:
            warnings.warn(caveat, SeriesWarning, stacklevel=3)
        return series


def _account(lines: Array, entries: dict[str, tuple[Array, Array]]) -> pd.DataFrame:
    parts = [
        pd.DataFrame({"line": lines[rows], "reason": reason, "energy_kwh": kwh[rows]})
        for reason, (rows, kwh) in entries.items()
    ]
    return pd.concat(parts).sort_values("line", kind="stable", ignore_index=True)


def power_limits(table: pd.DataFrame, max_kw: float) -> Array:
    return np.where(table.max_kw > 0, table.max_kw, positive("max_kw", max_kw))


def place(
    table: pd.DataFrame,
    stays: Stays,
    horizon: Horizon,
    max_kw: float,
    weight: Any,
    vehicles: Any,
    grid: Any = None,
    seed: int = 0,
    shortfall_price: Any = None,
    phase: str | None = None,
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
    cut = chosen & (inside < length - 1e-3)
    arrival = begins / 3600
    departure = (begins + inside) / 3600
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
    node = None
    if grid is not None:
        named = "node" in table
        node = grid.locate(table.node[chosen]) if named else grid.spread(chosen.sum(), seed=seed)
    options: Any = {"fold": horizon.fold, "shortfall_price": shortfall_price, "node": node}
    if phase or "phase" in table:
        given = table.phase.to_numpy()[chosen] if "phase" in table else UNKNOWN
        order = np.lexsort([columns[0]] + [node] * (node is not None))
        options["phase"] = assign(given, columns[3], order, phase or RULES[0], seed)
    fleet = Fleet(*columns, **options)
    slots = tuple(horizon._replace(days=tuple(horizon.days)))  # type: ignore[arg-type]
    return Placement(fleet, lines[chosen], horizon.labels(), *accounts, slots)
