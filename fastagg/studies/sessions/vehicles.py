"""A study's vehicles, from one file or a folder of Parquet files, here or on a cluster."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from operator import attrgetter
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, cast

import numpy as np
import pandas as pd

from fastagg import Distributed, Fleet, Grid

from .. import random_streams
from ..checks import positive, whole
from ..files.parquet import list_parts
from ..grids.read import read_grid
from ..in_memory import unwrapped
from ..series.horizon import Horizon
from ..settings import Settings
from .account import ROW_COLUMNS, Account, merge_accounts
from .cluster import PerFile, connect
from .loading import PlacedFile, common_horizon, horizon_of, load_sessions, place_file
from .phase_rules import phases_of_drawn_vehicles
from .phases import fuse_grid
from .players import AnyPlayers, with_shortfall_price
from .pool import Pool, draw_rows_evenly
from .read import Sessions
from .representatives import holds_representatives, read_representatives

if TYPE_CHECKING:
    from distributed import Client

_FIRST_LINE_OF_DATA = 2  # lines count from 1, and the header comes first


@dataclass(frozen=True)
class Vehicles:
    """A study's players, with the slots and the grid on which they stand.

    Attributes
    ----------
    grid : Grid or None
        The study's grid, or a grid of one node that stands for its main fuse.
    load_pool : callable or None
        Gathers all sessions into this process, which is put off since few studies need it.
        Representatives have no pool.
    client : distributed.Client or None
        The connection to the cluster that holds the players.
    """

    players: AnyPlayers
    account: Account
    horizon: Horizon
    grid: Grid | None
    load_pool: Callable[[], Pool] | None = None
    client: Client | None = None


class _Fleets(NamedTuple):
    """A fleet for each file that has vehicles, and one account of them all."""

    per_file: PerFile[Fleet]
    account: Account

    def gather_pool(self) -> Pool:
        return Pool.of(self.per_file.gather(), self.account.arrival_days, self.account.lines)


@contextlib.contextmanager
def open_vehicles(settings: Settings) -> Iterator[Vehicles]:
    """Reads the study's sessions. Any cluster that holds them stays connected inside the block."""
    source = settings.sessions
    if holds_representatives(source):
        yield _load_representatives(settings)
        return
    files: Sequence[object] = [source]
    if isinstance(source, Path) and source.is_dir():
        files = list_parts(source)
    with connect(settings.scheduler) as client:
        yield _load_files(settings, files, client)


def is_drawn_by_lot(settings: Settings, grid: Grid | None) -> bool:
    """Whether a fleet of `vehicles` is made by drawing whole sessions, and not by scaling them.

    A grid feels where each vehicle is. So unless the file names the buses, it gets whole vehicles.
    """
    return grid is not None and settings.vehicles is not None and settings.node is None


def _load_representatives(settings: Settings) -> Vehicles:
    """Takes each row of a file of representatives as it stands, in this process."""
    representatives = read_representatives(settings.sessions, settings)
    rows = representatives.players
    account = Account(
        notes=(representatives.note,),
        usable_rows=len(rows),
        usable_kwh=float(rows.count @ rows.energy),
        rows=pd.DataFrame(columns=ROW_COLUMNS),
        lines=np.arange(len(rows)) + _FIRST_LINE_OF_DATA,
        arrival_days=np.zeros(0, int),
        footprint=None,
    )
    players: AnyPlayers = rows
    if settings.shortfall_price is not None:
        players = with_shortfall_price(players, settings.shortfall_price)
    horizon = representatives.horizon
    return Vehicles(players, account, horizon, _read_grid(settings, horizon))


def _load_files(settings: Settings, files: Sequence[object], client: Client | None) -> Vehicles:
    """Reads and places all files. The workers of a cluster read a folder's files themselves."""
    readers = client if settings.sessions.is_dir() else None
    numbers: PerFile[int] = PerFile(list(range(len(files))), readers)
    sessions = numbers.map(partial(_load_file, files=files, settings=settings))
    horizon = common_horizon(sessions.map(partial(horizon_of, settings=settings)).gather())
    grid = _read_grid(settings, horizon)
    placed = sessions.map(partial(place_file, horizon=horizon, grid=grid, settings=settings))

    all_sessions = _scaled_fleets(placed, settings.vehicles)
    fleets = all_sessions
    if grid is not None and is_drawn_by_lot(settings, grid):
        fleets = _draw_fleet(all_sessions, grid, settings)
    players = _as_players(fleets, client)
    return Vehicles(players, fleets.account, horizon, grid, all_sessions.gather_pool, client)


def _load_file(number: int, files: Sequence[object], settings: Settings) -> Sessions:
    return load_sessions(files[number], settings)


def _read_grid(settings: Settings, horizon: Horizon) -> Grid | None:
    if settings.fuse:
        return fuse_grid(settings.fuse)
    if settings.grid is None:
        return None
    source = unwrapped(settings.grid)
    # The grid itself checks that the band is a pair of numbers.
    voltage = cast("tuple[float, float] | None", settings.voltage)
    if isinstance(source, Grid):
        return replace(source, voltage=voltage) if voltage else source
    return read_grid(source, voltage, times=horizon.times(), day=settings.grid_day)


def _scaled_fleets(placed: PerFile[PlacedFile], n_vehicles: float | None) -> _Fleets:
    """The files' fleets, with counts that add up to `n_vehicles` if that is given."""
    accounts: list[Account] = placed.map(attrgetter("account")).gather()
    account = merge_accounts(accounts)
    count = 1.0
    if n_vehicles is not None:
        count = positive("vehicles", n_vehicles) / len(account.lines)
    with_vehicles = placed.select([len(of_file.lines) > 0 for of_file in accounts])
    return _Fleets(with_vehicles.map(partial(_fleet_with_count, count=count)), account)


def _fleet_with_count(placed: PlacedFile, count: float) -> Fleet:
    assert placed.fleet is not None
    return placed.fleet if count == 1 else replace(placed.fleet, count=np.array([count]))


def _draw_fleet(all_sessions: _Fleets, grid: Grid, settings: Settings) -> _Fleets:
    """One fleet of whole vehicles at random places. No session repeats until all are used."""
    pool = all_sessions.gather_pool()
    n_vehicles = whole("vehicles", settings.vehicles)
    random = np.random.default_rng([settings.seed, random_streams.VEHICLES_ON_A_GRID])
    rows = draw_rows_evenly(random, len(pool.lines), n_vehicles)
    vehicles = pool.vehicles.take(rows)
    vehicles = replace(
        vehicles,
        count=np.ones(n_vehicles),
        node=grid.spread(n_vehicles, seed=settings.seed),
        phase=phases_of_drawn_vehicles(vehicles, settings, settings.seed),
    )
    account = replace(
        all_sessions.account, lines=pool.lines[rows], arrival_days=pool.arrival_days[rows]
    )
    return _Fleets(PerFile([pool.fleet(vehicles)], client=None), account)


def _as_players(fleets: _Fleets, client: Client | None) -> AnyPlayers:
    """The fleets as a game takes them. If there is a cluster, they end up on it."""
    if client is None:
        local_fleets = fleets.per_file.gather()
        return local_fleets[0] if len(local_fleets) == 1 else local_fleets
    if fleets.per_file.client is not None:
        return Distributed(fleets.per_file.items, client)

    # The fleets were made in this process, so each of the cluster's threads is sent an equal part.
    pool = fleets.gather_pool()
    n_threads = max(sum(client.nthreads().values()), 1)
    n_vehicles = len(pool.vehicles)
    rows_of_parts = np.array_split(np.arange(n_vehicles), min(n_threads, n_vehicles))
    parts = [pool.fleet(pool.vehicles.take(rows)) for rows in rows_of_parts]
    return Distributed(client.scatter(parts, hash=False), client)
