"""Decides which number of a date is the day, and so turns stamps into clock times.

Most files settle it with a day above 12. In the others, each possible order is tried, and the one
that leaves the fewest rows senseless wins. If two orders do equally well, the user is asked.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from fastagg import InputError

from ..checks import Array
from .stamps import DateForm, Stamps
from .zones import DAY, to_seconds

# The forms that are common both with the day first and with the month first.
_AMBIGUOUS_FORMS = (DateForm.YEAR_LAST, DateForm.SHORT)

_FIRST_YEAR_OF_THE_1900S = 69  # as in POSIX, 68 is 2068 and 69 is 1969
_YEAR_RANGE = (1700, 2200)  # within what pandas can hold in nanoseconds

# Up to this share, dates that fit only the other order are typing errors, and not a second format.
_MOST_STRAY_SHARE = 0.02
# Orders are compared by the years that they span in steps of this many, so that one more year
# decides nothing. Days that are taken for years span up to 31.
_YEARS_THAT_MATTER = 3
_FARTHEST_FUTURE = 400 * DAY  # a file may hold next year's plan, but nothing beyond

# Swapping day and month is done unasked if it mends this many rows, and far more than it breaks.
_FEWEST_MENDED_TO_SWAP = 3
_MENDED_PER_BROKEN_TO_SWAP = 10
# With weaker evidence, the user is asked.
_MENDED_PER_BROKEN_TO_ASK = 2


class DateOptions(NamedTuple):
    """What the user says about the dates. None leaves it to the file."""

    dayfirst: bool | None
    swap_dates: bool | None


class DateOrder(NamedTuple):
    """One way to read the numbers of a file's dates."""

    # Of dates with the year last. None is for a file that mixes both orders: each date is then read
    # in the only way that is possible, or else with the day first.
    dayfirst: bool | None
    # Whether day and month are the other way round wherever both are 12 or less. A spreadsheet
    # does that to a file from another locale: it converts the dates that it can, and no others.
    swapped: bool = False
    short_year_first: bool = False  # whether 21-03-04 is in 2021


class DateReading(NamedTuple):
    clocks: list[Array]  # the clock times of each column
    order: DateOrder
    notes: list[str]


def clock_times(stamps: Stamps, order: DateOrder) -> Array:
    """Returns each stamp's clock time, or NaN if its date or time is missing or does not exist."""
    dates = stamps.distinct
    day_is_first = _day_is_first(stamps, order)
    year = dates.year
    month = np.where(day_is_first, dates.second, dates.first)
    day = np.where(day_is_first, dates.first, dates.second)
    if order.short_year_first:
        is_short = dates.form == DateForm.SHORT
        year = np.where(is_short, dates.first, year)
        month = np.where(is_short, dates.second, month)
        day = np.where(is_short, dates.year, day)

    year = np.select(
        [year < _FIRST_YEAR_OF_THE_1900S, year < 100], [year + 2000, year + 1900], year
    )
    is_in_range = (year > _YEAR_RANGE[0]) & (year < _YEAR_RANGE[1])
    yyyymmdd = np.where(is_in_range, (year * 100 + month) * 100 + day, 0)
    midnights = to_seconds(pd.to_datetime(yyyymmdd.astype(str), format="%Y%m%d", errors="coerce"))
    return midnights[dates.of_row] + stamps.seconds


def _day_is_first(stamps: Stamps, order: DateOrder) -> Array:
    """Whether the first number of each distinct date is its day."""
    dates = stamps.distinct
    is_ambiguous = np.isin(dates.form, _AMBIGUOUS_FORMS)
    if order.dayfirst is None:
        day_is_first = is_ambiguous & (dates.second <= 12)
    else:
        day_is_first = is_ambiguous & order.dayfirst
    if order.dayfirst is not False:
        day_is_first |= dates.form == DateForm.DOTTED
    if order.swapped:
        could_be_swapped = (dates.first <= 12) & (dates.second <= 12)
        day_is_first ^= could_be_swapped & (dates.form != DateForm.CERTAIN)
    return day_is_first


@dataclass(frozen=True)
class _DateColumns:
    """The columns whose dates share one order, with the means to judge an order by."""

    columns: Sequence[Stamps]
    is_senseless: Callable[[list[Array]], Array]
    describe_first: Callable[[Array], str]

    def clocks(self, order: DateOrder) -> list[Array]:
        return [clock_times(stamps, order) for stamps in self.columns]

    def is_faulty(self, order: DateOrder) -> Array:
        """Whether each row is senseless in this order, or has a date that does not exist."""
        clocks = self.clocks(order)
        is_faulty = self.is_senseless(clocks)
        for stamps, clock in zip(self.columns, clocks, strict=True):
            is_faulty = is_faulty | (stamps.has_date & stamps.has_time & np.isnan(clock))
        return is_faulty

    def has_form(self, *forms: DateForm) -> bool:
        return any(np.isin(stamps.distinct.form, forms).any() for stamps in self.columns)


class _Proofs(NamedTuple):
    """How many dates can be read in only one order."""

    n_day_first: int
    n_month_first: int


class _Penalty(NamedTuple):
    """How badly an order fits. Penalties compare by their first field, and then by the second."""

    n_faulty_rows: int
    spread: int  # an order that spreads the rows over many more years than another is wrong


def read_dates(
    columns: Sequence[Stamps],
    is_senseless: Callable[[list[Array]], Array],
    describe_first: Callable[[Array], str],
    options: DateOptions,
) -> DateReading:
    """Reads columns of stamps as clock times, in the one order of day and month that fits them.

    Parameters
    ----------
    columns : sequence of Stamps
        Columns of one table, such as the arrivals and the departures.
    is_senseless : callable
        Given the clock times of each column, it says for each row whether they cannot be right,
        as when a stay ends before it starts.
    describe_first : callable
        Given a mask over the rows, it names the first such cell for a message.
    options : DateOptions

    Raises
    ------
    InputError
        If neither the file nor the options settle the order.
    """
    dates = _DateColumns(columns, is_senseless, describe_first)
    order = _best_order(dates) if options.dayfirst is None else DateOrder(options.dayfirst)

    n_mended = 0
    is_plain_order = order.dayfirst is not None and not order.short_year_first
    if options.swap_dates is None and is_plain_order:
        n_mended = _rows_that_prove_a_swap(dates, order)

    notes = [f"Dates: {_describe_forms(columns, order)}."]
    if any(_has_short_years(stamps) for stamps in columns):
        notes.append("Years below 100 are read as 1969 to 2068.")
    if options.swap_dates or n_mended:
        order = order._replace(swapped=True)
        notes.append("Dates mended: day and month are swapped wherever both are 12 or less.")
    if n_mended:
        notes.append(f"{n_mended:,} rows made sense only so (swap_dates=False to undo).")
    return DateReading(dates.clocks(order), order, notes)


def _best_order(dates: _DateColumns) -> DateOrder:
    """Returns the order with the least penalty, and refuses a tie that changes any date."""
    candidates = _candidate_orders(dates)
    if len(candidates) == 1:
        return candidates[0]
    penalties = {order: _penalty(dates, order) for order in candidates}
    least_penalty = min(penalties.values())
    best, *rivals = (order for order in candidates if penalties[order] == least_penalty)

    for rival in rivals:
        rival_clocks = np.array(dates.clocks(rival))
        differs = (np.abs(dates.clocks(best) - rival_clocks) > 0).any(axis=0)
        reaches_the_future = (
            rival_clocks > pd.Timestamp.now().timestamp() + _FARTHEST_FUTURE
        ).any()
        takes_days_for_years = rival.short_year_first and reaches_the_future
        if differs.any() and not takes_days_for_years:
            raise InputError(
                f"{dates.describe_first(differs)} can be read with the day or the month first, "
                "and nothing in the file settles it: give dayfirst=True or dayfirst=False"
            )
    return best


def _candidate_orders(dates: _DateColumns) -> list[DateOrder]:
    """Returns the orders that the numbers above 12 leave possible, the likeliest first."""
    has_ambiguous_forms = dates.has_form(*_AMBIGUOUS_FORMS)
    # Dotted dates nearly always have the day first, so they say nothing about the other forms.
    deciding_forms = _AMBIGUOUS_FORMS if has_ambiguous_forms else (DateForm.DOTTED,)
    n_day_first, n_month_first = _count_proofs(dates.columns, deciding_forms)

    # However short the file, one row may be mistyped in each of its columns.
    most_strays = max(_MOST_STRAY_SHARE * (n_day_first + n_month_first), len(dates.columns))
    if min(n_day_first, n_month_first) > most_strays:
        # The file mixes both orders. Dates that fit either have the day first, or else the month.
        candidates = [DateOrder(dayfirst=None), DateOrder(dayfirst=None, swapped=True)]
    elif n_day_first == n_month_first and has_ambiguous_forms:
        candidates = [DateOrder(dayfirst=True), DateOrder(dayfirst=False)]
    else:  # the majority decides, and dotted dates with no majority have the day first
        candidates = [DateOrder(dayfirst=n_day_first >= n_month_first)]
    if dates.has_form(DateForm.SHORT):
        candidates.append(DateOrder(dayfirst=True, short_year_first=True))
    return candidates


def _count_proofs(columns: Sequence[Stamps], forms: Sequence[DateForm]) -> _Proofs:
    """Counts the dates of these forms in which just one number is above 12, and so is the day."""
    n_day_first = 0
    n_month_first = 0
    for stamps in columns:
        dates = stamps.distinct
        n_rows = np.bincount(dates.of_row)
        has_form = np.isin(dates.form, forms)
        n_day_first += int(n_rows[has_form & (dates.first > 12) & (dates.second <= 12)].sum())
        n_month_first += int(n_rows[has_form & (dates.second > 12) & (dates.first <= 12)].sum())
    return _Proofs(n_day_first, n_month_first)


def _penalty(dates: _DateColumns, order: DateOrder) -> _Penalty:
    years = pd.unique(np.floor(np.concatenate(dates.clocks(order)) / (365 * DAY)))
    n_years = int(np.isfinite(years).sum())
    return _Penalty(int(dates.is_faulty(order).sum()), n_years // _YEARS_THAT_MATTER)


def _rows_that_prove_a_swap(dates: _DateColumns, order: DateOrder) -> int:
    """Counts the rows that swapping day and month mends, or returns 0 if they prove nothing.

    Raises `InputError` if the rows suggest a swap, but are too few to prove it.
    """
    is_faulty = dates.is_faulty(order)
    if not is_faulty.any():
        return 0
    is_faulty_if_swapped = dates.is_faulty(order._replace(swapped=True))
    is_mended = is_faulty & ~is_faulty_if_swapped
    n_mended = int(is_mended.sum())
    n_broken = int((is_faulty_if_swapped & ~is_faulty).sum())

    if n_mended >= _FEWEST_MENDED_TO_SWAP and n_mended > _MENDED_PER_BROKEN_TO_SWAP * n_broken:
        return n_mended
    if n_mended > max(_MENDED_PER_BROKEN_TO_ASK * n_broken, 1):
        raise InputError(
            f"{dates.describe_first(is_mended)} and other rows make sense only with day and month "
            "swapped, as spreadsheets do to dates up to the 12th: give swap_dates=True or "
            "swap_dates=False"
        )
    return 0


def _has_short_years(stamps: Stamps) -> bool:
    dates = stamps.distinct
    return bool((dates.year[dates.form != DateForm.NONE] < 100).any())


def _describe_forms(columns: Sequence[Stamps], order: DateOrder) -> str:
    """Says how the dates were read, as in "day first; year first"."""
    forms = {form for stamps in columns for form in stamps.distinct.form.tolist()}
    descriptions = {_describe_form(form, order) for form in forms - {DateForm.NONE}}
    return "; ".join(sorted(descriptions))


def _describe_form(form: int, order: DateOrder) -> str:
    if form == DateForm.CERTAIN:
        return "unambiguous"
    if form == DateForm.YEAR_FIRST or (form == DateForm.SHORT and order.short_year_first):
        return "year first"
    if order.dayfirst is None:
        return "day first and month first, mixed"
    return "day first" if order.dayfirst else "month first"
