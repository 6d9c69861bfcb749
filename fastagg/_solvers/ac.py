"""Limits that hold under an AC power flow: solve, run the flow, correct the linear limits, repeat.

A branch's limit becomes the lossless flow at which its current would be the rated one, with the
losses, the reactive power and the voltages of the last flow. A voltage is shifted by that flow's
error. Slots are corrected one by one, so that none is held back by another's needs.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._errors import ConvergenceError, InfeasibleError, InputError
from .._model.arrays import Array
from .._model.game import Game, data_of
from .._model.grid import Grid, no_load_squares
from .._model.network import DROP, FLOW
from .._optional import optional
from .._results.equilibrium import Equilibrium, node_loads_of, state_of

_AIM, _FULL, _MOST = 0.998, 0.992, 1.0005  # loadings: aimed at; least if binding; most
_VOLTAGE_ERROR = 3e-4  # per unit
_MOST_ROUNDS, _PLAIN_ROUNDS = 25, 4  # later ones go half the way, so that they cannot swing
_OHMS = 1000.0  # of one unit, with 1 kV and 1 kVA


class Flow(NamedTuple):
    voltage: Array  # (B, T) per unit
    power: Array  # (2, B, T) complex kVA, downwards, at a branch's upper and lower end


def _by_slot(values: Array, n_slots: int) -> Array:
    return np.broadcast_to(values.reshape(len(values), -1), (len(values), n_slots))


def power_flow(grid: Grid, loads: Array) -> Flow:
    """By power-grid-model, for each node's (B, T) load in kW."""
    library = optional("power_grid_model", "ac=True", "grid")
    circuit: Any = grid.circuit
    n, inner, roots = len(grid), np.flatnonzero(grid.parent >= 0), np.flatnonzero(grid.parent < 0)
    branches = {"from_node": grid.parent[inner], "to_node": inner, "from_status": 1, "to_status": 1}
    branches |= {
        "r1": circuit["resistance"][inner] * _OHMS + 1e-12,
        "x1": circuit["reactance"][inner] * _OHMS,
    }
    branches |= {
        "g1": circuit["conductance"][inner] / _OHMS,
        "b1": circuit["susceptance"][inner] / _OHMS,
    }
    components: dict[str, dict[str, Any]] = {
        "node": {"id": np.arange(n), "u_rated": 1e3},
        "sym_load": {"id": n + np.arange(n), "node": np.arange(n), "status": 1, "type": 0},
        "source": {
            "id": 2 * n + roots,
            "node": roots,
            "status": 1,
            "u_ref": 1 / circuit["ratio"][roots],
            "sk": 1e20,
        },
        "generic_branch": {
            "id": 2 * n + inner,
            "k": circuit["ratio"][inner],
            "theta": 0.0,
            **branches,
        },
    }
    given = {
        kind: library.initialize_array("input", kind, len(own["id"]))
        for kind, own in components.items()
    }
    for kind, own in components.items():
        for name, values in own.items():
            given[kind][name] = values
    active, reactive = loads, _by_slot(circuit["reactive_load"], loads.shape[1])
    update = {"p_specified": 1e3 * active.T.copy(), "q_specified": 1e3 * reactive.T.copy()}
    wanted = {"node": ["u_pu"], "source": ["p", "q"]}
    wanted |= {"generic_branch": ["p_from", "q_from", "p_to", "q_to"]} if len(inner) else {}
    try:
        found = library.PowerGridModel(given).calculate_power_flow(
            update_data={"sym_load": update},
            output_component_types=wanted,
            max_iterations=50,
            threading=0,
        )
    except library.errors.PowerGridBatchError as error:
        raise ConvergenceError(
            f"The AC power flow has no solution in slot {error.failed_scenarios[0]}, as when the "
            "voltage collapses: give the grid a voltage band, or less load."
        ) from None
    power, source = np.empty((2, *loads.shape), complex), found["source"]
    power[:, roots] = (source["p"] + 1j * source["q"]).T / 1e3
    if own := found.get("generic_branch", {}):
        power[0, inner] = (own["p_from"] + 1j * own["q_from"]).T / 1e3
        power[1, inner] = (own["p_to"] + 1j * own["q_to"]).T / -1e3
    return Flow(found["node"]["u_pu"].T, power)


def _corrections(game: Game, loads: Array) -> tuple[Array, Array, Array]:
    """At the players' loads: the loading, the voltage, and (3, B, T) limit, export and offset."""
    grid: Any = game.grid
    network: Any = data_of(game).network
    ac = power_flow(grid, loads + _by_slot(grid.base_load, game.n_slots))
    parts, (base, low, high) = network.parts(loads), network.bands[FLOW]
    upper = ac.voltage[np.where(grid.parent < 0, np.arange(len(grid)), grid.parent)]
    rated = np.array(
        [
            grid.circuit["rating_above"][:, None] * upper,
            grid.circuit["rating"][:, None] * ac.voltage,
        ]
    )
    allowed = np.maximum(rated * np.where(ac.power.real > 0, high, -low), 1e-6)
    losses, result = ac.power.real - parts[FLOW] - base, np.zeros((3, *loads.shape))
    for side, (limit, sign) in enumerate([(high, -1), (low, 1)]):
        room = np.sqrt(((_AIM * rated * limit) ** 2 - ac.power.imag**2).clip(0))
        result[side] = (room + sign * losses).min(axis=0).clip(0)
    if grid.voltage:
        linear = no_load_squares(grid) * (1 - parts[DROP] - network.bands[DROP].base)
        result[2] = ac.voltage**2 - linear + _by_slot(grid.circuit["voltage_offset"], game.n_slots)
    return (np.abs(ac.power) / allowed).max(axis=0), ac.voltage, result


def _holds(eq: Equilibrium, loading: Array, voltage: Array) -> bool:
    """No limit is broken, and each one that has a price is met."""
    (by_flow, by_drop), (low, high) = eq.grid_multipliers, eq.game.grid.voltage or (0, np.inf)
    room = np.minimum(voltage - low, high - voltage)
    used = (loading[by_flow != 0] >= _FULL) | (np.abs(eq.flow[by_flow != 0]) < 1e-6)
    met = used.all() and (room[by_drop != 0] <= _VOLTAGE_ERROR).all()
    return bool(met and loading.max() <= _MOST and room.min() >= -_VOLTAGE_ERROR)


def under_ac(
    game: Any,
    start: Equilibrium | None,
    solve: Callable[[Game, Any], tuple[Equilibrium, str | None]],
) -> tuple[Equilibrium, str | None]:
    """The result's game has the corrected grid."""
    if not getattr(grid := getattr(game, "grid", None), "circuit", None):
        raise InputError("ac=True needs a grid with impedances: read one from a pandapower net")
    assert grid is not None
    limits = _corrections(game, np.zeros((len(grid), game.n_slots)))[2]
    for turn in range(_MOST_ROUNDS):
        circuit = dict(grid.circuit, voltage_offset=limits[2])
        corrected = replace(grid, limit=limits[0], export_limit=limits[1], circuit=circuit)
        try:
            start, stopped = solve(replace(game, grid=corrected), start)
        except InfeasibleError as error:
            error.args = (f"{error} The limits are those of the AC power flow.",)
            raise
        if not start.converged:
            return start, stopped
        loading, voltage, better = _corrections(game, node_loads_of(start))
        if _holds(start, loading, voltage):
            return replace(start, _state=state_of(start)._replace(ac=(loading, voltage))), None
        limits = better if turn < _PLAIN_ROUNDS else 0.5 * (limits + better)
    raise ConvergenceError(
        f"The AC corrections did not settle in {_MOST_ROUNDS} rounds, with a branch at "
        f"{loading.max():.1%}: give the players a higher weight, or solve without ac=True.",
        start and replace(start, converged=False),
    )
