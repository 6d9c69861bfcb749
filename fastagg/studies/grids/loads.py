"""A net's loads and generators, as a base load at each node; by SimBench profiles if it has any."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from fastagg import Game, InputError

from ..checks import Array
from ..files.text import quoted
from ..files.zones import DAY, describe, to_seconds
from ..series.horizon import parse_bound
from ..series.resample import by_weekday
from .elements import Elements

SIGNS = {"load": 1.0, "sgen": -1.0, "storage": 1.0}
_TABLES = ("load", "renewables", "powerplants", "storage")


def _profiles(net: Mapping[str, Any]) -> pd.DataFrame | None:
    """By the local clock, in even steps. A skipped hour repeats the one before."""
    given = net.get("profiles")
    tables: Any = [given.get(name) for name in _TABLES] if isinstance(given, Mapping) else []
    tables = [
        own for own in tables if isinstance(own, pd.DataFrame) and len(own) > 1 and "time" in own
    ]
    if not tables:
        return None
    try:
        times = pd.to_datetime(tables[0].time, dayfirst="." in str(tables[0].time.iloc[0])[:6])
        table = pd.concat([own.drop(columns="time") for own in tables], axis=1).astype(float)
        table = (
            table.loc[:, ~table.columns.duplicated()]
            .groupby(to_seconds(pd.DatetimeIndex(times)))
            .mean()
        )
    except (ValueError, TypeError) as error:
        raise InputError(f"its profiles are not SimBench's ({error!s:.80}): remove them") from None
    step = np.median(np.diff(table.index))
    return table.reindex(np.arange(table.index[0], table.index[-1] + 1, step), method="ffill")


def _as_index(times: Any) -> pd.Index:
    try:
        return times if isinstance(times, pd.TimedeltaIndex) else pd.DatetimeIndex(times)
    except (TypeError, ValueError):
        raise InputError(
            f"times is {times!r:.40}: give the start of every slot, as from pandas.date_range"
        ) from None


def _begins(times: Any, day: Any, total: pd.Series) -> tuple[Array, str]:
    """Where on the profiles' clock each slot begins, and a note on that."""
    days = np.unique(total.index // DAY)
    if isinstance(times, pd.TimedeltaIndex):
        chosen = total.idxmax() if day is None else parse_bound("day", day)
        clock = chosen // DAY * DAY + times.total_seconds().to_numpy()
        note = f"of {describe(chosen)[:10]}" + ", the day of the highest load" * (day is None)
    else:
        clock, note = to_seconds(times.tz_localize(None)), "on their dates"
    if np.isin(clock // DAY, days).all():
        return clock, note
    if (begins := by_weekday(clock, days)) is None:
        span = f"{describe(total.index[0])} to {describe(total.index[-1])}"
        raise InputError(f"its profiles run from {span}, and lack the season of times=")
    return begins, f"aligned by weekday, from {describe(begins[0])[:10]} on"


def base_loads(
    net: Mapping[str, Any], buses: pd.Index, node: Array, times: Any, day: Any
) -> tuple[Array, Array, str]:
    """In kW and kvar, (B,) or (B, T); and a note. `node` is each bus's, or -1."""
    n_nodes, profiles = node.max() + 1, _profiles(net)
    used = profiles if profiles is not None and times is not None else pd.DataFrame()
    factors = []
    for column, suffix in ("p_mw", "_pload"), ("q_mvar", "_qload"):
        factors.append(csr_array((n_nodes, used.shape[1] + 1)))
        for kind, sign in SIGNS.items():
            own = Elements(net, kind)
            at, names = node[own.at("bus", buses)], own.texts("profile")
            power = (
                1e3
                * sign
                * own.numbers(column, None if column == "p_mw" else 0.0)
                * own.numbers("scaling", 1.0)
            )
            found = used.columns.get_indexer([name + suffix * (kind == "load") for name in names])
            if len(used) and (lacking := (found < 0) & (names != "") & (at >= 0)).any():
                own.refuse(lacking, f"follows {quoted(names[lacking][0])}, which the profiles lack")
            cells = at[at >= 0], found[at >= 0] % factors[-1].shape[1]
            factors[-1] += csr_array((power[at >= 0], cells), factors[-1].shape)
    if used.empty:
        unused = "; give times= to use its profiles" * (profiles is not None)
        active, reactive = (own.toarray()[:, 0] for own in factors)
        return (
            active,
            reactive,
            f"Loads and generators are at their stated power in every slot{unused}.",
        )
    Game.check_size(len(times := _as_index(times)), n_nodes=n_nodes)
    values, edges = used.assign(constant=1.0).to_numpy(), used.index.to_numpy()
    begins, note = _begins(
        times, day, pd.Series(np.einsum("tk,k->t", values, factors[0].sum(axis=0)), edges)
    )
    step = edges[1] - edges[0]
    slot = (times[1] - times[0]).total_seconds() if len(times) > 1 else step
    edges = np.append(edges, edges[-1] + step)
    sums = np.pad(values.cumsum(axis=0), ((1, 0), (0, 0)))
    means = [np.interp(begins + slot, edges, own) - np.interp(begins, edges, own) for own in sums.T]
    active, reactive = (own @ (np.array(means) * step / slot) for own in factors)
    return active, reactive, f"Loads and generators follow their profiles, {note}."
