"""Limits that hold under an AC power flow: solve, run the flow, correct the linear limits, repeat.

A branch's limit becomes the lossless flow at which its current would be the rated one, with the
losses, the reactive power and the voltages of the last flow. A voltage is shifted by that flow's
error. Slots are corrected one by one, so that none is held back by another's needs.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from .._errors import ConvergenceError, InfeasibleError, InputError
from .._model.arrays import Array
from .._model.game import Game, market_of
from .._model.grid import Grid, name_node
from .._model.market.grid_network import above_a_delta, at_nodes, no_load_squares
from .._model.market.network import DROP, FLOW
from .._results.equilibrium import Equilibrium, state_of
from .._results.state import AcFlow
from .exact import Attempt
from .power_flow import gauges_of, power_flow

_AIM, _FULL, _MOST = 0.998, 0.992, 1.0005  # loadings: aimed at; least if binding; most
_VOLTAGE_ERROR = 3e-4  # per unit
_MOST_ROUNDS, _PLAIN_ROUNDS = 25, 4  # later ones go half the way, so that they cannot swing


def _corrections(game: Game, loads: Array) -> tuple[Array, Array, Array]:
    """At the players' loads: the loading, the voltage, and the limits, export limits and offsets.

    Each of the five is (B, T), or (3, B, T) by phase.
    """
    grid: Any = game.grid
    network: Any = market_of(game).network
    phased, (node, by_voltage, by_current) = network.mutual is not None, gauges_of(grid)
    drawn = network.by_phase(loads) + loads[: len(grid)] / 3 if phased else loads
    ac = power_flow(grid, drawn + at_nodes(grid.base_load, grid.phase_load, phased))
    parts = list(map(network.by_phase, network.parts(loads)))
    base, low, high = (network.by_phase(own) + 0 * drawn for own in network.bands[FLOW])
    flow, voltage = parts[FLOW] + base, ac.voltage[..., node, :]
    per_kw = by_current[:, None] / voltage
    current = by_voltage[:, None] * voltage / (3 if phased else 1)
    current = current + per_kw * ac.power[..., node, :].conj()
    # What a gauge shows is this many kW of flow, and so many at right angles to it.
    shown, size = current / per_kw, np.abs(per_kw)
    worst = np.zeros((3, *flow.shape)) - np.array([0, np.inf, np.inf]).reshape(-1, *[1] * flow.ndim)
    allowed = np.where(flow > 0, high, -low)[..., node, :].clip(1e-6)
    needs = [np.abs(current) / allowed]
    for limit, sign in (high, 1), (low, -1):
        room = np.sqrt(((_AIM * limit[..., node, :] / size) ** 2 - shown.imag**2).clip(0))
        needs.append(sign * shown.real - room)
    for result, own in zip(worst, needs, strict=True):
        np.maximum.at(np.moveaxis(result, -2, 0), node, np.moveaxis(own, -2, 0))
    if phased:  # a delta winding spreads a phase's load over two others
        above = above_a_delta(grid)
        worst[:, :, above] = worst[:, :, above].max(axis=1, keepdims=True)
    result = np.array([flow - worst[1], -flow - worst[2], 0 * flow]).clip(0)
    if grid.voltage:
        drop = parts[DROP] + network.by_phase(network.bands[DROP].base)
        own = grid.circuit.get("phase_voltage_offset") if phased else grid.circuit["voltage_offset"]
        result[2] = ac.voltage**2 - no_load_squares(grid) * (1 - drop)
        result[2] += 0 if own is None else own.reshape(*flow.shape[:-1], -1)
    return worst[0], ac.voltage, result


def _corrected(grid: Any, limits: Array) -> Grid:
    more: Any
    if limits.ndim == 3:
        circuit, more = dict(grid.circuit, voltage_offset=limits[2]), (None, None)
    else:
        circuit, more = dict(grid.circuit, phase_voltage_offset=limits[2]), limits[:2]
        limits = np.full(2, np.inf)
    by_phase = {"phase_limit": more[0], "phase_export_limit": more[1]}
    return replace(grid, limit=limits[0], export_limit=limits[1], circuit=circuit, **by_phase)


def _holds(eq: Equilibrium, loading: Array, voltage: Array) -> bool:
    """No limit is broken, and each one that has a price is met."""
    (by_flow, by_drop), (low, high) = eq.grid_multipliers, eq.game.grid.voltage or (0, np.inf)
    room = np.minimum(voltage - low, high - voltage)
    used = (loading[by_flow != 0] >= _FULL) | (np.abs(eq._flow[by_flow != 0]) < 1e-6)
    met = used.all() and (room[by_drop != 0] <= _VOLTAGE_ERROR).all()
    return bool(met and loading.max() <= _MOST and room.min() >= -_VOLTAGE_ERROR)


def under_ac(
    game: Any,
    start: Equilibrium | None,
    solve: Callable[[Game, Any], Attempt],
) -> Attempt:
    """The result's game has the corrected grid."""
    if not getattr(grid := getattr(game, "grid", None), "circuit", None):
        raise InputError("ac=True needs a grid with impedances: read one from a pandapower net")
    assert grid is not None
    if not game.node_prices:
        raise InputError(
            "ac=True makes the grid's limits hold, which takes node prices: drop either"
        )
    network: Any = market_of(game).network
    limits = _corrections(game, np.zeros((len(network.parent), game.n_slots)))[2]
    for turn in range(_MOST_ROUNDS):
        try:
            start, stopped = solve(replace(game, grid=_corrected(grid, limits)), start)
        except InfeasibleError as error:
            error.args = (f"{error} The limits are those of the AC power flow.",)
            raise
        if not start.converged:
            return Attempt(start, stopped)
        loading, voltage, better = _corrections(game, start._node_loads())
        if _holds(start, loading, voltage):
            state = state_of(start)._replace(ac=AcFlow(loading, voltage))
            return Attempt(replace(start, _state=state))
        limits = better if turn < _PLAIN_ROUNDS else 0.5 * (limits + better)
    assert start is not None
    node, slot = np.argwhere(loading == loading.max())[0, -2:]
    if (
        loading.max() > _MOST
        and not network.below(np.abs(start._node_loads()))[node :: len(grid), slot].any()
    ):
        raise InfeasibleError(
            f"The branch into {name_node(grid, node)} carries {loading.max():.0%} of its rated "
            "current with no player's load, under the AC power flow: lower its reactive load."
        )
    raise ConvergenceError(
        f"The AC corrections did not settle in {_MOST_ROUNDS} rounds, with a branch at "
        f"{loading.max():.1%}: give the players a higher weight, or solve without ac=True.",
        replace(start, converged=False),
    )
