"""Connects to a Dask cluster, and does the same work for each file there or in this process."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Generic, TypeVar

from fastagg import Distributed, InputError

if TYPE_CHECKING:
    from distributed import Client, Future

_CONNECT_SECONDS = 10  # a mistyped address should fail while the user is still watching

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


def connect(address: str | None) -> contextlib.AbstractContextManager[Client | None]:
    """A client of the scheduler at this address, of a new cluster for "local", or else None."""
    if not address:
        return contextlib.nullcontext()
    if address == "local":
        return Distributed.local_client(threads_per_worker=1)
    try:
        import distributed

        return distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except ImportError:
        raise InputError(
            "scheduler= needs distributed: install fastagg with its 'dask' extra"
        ) from None
    except (OSError, ValueError) as error:
        raise InputError(
            f"no scheduler answers at {address!r} ({error}): check the address, or use "
            "scheduler='local'"
        ) from None


@dataclass(frozen=True)
class PerFile(Generic[_Item]):
    """One value for each file. With a client the values stay on its cluster, as futures."""

    items: Sequence[_Item | Future]
    client: Client | None

    def map(self, work: Callable[[_Item], _Result]) -> PerFile[_Result]:
        """The result of `work` for each value, computed where the value is."""
        if self.client is None:
            return PerFile([work(item) for item in self.items], None)
        return PerFile(self.client.map(work, self.items, pure=False), self.client)

    def select(self, keep: Sequence[bool]) -> PerFile[_Item]:
        kept = [item for item, is_kept in zip(self.items, keep, strict=True) if is_kept]
        return PerFile(kept, self.client)

    def gather(self) -> list[_Item]:
        """The values, in this process."""
        if self.client is None:
            return list(self.items)
        return self.client.gather(self.items)
