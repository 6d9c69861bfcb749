"""The set behind `Distributed`. A pass sends prices to the workers, and only sums come back."""

from __future__ import annotations

import concurrent.futures
import uuid
import weakref
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING, NamedTuple, TypeVar, cast

import numpy as np

from .._errors import InputError
from .._model.arrays import Array
from .._model.base_players import BasePlayers, set_of
from .._model.cells import Cells
from .._model.extent import Extent, Shape
from .._model.player_set import Memory, PlayerSet, Responder, Stays, recalled
from .._model.response import Prices, Response
from .._model.schedules import Schedules
from .._model.union import common_shape, join_cells, split_rows, union
from .threads import limit_threads

if TYPE_CHECKING:  # Dask is an extra
    from distributed import Client, Future

_Result = TypeVar("_Result")


# What runs on the workers.


class _Summary(NamedTuple):
    shape: Shape
    extent: Extent


class _SolveMemory(NamedTuple):
    """A part's memory between the passes of one solve."""

    solve_id: str
    memory: Memory


# For each of a worker's parts, the memory of the solve that it last served.
_memories: weakref.WeakKeyDictionary[Responder, _SolveMemory] = weakref.WeakKeyDictionary()


def _summarise(part: object) -> _Summary | str:
    """A part's summary; or the name of its type, if it is not a set of players."""
    if isinstance(part, Responder):
        return _Summary(part.shape, part.extent)
    return type(part).__name__


def _memory_of(part: Responder, solve_id: str) -> Memory:
    """The part's memory for this solve. It replaces that of any other solve."""
    remembered = _memories.get(part)
    if remembered is None or remembered.solve_id != solve_id:
        remembered = _SolveMemory(solve_id, {})
        _memories[part] = remembered
    return remembered.memory


def _respond(part: Responder, prices: Prices, wanted: int, solve_id: str | None) -> Response:
    memory = None if solve_id is None else _memory_of(part, solve_id)
    # An array may arrive read-only, and Numba would compile the pass anew for that type.
    prices = prices._replace(values=np.array(prices.values))
    with limit_threads(1):  # Dask runs the parts side by side
        return part.respond(prices, wanted, memory)


def _take(part: BasePlayers | Responder, rows: Array) -> PlayerSet:
    return set_of(part).take(rows)


def _subset(part: BasePlayers, rows: Array, counts: Array) -> list[BasePlayers]:
    return part._subset(rows, counts)


# What runs in the caller's process.


class _SolveName:
    def __init__(self) -> None:
        self.solve_id = uuid.uuid4().hex


def require_open(client: Client) -> None:
    if getattr(client, "status", None) not in ("running", "connecting"):
        raise InputError(
            "the Dask client is closed, or is not a client: keep it open for as long as these "
            "players and their schedules are used"
        )


class ClusterSet(Responder):
    """Sets of players on a cluster, as one. Each of the `parts` is the future of a set."""

    def __init__(self, parts: Sequence[Future], client: Client) -> None:
        self.parts = parts
        self.client = client
        summaries = []
        for number, summary in enumerate(self._compute("summarise", _summarise)):
            if isinstance(summary, str):
                raise InputError(
                    f"parts[{number}] is a {summary}: each must be a Players, Fleet or Storage"
                )
            summaries.append(summary)
        self.shape = common_shape("parts", [summary.shape for summary in summaries])
        self.extent = Extent.summed([summary.extent for summary in summaries])
        self._lengths = [summary.shape.n_rows for summary in summaries]

    def _submit(self, name: str, function: Callable[[Responder], object]) -> list[Future]:
        """Starts a task of this name on each part. `function` is sent, so it must not hold `self`.

        It takes no other arguments, since Dask would search tuples among those for tasks.
        """

        def task(part: BasePlayers | Responder) -> object:
            return function(cast(Responder, set_of(part)))  # `_summarise` has checked that

        require_open(self.client)
        return self.client.map(task, self.parts, pure=False, key=name)

    def _gather(self, futures: list[Future]) -> list[_Result]:
        """Waits for these tasks, and fetches their results."""
        try:
            return self.client.gather(futures)
        except concurrent.futures.CancelledError as error:
            raise InputError(
                "a part is gone from the cluster and cannot be rebuilt: keep the client open, and "
                "make parts with submit or delayed, not with scatter"
            ) from error

    def _compute(self, name: str, function: Callable[[Responder], _Result]) -> list[_Result]:
        """`function` of each part, computed where the part is."""
        return self._gather(self._submit(name, function))

    def respond(self, prices: Prices, wanted: int, memory: Memory | None = None) -> Response:
        # The parts' memories stay on the workers. This one holds only the name that they go by.
        solve_id = None if memory is None else recalled(memory, self, _SolveName).solve_id
        respond = partial(_respond, prices=prices, wanted=wanted, solve_id=solve_id)
        return Response.summed(self._compute("respond", respond))

    def load_range(self, offsets: Array, n_places: int) -> Array:
        ranges = self._compute("load_range", lambda part: part.load_range(offsets, n_places))
        return np.sum(ranges, axis=0)

    def node_loads_at(self, prices: Prices, n_nodes: int, memory: Memory | None = None) -> Array:
        loads = self._compute("node_loads", lambda part: part.node_loads_at(prices, n_nodes))
        return np.sum(loads, axis=0)

    def counts(self) -> Array:
        return np.concatenate(self._compute("counts", lambda part: part.counts()))

    def nodes(self) -> Array:
        return np.concatenate(self._compute("nodes", lambda part: part.nodes()))

    def energies(self) -> Array:
        return np.concatenate(self._compute("energies", lambda part: part.energies()))

    def stays(self) -> Stays:
        return Stays(*np.hstack(self._compute("stays", lambda part: part.stays())))

    def on_phases(self, n_nodes: int) -> PlayerSet:
        parts = self._submit("on_phases", lambda part: part.on_phases(n_nodes))
        return ClusterSet(parts, self.client)

    def sample(self, stride: int) -> Responder:
        parts = self._submit("sample", lambda part: part.sample(stride))
        return ClusterSet(parts, self.client)

    def take(self, rows: Array) -> PlayerSet:
        require_open(self.client)
        futures = [
            self.client.submit(_take, self.parts[number], rows_of_part, pure=False)
            for number, rows_of_part in split_rows(rows, self._lengths)
        ]
        return union(self._gather(futures))

    def list_cells(self) -> list[Cells]:
        return join_cells(self._compute("list_cells", lambda part: part.list_cells()))

    def list_rolling_cells(self) -> list[Cells]:
        return join_cells(self._compute("list_cells", lambda part: part.list_rolling_cells()))

    def answer(self, prices: Prices) -> Schedules:
        return Schedules.stacked(self._compute("answer", lambda part: part.answer(prices)))

    def leaves(self) -> Iterator[tuple[slice, PlayerSet]]:
        return self.take(np.arange(len(self))).leaves()

    def subset(self, rows: Array, counts: Array) -> list[BasePlayers]:
        """These rising rows with other counts, as public sets in this process."""
        require_open(self.client)
        futures = []
        n_before = 0
        for number, rows_of_part in split_rows(rows, self._lengths):
            its_counts = counts[n_before : n_before + len(rows_of_part)]
            n_before += len(rows_of_part)
            part = self.parts[number]
            futures.append(self.client.submit(_subset, part, rows_of_part, its_counts, pure=False))
        by_part: list[list[BasePlayers]] = self._gather(futures)
        return [players for subsets in by_part for players in subsets]
