"""A study's vehicles, from one file or a folder of Parquet files, here or on a cluster."""

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fastagg import Distributed, Fleet, Grid, InputError, Players, Storage

from ..checks import Array, positive, whole
from ..files.parquet import list_parts
from ..files.zones import DAY
from ..grids.read import read_grid
from ..series.horizon import Horizon, make_horizon
from ..settings import FILE, Settings
from ..study_file import source_of
from .footprint import Footprint
from .phases import RULES, UNKNOWN, assign, fuse_grid, parse_fuse
from .placement import NoSessions, place
from .pool import Pool
from .read import Sessions, read_sessions, stays_of
from .representatives import holds_representatives, read_representatives

_CONNECT_SECONDS = 10
_BY_POWER = "power"  # another name for the first of the rules
_ROW_COLUMNS = ["line", "fate", "reason", "energy_kwh"]


class Account(NamedTuple):
    """What became of the rows."""

    notes: tuple[str, ...]
    usable_rows: int
    usable_kwh: float
    rows: pd.DataFrame  # of all that was not taken as it stood
    lines: Array  # of the vehicles
    footprint: Footprint | None
    days: Array = np.zeros(0, int)  # on which they arrive


class Vehicles(NamedTuple):
    players: Any
    account: Account
    horizon: Horizon
    grid: Grid | None
    pool: Callable[[], Pool] | None = None  # of all the sessions; None for representatives
    client: Any = None


def varied(players: Any, weight: float = 1.0, **changes: Any) -> Any:
    """With weights multiplied, and other arguments replaced; here or on a cluster.

    An argument may be a function of the fleet. A battery stays as it is.
    """
    if isinstance(players, Storage):
        return players
    if isinstance(players, Distributed):
        parts = players.client.map(varied, players.parts, weight=weight, pure=False, **changes)
        return Distributed(parts, players.client)
    if isinstance(players, tuple | list):
        return [varied(part, weight, **changes) for part in players]
    if changes and isinstance(players, Players):
        raise InputError(
            "averaged representatives cannot go short, discharge or ignore prices: give "
            "the sessions themselves"
        )
    changes = {name: own(players) if callable(own) else own for name, own in changes.items()}
    return replace(players, weight=weight * players.weight, **changes)


def sessions_of(source: Any, settings: Settings) -> Sessions:
    if isinstance(source := source_of(source), Sessions):
        return source
    column = None if settings["phase"] in (*RULES, _BY_POWER) else settings["phase"]
    return read_sessions(source, phase=column, **{name: settings[name] for name in FILE})


def phase_rule(settings: Settings) -> str | None:
    """For the chargers whose phase the file does not give; None if phases do not count."""
    if settings["phase"] in RULES:
        return settings["phase"]
    three = settings["fuse"] and parse_fuse(settings["fuse"])[0] == 3
    return RULES[0] if settings["phase"] or three else None


def phases_by_lot(columns: dict[str, Any], settings: Settings, seed: Any) -> Any:
    """The phases of vehicles that were drawn by lot. Those from a column stay."""
    if settings["phase"] not in (None, *RULES, _BY_POWER) or not (rule := phase_rule(settings)):
        return columns.get("phase")
    return assign(UNKNOWN, columns["max_power"], np.arange(len(columns["energy"])), rule, seed)


def gathered(players: Any) -> list[Any]:
    """Its sets, held in this process."""
    if isinstance(players, Distributed):
        return players.client.gather(list(players.parts))
    return list(players) if isinstance(players, tuple | list) else [players]


def _horizon_of(sessions: Sessions, settings: Settings) -> Horizon:
    span = (settings[name] for name in ("start", "end", "weekdays", "whole_stays"))
    return make_horizon(stays_of(sessions), settings["slot_minutes"], not settings["dated"], *span)


def _common_horizon(horizons: list[Horizon]) -> Horizon:
    if not horizons[0].fold and len({(str(own.zone), own.aware) for own in horizons}) > 1:
        raise InputError("the files' times are in different zones: give the one timezone=")
    first = min(horizons, key=lambda own: own.edges[0])
    last = max(own.edges[-1] for own in horizons)
    slot = 3600 * first.slot_hours
    return first._replace(edges=np.arange(first.edges[0], last + 0.999 * slot, slot))


def _place(
    sessions: Sessions, horizon: Horizon, grid: Grid | None, settings: Settings
) -> tuple[Any, Account]:
    table, stays = sessions.table, stays_of(sessions)
    fates, players, lines, footprint = {"dropped": sessions.dropped}, None, np.zeros(0, int), None
    try:
        placed = place(
            table,
            stays,
            horizon,
            settings["max_kw"],
            settings["weight"],
            None,
            grid,
            settings["seed"],
            settings["shortfall_price"],
            phase_rule(settings),
        )
        fates |= {"adjusted": placed.adjusted, "left out": placed.left_out}
        players, lines = placed.players, placed.lines
        footprint = Footprint.of(table, stays, horizon, settings["max_kw"], lines)
    except NoSessions:
        if not settings["sessions"].is_dir():
            raise
        fates["left out"] = table.reset_index().assign(reason="outside the chosen days")
    rows = pd.concat([own.assign(fate=fate)[_ROW_COLUMNS] for fate, own in fates.items()])
    usable = len(table), float(table.energy_kwh.sum())
    days = (stays.local_arrival[table.index.get_indexer(lines)] // DAY).astype(int)
    return players, Account(
        sessions.notes, *usable, rows.reset_index(drop=True), lines, footprint, days
    )


def _fleet_of(placed: tuple[Fleet, Account], count: float) -> Fleet:
    return placed[0] if count == 1 else replace(placed[0], count=np.array([count]))


def _drawn(pool: Pool, account: Account, grid: Grid, settings: Settings) -> tuple[Fleet, Account]:
    """A grid feels where each vehicle is, so a what-if fleet on it has whole ones, drawn by lot."""
    n, seed = whole("vehicles", settings["vehicles"]), settings["seed"]
    rows = np.resize(np.random.default_rng([seed, 1]).permutation(len(account.lines)), n)
    columns = pool.rows(rows) | {"count": np.ones(n), "node": grid.spread(n, seed=seed)}
    columns["phase"] = phases_by_lot(columns, settings, seed)
    return pool.fleet(columns), account._replace(lines=account.lines[rows], days=account.days[rows])


def _read_grid(settings: Settings, horizon: Horizon) -> Grid | None:
    source, voltage = source_of(settings["grid"]), settings["voltage"]
    if settings["fuse"]:
        return fuse_grid(settings["fuse"])
    if source is None or isinstance(source, Grid):
        return replace(source, voltage=voltage) if source and voltage else source
    return read_grid(source, voltage, times=horizon.times(), day=settings["grid_day"])


def _merge(accounts: list[Account]) -> Account:
    if not (footprints := [account.footprint for account in accounts if account.footprint]):
        raise InputError("no session lies in the chosen days. Change start=, end= or weekdays=")
    if len(accounts) == 1:
        return accounts[0]
    notes, usable_rows, usable_kwh, rows, lines, _, days = zip(*accounts, strict=True)
    files = f"{len(accounts)} files, numbered from 0 in the order of their paths."
    return Account(
        (files, *dict.fromkeys(note for own in notes for note in own)),
        sum(usable_rows),
        sum(usable_kwh),
        pd.concat([own.assign(file=i) for i, own in enumerate(rows)], ignore_index=True),
        np.concatenate(lines),
        Footprint.merged(footprints),
        np.concatenate(days),
    )


def _connect(address: str | None) -> Any:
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


@contextlib.contextmanager
def open_vehicles(settings: Settings) -> Iterator[Vehicles]:
    path = settings["sessions"]
    if holds_representatives(path):
        players, horizon, note = read_representatives(path, settings)
        read = len(players), float(players.count @ players.energy)
        lines = np.arange(len(players)) + 2
        if settings["shortfall_price"] is not None:
            players = varied(players, shortfall_price=settings["shortfall_price"])
        account = Account((note,), *read, pd.DataFrame(columns=_ROW_COLUMNS), lines, None)
        yield Vehicles(players, account, horizon, _read_grid(settings, horizon))
        return
    files: list[Any] = list_parts(path) if path.is_dir() else [path]
    with _connect(settings["scheduler"]) as client:
        remote = client is not None and path.is_dir()

        def each(work: Any, items: list[Any]) -> list[Any]:
            return client.map(work, items, pure=False) if remote else list(map(work, items))

        gather = client.gather if remote else list
        read_files = each(lambda i: sessions_of(files[i], settings), list(range(len(files))))
        horizon = _common_horizon(gather(each(lambda own: _horizon_of(own, settings), read_files)))
        grid = _read_grid(settings, horizon)
        placed = each(lambda own: _place(own, horizon, grid, settings), read_files)
        accounts = gather(each(lambda own: own[1], placed))
        account, wanted = _merge(accounts), settings["vehicles"]
        count = 1.0 if wanted is None else positive("vehicles", wanted) / len(account.lines)
        placed = [part for part, own in zip(placed, accounts, strict=True) if len(own.lines)]
        fleets = each(lambda own: _fleet_of(own, count), placed)
        pool = partial(_pool_of, gather, fleets, account)
        if grid is not None and wanted is not None and settings["node"] is None:
            fleet, account = _drawn(pool(), account, grid, settings)
            fleets, remote = [fleet], False
        del read_files, placed
        players = fleets[0] if len(fleets) == 1 else fleets
        if client is not None and not remote:
            own = _pool_of(list, fleets, account)
            n_parts = min(max(sum(client.nthreads().values()), 1), len(own.lines))
            shares = np.array_split(np.arange(len(own.lines)), n_parts)
            fleets = client.scatter([own.fleet(own.rows(rows)) for rows in shares], hash=False)
        players = players if client is None else Distributed(fleets, client)
        yield Vehicles(players, account, horizon, grid, pool, client)


def _pool_of(gather: Any, fleets: list[Any], account: Account) -> Pool:
    return Pool.of(gather(fleets), account.days, account.lines)
