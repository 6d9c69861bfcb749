"""How the file of sessions was read, and what became of its rows."""

from dataclasses import asdict, dataclass
from typing import Self

import pandas as pd

from ...messages import with_flags_named
from ...sessions.account import ADJUSTED, DROPPED, LEFT_OUT
from ..blocks import Block, Bullets, Folded, Heading, Table
from ..section import Remarks, Section
from ..solved import SolvedStudy
from ..text import Passage

_LINES_PER_REASON = 5  # in summary.json
_ROWS_ON_THE_PAGE = 200  # rows.csv has all


@dataclass(frozen=True)
class RowGroup:
    """The rows that met one fate for one reason. The fields are keys of summary.json."""

    reason: str
    rows: int
    energy_kwh: float
    first_lines: list[int]


@dataclass(frozen=True)
class RowCounts:
    """What became of a file's rows. The fields are keys of summary.json."""

    read: int
    usable: int
    usable_kwh: float
    dropped: list[RowGroup]
    adjusted: list[RowGroup]
    left_out: list[RowGroup]

    def sentences(self) -> list[str]:
        sentences = [
            f"{self.read:,} rows, of which {self.usable:,} are usable, with "
            f"{self.usable_kwh:,.2f} kWh."
        ]
        groups_by_fate = {DROPPED: self.dropped, ADJUSTED: self.adjusted, LEFT_OUT: self.left_out}
        for fate, groups in groups_by_fate.items():
            for group in groups:
                sentences.append(
                    f"{group.rows:,} {fate}: {group.reason} ({group.energy_kwh:,.2f} kWh; first on "
                    f"line {group.first_lines[0]})."
                )
        return sentences


def group_by_reason(rows: pd.DataFrame) -> list[RowGroup]:
    """Sums up a table with the columns `line`, `reason` and `energy_kwh`."""
    return [
        RowGroup(
            reason=reason,
            rows=len(group),
            energy_kwh=float(group.energy_kwh.sum()),
            first_lines=group.line.head(_LINES_PER_REASON).tolist(),
        )
        for reason, group in rows.groupby("reason")
    ]


@dataclass(frozen=True)
class ReadingSection(Section):
    """`choices` are the reader's sentences on the columns, units and dates that it chose."""

    choices: list[str]
    counts: RowCounts

    @classmethod
    def of(cls, study: SolvedStudy) -> Self:
        account = study.setup.account
        dropped = account.rows_with_fate(DROPPED)
        counts = RowCounts(
            read=account.usable_rows + len(dropped),
            usable=account.usable_rows,
            usable_kwh=account.usable_kwh,
            dropped=group_by_reason(dropped),
            adjusted=group_by_reason(account.rows_with_fate(ADJUSTED)),
            left_out=group_by_reason(account.rows_with_fate(LEFT_OUT)),
        )
        return cls(study, [with_flags_named(note) for note in account.notes], counts)

    def passage(self, remarks: Remarks) -> Passage:
        return Passage("File", self.choices + self.counts.sentences())

    def blocks(self, remarks: Remarks) -> list[Block]:
        blocks: list[Block] = [
            Heading("How the file was read"),
            Bullets(self.choices + self.counts.sentences()),
        ]
        dropped = self.study.setup.account.rows_with_fate(DROPPED)
        if not dropped.empty:
            blocks.append(_list_of_dropped_rows(dropped))
        return blocks

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"rows": self.study.setup.account.rows}

    def summary(self) -> dict[str, object]:
        return {"rows": asdict(self.counts), "reading": self.choices}


def _list_of_dropped_rows(dropped: pd.DataFrame) -> Folded:
    rows = []
    for row in dropped.head(_ROWS_ON_THE_PAGE).itertuples():
        energy = "" if pd.isna(row.energy_kwh) else f"{row.energy_kwh:g}"
        rows.append([row.reason, str(row.line), energy])
    if len(rows) < len(dropped):
        title = f"The first {len(rows)} dropped rows (rows.csv has all)"
    else:
        title = "The dropped rows"
    return Folded(title, Table(["Reason", "Line", "kWh"], rows))
