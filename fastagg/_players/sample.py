"""A sample of a large set, whose equilibrium is a good start for the whole set's."""

from functools import cached_property
from typing import Protocol

import numpy as np

from fastagg_kernels.response import layout
from fastagg_kernels.simd.lanes import LANES

from .._model.arrays import Array
from .._model.cells import Cells
from .._model.extent import Extent, Shape
from .._model.player_set import Memory, Responder
from .._model.response import Prices, Response

_LEAST_BLOCKS = 4  # fewer would show too little of the set


class Source(Protocol):
    """What a sample needs of its set. `Blocked` describes these."""

    shape: Shape
    extent: Extent
    rows: Array

    def dense_pass(self, prices: Prices, wanted: int, *, listed: Array) -> Response: ...

    def take_stored(self, stored: Array) -> Responder: ...


class Sample(Responder):
    """Some of a set's blocks, which answer where they lie, scaled up to stand for all."""

    def __init__(self, source: Source, blocks: Array, scale: float = 1.0) -> None:
        self._source = source
        self._blocks = blocks
        self._scale = scale
        whole = source.shape
        n_rows = min(len(blocks) * LANES, whole.n_rows)
        self.shape = whole._replace(n_rows=n_rows, n_cells=whole.n_cells * n_rows // whole.n_rows)
        self.extent = source.extent

    def __sizeof__(self) -> int:
        return self._source.__sizeof__()

    def respond(self, prices: Prices, wanted: int, memory: Memory | None = None) -> Response:
        if wanted & layout.SPARSE:
            response = self._copy.respond(prices, wanted)
        else:
            response = self._source.dense_pass(prices, wanted, listed=self._blocks)
        return response.scaled(self._scale)

    @cached_property
    def _copy(self) -> Responder:
        """The sample as a set of its own, since the sparse pass takes no list of blocks."""
        stored = (LANES * self._blocks[:, None] + np.arange(LANES)).ravel()
        is_player = stored < self._source.shape.n_rows  # and not padding
        return self._source.take_stored(stored[is_player])

    def list_cells(self) -> list[Cells]:
        """Of as many single rows: a fleet's blocks are alike within, and show too few stays."""
        stride = self._source.shape.n_rows / len(self)
        stored = (stride * (np.arange(len(self)) + 0.5)).astype(int)
        parts = self._source.take_stored(stored).list_cells()
        return [part._replace(counts=stride * part.counts) for part in parts]

    def sample(self, stride: int) -> Responder:
        blocks = self._blocks[stride // 2 :: stride].copy()
        if len(blocks) < _LEAST_BLOCKS:
            return self
        return Sample(self._source, blocks, self._scale_for(blocks))

    def _scale_for(self, blocks: Array) -> float:
        """What makes these blocks stand for the whole set.

        It matches the whole set's energy, so that limits bind on the sample as on the whole. Where
        energies may cancel, as for storage, it matches the number of blocks.
        """
        rows = self._source.rows
        counts = rows[blocks, layout.COUNT // LANES]
        energies = rows[blocks, layout.ENERGY // LANES]
        sampled_energy = (counts * energies).sum()
        whole_energy = self.shape.slot_hours * self.extent.typical_load.sum()
        if energies.min() >= 0 and whole_energy > 0 and sampled_energy > 0:
            return whole_energy / sampled_energy
        return len(rows) / len(blocks)
