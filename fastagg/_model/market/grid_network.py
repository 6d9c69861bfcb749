"""From a `Grid` to its `Network`, with phases or without."""

from typing import Any

import numpy as np

from fastagg_kernels.linear import tree

from ..._errors import InputError
from ..arrays import Array, read_only
from ..grid import Grid
from ..sizes import check_grid_size
from .network import COPIES, Band, Network

_TURN = np.exp(-2j * np.pi / 3)  # from one phase to the next


def _columns(values: Array) -> Array:
    return np.array(values.reshape(len(values), -1), order="C")


def _copies(values: Array, first: float = 0.0) -> Array:
    """From (3, B, T), or (B, T) for each phase alike, to the rows of a network with phases."""
    result = np.full((COPIES, *values.shape[-2:]), first, values.dtype)
    result[1:] = values
    return result.reshape(-1, values.shape[-1])


def at_nodes(whole: Array, parts: Array | None, phased: bool, share: float = 1 / 3) -> Array:
    """(3, B, T) or (B, T): what a grid has for all phases together, plus its part for each."""
    parts = np.zeros((3, 1, 1)) if parts is None else parts.reshape(3, len(whole), -1)
    if phased:
        return share * _columns(whole) + parts
    return _columns(whole) + parts.sum(axis=0) if parts.any() else _columns(whole)


def _limits(whole: Array, parts: Array | None, phased: bool) -> Array:
    if parts is None and not phased:
        return whole
    parts = np.full((3, 1, 1), np.inf) if parts is None else parts.reshape(3, len(whole), -1)
    each = np.minimum(_columns(whole) / 3, parts)
    return _copies(each, np.inf) if phased else 3 * each.min(axis=0)


def no_load_squares(grid: Grid) -> Array:
    """(B, 1) the squares of the voltages if nothing flowed."""
    logs = (
        -2 * np.log(_columns(grid.circuit["ratio"])) if grid.circuit else np.zeros((len(grid), 1))
    )
    return np.exp(tree.sum_above(grid.parent, grid._order, logs))


def above_a_delta(grid: Any) -> Array:
    """(B,) the branches that feed a transformer's delta winding, and so carry no zero sequence."""
    delta = _columns(grid.circuit["clock"] % 2)
    return (tree.sum_below(grid.parent, grid._order, delta.copy()) > delta)[:, 0]


def _impedances(grid: Any, phased: bool) -> list[Array]:
    """(B, 1) the complex drop for a kVA; with phases, on the own one and on the next two."""
    own, squares = grid.circuit, no_load_squares(grid)
    positive = 2 * _columns(own["resistance"] + 1j * own["reactance"]) / squares
    if not phased:
        return [positive]
    zero = (own["zero_resistance"] + 1j * own["zero_reactance"]) * ~above_a_delta(grid)
    mutual = 2 * _columns(zero) / squares - positive
    return [_copies(own) for own in (3 * positive + mutual, mutual * _TURN, mutual * _TURN**2)]


def _check_slots(grid: Grid, n_slots: int) -> None:
    given = {name: getattr(grid, name) for name in vars(grid) if name.endswith(("limit", "load"))}
    for name, values in (given | dict(grid.circuit or {})).items():
        by_slot = np.ndim(values) == 2 + name.startswith("phase") and name != "gauges"
        if by_slot and (given_slots := values.shape[-1]) not in (1, n_slots):
            raise InputError(
                f"the grid's {name} has {given_slots} slots, and the players have {n_slots}"
            )


def network_of(grid: Any, n_slots: int, phased: bool = False) -> Network:
    if not isinstance(grid, Grid):
        raise InputError(f"grid is {grid!r:.60}: give a Grid, or the result of read_grid")
    check_grid_size(len(grid) * (COPIES if phased else 1), n_slots)
    _check_slots(grid, n_slots)
    network = Network(grid.parent, grid._order, (), np.zeros((len(grid), 1)))
    if phased:
        first = len(grid) * np.arange(COPIES)[:, None]
        parent, order = np.where(grid.parent < 0, -1, grid.parent + first), grid._order + first
        none = np.zeros((3, order.size, 1))
        network = Network(
            read_only(parent.ravel()), read_only(order.ravel()), (), none[0], none[1:]
        )

    def loads(whole: Array, parts: Array | None, share: float = 1 / 3) -> Array:
        values = at_nodes(whole, parts, phased, share)
        return _copies(values) if phased else values

    export = grid.limit if grid.export_limit is None else grid.export_limit
    by_phase = grid.phase_limit if grid.phase_export_limit is None else grid.phase_export_limit
    sides = -_limits(export, by_phase, phased), _limits(grid.limit, grid.phase_limit, phased)
    flows = Band.of(network.below(loads(grid.base_load, grid.phase_load)), *sides)
    if not ((circuit := grid.circuit) and grid.voltage):
        return network._replace(bands=(flows,))
    impedances, squares = np.array(_impedances(grid, phased)), no_load_squares(grid)
    active, reactive = (
        network._replace(resistance=own[0].copy(), mutual=own[1:].copy() if phased else None)
        for own in (impedances.real, impedances.imag)
    )
    charging = _columns(circuit["susceptance"] + circuit["node_susceptance"])
    drawn = loads(_columns(circuit["reactive_load"]) - charging, circuit.get("phase_reactive_load"))
    drop = network.above(active.steps(flows.base) + reactive.steps(network.below(drawn)))
    by_phase = circuit.get("phase_voltage_offset") if phased else None
    offset = loads(circuit["voltage_offset"], by_phase, 1.0)
    low, high = (1 - side**2 / squares for side in grid.voltage[::-1])
    if phased:
        squares, low, high = _copies(squares, 1.0), _copies(low, -np.inf), _copies(high, np.inf)
    return active._replace(bands=(flows, Band.of(drop - offset / squares, low, high)))
