"""The sparse pass for storage: each run of slots between two touches is a group."""

import numpy as np

from ..compiler import Array, inline, kernel
from ..simd.lanes import LANES, load, store
from .derivatives import nearest
from .groups import LOAD, Output, add_group, offsets_of
from .layout import ACTIONS, CELL, COUNT, JACOBIAN, PREDICTOR, ROOM, WEIGHT, aligned
from .storage import ACTION, FREE, LINK, SLOT, free_cells, respond
from .sweep import Terms


@inline
def _add_runs(
    out: Output, work: Array, away: Array, strip: Array, player: tuple[int, int, float], wanted: int
) -> None:
    (lane, offset, count), n_slots, first = player, len(away) // LANES, 0
    for t in range(n_slots):
        at = t * SLOT + lane
        out[0][LOAD, offset + t] += count * work[at + ACTION]
        if wanted & JACOBIAN:
            k = t - first
            strip[0, k], strip[1, k] = work[at + FREE], work[at + ACTION]
            strip[2, k] = work[at + ACTION] - away[t * LANES + lane]
            if work[at + LINK] < 1.0:
                store(strip[0], k + 1, 0.0)
                position = offset, first, n_slots
                add_group(out, (strip[0], strip[1], strip[2]), position, k + 1, count, 0.0, wanted)
                first = t + 1


@kernel
def sweep(
    players: tuple[Array, Array, Array, Array],
    n_rows: int,
    signal: Array,
    terms: Terms,
    wanted: int,
    memory: Array,
    out: Output,
) -> float:
    """As `timeline.sweep`. `players` is (rows, cells, running limits, offsets).

    A block responds as a whole, so it does so again wherever the next lane has other prices.
    """
    rows, cells, running, offsets = players
    n_slots, total = cells.shape[1], 0.0
    work, own, away = aligned(n_slots * SLOT), aligned(n_slots * CELL), aligned(n_slots * LANES)
    strip, prices = np.zeros((3, n_slots + LANES + 1)), np.empty((3, n_slots))
    values, answered = aligned(LANES), -1
    for n in range(n_rows):
        block, lane, (source, offset) = n // LANES, n % LANES, offsets_of(offsets, n)
        row, stored = rows[block], cells[block].reshape(-1)
        if lane == 0 or source != answered:
            for word in range(3):
                for t in range(n_slots):
                    prices[word, t] = signal[word, source + t]
            store(values, 0, respond(row, stored, running[block], prices, terms, own, work)[0])
            free_cells(own, row, n_slots, terms[3], work)
            for t in range(n_slots):
                store(away, t * LANES, nearest(own, t, load(row, ROOM)))
        total, answered = total + values[lane], source
        raised = terms[1] * row[WEIGHT // LANES, lane] < terms[2]
        player = lane, offset, row[COUNT // LANES, lane]
        _add_runs(out, work, away, strip, player, wanted if raised else wanted & ~PREDICTOR)
        for t in range(n_slots if wanted & ACTIONS else 0):
            memory[n * n_slots + t] = work[t * SLOT + ACTION + lane]
    return total
