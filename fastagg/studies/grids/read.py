"""`read_grid`, which tells a pandapower net from a table, and hands either to its reader."""

from __future__ import annotations

import os
from collections.abc import Mapping

import pandas as pd

from fastagg import Grid, InputError

from ..files.sheet import TableSource
from ..files.text import naming_the_file, read_bytes
from ..series.horizon import Bound
from .elements import Net
from .net import from_net
from .stored_net import parse_net
from .table import from_table


def read_grid(
    source: Net | TableSource,
    voltage: tuple[float, float] | None = None,
    *,
    times: pd.Index | None = None,
    day: Bound = None,
    decimal: str | None = None,
    separator: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Grid:
    """Reads a radial grid. It runs no code from a file, and does not import pandapower.

    In a pandapower net, buses that closed switches join become one node, open switches cut, and
    parallel branches become one. Service flags, scaling and derating are respected. The grid's
    `notes` say what was assumed.

    Parameters
    ----------
    source : pandapower net, path or DataFrame
        A net, such as one of SimBench, or its JSON file. Or a table with the columns node, parent
        and limit; and perhaps base load, households, x and y.
    voltage : (float, float), optional
        The band of every node's voltage, per unit, such as (0.9, 1.1). Only for a net.
    times : (T,) pandas index, optional
        The slots on which to lay a net's SimBench profiles, such as a `Placement`'s `index`. Dates
        of another year are aligned by weekday. Without it, every load is at its stated power.
    day : date, optional
        For a folded day's `times`, the day of the profiles. By default that of the highest load.
    decimal, separator, encoding, sheet : str, optional
        For a table's file, as in `read_sessions`.

    Returns
    -------
    Grid

    Raises
    ------
    InputError
        If there is a loop, an island, an unknown bus, or an element that is not modelled. The
        message names it.

    Examples
    --------
    >>> table = {"node": ["station", "street"], "parent": [None, "station"], "limit": [400, 90]}
    >>> grid = fa.read_grid(pd.DataFrame(table))
    >>> grid, grid.locate(["street"])
    (<Grid: 2 nodes in 1 tree>, array([1]))
    """
    net: Net | None = source if isinstance(source, Mapping) else None
    with naming_the_file(source, "the net"):
        if isinstance(source, str | os.PathLike):
            net = parse_net(read_bytes(source), encoding)
        if net is not None:
            return from_net(net, voltage, times, day)
        if voltage is not None:
            raise InputError("a table has no impedances, so voltage= needs a pandapower net")
    return from_table(source, decimal=decimal, encoding=encoding, separator=separator, title=sheet)
