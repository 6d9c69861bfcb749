"""What became of each row of a study's sessions."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from fastagg import InputError

from ..checks import Array
from .footprint import Footprint

#: The columns of rows.csv. With several files, `file` follows.
ROW_COLUMNS = ["line", "fate", "reason", "energy_kwh"]
#: The fates of a row that was not taken as it stood.
DROPPED = "dropped"  # it could not be used
ADJUSTED = "adjusted"  # it was changed to fit
LEFT_OUT = "left out"  # it lies outside the horizon, wholly or in part


@dataclass(frozen=True)
class Account:
    """Connects a study's vehicles to the rows of its file.

    Attributes
    ----------
    notes : tuple of str
        What was chosen in reading the file.
    usable_rows, usable_kwh
        The number and the energy of the rows that were not dropped.
    rows : DataFrame
        The `ROW_COLUMNS` of every row that was dropped, adjusted or left out.
    lines : (N,) ndarray
        Each vehicle's line in its file.
    arrival_days : (N,) ndarray
        The local day on which each vehicle arrives, counted from 1970. Representatives have none.
    footprint : Footprint or None
        What the chosen sessions did on their true dates. It is None for representatives, and for a
        file of a folder none of whose sessions were chosen.
    """

    notes: tuple[str, ...]
    usable_rows: int
    usable_kwh: float
    rows: pd.DataFrame
    lines: Array
    arrival_days: Array
    footprint: Footprint | None

    @property
    def of_representatives(self) -> bool:
        """For a whole study's account: whether its rows are representatives, not sessions."""
        return self.footprint is None

    def rows_with_fate(self, fate: str) -> pd.DataFrame:
        return self.rows[self.rows.fate == fate]


def merge_accounts(accounts: list[Account]) -> Account:
    """One account for several files. Raises `InputError` if none of them has a chosen session."""
    footprints = [account.footprint for account in accounts if account.footprint is not None]
    if not footprints:
        raise InputError("no session lies in the chosen days. Change start=, end= or weekdays=")
    if len(accounts) == 1:
        return accounts[0]
    numbering = f"{len(accounts)} files, numbered from 0 in the order of their paths."
    distinct_notes = dict.fromkeys(note for account in accounts for note in account.notes)
    rows = [account.rows.assign(file=number) for number, account in enumerate(accounts)]
    return Account(
        notes=(numbering, *distinct_notes),
        usable_rows=sum(account.usable_rows for account in accounts),
        usable_kwh=sum(account.usable_kwh for account in accounts),
        rows=pd.concat(rows, ignore_index=True),
        lines=np.concatenate([account.lines for account in accounts]),
        arrival_days=np.concatenate([account.arrival_days for account in accounts]),
        footprint=Footprint.merged(footprints),
    )
