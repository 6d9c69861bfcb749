"""Turns a pandapower net into a `Grid`."""

import contextlib
import json
from typing import NamedTuple

import numpy as np
import pandas as pd

from fastagg import Grid, InputError

from ..checks import Array
from ..series.horizon import Bound
from .branches import LINE, TRANSFORMER, Branches
from .circuit import MergedBranches, idle_shunts, merge_links
from .elements import Buses, Elements, Net
from .loads import (
    CONSUMER_AND_PRODUCER_KINDS,
    approximations,
    base_loads,
    phase_loads,
    shunt_admittances,
)
from .nodes import NO_NODE, NO_PARENT, Nodes
from .switching import apply_switches
from .tree import LoopError, find_tree, sources_of

#: How the note on the zero sequence begins, which a study with no phases leaves out.
WITH_PHASES = "With phases"

_MODELLED_KINDS = {"bus", "line", "trafo", "switch", "ext_grid", "shunt"}.union(
    CONSUMER_AND_PRODUCER_KINDS
)
_LOW_VOLTAGE_KV = 1.0  # households are connected below this
_HOUSEHOLD_PROFILE = "H0"  # with which the names of SimBench's profiles for households begin
_AMBIGUOUS_LABEL = -1  # what `Grid.buses` holds for a name that several nodes have


class _Source(NamedTuple):
    name: str
    voltage: float  # per unit
    degrees: float


def from_net(
    net: Net, voltage: tuple[float, float] | None, times: pd.Index | None, day: Bound
) -> Grid:
    """Returns the radial grid of a net. The other arguments are those of `read_grid`."""
    _refuse_unmodelled_elements(net)
    buses = Buses.of(net)
    notes = approximations(net)
    try:
        switched = apply_switches(net, buses, keep_switch_ratings=True)
        nodes, links = find_tree(net, buses, switched)
    except LoopError:  # a ring of switches in one station is no loop once they join their buses
        switched = apply_switches(net, buses, keep_switch_ratings=False)
        nodes, links = find_tree(net, buses, switched)
        notes.append("The in_ka of switches between buses is ignored, since some close a loop.")

    merged = merge_links(links, nodes)
    shunts = merged.node_shunts + (idle_shunts(switched, nodes) + shunt_admittances(net, nodes))
    # A `Grid` has 1 per unit above each root, so a root's ratio is what sets its source's voltage.
    ratio = merged.ratio.copy()
    for root, source in _source_by_node(net, nodes).items():
        ratio[root] = 1 / source.voltage
    loads = base_loads(net, nodes, times, day)
    kva_by_phase = phase_loads(net, nodes)

    circuit = {
        "resistance": merged.impedance.real.clip(0),
        "reactance": merged.impedance.imag,
        "ratio": ratio,
        "zero_resistance": merged.zero_impedance.real,
        "zero_reactance": merged.zero_impedance.imag,
        "clock": merged.clock,
        "gauges": merged.gauges,
        "reactive_load": loads.kvar,
        "node_conductance": shunts.real,
        "node_susceptance": shunts.imag,
    }
    if kva_by_phase is not None:
        circuit["phase_reactive_load"] = kva_by_phase.imag
    size_note = (
        f"{len(buses):,} buses make {len(nodes):,} nodes; {(nodes.of_bus == NO_NODE).sum():,} are "
        "switched off."
    )
    return Grid(
        nodes.parent,
        merged.limit,
        loads.kw,
        names=_node_names(nodes, merged),
        buses=_node_by_label(nodes),
        coordinates=_node_coordinates(net, nodes),
        households=_count_households(net, nodes),
        voltage=voltage,
        circuit=circuit,
        notes=[size_note, loads.note, *notes, _note_on_phases(links)],
        phase_load=None if kva_by_phase is None else kva_by_phase.real,
    )


def _refuse_unmodelled_elements(net: Net) -> None:
    """Refuses any element in service that is connected to a bus, and of an unknown kind."""
    if not isinstance(net.get("bus"), pd.DataFrame):
        raise InputError("it has no table of buses: give a pandapower net, or a DataFrame")
    for kind, table in net.items():
        column_names = " ".join(map(str, getattr(table, "columns", ())))
        is_table_of_elements = "bus" in column_names and "in_service" in column_names
        if is_table_of_elements and kind not in _MODELLED_KINDS:
            elements = Elements.all_of(net, kind)
            complaint = "is not modelled: replace it by a load, or switch it off"
            elements.refuse(elements.in_service(), complaint)


def _source_by_node(net: Net, nodes: Nodes) -> dict[int, _Source]:
    """Returns the first source at each root, and refuses another there that disagrees with it."""
    source_by_node: dict[int, _Source] = {}
    for elements in sources_of(net):
        node_of_source = nodes.of_elements(elements)
        voltages = elements.numbers("vm_pu", default=1.0)
        angles = elements.numbers("va_degree", default=0.0)
        sources = map(_Source, elements.names(), voltages, angles)
        for node, source in zip(node_of_source, sources, strict=True):
            if node == NO_NODE:
                continue
            first = source_by_node.setdefault(node, source)
            if not np.allclose((first.voltage, first.degrees), (source.voltage, source.degrees)):
                raise InputError(
                    f"{first.name} and {source.name} set unequal voltages on one bus: make them "
                    "alike"
                )
    return source_by_node


def _node_names(nodes: Nodes, merged: MergedBranches) -> list[str]:
    """Names each node after the branches into it, and each root after its first bus."""
    names = merged.names.tolist()
    bus_names = nodes.buses.elements.names()
    for root in np.flatnonzero(nodes.parent == NO_PARENT):
        first_bus = np.argmax(nodes.of_bus == root)
        names[root] = bus_names[first_bus]
    return names


def _node_by_label(nodes: Nodes) -> dict[str, int]:
    """Returns the node of each bus, by its index and by its name. An index wins over a name."""
    has_node = nodes.of_bus != NO_NODE
    fed_buses = nodes.buses.elements.where(has_node)
    node_of_bus = nodes.of_bus[has_node].tolist()
    node_by_index = dict(zip(map(str, fed_buses.table.index), node_of_bus, strict=True))

    node_by_name: dict[str, int] = {}
    for name, node in zip(fed_buses.texts("name"), node_of_bus, strict=True):
        if name and name not in node_by_index:
            is_unique = node_by_name.get(name, node) == node
            node_by_name[name] = node if is_unique else _AMBIGUOUS_LABEL
    return node_by_index | node_by_name


def _node_coordinates(net: Net, nodes: Nodes) -> pd.DataFrame | None:
    """(B, 2) the mean place of each node's buses, or None if no bus has one."""
    places = pd.DataFrame(_bus_coordinates(net, nodes.buses.elements))
    by_node = places.groupby(nodes.of_bus).mean().drop(NO_NODE, errors="ignore")
    return by_node if by_node.notna().any(axis=None) else None


def _bus_coordinates(net: Net, buses: Elements) -> Array:
    """Reads x and y from a table of their own, or, since pandapower 3, from GeoJSON in each row."""
    places = np.full((len(buses), 2), np.nan)
    geodata = net.get("bus_geodata")
    if isinstance(geodata, pd.DataFrame) and {"x", "y"} <= set(geodata):
        places[:] = geodata.reindex(buses.table.index)[["x", "y"]].to_numpy(float)
    for bus, geojson in enumerate(buses.texts("geo")):
        if geojson:
            with contextlib.suppress(ValueError, KeyError, TypeError):  # a map can do without it
                places[bus] = json.loads(geojson)["coordinates"][:2]
    return places


def _count_households(net: Net, nodes: Nodes) -> Array:
    """Counts at each node SimBench's households, or else the low-voltage loads, or else all."""
    tables = [Elements.active(net, "load"), Elements.active(net, "asymmetric_load")]
    bus_of_load = np.concatenate([loads.bus_positions("bus", nodes.buses) for loads in tables])
    profile_names = np.concatenate([loads.texts("profile") for loads in tables])
    node_of_load = nodes.of_bus[bus_of_load]

    is_fed = node_of_load != NO_NODE
    is_low_voltage = is_fed & (nodes.buses.kilovolts[bus_of_load] < _LOW_VOLTAGE_KV)
    has_household_profile = [name.startswith(_HOUSEHOLD_PROFILE) for name in profile_names]
    is_household = is_low_voltage & np.array(has_household_profile, bool)
    if not is_household.any():
        is_household = is_low_voltage if is_low_voltage.any() else is_fed
    return np.bincount(node_of_load[is_household], minlength=len(nodes))


def _note_on_phases(links: Branches) -> str:
    """Says what is assumed about the zero sequence, which matters if players name their phases."""
    n_lines = int((links.zero_is_assumed & (links.kind == LINE)).sum())
    n_transformers = int((links.zero_is_assumed & (links.kind == TRANSFORMER)).sum())
    assumptions = ["the source holds balanced voltages"]
    if n_lines:
        assumptions.append(
            f"lines with no r0 and x0 have four times their r and x ({n_lines:,} here)"
        )
    if n_transformers:
        assumptions.append(
            f"transformers with no usable zero sequence are Dyn, with vk ({n_transformers:,} here)"
        )
    return f"{WITH_PHASES}, {'; '.join(assumptions)}."
