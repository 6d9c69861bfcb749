"""What is left of plain players in a plan, as a set that can also answer prices."""

from functools import cached_property

import numpy as np

from ..._model.arrays import Array
from ..._model.cells import Cells
from ..._model.energy_set import EnergySet
from ..._model.player_set import CellSet, Memory, Responder
from ..._model.response import Prices, Response
from ..._model.schedules import Schedules
from ..._model.table import Table
from ..._players.convert import set_from_table


class PlainRest(CellSet, Responder):
    """Most plans are small, and only their cells are read. The Newton method's pass needs the
    players in blocks, which are made when it first asks."""

    def __init__(self, cells: Cells, n_slots: int, slot_hours: float) -> None:
        super().__init__([cells], n_slots, slot_hours)
        self._cells = cells

    @cached_property
    def _blocks(self) -> EnergySet:
        cells = self._cells
        assert cells.needs is not None

        def dense(by_cell: Array) -> Array:
            return cells.as_schedules(by_cell, self.shape.n_slots, with_states=False).dense()

        lower = dense(cells.unknowns.lower)
        upper = dense(cells.unknowns.upper)
        needed = cells.balances.right_side[cells.needs.balance]
        table = Table(
            energy=self.shape.slot_hours * needed.clip(lower.sum(axis=1), upper.sum(axis=1)),
            lower=lower,
            upper=upper,
            preferred=dense(cells.unknowns.preferred),
            weight=0.5 * dense(cells.unknowns.curvature).max(axis=1),
            counts=cells.counts,
            shortfall_price=np.array(cells.needs.shortfall_price) if self.shape.shortfall else None,
            node=cells.node,
        )
        return set_from_table(table, self.shape.slot_hours)

    def respond(self, prices: Prices, wanted: int, memory: Memory | None = None) -> Response:
        return self._blocks.respond(prices, wanted, memory)

    def node_loads_at(self, prices: Prices, n_nodes: int, memory: Memory | None = None) -> Array:
        return self._blocks.node_loads_at(prices, n_nodes, memory)

    def answer(self, prices: Prices) -> Schedules:
        return self._blocks.answer(prices)

    def sample(self, stride: int) -> Responder:
        return self._blocks.sample(stride)
