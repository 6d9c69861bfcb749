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
from .branches import lines_of, switch_ratings, switches_of, transformers_of
from .circuit import idle_shunts, join
from .elements import Elements
from .loads import KINDS, approximations, base_loads, phase_loads, shunts_of

_MODELLED = {"bus", "line", "trafo", "switch", "ext_grid", "shunt", *KINDS}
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


def _switched(
    net: Mapping[str, Any], buses: Elements, kilovolts: Array, rated_too: bool
) -> tuple[pd.DataFrame, Array, Array]:
    """The branches, with their ends that are `live`; each bus's group, as ideal switches join them;
    and its group as all switches and branches would.

    A switch with an impedance is a branch. With `rated_too`, so is an ideal one with a rating.
    """
    switches, index, alive = Elements(net, "switch"), buses.table.index, buses.in_service()
    kind, closed = switches.texts("et"), switches.numbers("closed") != 0
    at, element = switches.at("bus", index), switches.numbers("element").astype(int)
    kilovars = 1e3 * 3**0.5 * kilovolts[at] * (amperes := switch_ratings(switches))
    ratings = (
        pd.Series(np.where(closed, kilovars, 0), [kind, element, at]).groupby(level=[0, 1, 2]).min()
    )
    apart = closed & ((switches.numbers("z_ohm", 0.0) > 0) | (amperes < np.inf) & rated_too)
    table, switches.table = switches.table, switches.table[(kind == "b") & apart]
    kinds = [read(net, index, kilovolts) for read in (lines_of, transformers_of)]
    kinds.append(switches_of(switches, index, kilovolts))
    branches = pd.concat([own for own in kinds if len(own)] or kinds[:1], ignore_index=True)
    usable = branches.in_service & (
        (branches.kind == "l") | alive[branches["first"]] & alive[branches.second]
    )
    for end in "first", "second":
        keys = pd.MultiIndex.from_arrays([branches.kind, branches.label, branches[end]])
        rating = np.append(ratings, np.inf)[ratings.index.get_indexer(keys) if len(ratings) else -1]
        rating = np.where(branches.kind == "b", np.inf, rating)
        branches[f"{end}_live"] = usable & alive[branches[end]] & (rating > 0)
        for name in f"{end}_rating", "limit":
            branches[name] = np.minimum(branches[name], np.where(rating > 0, rating, np.inf))
    lines = branches.kind == "l"  # pandapower holds a line's switch against either end's current
    for end, other in ("first", "second"), ("second", "first"):
        scale = kilovolts[branches[end]] / kilovolts[branches[other]]
        own = np.minimum(branches[f"{end}_rating"], scale * branches[f"{other}_rating"])
        branches[f"{end}_rating"] = own.where(lines, branches[f"{end}_rating"])
    switches.table = table[kind == "b"]
    first, second = at[kind == "b"], switches.at("element", index)
    joined = (closed & ~apart)[kind == "b"] & alive[first] & alive[second]
    built = np.append(first, branches["first"]), np.append(second, branches.second)
    groups = _components(first[joined], second[joined], len(index))
    return branches, groups, _components(*built, len(index))


def _sources(net: Mapping[str, Any]) -> list[Elements]:
    slack = Elements(net, "gen")
    slack.table = slack.table[slack.numbers("slack", 0.0) != 0]
    return [Elements(net, "ext_grid"), slack]


def _source_voltages(net: Mapping[str, Any], buses: pd.Index, node: Array) -> dict[int, float]:
    found: dict[int, tuple[float, float, str]] = {}
    for own in _sources(net):
        rows = node[own.at("bus", buses)], own.numbers("vm_pu", 1.0), own.numbers("va_degree", 0.0)
        for at, size, angle, name in zip(*rows, own.names(), strict=True):
            if at >= 0 and not np.allclose(
                found.setdefault(at, (size, angle, name))[:2], (size, angle)
            ):
                raise InputError(
                    f"{found[at][2]} and {name} set unequal voltages on one bus: make them alike"
                )
    return {at: own[0] for at, own in found.items()}


class _Loop(InputError):
    pass


def _parents(
    net: Mapping[str, Any], buses: Elements, group: Array, built: Array, links: pd.DataFrame
) -> Array:
    """For each group: the one above it, -1 at an external grid, or -2 if it is not fed."""
    index, alive, top = buses.table.index, buses.numbers("in_service", 1.0) != 0, group.max() + 1
    fed = np.concatenate([own.at("bus", index) for own in _sources(net)])
    if not len(roots := np.unique(group[fed[alive[fed]]])):
        raise InputError("it has no ext_grid in service: add one where it is fed")
    ends = group[links["first"]], group[links.second]
    graph = _graph(np.append(ends[0], roots), np.append(ends[1], 0 * roots + top), top + 1)
    above = csgraph.breadth_first_order(graph, top, directed=False)[1][:top]
    above = np.where(above == top, -1, np.maximum(above, -2))
    extra = (above[ends[0]] != ends[1]) & (above[ends[1]] != ends[0]) & (above[ends[0]] > -2)
    if extra.any():
        raise _Loop(
            f"{links.name[extra].iloc[0]} closes a loop, or joins two external grids, and the grid "
            "must be radial: open a switch on that loop, or take the branch out of service"
        )
    # A bus that is switched off, and has nothing to feed, is merely left out.
    used = np.concatenate([Elements(net, kind).at("bus", index) for kind in KINDS])
    matters = np.isin(np.arange(len(index)), used) | ~np.isin(built, built[fed])
    remedy = "is on an island that no ext_grid feeds: connect it, or take it out of service"
    buses.refuse((above[group] == -2) & alive & matters, remedy)
    return above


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
    loads = [Elements(net, kind) for kind in ("load", "asymmetric_load")]
    at = np.concatenate([own.at("bus", buses.table.index) for own in loads])
    profiles = np.concatenate([own.texts("profile") for own in loads])
    low = (buses.numbers("vn_kv")[at] < _LOW_VOLTAGE) & (node[at] >= 0)
    homes = low & np.array([name.startswith("H0") for name in profiles], bool)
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


def _tree(
    net: Mapping[str, Any], buses: Elements, kilovolts: Array, rated_too: bool
) -> tuple[pd.DataFrame, pd.DataFrame, Array, Array]:
    """All branches, and those of the tree; each bus's node, or -1; and each node's parent."""
    branches, group, built = _switched(net, buses, kilovolts, rated_too)
    both = branches.first_live & branches.second_live
    links = branches[both & (group[branches["first"]] != group[branches.second])]
    above = _parents(net, buses, group, built, links)
    number = np.append(np.where(above > -2, (above > -2).cumsum() - 1, -1), -1)
    node = number[group]
    return branches, links[node[links["first"]] >= 0], node, number[above[above > -2]]


def _assumed_for_phases(links: pd.DataFrame) -> list[str]:
    lines, wound = (int((links.assumed & (links.kind == kind)).sum()) for kind in "lt")
    said = ["the source holds balanced voltages"]
    if lines:
        said.append(f"lines with no r0 and x0 have four times their r and x ({lines:,} here)")
    if wound:
        said.append(f"transformers with no usable zero sequence are Dyn, with vk ({wound:,} here)")
    return [f"With phases, {'; '.join(said)}."]


def from_net(net: Mapping[str, Any], voltage: Any, times: Any, day: Any) -> Grid:
    _refuse_other_elements(net)
    buses = Elements(net, "bus", idle_too=True)
    index, kilovolts = buses.table.index, buses.numbers("vn_kv")
    buses.refuse(
        index.duplicated() | ~(kilovolts > 0), "needs an index of its own and a vn_kv above 0"
    )
    notes = approximations(net)
    try:
        branches, links, node, parent = _tree(net, buses, kilovolts, True)
    except _Loop:
        branches, links, node, parent = _tree(net, buses, kilovolts, False)
        notes.append("The in_ka of switches between buses is ignored, since some close a loop.")
    limit, names, circuit, shunts = join(links, node, parent)
    shunts += idle_shunts(branches, node, len(parent)) + shunts_of(net, buses, node)
    for root, held in _source_voltages(net, index, node).items():
        circuit["ratio"][root] = 1 / held
    active, circuit["reactive_load"], note = base_loads(net, index, node, times, day)
    circuit |= {"node_conductance": shunts.real, "node_susceptance": shunts.imag}
    if (by_phase := phase_loads(net, index, node)) is not None:
        circuit["phase_reactive_load"] = by_phase.imag
    notes += _assumed_for_phases(links)
    first_bus = pd.Series(np.arange(len(node))).groupby(node).first().drop(-1, errors="ignore")
    places = pd.DataFrame(_coordinates(net, buses)).groupby(node).mean().drop(-1, errors="ignore")
    size = (
        f"{len(index):,} buses make {len(parent):,} nodes; {(node < 0).sum():,} are switched off."
    )
    return Grid(
        parent,
        limit,
        active,
        names=np.where(parent < 0, np.array(buses.names(), object)[first_bus], names).tolist(),
        buses=_labels(buses, node),
        coordinates=places if places.notna().any(axis=None) else None,
        households=_households(net, buses, node),
        voltage=voltage,
        circuit=circuit,
        notes=[size, note, *notes],
        phase_load=None if by_phase is None else by_phase.real,
    )
