"""One table of a pandapower net, with errors that name the row."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from fastagg import InputError

from ..checks import Array
from ..files.text import quoted


class Elements:
    """One table of a net, less the rows that are out of service, unless `idle_too`."""

    def __init__(self, net: Mapping[str, Any], kind: str, idle_too: bool = False) -> None:
        table, self.kind = net.get(kind), kind
        self.table = table if isinstance(table, pd.DataFrame) else pd.DataFrame()
        self.table = self.table[self.in_service() | idle_too]

    def __len__(self) -> int:
        return len(self.table)

    def in_service(self) -> Array:
        return self.numbers("in_service", 1.0) != 0

    def texts(self, column: str) -> Array:
        values = self.table[column].tolist() if column in self.table else [None] * len(self)
        return np.array([own if isinstance(own, str) else "" for own in values], object)

    def names(self) -> list[str]:
        named = zip(self.table.index, self.texts("name"), strict=True)
        return [f"{self.kind} {i}" + (f" {quoted(name)}" if name else "") for i, name in named]

    def numbers(self, column: str, default: float | None = None) -> Array:
        values = np.full(len(self), np.nan)
        if column in self.table:
            values = pd.to_numeric(self.table[column], errors="coerce").to_numpy(
                float, na_value=np.nan
            )
        if default is None:
            self.refuse(np.isnan(values), f"has no {column}: give it one")
        return np.where(np.isnan(values), default or 0.0, values)

    def at(self, column: str, index: pd.Index, what: str = "bus") -> Array:
        """The positions in `index` of the rows that a column refers to."""
        wanted = self.numbers(column)
        if (unknown := (found := index.get_indexer(wanted)) < 0).any():
            self.refuse(
                unknown, f"is at {what} {wanted[unknown][0]:.0f}, which is unknown: mend it"
            )
        return found

    def refuse(self, rows: Any, complaint: str) -> None:
        if np.any(rows):
            raise InputError(f"{self.names()[int(np.argmax(rows))]} {complaint}")

    def allowed(self) -> Array:
        """How many times one unit's rating may flow."""
        percent = self.numbers("max_loading_percent", 100.0)
        return (
            self.numbers("parallel", 1.0)
            * self.numbers("df", 1.0)
            * np.where(percent > 0, percent / 100, 1)
        )
