"""A grid's AC power flow, by power-grid-model: balanced, or phase by phase.

Every node is rated 1 kV, so that the circuit's values per unit of 1 kVA scale by one number. A
branch is an ideal transformer and a series impedance, and all shunts stand at the nodes.
"""

from typing import Any, NamedTuple

import numpy as np

from .._errors import ConvergenceError
from .._model.arrays import Array
from .._model.market.grid_network import at_nodes
from .._optional import optional

_OHMS = 1000.0  # of one unit
_LEAST = 1e-12  # per unit: an impedance of zero cannot be inverted
_WYE_N, _DELTA = 1, 2  # windings


class Flow(NamedTuple):
    """Each is (B, T), or (3, B, T) by phase."""

    voltage: Array  # per unit
    power: Array  # complex kVA that the branch's series impedance brings to its node


def _node_shunts(grid: Any) -> Array:
    own, inner = grid.circuit, grid.parent >= 0
    half = 0.5 * (own["conductance"] + 1j * own["susceptance"]) * inner
    shunts = own["node_conductance"] + 1j * own["node_susceptance"] + half
    np.add.at(shunts, grid.parent[inner], (half / own["ratio"] ** 2)[inner])
    return shunts


def _branches(grid: Any, phased: bool) -> dict[str, dict[str, Any]]:
    """By kind, with arrays over all nodes. Only a generic branch takes any ratio and no phases."""
    own, nodes = grid.circuit, np.arange(len(grid))
    series = own["resistance"] + _LEAST + 1j * own["reactance"]
    zero = own["zero_resistance"] + _LEAST + 1j * own["zero_reactance"]
    plain = {"r1": series.real * _OHMS, "x1": series.imag * _OHMS}
    kinds = {"generic_branch": plain | {"k": own["ratio"], "theta": 0, "g1": 0, "b1": 0}}
    chosen = [grid.parent >= 0]
    if phased:
        line = plain | {"r0": zero.real * _OHMS, "x0": zero.imag * _OHMS}
        line |= dict.fromkeys(("c1", "tan1", "c0", "tan0"), 0)
        delta, earth = own["clock"] % 2 > 0, (zero - series) * _OHMS / 3
        winding = {"u1": 1e3 * own["ratio"], "u2": 1e3, "sn": 1e3, "pk": 1e3 * series.real}
        winding |= {"uk": np.copysign(np.abs(series), series.imag), "clock": own["clock"] * delta}
        winding |= {"winding_from": np.where(delta, _DELTA, _WYE_N), "winding_to": _WYE_N}
        winding |= {"r_grounding_to": earth.real, "x_grounding_to": earth.imag}
        winding |= dict.fromkeys(
            ["i0", "p0", "tap_side", "tap_pos", "tap_min", "tap_max", "tap_size"], 0
        )
        kinds, wound = {"line": line, "transformer": winding}, delta | (own["ratio"] != 1)
        chosen = [chosen[0] & ~wound, chosen[0] & wound]
    ends = {"id": 3 * len(grid) + nodes, "from_node": grid.parent, "to_node": nodes}
    ends |= {"from_status": 1, "to_status": 1}
    return {
        kind: {name: np.broadcast_to(x, len(grid))[rows] for name, x in (ends | columns).items()}
        for (kind, columns), rows in zip(kinds.items(), chosen, strict=True)
        if rows.any()
    }


def power_flow(grid: Any, loads: Array) -> Flow:
    """For each node's whole load in kW: (B, T), or (3, B, T) by phase."""
    library = optional("power_grid_model", "ac=True", "grid")
    n, own, phased = len(grid), grid.circuit, loads.ndim == 3
    nodes, roots, shunts = np.arange(n), np.flatnonzero(grid.parent < 0), _node_shunts(grid) / _OHMS
    load, branches = "asym_load" if phased else "sym_load", _branches(grid, phased)
    components: dict[str, dict[str, Any]] = {
        "node": {"id": nodes, "u_rated": 1e3},
        load: {"id": n + nodes, "node": nodes, "status": 1, "type": 0},
        "shunt": {"id": 2 * n + nodes, "node": nodes, "status": 1, "g0": 0, "b0": 0},
        "source": {"id": 3 * n + roots, "node": roots, "status": 1, "sk": 1e20},
        **branches,
    }
    components["shunt"] |= {"g1": shunts.real, "b1": shunts.imag}
    components["source"]["u_ref"] = 1 / own["ratio"][roots]
    given = {}
    for kind, columns in components.items():
        given[kind] = library.initialize_array("input", kind, len(columns["id"]))
        for name, values in columns.items():
            given[kind][name] = values
    reactive = at_nodes(own["reactive_load"], own.get("phase_reactive_load"), phased) + 0 * loads
    update = {"p_specified": 1e3 * loads.T.copy(), "q_specified": 1e3 * reactive.T.copy()}
    wanted = {"node": ["u_pu"], "source": ["p", "q"]} | dict.fromkeys(branches, ["p_to", "q_to"])
    try:
        found = library.PowerGridModel(given).calculate_power_flow(
            symmetric=not phased,
            update_data={load: update},
            output_component_types=wanted,
            max_iterations=50,
            threading=0,
        )
    except library.errors.PowerGridBatchError as error:
        raise ConvergenceError(
            f"The AC power flow has no solution in slot {error.failed_scenarios[0]}, as when the "
            "voltage collapses: give the grid a voltage band, or less load."
        ) from None
    power = np.empty(loads.shape, complex)
    power[..., roots, :] = (found["source"]["p"] + 1j * found["source"]["q"]).T / 1e3
    for kind, columns in branches.items():
        power[..., columns["to_node"], :] = (
            found[kind]["p_to"] + 1j * found[kind]["q_to"]
        ).T / -1e3
    return Flow(found["node"]["u_pu"].T, power)


def gauges_of(grid: Any) -> tuple[Array, Array, Array]:
    """Each rated current's node, and the a and b with which |a V + b I| must not pass its limit.

    V is the node's voltage, and I the current that `Flow.power` brings.
    """
    own, nodes = grid.circuit, np.arange(len(grid))
    if (given := own.get("gauges")) is not None:
        return given[:, 0].astype(int), *(given[:, 1::2] + 1j * given[:, 2::2]).T
    series, half = own["resistance"] + 1j * own["reactance"], own["conductance"] / 2
    half = (half + 0.5j * own["susceptance"]) * (grid.parent >= 0)
    turns = np.where(grid.parent < 0, 1.0, own["ratio"])
    ratings = np.append(own["rating"], own["rating_above"] * turns).clip(1e-9)
    by_current = np.append(nodes**0, 1 + half * series)
    return np.tile(nodes, 2), np.append(-half, half) / ratings, by_current / ratings
