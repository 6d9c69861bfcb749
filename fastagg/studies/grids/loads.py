"""Puts the loads, generators and shunts of a pandapower net on the nodes of its tree."""

from collections.abc import Iterable
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from fastagg import Game

from ..checks import Array
from ..files.text import quoted
from ..series.horizon import Bound
from .elements import KVA_PER_MVA, Buses, Elements, Net
from .nodes import NO_NODE, Nodes
from .profiles import as_slot_index, find_slot_starts, read_profiles, slot_means

# The kinds of element with a power, which is drawn if the sign is 1 and fed in if it is -1.
_SIGN_BY_BALANCED_KIND = {
    "load": 1,
    "sgen": -1,
    "storage": 1,
    "gen": -1,
    "motor": 1,
    "ward": 1,
    "shunt": 1,
}
_SIGN_BY_ASYMMETRIC_KIND = {"asymmetric_load": 1, "asymmetric_sgen": -1}
#: The kinds that need a supply. A shunt does not, since it only serves the grid.
CONSUMER_AND_PRODUCER_KINDS = tuple(
    kind for kind in (*_SIGN_BY_BALANCED_KIND, *_SIGN_BY_ASYMMETRIC_KIND) if kind != "shunt"
)

# A SimBench load has two profiles, whose names end in these. Other elements have one for both.
_LOAD_PROFILE_SUFFIXES = {"active": "_pload", "reactive": "_qload"}
_LEAST_POWER_FACTOR = 1e-9  # keeps a motor's reactive power finite


class BaseLoads(NamedTuple):
    """The balanced load at each node: (B,) arrays, or (B, T) if it follows profiles."""

    kw: Array
    kvar: Array
    note: str


def base_loads(net: Net, nodes: Nodes, times: pd.Index | None, day: Bound) -> BaseLoads:
    """Adds up the balanced loads and generators at each node.

    They follow the net's SimBench profiles if it has any and `times` gives the slots. `day` chooses
    the day of the profiles for the times of a folded day.
    """
    profiles = read_profiles(net)
    used_profiles = pd.DataFrame() if profiles is None or times is None else profiles
    kw_by_profile = _power_by_profile(net, nodes, used_profiles, "active")
    kvar_by_profile = _power_by_profile(net, nodes, used_profiles, "reactive")
    if used_profiles.empty:
        hint = "" if profiles is None else "; give times= to use its profiles"
        return BaseLoads(
            kw=kw_by_profile.toarray()[:, 0],
            kvar=kvar_by_profile.toarray()[:, 0],
            note=f"Loads and generators are at their stated power in every slot{hint}.",
        )

    times = as_slot_index(times)
    Game.check_size(len(times), n_nodes=len(nodes))
    factors = used_profiles.assign(constant=1.0)  # the last column, for elements with no profile
    total_kw = np.einsum("tp,p->t", factors.to_numpy(), kw_by_profile.sum(axis=0))
    starts = find_slot_starts(times, day, pd.Series(total_kw, factors.index.to_numpy()))
    slot_seconds = (times[1] - times[0]).total_seconds() if len(times) > 1 else None
    factors_by_slot = slot_means(factors, starts.clock, slot_seconds)
    return BaseLoads(
        kw=kw_by_profile @ factors_by_slot,
        kvar=kvar_by_profile @ factors_by_slot,
        note=f"Loads and generators follow their profiles, {starts.description}.",
    )


def _power_by_profile(
    net: Net, nodes: Nodes, profiles: pd.DataFrame, component: Literal["active", "reactive"]
) -> csr_array:
    """(B, profiles + 1) the stated kW or kvar at each node that follow each profile.

    The last column is for the elements that follow none, which are all if `profiles` is empty.
    """
    no_profile = profiles.shape[1]
    shape = (len(nodes), no_profile + 1)
    power_by_profile = csr_array(shape)
    for kind, sign in _SIGN_BY_BALANCED_KIND.items():
        elements = Elements.active(net, kind)
        node = nodes.of_elements(elements)
        is_fed = node != NO_NODE
        mva = _constant_mva(elements, nodes.buses)
        power = KVA_PER_MVA * sign * (mva.real if component == "active" else mva.imag)

        names = elements.texts("profile")
        suffix = _LOAD_PROFILE_SUFFIXES[component] if kind == "load" else ""
        column = profiles.columns.get_indexer([name + suffix for name in names])
        lacks_its_profile = (column < 0) & (names != "") & is_fed
        if len(profiles) and lacks_its_profile.any():
            name = quoted(names[lacks_its_profile][0])
            elements.refuse(lacks_its_profile, f"follows {name}, which the profiles lack")
        column = np.where(column < 0, no_profile, column)
        power_by_profile += csr_array((power[is_fed], (node[is_fed], column[is_fed])), shape)
    return power_by_profile


def _constant_mva(elements: Elements, buses: Buses) -> Array:
    """Returns the part of each element's complex power that is taken not to depend on voltage."""
    if elements.kind == "shunt":  # its reactive power is an admittance of the circuit
        return _shunt_mva(elements, buses).real + 0j
    if elements.kind == "ward":
        return elements.complex_numbers("ps_mw", "qs_mvar") + _shunt_mva(elements, buses).real

    scaling = elements.numbers("scaling", default=1.0)
    if elements.kind == "motor":
        rated_mw = elements.numbers("pn_mech_mw")
        loading_percent = elements.numbers("loading_percent", default=100.0)
        power_factor = elements.numbers("cos_phi").clip(_LEAST_POWER_FACTOR, 1)
        efficiency_percent = elements.numbers("efficiency_percent", default=100.0)
        megawatts = scaling * (rated_mw * loading_percent) / efficiency_percent
        return megawatts * (1 + 1j * np.tan(np.arccos(power_factor)))
    if elements.kind == "gen":
        least_mvar = elements.numbers("min_q_mvar", default=-np.inf)
        most_mvar = elements.numbers("max_q_mvar", default=np.inf)
        mva = scaling * elements.numbers("p_mw") + 1j * np.clip(0, least_mvar, most_mvar)
        return np.where(elements.flags("slack"), 0, mva)  # a slack generator is a source instead
    return scaling * (elements.numbers("p_mw") + 1j * elements.numbers("q_mvar", default=0.0))


def _shunt_mva(elements: Elements, buses: Buses) -> Array:
    """Returns what shunts, or the impedances of wards, draw at their buses' rated voltage."""
    if elements.kind == "ward":
        return elements.complex_numbers("pz_mw", "qz_mvar", default=0.0)
    elements.refuse(elements.flags("step_dependency_table"), "has a table of steps: remove it")
    rated_kv = elements.numbers("vn_kv", default=np.nan)
    bus_kv = buses.kilovolts[elements.bus_positions("bus", buses)]
    voltage = np.nan_to_num(bus_kv / rated_kv, nan=1.0)  # per unit of the shunt's own
    mva_per_step = elements.numbers("p_mw", default=0.0) + 1j * elements.numbers("q_mvar")
    return elements.numbers("step", default=1.0) * voltage**2 * mva_per_step


def shunt_admittances(net: Net, nodes: Nodes) -> Array:
    """(B,) the admittance of the capacitors and reactors at each node, per unit."""
    mvar = []
    node_of_element = []
    for kind in ("shunt", "ward"):
        elements = Elements.active(net, kind)
        mvar.append(_shunt_mva(elements, nodes.buses).imag)
        node_of_element.append(nodes.of_elements(elements))
    return nodes.sums(np.concatenate(node_of_element), -1j * KVA_PER_MVA * np.concatenate(mvar))


def phase_loads(net: Net, nodes: Nodes) -> Array | None:
    """(3, B) the complex kVA of the asymmetric loads and generators, or None if there are none."""
    kva = []
    node_of_element = []
    for kind, sign in _SIGN_BY_ASYMMETRIC_KIND.items():
        elements = Elements.active(net, kind)
        mva_by_phase = [
            elements.complex_numbers(f"p_{phase}_mw", f"q_{phase}_mvar", default=0.0)
            for phase in "abc"
        ]
        scaling = elements.numbers("scaling", default=1.0)
        kva.append((KVA_PER_MVA * sign * scaling * np.array(mva_by_phase)).T)
        node_of_element.append(nodes.of_elements(elements))
    kva_by_node = nodes.sums(np.concatenate(node_of_element), np.concatenate(kva))
    return kva_by_node.T if kva_by_node.any() else None


def approximations(net: Net) -> list[str]:
    """Returns a note for each thing in the net that is taken more simply than pandapower does."""
    loads = Elements.active(net, "load")
    generators = Elements.active(net, "gen")
    shunts = Elements.active(net, "shunt")
    wards = Elements.active(net, "ward")
    asymmetric = [Elements.active(net, kind) for kind in _SIGN_BY_ASYMMETRIC_KIND]
    notes = []

    share_columns = [name for name in loads.table if str(name).startswith(("const_z", "const_i"))]
    if any(loads.flags(column).any() for column in share_columns):
        notes.append("Loads with a const_z or const_i share draw constant power.")
    if not generators.flags("slack").all():
        notes.append(
            "Each gen gives its p_mw and the least reactive power that it may, and does not hold "
            "its vm_pu."
        )
    if shunts.flags("p_mw").any() or wards.flags("pz_mw").any():
        notes.append("A shunt's p_mw and a ward's pz_mw do not change with the voltage.")
    if any(len(elements) for elements in asymmetric):
        notes.append("Asymmetric loads count by phase only if players name their phases.")
    if any("delta" in elements.texts("type") for elements in asymmetric):
        notes.append("An asymmetric load of the type delta is taken as wye.")
    if len(Elements.active(net, "controller")):
        notes.append("Controllers are ignored: taps stay as set.")
    power_flow_options = net.get("user_pf_options")
    if isinstance(power_flow_options, Iterable) and power_flow_options:
        names = ", ".join(map(str, power_flow_options))
        notes.append(f"Its user_pf_options are ignored: {names}.")
    return notes
