"""What `Storage` shares with a `Fleet` that may discharge: the losses, and the sparse pass."""

from typing import Any

import numpy as np

from fastagg_kernels.response import batteries, battery, groups, layout
from fastagg_kernels.simd.lanes import LANES

from .._errors import InputError
from .._model.arrays import PLAYER, Array, numeric, read_only, require
from .._model.losses import LOSSLESS, Losses
from .._model.response import Signal
from .._model.sizes import CHUNK_CELLS
from .columns import Columns
from .threads import dispatch

_CELLS_PER_THREAD = 4000  # with fewer, waking a thread costs more than it saves


def loss_columns(efficiency: Any, wear: Any) -> Columns:
    """Empty if there are neither losses nor wear."""
    try:
        charge, discharge = efficiency
    except (TypeError, ValueError):
        raise InputError(
            f"efficiency is {efficiency!r:.40}: give (charge, discharge), like (0.95, 0.95); each "
            "may have one value for each player"
        ) from None
    if (
        type(charge) is type(discharge) is type(wear) is float
        and charge == discharge == 1
        and not wear
    ):
        return {}
    names = "the efficiency of charging", "the efficiency of discharging", "wear"
    given = [
        np.atleast_1d(numeric(n, v, 1))
        for n, v in zip(names, (charge, discharge, wear), strict=True)
    ]
    for name, values in zip(names[:2], given, strict=False):
        rule = "it must be above 0 and at most 1, like 0.95"
        require((values > 0) & (values <= 1), name, values, rule, PLAYER)
    rule = "it must be finite, and zero or more, in money per kWh"
    require((given[2] >= 0) & (given[2] < np.inf), "wear", given[2], rule, PLAYER)
    columns = dict(zip(LOSSLESS, given, strict=True))
    return columns if any((columns[name] != none).any() for name, none in LOSSLESS.items()) else {}


def loss_argument(name: str, options: Columns) -> Any:
    """The public `efficiency` or `wear`."""
    if not options.keys() & LOSSLESS.keys():
        return (1.0, 1.0) if name == "efficiency" else 0.0
    charge, discharge, wear = (read_only(options[own]) for own in LOSSLESS)
    return (charge, discharge) if name == "efficiency" else wear


class Batteries:
    """A set's rows as the kernel takes them. `running` is empty for stays, which have a `depth`."""

    def __init__(self, losses: Losses, depth: Any, running: Array, lengths: Array) -> None:
        self._running, self._starts = running, np.append(0, lengths.cumsum())
        self._traits = np.empty((len(lengths), 4))
        for column, values in enumerate((*losses, depth)):
            self._traits[:, column] = np.ravel(values)

    def fill_groups(
        self, own: Any, signal: Signal, offsets: Array, wanted: int, recall: Any, out: groups.Output
    ) -> float:
        caps, terms, total = own.caps(signal), own.terms(signal), 0.0
        size = LANES * max(CHUNK_CELLS * len(own) // (LANES * self._starts[-1]), 1)
        for first in range(0, len(own), size):  # so that only a chunk's cells are ever held
            rows, blocks = (
                slice(first, first + size),
                slice(first // LANES, (first + size) // LANES),
            )
            stored = own.rows[blocks], own.cells[blocks], self._running[blocks], self._traits[rows]
            players, at = (
                (*stored, offsets[:, rows].copy(), caps[rows]),
                self._starts[first : first + size + 1],
            )
            cells, n_rows = np.empty((at[-1] - at[0], battery.RESULTS)), len(at) - 1
            results = at - at[0], cells, np.empty((n_rows, 2))
            threads = min(len(cells) // _CELLS_PER_THREAD, n_rows)
            dispatch(batteries.respond, (*players, signal.prices, terms, *results), threads)
            if wanted & layout.ACTIONS:
                recall.room[at[0] : at[-1]] = cells[:, battery.ACTION]
            total += batteries.add_up(players, results, terms, wanted, out)
        return total
