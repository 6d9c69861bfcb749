"""Who goes short: the sessions and the days with unserved energy."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from ..blocks import Block, Heading, Paragraph, Table
from ..schedules import players_with_lines
from ..section import Remarks, Section
from ..solved import SolvedStudy
from ..words import amount

_LISTED_WORST = 5
_AT_EQUILIBRIUM = "unserved_kwh"
_WITH_NO_FORESIGHT = "no_foresight_unserved_kwh"
_TITLE_OF_COLUMN = {
    _AT_EQUILIBRIUM: "Unserved (kWh)",
    _WITH_NO_FORESIGHT: "With no foresight (kWh)",
}


@dataclass(frozen=True)
class UnservedSection(Section):
    """Sessions that go short.

    Attributes
    ----------
    n_short : int
        How many do at the equilibrium.
    sessions : DataFrame or None
        The contents of unserved.csv. It is None unless vehicles may go short, or do so for lack of
        foresight.
    """

    optional_files = ("unserved.csv",)

    n_short: int
    sessions: pd.DataFrame | None

    @classmethod
    def of(cls, study: SolvedStudy) -> Self:
        simulation = study.ways.simulation
        short_without_foresight = simulation is not None and simulation.shortfall.any()
        sessions = None
        if study.settings.shortfall_price is not None or short_without_foresight:
            sessions = _list_short_sessions(study)
        return cls(study, int(np.count_nonzero(study.equilibrium.shortfall)), sessions)

    def findings(self) -> list[str]:
        unserved_kwh = self.study.totals.unserved_kwh
        if not unserved_kwh:
            return []
        return [
            f"{amount(unserved_kwh)} kWh go unserved, in {self.n_short:,} of the sessions; "
            "unserved.csv lists them."
        ]

    def blocks(self, remarks: Remarks) -> list[Block]:
        if self.sessions is None or self.sessions.empty:
            return []
        blocks: list[Block] = [
            Heading("Who goes short"),
            Paragraph("These are the worst; the CSV files have all."),
        ]
        if self.study.is_dated:
            blocks.append(_table_of_the_worst("Day of leaving", self._by_day()))
        blocks.append(_table_of_the_worst("Line of the file", self.sessions.set_index("line")))
        return blocks

    def tables(self) -> dict[str, pd.DataFrame]:
        return {} if self.sessions is None else {"unserved": self.sessions}

    def summary(self) -> dict[str, object]:
        return {"short_sessions": self.n_short}

    def _by_day(self) -> pd.DataFrame:
        columns = {_AT_EQUILIBRIUM: self.study.equilibrium.unserved("day")}
        simulation = self.study.ways.simulation
        if simulation is not None:
            columns[_WITH_NO_FORESIGHT] = simulation.unserved("day")
        return pd.DataFrame(columns)


def _list_short_sessions(study: SolvedStudy) -> pd.DataFrame:
    """The sessions that go short at the equilibrium or with no foresight, with their stays."""
    players = players_with_lines(study.equilibrium, study.setup.account)
    shortfalls = [_AT_EQUILIBRIUM]
    simulation = study.ways.simulation
    if simulation is not None:
        players[_WITH_NO_FORESIGHT] = simulation.shortfall
        shortfalls.append(_WITH_NO_FORESIGHT)
    short = players[players[shortfalls].any(axis=1)].reset_index(drop=True)
    for column in "first_slot", "last_slot":
        short[column] = study.setup.horizon.labels(short[column].to_numpy())
    return short[["line", "first_slot", "last_slot", "count", "energy_kwh", *shortfalls]]


def _table_of_the_worst(index_title: str, table: pd.DataFrame) -> Table:
    """The rows with the most unserved energy, each named by its index."""
    columns = [column for column in _TITLE_OF_COLUMN if column in table]
    shortfalls = table[columns]
    worst = shortfalls[shortfalls.any(axis=1)].nlargest(_LISTED_WORST, columns)
    rows = [[str(name), *(amount(kwh) for kwh in row)] for name, *row in worst.itertuples()]
    return Table([index_title, *(_TITLE_OF_COLUMN[column] for column in columns)], rows)
