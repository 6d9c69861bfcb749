"""Players who stay on the workers of a Dask cluster. A pass sends prices out and sums back."""

from __future__ import annotations

import concurrent.futures
import os
import uuid
import weakref
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any, Self

import numpy as np

from .._errors import InputError
from .._model.arrays import Array
from .._model.player_set import BasePlayers, Cells, Extent, Memory, PlayerSet, Responder, set_of
from .._model.response import Response, Signal
from .._model.table import Table
from .._model.union import Union, common_shape, join_cells, split_rows
from .._optional import optional
from .threads import limit_threads

# On a worker: for each of its parts, the solve that it last served, and that solve's hints.
_memories: weakref.WeakKeyDictionary[PlayerSet, tuple[str, Memory]] = weakref.WeakKeyDictionary()


def _summarise(part: Any) -> Any:
    return (part.shape, part.extent) if isinstance(part, Responder) else type(part).__name__


def _respond(part: PlayerSet, signal: Signal, wanted: int, solve: str | None) -> Response:
    memory = None
    if solve is not None:
        served, memory = _memories.get(part, ("", {}))
        if served != solve:
            _memories[part] = solve, (memory := {})
    with limit_threads(1):  # Dask runs the parts side by side
        return part.respond(signal._replace(prices=np.array(signal.prices)), wanted, memory)


def _call(part: Any, method: str, *arguments: Any) -> Any:
    return getattr(set_of(part), method)(*arguments)


def _current_client() -> tuple[Any, bool]:
    """The client in use, or a new one in this process; and whether it is new."""
    try:
        return optional("distributed", "Distributed", "dask").get_client(), False
    except InputError:
        raise
    except ValueError:
        return Distributed.local_client(processes=False, protocol="tcp://"), True


def _require_open(client: Any) -> None:
    if getattr(client, "status", None) not in ("running", "connecting"):
        raise InputError(
            "the Dask client is closed, or is not a client: keep it open for as long as these "
            "players and their schedules are used"
        )


class ClusterSet(PlayerSet):
    def __init__(self, parts: Sequence[Any], client: Any) -> None:
        self.parts, self.client = parts, client
        summaries = self._gather(_summarise)
        for i, summary in enumerate(summaries):
            if isinstance(summary, str):
                raise InputError(
                    f"parts[{i}] is a {summary}: each must be a Players, Fleet or Storage"
                )
        shapes, extents = zip(*summaries, strict=True)
        self.shape, self.extent = common_shape("parts", shapes), Extent.summed(extents)
        self._lengths = [shape.n_rows for shape in shapes]

    def _submit(self, function: Callable[..., Any], *arguments: Any) -> list[Any]:
        _require_open(self.client)
        # A closure, since Dask would search tuples among the arguments for tasks.
        work = lambda part: function(set_of(part), *arguments)  # noqa: E731
        return self.client.map(work, self.parts, pure=False, key=function.__name__)

    def _collect(self, futures: Sequence[Any]) -> list[Any]:
        try:
            return self.client.gather(list(futures))
        except concurrent.futures.CancelledError as error:
            raise InputError(
                "a part is gone from the cluster and cannot be rebuilt: keep the client open, and "
                "make parts with submit or delayed, not with scatter"
            ) from error

    def _gather(self, function: Callable[..., Any], *arguments: Any) -> list[Any]:
        return self._collect(self._submit(function, *arguments))

    def respond(self, signal: Signal, wanted: int, memory: Memory | None = None) -> Response:
        solve = None if memory is None else memory.setdefault(id(self), uuid.uuid4().hex)
        return Response.summed(self._gather(_respond, signal, wanted, solve))

    def load_range(self, offsets: Array, n_places: int) -> Array:
        return np.sum(self._gather(_call, "load_range", offsets, n_places), axis=0)

    def list_cells(self) -> list[Cells]:
        return join_cells(self._gather(_call, "list_cells"))

    def node_loads(self, signal: Signal, n_nodes: int, memory: Memory | None = None) -> Array:
        return np.sum(self._gather(_call, "node_loads", signal, n_nodes), axis=0)

    def list_powers(self, signal: Signal) -> list[Array]:
        return [own for part in self._gather(_call, "list_powers", signal) for own in part]

    def on_phases(self, n_nodes: int) -> PlayerSet:
        return ClusterSet(self._submit(_call, "on_phases", n_nodes), self.client)

    def sample(self, stride: int) -> PlayerSet:
        return ClusterSet(self._submit(_call, "sample", stride), self.client)

    def take(self, rows: Array) -> PlayerSet:
        _require_open(self.client)
        futures = [
            self.client.submit(_call, self.parts[i], "take", own, pure=False)
            for i, own in split_rows(rows, self._lengths)
        ]
        return Union(self._collect(futures))

    def actions(self, signal: Signal) -> Array:
        return np.concatenate(self._gather(_call, "actions", signal))

    def table(self) -> Table:
        return self.take(np.arange(len(self))).table()

    def own_windows(self, signal: Signal | None) -> Any:
        return self.take(np.arange(len(self))).own_windows(signal)

    def counts_and_energy(self) -> Array:
        return np.hstack(self._gather(_call, "counts_and_energy"))


class Distributed(BasePlayers):
    """Sets of players on a Dask cluster, as one set. Rows follow the order of `parts`.

    If a worker is lost, Dask rebuilds its parts from the tasks that made them. Parts that were
    scattered have no such task.

    Parameters
    ----------
    parts : list of futures or delayed objects
        Each gives a `Players`, `Fleet` or `Storage`.
    client : distributed.Client, optional
        By default the futures' own, or the current one. If there is none, a cluster is started in
        this process, on loopback, and lasts until `close`.

    Examples
    --------
    >>> import dask
    >>> players = fa.Distributed([dask.delayed(fa.Fleet)(t, t + 8, 9, 7, 0.002) for t in (1, 5)])
    >>> players
    <Distributed: 2 rows, 96 slots of 0.25 h>
    >>> players.close()
    """

    def __init__(self, parts: Iterable[Any], client: Any = None) -> None:
        distributed = optional("distributed", "Distributed", "dask")
        dask = optional("dask", "Distributed", "dask")
        listed = (
            list(parts) if isinstance(parts, list | tuple) or hasattr(parts, "__next__") else []
        )
        if not listed or not all(
            isinstance(part, distributed.Future) or dask.is_dask_collection(part) for part in listed
        ):
            raise InputError(
                "parts must be a list of Dask futures or delayed objects; for sets of players in "
                "this process, give Game a list"
            )
        client = client or next(
            (part.client for part in listed if isinstance(part, distributed.Future)), None
        )
        self.client, self._owns_client = (client, False) if client else _current_client()
        try:
            _require_open(self.client)
            self.parts = tuple(
                part if isinstance(part, distributed.Future) else self.client.compute(part)
                for part in listed
            )
            self._players = ClusterSet(self.parts, self.client)
        except BaseException:
            self.close()
            raise
        self.n_slots, self.slot_hours = self._players.shape[1:3]

    @classmethod
    def from_parquet(cls, path: str | os.PathLike[str], client: Any = None, **fleet: Any) -> Self:
        """One `Fleet` for each Parquet file under a folder, in the order of their paths.

        The columns are named after `Fleet`'s arguments, with times in hours. `fleet` gives the
        arguments that are not columns, such as `weight=0.002` or `n_slots=96`. The workers read
        the files, so they must see the same path.
        """
        from ..studies.files.parquet import list_parts, read_fleet

        delayed = optional("dask", "Distributed", "dask").delayed
        return cls(
            [delayed(partial(read_fleet, part, fleet))() for part in list_parts(path)], client
        )

    @staticmethod
    def local_client(**options: Any) -> Any:
        """A Dask client with its own cluster, on loopback only. It takes a client's options."""
        distributed = optional("distributed", "a cluster", "dask")
        loopback = {
            "host": "127.0.0.1",
            "dashboard_address": "127.0.0.1:0",
            "worker_dashboard_address": "127.0.0.1:0",
        }
        return distributed.Client(
            scheduler_port=0,
            set_as_default=False,
            scheduler_kwargs={"dashboard": False},
            **loopback,
            **options,
        )

    def close(self) -> None:
        """Stops the cluster, if it was started for these players."""
        if self._owns_client:
            self.client.close()

    def __reduce__(self) -> Any:
        raise InputError(
            "Distributed players live on a cluster and cannot be pickled: store the result's "
            "to_frame() or to_parquet()"
        )
