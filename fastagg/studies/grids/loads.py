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

_SIGNS = {"load": 1, "sgen": -1, "storage": 1, "gen": -1, "motor": 1, "ward": 1, "shunt": 1}
_BY_PHASE = {"asymmetric_load": 1, "asymmetric_sgen": -1}
KINDS = *(kind for kind in _SIGNS if kind != "shunt"), *_BY_PHASE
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


def _drawn_by_shunts(own: Elements, buses: Elements) -> Array:
    """In complex MVA at 1 per unit."""
    if own.kind == "ward":
        return own.numbers("pz_mw", 0.0) + 1j * own.numbers("qz_mvar", 0.0)
    own.refuse(own.numbers("step_dependency_table", 0.0), "has a table of steps: remove it")
    rated, actual = (
        own.numbers("vn_kv", np.nan),
        buses.numbers("vn_kv")[own.at("bus", buses.table.index)],
    )
    size = own.numbers("step", 1.0) * np.nan_to_num(actual / rated, nan=1.0) ** 2
    return size * (own.numbers("p_mw", 0.0) + 1j * own.numbers("q_mvar"))


def _powers(own: Elements, buses: Elements) -> Array:
    """The part that is taken as constant, in complex MVA."""
    if own.kind == "shunt":
        return _drawn_by_shunts(own, buses).real + 0j
    if own.kind == "ward":
        return (
            own.numbers("ps_mw") + 1j * own.numbers("qs_mvar") + _drawn_by_shunts(own, buses).real
        )
    scaling = own.numbers("scaling", 1.0)
    if own.kind == "motor":
        size = own.numbers("pn_mech_mw") * own.numbers("loading_percent", 100.0)
        turn = np.tan(np.arccos(own.numbers("cos_phi").clip(1e-9, 1)))
        return scaling * size / own.numbers("efficiency_percent", 100.0) * (1 + 1j * turn)
    if own.kind == "gen":
        least, most = own.numbers("min_q_mvar", -np.inf), own.numbers("max_q_mvar", np.inf)
        power = scaling * own.numbers("p_mw") + 1j * np.clip(0, least, most)
        return power * (own.numbers("slack", 0.0) == 0)
    return scaling * (own.numbers("p_mw") + 1j * own.numbers("q_mvar", 0.0))


def shunts_of(net: Mapping[str, Any], buses: Elements, node: Array) -> Array:
    """(B,) the admittance of capacitors and reactors."""
    result = np.zeros(node.max() + 2, complex)
    for own in (Elements(net, kind) for kind in ("shunt", "ward")):
        drawn = _drawn_by_shunts(own, buses).imag
        np.add.at(result, node[own.at("bus", buses.table.index)], -1e3j * drawn)
    return result[:-1]


def phase_loads(net: Mapping[str, Any], buses: pd.Index, node: Array) -> Array | None:
    """(3, B) in complex kVA, if the net has any."""
    result = np.zeros((node.max() + 2, 3), complex)
    for kind, sign in _BY_PHASE.items():
        own = Elements(net, kind)
        each = [own.numbers(f"p_{p}_mw", 0.0) + 1j * own.numbers(f"q_{p}_mvar", 0.0) for p in "abc"]
        powers = 1e3 * sign * own.numbers("scaling", 1.0) * np.array(each)
        np.add.at(result, node[own.at("bus", buses)], powers.T)
    return result[:-1].T if result[:-1].any() else None


def approximations(net: Mapping[str, Any]) -> list[str]:
    """What pandapower's power flow would read, and is taken more simply here."""
    load, gen, shunt, ward = (Elements(net, kind) for kind in ("load", "gen", "shunt", "ward"))
    shares = [name for name in load.table if str(name).startswith(("const_z", "const_i"))]
    uneven = [Elements(net, kind) for kind in _BY_PHASE]
    options = ", ".join(map(str, net.get("user_pf_options") or ()))
    found = {
        "Loads with a const_z or const_i share draw constant power.": any(
            load.numbers(name, 0.0).any() for name in shares
        ),
        "Each gen gives its p_mw and the least reactive power that it may, and does not hold its "
        "vm_pu.": not gen.numbers("slack", 0.0).all(),
        "A shunt's p_mw and a ward's pz_mw do not change with the voltage.": (
            shunt.numbers("p_mw", 0.0).any() or ward.numbers("pz_mw", 0.0).any()
        ),
        "Asymmetric loads count by phase only if players name their phases.": any(map(len, uneven)),
        "An asymmetric load of the type delta is taken as wye.": any(
            "delta" in own.texts("type") for own in uneven
        ),
        "Controllers are ignored: taps stay as set.": len(Elements(net, "controller")),
        f"Its user_pf_options are ignored: {options}.": options,
    }
    return [note for note, holds in found.items() if holds]


def base_loads(
    net: Mapping[str, Any], buses: pd.Index, node: Array, times: Any, day: Any
) -> tuple[Array, Array, str]:
    """In kW and kvar, (B,) or (B, T); and a note. `node` is each bus's, or -1."""
    n_nodes, profiles = node.max() + 1, _profiles(net)
    used = profiles if profiles is not None and times is not None else pd.DataFrame()
    factors = []
    for part, suffix in (np.real, "_pload"), (np.imag, "_qload"):
        factors.append(csr_array((n_nodes, used.shape[1] + 1)))
        for kind, sign in _SIGNS.items():
            own = Elements(net, kind)
            at, names = node[own.at("bus", buses)], own.texts("profile")
            power = 1e3 * sign * part(_powers(own, Elements(net, "bus", idle_too=True)))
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
