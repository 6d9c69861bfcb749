"""Players who stay on the workers of a Dask cluster. A pass sends prices out and sums back."""

import os
import uuid
import weakref
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np

from .._errors import InputError
from .arrays import Array
from .optional import optional
from .seam import Answer, Extent, PlayerSet, Responder, Signal, add_answers, add_extents
from .table import Table
from .team import Team, check_same_slots, split_rows
from .threads import limit_threads

# On a worker: for each of its parts, the solve that it last served, and that solve's hints.
_memories: weakref.WeakKeyDictionary[PlayerSet, tuple[str, dict[Any, Any]]] = (
    weakref.WeakKeyDictionary()
)


class _Summary(NamedTuple):
    n_rows: int
    grid: tuple[int, float]
    extent: Extent
    has_storage: bool


def _summarise(part: Any) -> _Summary | str:
    if not isinstance(part, Responder):
        return type(part).__name__
    return _Summary(len(part), (part.n_slots, part.slot_hours), part._extent, part._has_storage)


def _answer(part: PlayerSet, signal: Signal, wanted: int, solve: str | None) -> Answer:
    memory = None
    if solve is not None:
        served, memory = _memories.get(part, ("", {}))
        if served != solve:
            _memories[part] = solve, (memory := {})
    with limit_threads(1):  # Dask runs the parts side by side
        return part._answer(signal._replace(prices=np.array(signal.prices)), wanted, memory)


def _call(part: PlayerSet, method: str, *arguments: Any) -> Any:
    return getattr(part, method)(*arguments)


def local_client(**options: Any) -> Any:
    """A client with a cluster of its own on this machine, listening on loopback only."""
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


def _current_client() -> tuple[Any, bool]:
    """The client in use, or a new one in this process; and whether it is new."""
    try:
        return optional("distributed", "Distributed", "dask").get_client(), False
    except InputError:
        raise
    except ValueError:
        return local_client(processes=False, protocol="tcp://"), True


class Distributed(PlayerSet):
    """Sets of players on a Dask cluster, as one set. Rows follow the order of `parts`.

    If a worker is lost, Dask rebuilds its parts from the tasks that made them. Parts that were
    scattered have no such task.

    Args:
        parts: futures or delayed objects, each of a `Players`, `Fleet` or `Storage`.
        client: by default the futures' own, or the current one. If there is none, a cluster is
            started in this process, on loopback, and lasts until `close`.
    """

    def __init__(self, parts: Iterable[Any], client: Any = None) -> None:
        distributed, dask = (
            optional("distributed", "Distributed", "dask"),
            optional("dask", "Distributed", "dask"),
        )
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
            self._require_open()
            self.parts = tuple(
                part if isinstance(part, distributed.Future) else self.client.compute(part)
                for part in listed
            )
            self._survey()
        except BaseException:
            self.close()
            raise

    def _require_open(self) -> None:
        if getattr(self.client, "status", None) not in ("running", "connecting"):
            raise InputError(
                "the Dask client is closed, or is not a client: keep it open for as long as these "
                "players and their schedules are used"
            )

    def _survey(self) -> None:
        summaries = self._gather(_summarise)
        for i, summary in enumerate(summaries):
            if isinstance(summary, str):
                raise InputError(
                    f"parts[{i}] is a {summary}: each must be a Players, Fleet or Storage"
                )
        check_same_slots("parts", [summary.grid for summary in summaries])
        self.n_slots, self.slot_hours = summaries[0].grid
        self._lengths = [summary.n_rows for summary in summaries]
        self._extent = add_extents([summary.extent for summary in summaries])
        self._has_storage = any(summary.has_storage for summary in summaries)

    @classmethod
    def from_parquet(cls, path: str | os.PathLike[str], client: Any = None, **fleet: Any) -> Self:
        """One `Fleet` for each Parquet file under a folder, in the order of their paths.

        The columns are named after `Fleet`'s arguments, with times in hours. `fleet` gives the
        arguments that are not columns, such as `weight=0.002` or `n_slots=96`. The workers read
        the files, so they must see the same path.
        """
        from .._io.parquet import list_parts, read_fleet

        delayed = optional("dask", "Distributed", "dask").delayed
        return cls(
            [delayed(partial(read_fleet, part, fleet))() for part in list_parts(path)], client
        )

    def close(self) -> None:
        """Stops the cluster, if it was started for these players."""
        if self._owns_client:
            self.client.close()

    def _submit(self, function: Callable[..., Any], *arguments: Any) -> list[Any]:
        self._require_open()
        # A closure, since Dask would search tuples among the arguments for tasks.
        return self.client.map(
            lambda part: function(part, *arguments), self.parts, pure=False, key=function.__name__
        )

    def _collect(self, futures: Sequence[Any]) -> list[Any]:
        import concurrent.futures

        try:
            return self.client.gather(list(futures))
        except concurrent.futures.CancelledError as error:
            raise InputError(
                "a part is gone from the cluster and cannot be rebuilt: keep the client open, and "
                "make parts with submit or delayed, not with scatter"
            ) from error

    def _gather(self, function: Callable[..., Any], *arguments: Any) -> list[Any]:
        return self._collect(self._submit(function, *arguments))

    def __len__(self) -> int:
        return sum(self._lengths)

    def __reduce__(self) -> Any:
        raise InputError(
            "Distributed players live on a cluster and cannot be pickled: store the result's "
            "to_frame() or to_parquet()"
        )

    def _answer(self, signal: Signal, wanted: int, memory: dict[Any, Any] | None = None) -> Answer:
        solve = None if memory is None else memory.setdefault(id(self), uuid.uuid4().hex)
        return add_answers(self._gather(_answer, signal, wanted, solve))

    def _sample(self, stride: int) -> PlayerSet:
        return Distributed(self._submit(_call, "_sample", stride), self.client)

    def _take(self, rows: Array) -> PlayerSet:
        self._require_open()
        pieces = split_rows(rows, self._lengths)
        return Team(
            self._collect(
                [
                    self.client.submit(_call, self.parts[i], "_take", own, pure=False)
                    for i, own in pieces
                ]
            )
        )

    def _actions(self, signal: Signal) -> Array:
        return np.concatenate(self._gather(_call, "_actions", signal))

    def _table(self) -> Table:
        return self._take(np.arange(len(self)))._table()

    def _counts_and_energy(self) -> Array:
        return np.hstack(self._gather(_call, "_counts_and_energy"))
