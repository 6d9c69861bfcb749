"""Reads one file of sessions as a study's settings say, and places them on the study's horizon."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from fastagg import Fleet, Grid, InputError

from ..files.zones import DAY, HOUR
from ..in_memory import unwrapped
from ..keys import Topic
from ..series.horizon import Horizon, make_horizon
from ..settings import Settings, keys_of
from .account import ADJUSTED, DROPPED, LEFT_OUT, ROW_COLUMNS, Account
from .footprint import Footprint
from .phase_rules import phase_column, phase_rule
from .placement import OUTSIDE_THE_DAYS, NoSessions, place
from .read import Sessions, read_sessions, stays_of

_ALMOST_ONE = 0.999  # a range that ends this share of a slot after the last edge includes that edge


class PlacedFile(NamedTuple):
    fleet: Fleet | None  # None if no session of the file lies on the horizon
    account: Account


def load_sessions(source: object, settings: Settings) -> Sessions:
    """Reads a file or a table. Sessions that a program has read already are taken as they are."""
    content = unwrapped(source)
    if isinstance(content, Sessions):
        return content
    # The keys of this topic are the options of `read_sessions`.
    options = {name: getattr(settings, name) for name in keys_of(Topic.READING)}
    return read_sessions(content, phase=phase_column(settings), **options)


def horizon_of(sessions: Sessions, settings: Settings) -> Horizon:
    """The slots that the study would have if these were all its sessions."""
    return make_horizon(
        stays_of(sessions),
        slot_minutes=settings.slot_minutes,
        fold=not settings.dated,
        start=settings.start,
        end=settings.end,
        weekdays=settings.weekdays,
        whole_stays=settings.whole_stays,
    )


def common_horizon(horizons: list[Horizon]) -> Horizon:
    """The slots from the earliest start to the latest end of several files' horizons."""
    clocks = {(str(horizon.zone), horizon.aware) for horizon in horizons}
    if not horizons[0].fold and len(clocks) > 1:
        raise InputError("the files' times are in different zones: give the one timezone=")
    earliest = min(horizons, key=lambda horizon: horizon.edges[0])
    end = max(horizon.edges[-1] for horizon in horizons)
    slot_seconds = HOUR * earliest.slot_hours
    edges = np.arange(earliest.edges[0], end + _ALMOST_ONE * slot_seconds, slot_seconds)
    return earliest._replace(edges=edges)


def place_file(
    sessions: Sessions, horizon: Horizon, grid: Grid | None, settings: Settings
) -> PlacedFile:
    """Makes each session on the horizon one vehicle, and accounts for the other rows."""
    table = sessions.table
    stays = stays_of(sessions)
    try:
        placement = place(
            table,
            stays,
            horizon,
            max_kw=settings.max_kw,
            weight=settings.weight,
            vehicles=None,  # the fleet is scaled later, when the rows of all files are counted
            grid=grid,
            seed=settings.seed,
            shortfall_price=settings.shortfall_price,
            phase=phase_rule(settings),
        )
    except NoSessions:
        if not settings.sessions.is_dir():
            raise
        return PlacedFile(None, _account_of_an_unused_file(sessions))

    lines = placement.lines
    fates = {DROPPED: sessions.dropped, ADJUSTED: placement.adjusted, LEFT_OUT: placement.left_out}
    local_arrival = stays.local_arrival[table.index.get_indexer(lines)]
    account = Account(
        notes=sessions.notes,
        usable_rows=len(table),
        usable_kwh=float(table.energy_kwh.sum()),
        rows=_list_rows(fates),
        lines=lines,
        arrival_days=(local_arrival // DAY).astype(int),
        footprint=Footprint.of(table, stays, horizon, settings.max_kw, lines),
    )
    return PlacedFile(placement.players, account)


def _account_of_an_unused_file(sessions: Sessions) -> Account:
    left_out = sessions.table.reset_index().assign(reason=OUTSIDE_THE_DAYS)
    return Account(
        notes=sessions.notes,
        usable_rows=len(sessions.table),
        usable_kwh=float(sessions.table.energy_kwh.sum()),
        rows=_list_rows({DROPPED: sessions.dropped, LEFT_OUT: left_out}),
        lines=np.zeros(0, int),
        arrival_days=np.zeros(0, int),
        footprint=None,
    )


def _list_rows(rows_by_fate: dict[str, pd.DataFrame]) -> pd.DataFrame:
    parts = [rows.assign(fate=fate)[ROW_COLUMNS] for fate, rows in rows_by_fate.items()]
    return pd.concat(parts, ignore_index=True)
