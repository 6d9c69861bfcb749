"""Players as plain dense arrays, for everything that is not the hot path."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .arrays import Array


class Table(NamedTuple):
    energy: Array
    lower: Array
    upper: Array
    preferred: Array
    weight: Array
    counts: Array
    floor: Array | None = None  # only where some row is a storage
    ceiling: Array | None = None


def stack_tables(tables: Sequence[Table]) -> Table:
    if all(table.floor is None for table in tables):
        return Table(*map(np.concatenate, zip(*(table[:6] for table in tables), strict=True)))
    filled = []
    for table in tables:
        endless = np.full(table.lower.shape, np.inf)
        filled.append(
            table._replace(floor=-endless, ceiling=endless) if table.floor is None else table
        )
    return Table(*map(np.concatenate, zip(*filled, strict=True)))
