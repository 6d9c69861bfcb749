"""Players who stay on the workers of a Dask cluster."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator
from functools import partial
from typing import TYPE_CHECKING, NoReturn, Self

from .._errors import InputError
from .._model.arrays import Array
from .._model.base_players import BasePlayers
from .._optional import optional
from .cluster import ClusterSet, require_open

if TYPE_CHECKING:  # Dask is an extra
    from dask.delayed import Delayed
    from distributed import Client, Future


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

    def __init__(self, parts: Iterable[Future | Delayed], client: Client | None = None) -> None:
        listed = _checked_parts(parts)
        if client is None:
            client = _client_in_use(listed)
        self._owns_client = client is None
        if client is None:
            client = Distributed.local_client(processes=False, protocol="tcp://")
        self.client = client
        try:
            require_open(client)
            self.parts = tuple(
                part if _is_future(part) else client.compute(part) for part in listed
            )
            self._players = ClusterSet(self.parts, client)
        except BaseException:
            self.close()
            raise
        self.n_slots = self._players.shape.n_slots
        self.slot_hours = self._players.shape.slot_hours

    @classmethod
    def from_parquet(
        cls, path: str | os.PathLike[str], client: Client | None = None, **fleet: object
    ) -> Self:
        """One `Fleet` for each Parquet file under a folder, in the order of their paths.

        Parameters
        ----------
        path : path-like
            The workers read the files, so they must see the same path. The files' columns are
            named after `Fleet`'s arguments, with times in hours.
        client : distributed.Client, optional
            As for `Distributed`.
        **fleet
            The arguments of `Fleet` that are not columns, such as `weight=0.002` or `n_slots=96`.

        Returns
        -------
        Distributed
        """
        from ..studies.files.parquet import list_parts, read_fleet

        delayed = optional("dask", "Distributed", "dask").delayed
        # Inside a partial, Dask does not search the arguments for tasks.
        readers = [partial(read_fleet, file, fleet) for file in list_parts(path)]
        return cls([delayed(reader)() for reader in readers], client)

    @staticmethod
    def local_client(**options: object) -> Client:
        """A Dask client with its own cluster, on loopback only. It takes a client's options."""
        distributed = optional("distributed", "a cluster", "dask")
        return distributed.Client(
            scheduler_port=0,
            set_as_default=False,
            scheduler_kwargs={"dashboard": False},
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            worker_dashboard_address="127.0.0.1:0",
            **options,
        )

    def _subset(self, rows: Array, counts: Array) -> list[BasePlayers]:
        assert isinstance(self._players, ClusterSet)
        return self._players.subset(rows, counts)

    def close(self) -> None:
        """Stops the cluster, if it was started for these players."""
        if self._owns_client:
            self.client.close()

    def __reduce__(self) -> NoReturn:
        raise InputError(
            "Distributed players live on a cluster and cannot be pickled: store the result's "
            "to_frame() or to_parquet()"
        )


def _is_future(part: object) -> bool:
    return isinstance(part, optional("distributed", "Distributed", "dask").Future)


def _checked_parts(parts: Iterable[Future | Delayed]) -> list[Future | Delayed]:
    """The parts as a list. Raises `InputError` unless they are Dask's, or if Dask is missing."""
    optional("distributed", "Distributed", "dask")
    dask = optional("dask", "Distributed", "dask")
    # Not any iterable: a single delayed object looks like one, and raises when it is read.
    listed = list(parts) if isinstance(parts, list | tuple | Iterator) else []
    if not listed or not all(_is_future(part) or dask.is_dask_collection(part) for part in listed):
        raise InputError(
            "parts must be a list of Dask futures or delayed objects; for sets of players in "
            "this process, give Game a list"
        )
    return listed


def _client_in_use(parts: list[Future | Delayed]) -> Client | None:
    """The first future's client, or else the current one; None if there is none."""
    futures = [part for part in parts if _is_future(part)]
    if futures and futures[0].client is not None:
        return futures[0].client
    distributed = optional("distributed", "Distributed", "dask")
    try:
        return distributed.get_client()
    except ValueError:
        return None
