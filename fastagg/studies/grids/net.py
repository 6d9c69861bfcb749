"""A pandapower net as a tree: switches applied, parallel branches joined, and each one turned."""

import contextlib
import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import coo_array, csgraph

from fastagg import Grid, InputError

from ..checks import Array
from .elements import Elements, lines_of, transformers_of
from .loads import SIGNS, base_loads

_MODELLED = {"bus", "line", "trafo", "switch", "ext_grid", *SIGNS}
_LOW_VOLTAGE = 1.0  # kV


def _graph(first: Array, second: Array, n: int) -> Any:
    return coo_array((np.ones(len(first)), (first, second)), (n, n)).tocsr()


def _components(first: Array, second: Array, n: int) -> Array:
    return csgraph.connected_components(_graph(first, second, n), directed=False)[1]


def _refuse_other_elements(net: Mapping[str, Any]) -> None:
    if not isinstance(net.get("bus"), pd.DataFrame):
        raise InputError("it has no table of buses: give a pandapower net, or a DataFrame")
    for kind, table in net.items():
        columns = " ".join(map(str, getattr(table, "columns", ())))
        if kind not in _MODELLED and "bus" in columns and "in_service" in columns:
            own = Elements(net, kind)
            own.refuse(np.ones(len(own)), "is not modelled: replace it by a load, or switch it off")


def _switched(net: Mapping[str, Any], buses: Elements, branches: pd.DataFrame) -> tuple[Array, ...]:
    """Each bus's group, as closed switches join them; and as all switches and branches would.

    Marks the branches' ends that are `live`.
    """
    switches = Elements(net, "switch")
    index = buses.table.index
    alive = buses.numbers("in_service", 1.0) != 0
    kind = switches.texts("et")
    closed = switches.numbers("closed") != 0
    at = switches.at("bus", index)
    element = switches.numbers("element").astype(int)
    opened = set(zip(kind[~closed], element[~closed], at[~closed], strict=True))
    for end in "first", "second":
        cut = [
            own in opened for own in zip(branches.kind, branches.label, branches[end], strict=True)
        ]
        branches[f"{end}_live"] = branches.in_service & alive[branches[end]] & ~np.array(cut, bool)
    switches.table = switches.table[kind == "b"]
    first, second = at[kind == "b"], switches.at("element", index)
    joined = closed[kind == "b"] & alive[first] & alive[second]
    built = np.append(first, branches["first"]), np.append(second, branches.second)
    return _components(first[joined], second[joined], len(index)), _components(*built, len(index))


def _parents(
    net: Mapping[str, Any], buses: Elements, group: Array, built: Array, links: pd.DataFrame
) -> Array:
    """For each group: the one above it, -1 at an external grid, or -2 if it is not fed."""
    index, alive, top = buses.table.index, buses.numbers("in_service", 1.0) != 0, group.max() + 1
    fed = Elements(net, "ext_grid").at("bus", index)
    if not len(roots := np.unique(group[fed[alive[fed]]])):
        raise InputError("it has no ext_grid in service: add one where it is fed")
    ends = group[links["first"]], group[links.second]
    graph = _graph(np.append(ends[0], roots), np.append(ends[1], 0 * roots + top), top + 1)
    above = csgraph.breadth_first_order(graph, top, directed=False)[1][:top]
    above = np.where(above == top, -1, np.maximum(above, -2))
    extra = (above[ends[0]] != ends[1]) & (above[ends[1]] != ends[0]) & (above[ends[0]] > -2)
    if extra.any():
        raise InputError(
            f"{links.name[extra].iloc[0]} closes a loop, or joins two external grids, and the grid "
            "must be radial: open a switch on that loop, or take the branch out of service"
        )
    # A bus that is switched off, and has nothing to feed, is merely left out.
    used = np.concatenate([Elements(net, kind).at("bus", index) for kind in SIGNS])
    matters = np.isin(np.arange(len(index)), used) | ~np.isin(built, built[fed])
    remedy = "is on an island that no ext_grid feeds: connect it, or take it out of service"
    buses.refuse((above[group] == -2) & alive & matters, remedy)
    return above


def _joined(links: pd.DataFrame, node: Array, parent: Array) -> pd.DataFrame:
    """One branch into each node, from above. Parallel ones share the flow by their admittance."""
    first, second = node[links["first"]], node[links.second]
    down, size = parent[second] == first, np.abs(links.series)
    turned = np.where(down, 1.0, links.ratio**-2)
    own = links[["name", "limit"]].assign(
        node=np.where(down, second, first),
        series=links.series * turned,
        shunt=links.shunt * turned,
        ratio=np.where(down, links.ratio, 1 / links.ratio),
        rating_above=np.where(down, links.first_rating, links.second_rating),
        rating=np.where(down, links.second_rating, links.first_rating),
    )
    ratings = ["limit", "rating_above", "rating"]
    own[ratings] = own[ratings].div(size / size.groupby(own.node).transform("sum"), axis=0)
    rules = {"name": " + ".join, "series": "sum", "shunt": "sum", "ratio": "mean"}
    return own.groupby("node").agg(rules | dict.fromkeys(ratings, "min"))


def _coordinates(net: Mapping[str, Any], buses: Elements) -> Array:
    places = np.full((len(buses), 2), np.nan)
    if isinstance(table := net.get("bus_geodata"), pd.DataFrame) and {"x", "y"} <= set(table):
        places[:] = table.reindex(buses.table.index)[["x", "y"]].to_numpy(float)
    for row, text in enumerate(buses.texts("geo")):
        with contextlib.suppress(ValueError, KeyError, TypeError):
            places[row] = json.loads(text)["coordinates"][:2] if text else places[row]
    return places


def _households(net: Mapping[str, Any], buses: Elements, node: Array) -> Array:
    """SimBench's households; or else the loads at low voltage; or else all loads."""
    loads = Elements(net, "load")
    at = loads.at("bus", buses.table.index)
    low = (buses.numbers("vn_kv")[at] < _LOW_VOLTAGE) & (node[at] >= 0)
    homes = low & np.array([name.startswith("H0") for name in loads.texts("profile")], bool)
    chosen = homes if homes.any() else low if low.any() else node[at] >= 0
    return np.bincount(node[at][chosen], minlength=node.max() + 1)


def _labels(buses: Elements, node: Array) -> dict[Any, int]:
    """An index wins over a name, and a name of several nodes stands for none."""
    labels: dict[Any, int] = {}
    for name, own in zip(buses.texts("name")[node >= 0], node[node >= 0].tolist(), strict=True):
        labels[name] = own if labels.get(name, own) == own else -1
    indices = dict(
        zip(map(str, buses.table.index[node >= 0]), node[node >= 0].tolist(), strict=True)
    )
    return indices | {name: own for name, own in labels.items() if name and name not in indices}


def from_net(net: Mapping[str, Any], voltage: Any, times: Any, day: Any) -> Grid:
    _refuse_other_elements(net)
    buses = Elements(net, "bus", idle_too=True)
    index, kilovolts = buses.table.index, buses.numbers("vn_kv")
    buses.refuse(
        index.duplicated() | ~(kilovolts > 0), "needs an index of its own and a vn_kv above 0"
    )
    kinds = [read(net, index, kilovolts) for read in (lines_of, transformers_of)]
    branches = pd.concat([own for own in kinds if len(own)] or kinds[:1], ignore_index=True)
    group, built = _switched(net, buses, branches)
    both = branches.first_live & branches.second_live
    links = branches[both & (group[branches["first"]] != group[branches.second])]
    above = _parents(net, buses, group, built, links)
    number = np.append(np.where(above > -2, (above > -2).cumsum() - 1, -1), -1)
    node, parent = number[group], number[above[above > -2]]
    own = _joined(links[node[links["first"]] >= 0], node, parent).reindex(range(len(parent)))
    active, reactive, note = base_loads(net, index, node, times, day)
    for end in "first", "second":  # a cable that is open at its far end still charges
        open_ = branches[
            branches[f"{end}_live"] & ~both & (branches.kind == "l") & (node[branches[end]] >= 0)
        ]
        reactive = (reactive.T - np.bincount(node[open_[end]], np.imag(open_.shunt), len(parent))).T
    sources, ratio = Elements(net, "ext_grid"), own.ratio.to_numpy(float, copy=True)
    fed = node[sources.at("bus", index)]
    ratio[fed[fed >= 0]] = 1 / sources.numbers("vm_pu", 1.0)[fed >= 0]
    impedance = 1 / own.series.fillna(np.inf).to_numpy(complex)
    shunt, limit = own.shunt.fillna(0).to_numpy(complex), own.limit.fillna(np.inf)
    circuit = {"resistance": impedance.real, "reactance": impedance.imag, "ratio": ratio}
    circuit |= {"conductance": shunt.real, "susceptance": shunt.imag, "reactive_load": reactive}
    circuit |= {name: (own[name] / limit).fillna(1.0) for name in ("rating_above", "rating")}
    first_bus = pd.Series(np.arange(len(node))).groupby(node).first().drop(-1, errors="ignore")
    places = pd.DataFrame(_coordinates(net, buses)).groupby(node).mean().drop(-1, errors="ignore")
    notes = [
        f"{len(index):,} buses make {len(parent):,} nodes; {(node < 0).sum():,} are switched off.",
        note,
    ]
    notes += ["Controllers are ignored: taps stay as set."] * bool(len(Elements(net, "controller")))
    return Grid(
        parent,
        limit,
        active,
        names=np.where(parent < 0, np.array(buses.names(), object)[first_bus], own.name).tolist(),
        buses=_labels(buses, node),
        coordinates=places if places.notna().any(axis=None) else None,
        households=_households(net, buses, node),
        voltage=voltage,
        circuit=circuit,
        notes=notes,
    )
