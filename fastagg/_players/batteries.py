"""The sparse pass of a `Storage`, and of a `Fleet` that may discharge."""

import numpy as np

from fastagg_kernels.response import battery, battery_pass, groups
from fastagg_kernels.simd.lanes import LANES

from .._model.arrays import Array
from .._model.losses import Losses
from .._model.sizes import CHUNK_CELLS
from .blocked import Blocked
from .sparse_pass import Request
from .threads import dispatch

_CELLS_PER_THREAD = 4000  # with fewer, waking a thread costs more than it saves


class Batteries:
    """What the kernels need to know of a set's stored rows, beyond their blocks.

    `limits` holds the floors and ceilings, as in `layout`. A fleet's has no blocks: its vehicles
    have a `depth` instead, which is (N,). `n_cells` is (N,) too.
    """

    def __init__(self, losses: Losses, depth: Array | float, limits: Array, n_cells: Array) -> None:
        self._limits = limits
        self._starts = np.append(0, n_cells.cumsum())  # of each row's cells
        self._traits = np.empty(len(n_cells), battery_pass.TRAITS)
        self._traits["gain"] = losses.gain.ravel()
        self._traits["loss"] = losses.loss.ravel()
        self._traits["wear"] = losses.wear.ravel()
        self._traits["depth"] = depth

    def add_responses(self, players: Blocked, request: Request, out: groups.Output) -> float:
        """Adds the responses of the set that these belong to, to `out`. Returns their value.

        It goes through the rows in chunks, so that only a chunk's cells are ever held.
        """
        terms = players.terms(request.prices)
        shortfall_prices = players.shortfall_prices(request.prices)
        prices = request.prices.values
        n_rows = len(players)
        n_slots = players.shape.n_slots
        blocks_per_chunk = max(CHUNK_CELLS * n_rows // (LANES * players.shape.n_cells), 1)
        value = 0.0
        for first_block in range(0, len(players.rows), blocks_per_chunk):
            blocks = slice(first_block, first_block + blocks_per_chunk)
            rows = slice(LANES * blocks.start, min(LANES * blocks.stop, n_rows))
            stored = players.rows[blocks]
            traits = self._traits[rows]
            chunk = battery_pass.Players(
                stored, players.cells[blocks], self._limits[blocks], traits
            )
            offsets = request.offsets[:, rows].copy()  # kernels are compiled for contiguous arrays
            answers = self._new_answers(rows)

            arguments = chunk, offsets, prices, shortfall_prices[rows], terms, answers
            most_threads = min(len(answers.by_cell) // _CELLS_PER_THREAD, len(answers.by_player))
            dispatch(battery_pass.answer, arguments, most_threads)
            value += battery_pass.add_up(
                stored, traits, offsets, n_slots, answers, terms, request.wanted, out
            )
            if len(request.actions) > 0:
                cells = slice(self._starts[rows.start], self._starts[rows.stop])
                request.actions[cells] = answers.by_cell["power"]
        return value

    def _new_answers(self, rows: slice) -> battery_pass.Answers:
        """Unfilled arrays for the best responses of these rows."""
        starts = self._starts[rows.start : rows.stop + 1]
        if rows.start > 0:
            starts = starts - starts[0]
        by_cell = np.empty(starts[-1], battery.CELL_ANSWER)
        by_player = np.empty(rows.stop - rows.start, battery_pass.PLAYER_ANSWER)
        return battery_pass.Answers(starts, by_cell, by_player)
