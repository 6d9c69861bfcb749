"""A study's vehicles, from one file or a folder of Parquet files, here or on a cluster."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._errors import InputError
from .._files.horizon import Horizon
from .._files.parquet import list_files
from .._files.placement import NoSessions
from .._files.sessions import read_sessions
from .._model.arrays import Array, positive
from .._model.dense import with_counts
from .._model.distributed import Distributed, local_client
from .._model.fleet import Fleet
from .._model.optional import optional
from .settings import FILE, Settings

_CONNECT_SECONDS = 10


class Account(NamedTuple):
    """What became of the rows."""

    notes: tuple[str, ...]
    usable_rows: int
    usable_kwh: float
    rows: pd.DataFrame  # line, fate, reason, energy_kwh, of all that was not taken as it stood
    lines: Array  # of the vehicles
    horizon: Horizon | None


def _load(path: Any, settings: Settings) -> tuple[Fleet | None, Account]:
    sessions = read_sessions(path, **{name: settings[name] for name in FILE})
    fates, players, lines, horizon = {"dropped": sessions.dropped}, None, np.zeros(0, int), None
    try:
        options = {
            name: settings[name]
            for name in ("slot_minutes", "max_kw", "weight", "weekdays", "start", "end")
        }
        placed = sessions.place(**options, fold=not settings["dated"])
        fates |= {"adjusted": placed.adjusted, "left out": placed.left_out}
        players, lines, horizon = placed.players, placed.lines, placed._horizon
    except NoSessions:
        if not settings["sessions"].is_dir():
            raise
        fates["left out"] = sessions.table.reset_index()[["line", "energy_kwh"]].assign(
            reason="outside the chosen days"
        )
    rows = pd.concat([table.assign(fate=fate) for fate, table in fates.items()], ignore_index=True)
    usable = len(sessions), float(sessions.table.energy_kwh.sum())
    return players, Account(
        sessions.notes, *usable, rows[["line", "fate", "reason", "energy_kwh"]], lines, horizon
    )


def _fleet_of(loaded: tuple[Fleet, Account], count: float) -> Fleet:
    return loaded[0] if count == 1 else with_counts(loaded[0], np.full(len(loaded[0]), count))


def _account_of(loaded: tuple[Fleet | None, Account]) -> Account:
    return loaded[1]


def _merge(accounts: list[Account]) -> Account:
    horizon = next((account.horizon for account in accounts if account.horizon), None)
    if horizon is None:
        raise InputError("no session lies in the chosen days. Change start=, end= or weekdays=")
    if len(accounts) == 1:
        return accounts[0]
    notes = (
        f"{len(accounts)} files, numbered from 0 in the order of their paths.",
        *dict.fromkeys(n for a in accounts for n in a.notes),
    )
    rows = pd.concat(
        [account.rows.assign(file=i) for i, account in enumerate(accounts)], ignore_index=True
    )
    usable = sum(a.usable_rows for a in accounts), sum(a.usable_kwh for a in accounts)
    return Account(
        notes, *usable, rows, np.concatenate([account.lines for account in accounts]), horizon
    )


def _connect(address: str | None) -> Any:
    if not address:
        return contextlib.nullcontext()
    if address == "local":
        return local_client(threads_per_worker=1)
    try:
        return optional("distributed", "scheduler=", "dask").Client(
            address, timeout=_CONNECT_SECONDS, set_as_default=False
        )
    except InputError:
        raise
    except (OSError, ValueError) as error:
        raise InputError(
            f"no scheduler answers at {address!r} ({error}): check the address, or use "
            "scheduler='local'"
        ) from None


@contextlib.contextmanager
def open_vehicles(settings: Settings) -> Iterator[tuple[Any, Account]]:
    path: Path = settings["sessions"]
    files = list_files(path) if path.is_dir() else [path]
    with _connect(settings["scheduler"]) as client:
        remote = client is not None and path.is_dir()
        if remote:
            loaded = client.map(lambda file: _load(file, settings), files, pure=False)
            accounts = client.gather(client.map(_account_of, loaded))
        else:
            loaded = [_load(file, settings) for file in files]
            accounts = list(map(_account_of, loaded))
        account = _merge(accounts)
        count = (
            1.0
            if settings["vehicles"] is None
            else positive("vehicles", settings["vehicles"]) / len(account.lines)
        )
        loaded = [part for part, own in zip(loaded, accounts, strict=True) if len(own.lines)]
        if remote:
            yield Distributed(client.map(_fleet_of, loaded, count=count), client), account
            return
        fleets = [_fleet_of(part, count) for part in loaded]
        if client is None:
            yield fleets[0] if len(fleets) == 1 else fleets, account
            return
        pieces = [
            part
            for _, part in fleets[0]._chunks(
                -(-len(fleets[0]) // max(sum(client.nthreads().values()), 1))
            )
        ]
        yield Distributed(client.scatter(pieces, hash=False), client), account
