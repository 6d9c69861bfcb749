"""The flows and voltages that follow from the players' loads on a grid."""

from functools import cached_property
from typing import Any

import numpy as np

from .._errors import InputError
from .._model.arrays import Array, read_only
from .._model.game import network_behind
from .._model.market.grid_network import no_load_squares
from .._model.market.network import DROP, FLOW, Network


class GridOutcome:
    """The private arrays are (B, T), or (3, B, T) in a game with phases."""

    game: Any

    @cached_property
    def flow(self) -> Array:
        """(B, T) the flow into each node, in kW: the sum of the loads at or below it."""
        return self._over_phases(self._flow, np.sum)

    @cached_property
    def loading(self) -> Array:
        """(B, T) each branch's flow as a share of its limit; after `ac`, of its rated current.

        With phases, it is that of the fullest.
        """
        return self._over_phases(self._loading, np.max)

    @cached_property
    def voltage(self) -> Array:
        """(B, T) per unit, by LinDistFlow or else after `ac`. With phases, it is the lowest."""
        return self._over_phases(self._voltage, np.min)

    @property
    def phase_flow(self) -> Array:
        """(3, B, T) `flow` on each phase. In a game with no phases, each has a third."""
        return self._each_phase(self._flow / (1 if self._flow.ndim == 3 else 3))

    @property
    def phase_loading(self) -> Array:
        """(3, B, T) `loading` on each phase."""
        return self._each_phase(self._loading)

    @property
    def phase_voltage(self) -> Array:
        """(3, B, T) `voltage` on each phase."""
        return self._each_phase(self._voltage)

    @cached_property
    def _flow(self) -> Array:
        network = self._network()
        return network.by_phase(network.flows(self._node_loads()) + network.bands[FLOW].base)

    @cached_property
    def _loading(self) -> Array:
        network = self._network()
        _, low, high = map(network.by_phase, network.bands[FLOW])
        with np.errstate(divide="ignore", invalid="ignore"):
            shares = np.abs(self._flow / np.where(self._flow > 0, high, low))
        return np.nan_to_num(shares, posinf=1.0)

    @cached_property
    def _voltage(self) -> Array:
        if not (network := self._network()).bands[DROP:]:
            raise InputError("this grid has no voltage band: give read_grid voltage=(0.9, 1.1)")
        drop = network.parts(self._node_loads())[DROP] + network.bands[DROP].base
        return np.sqrt(no_load_squares(self.game.grid) * (1 - network.by_phase(drop)).clip(0))

    @staticmethod
    def _over_phases(values: Array, rule: Any) -> Array:
        return read_only(rule(values, axis=0) if values.ndim == 3 else values)

    @staticmethod
    def _each_phase(values: Array) -> Array:
        return np.broadcast_to(values, (3, *values.shape[-2:]))

    def _network(self) -> Network:
        if (network := network_behind(self.game)) is None:
            raise InputError("this game has no grid, and so no nodes: give Game a grid=")
        return network

    def _node_loads(self) -> Array:
        """The players' load at each node of the network, in a new array."""
        raise NotImplementedError
