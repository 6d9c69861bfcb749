"""Decides which rows of an export are sessions, and gives a reason for each row that is not."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from fastagg import InputError

from ..checks import Array
from ..files.cells import as_text
from ..files.sheet import Sheet
from ..files.text import names_a_total
from .quantities import Quantity
from .stays import StayReading, Stays

_TOTAL_TOLERANCE = 1e-3  # a total may add up the energies before they were rounded
_FEWEST_ROWS_WITH_A_TOTAL = 3  # two sessions and their sum
# These reasons suggest that the file was misunderstood, and not that its rows are poor.
_SIGNS_OF_MISREADING = "unreadable|does not exist|ends before"
_MISREAD_ROWS_ALWAYS_ALLOWED = 5


class RowSelection(NamedTuple):
    is_kept: Array
    dropped: pd.DataFrame  # the `line`, `reason` and `energy_kwh` of each other row
    n_kept_duplicates: int


def select_rows(
    sheet: Sheet, times: StayReading, energy: Quantity, stay_hours: Array, drop_duplicates: bool
) -> RowSelection:
    """Keeps the rows that have both times, end after they start and have positive energy.

    Raises `InputError` if so many are lost that the columns were probably mistaken.
    """
    other_rows = _rows_that_are_not_sessions(sheet, times.stays, energy.values)
    is_other_row = np.any(list(other_rows.values()), axis=0)
    kwh = np.where(is_other_row, np.nan, energy.values)  # their numbers were not delivered
    is_duplicate = _is_duplicate(sheet, times.stays.arrival, stay_hours, kwh)

    # A row is dropped for the first reason that it has.
    rows_by_reason = {
        **other_rows,
        **times.faults,
        "unreadable energy": energy.unreadable,
        "no energy": np.isnan(kwh),
        "ends before it starts": stay_hours < 0,
        "ends when it starts": stay_hours == 0,
        "negative energy": kwh < 0,
        "zero energy": kwh == 0,
    }
    is_faulty_session = np.any(list(rows_by_reason.values()), axis=0) & ~is_other_row
    sheet.refuse_uncalculated(sheet.lines[is_faulty_session])
    rows_by_reason["duplicate row"] = is_duplicate & drop_duplicates

    reasons = np.array(list(rows_by_reason))
    reason_of_row = np.select(list(rows_by_reason.values()), range(len(reasons)), default=-1)
    is_kept = reason_of_row < 0
    dropped = pd.DataFrame(
        {
            "line": sheet.lines[~is_kept],
            "reason": reasons[reason_of_row[~is_kept]],
            "energy_kwh": kwh[~is_kept],
        }
    )
    _refuse_if_mostly_lost(dropped, n_kept=int(is_kept.sum()))
    return RowSelection(is_kept, dropped, int((is_duplicate & is_kept).sum()))


def _rows_that_are_not_sessions(sheet: Sheet, stays: Stays, kwh: Array) -> dict[str, Array]:
    """Finds repeated headers, rows of totals and rows whose cells have shifted, by reason."""
    has_no_arrival = np.isnan(stays.arrival)
    suspect_rows = [list(map(as_text, row)) for row in sheet.cells[has_no_arrival].to_numpy(object)]

    is_header = np.zeros(len(kwh), bool)
    is_header[has_no_arrival] = [cells == sheet.names for cells in suspect_rows]

    is_total = np.zeros(len(kwh), bool)
    is_total[has_no_arrival] = [any(map(names_a_total, cells)) for cells in suspect_rows]
    if len(kwh) >= _FEWEST_ROWS_WITH_A_TOTAL:  # a total may also have no label
        equals_the_sum = np.isclose(kwh, np.nansum(kwh[~has_no_arrival]), _TOTAL_TOLERANCE)
        is_total |= equals_the_sum & has_no_arrival & np.isnan(stays.departure)

    return {
        "repeated header": is_header,
        "totals row": is_total,
        "more cells than the header": np.isin(sheet.lines, sheet.overlong_lines),
    }


def _is_duplicate(sheet: Sheet, arrival: Array, stay_hours: Array, kwh: Array) -> Array:
    """Whether each row repeats an earlier one in every cell.

    Comparing text is slow, so it is done only for rows that share a fingerprint of their numbers.
    The factor of pi keeps a longer stay from making up for a smaller energy in that sum.
    """
    fingerprints = pd.Series(arrival + np.pi * stay_hours + kwh)
    shares_fingerprint = fingerprints.duplicated(keep=False).to_numpy()
    is_duplicate = np.zeros(len(kwh), bool)
    is_duplicate[shares_fingerprint] = sheet.cells[shares_fingerprint].astype(str).duplicated()
    return is_duplicate


def _refuse_if_mostly_lost(dropped: pd.DataFrame, n_kept: int) -> None:
    """Raises `InputError` if no row is kept, or if more rows were misread than kept."""
    misread = dropped[dropped.reason.str.contains(_SIGNS_OF_MISREADING)]
    if n_kept > 0 and len(misread) <= max(n_kept, _MISREAD_ROWS_ALWAYS_ALLOWED):
        return
    telling_rows = misread if len(misread) else dropped
    main_reason = telling_rows.reason.mode().iloc[0]
    lines = telling_rows.line[telling_rows.reason == main_reason]
    raise InputError(
        f"only {n_kept} of {n_kept + len(dropped)} rows are usable; {len(lines)} are lost to "
        f"'{main_reason}', first on line {lines.iloc[0]}. If the columns were mistaken, name them "
        "with arrival=, departure= and energy="
    )
