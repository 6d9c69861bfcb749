"""Which number is the day, and which instant a clock time is."""

import zoneinfo
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._errors import InputError
from .._model.arrays import Array
from .stamps import DOTTED, NAMED_MONTH, YEAR_FIRST, YEAR_LAST, Stamps
from .text import quoted

DAY = 86400.0
_STRAY = 0.02  # up to this share, dates that fit only the other order are typing errors

# Clock times are seconds from 1970 as the clock shows them, in doubles, with NaN for none.
Judge = Callable[[list[Array]], Array]  # the columns' clock times -> which rows make no sense


class Order(NamedTuple):
    """How to read dates that are written with the year last."""

    dayfirst: bool | None  # None: each in the only way that it can be read, or else day first
    swapped: bool = False  # day and month are the other way round wherever both are 12 or less
    year_first: bool = False  # 21-03-04 is in 2021


def clock_times(stamps: Stamps, order: Order) -> Array:
    year, a, b = stamps.year, stamps.a, stamps.b
    dayfirst = (b <= 12) if order.dayfirst is None else order.dayfirst
    turn = np.where(
        stamps.form == DOTTED,
        order.dayfirst is not False or b <= 0,
        (stamps.form == YEAR_LAST) & dayfirst,
    )
    if order.swapped:
        turn = turn ^ ((a <= 12) & (b <= 12) & (stamps.form != NAMED_MONTH))
    month, day = np.where(turn, b, a), np.where(turn, a, b)
    if order.year_first:
        short = stamps.maybe_year_first
        year, month, day = (
            np.where(short, a, year),
            np.where(short, b, month),
            np.where(short, year, day),
        )
    year = np.where(year < 69, year + 2000, np.where(year < 100, year + 1900, year))
    valid = (month >= 1) & (month <= 12) & (day >= 1) & (year > 1700) & (year < 2200)
    months = (
        np.where(valid, 12 * (year - 1970) + month - 1, 0).astype(np.int64).astype("datetime64[M]")
    )
    first, following = ((months + k).astype("datetime64[D]").astype(np.int64) for k in (0, 1))
    valid &= first + day <= following
    return np.where(valid, (first + day - 1) * DAY + stamps.seconds, np.nan)


def choose_order(
    columns: Sequence[Stamps],
    judge: Judge,
    dayfirst: bool | None,
    swap_dates: bool | None,
    example: Callable[[int], str],
) -> tuple[Order, list[str]]:
    """The order that the dates themselves, and then the evidence of `judge`, call for."""

    def read(order: Order) -> list[Array]:
        return [clock_times(stamps, order) for stamps in columns]

    def faults(order: Order) -> Array:
        times = read(order)
        lost = [
            stamps.dated & stamps.timed & np.isnan(t)
            for stamps, t in zip(columns, times, strict=True)
        ]
        return judge(times) | np.any(lost, axis=0)

    def differ(one: Order, other: Order) -> Array:
        return np.any(
            [np.abs(t - u) > 0 for t, u in zip(read(one), read(other), strict=True)], axis=0
        )

    notes = []
    slashed = any((stamps.form == YEAR_LAST).any() for stamps in columns)
    order = Order(True if dayfirst is None else dayfirst)
    if dayfirst is None:
        form = YEAR_LAST if slashed else DOTTED
        days = sum(int(((s.form == form) & (s.a > 12) & (s.b <= 12)).sum()) for s in columns)
        months = sum(int(((s.form == form) & (s.b > 12) & (s.a <= 12)).sum()) for s in columns)
        if min(days, months) > max(_STRAY * (days + months), len(columns)):
            candidates = [Order(None), Order(None, swapped=True)]
        elif days != months or not slashed:
            candidates = [Order(days >= months)]
        else:
            candidates = [Order(True), Order(False)]
        if any(stamps.maybe_year_first.any() for stamps in columns):
            candidates.append(Order(True, year_first=True))
        # A reading that spreads the rows over many more years than another is the wrong one.
        scores = [(int(faults(c).sum()), _years(read(c)) // 3) for c in candidates]
        order = candidates[scores.index(min(scores))]
        for rival, score in zip(candidates, scores, strict=True):
            tied = (
                rival != order
                and score == min(scores)
                and (differing := differ(order, rival)).any()
            )
            if tied and not (rival.year_first and _is_in_the_future(read(rival))):
                raise InputError(
                    f"{example(int(np.argmax(differing)))} can be read with the day or the month "
                    "first, and nothing in the file settles it: give dayfirst=True or "
                    "dayfirst=False"
                )
    if swap_dates is None and order.dayfirst is not None and not order.year_first:
        before, after = faults(order), faults(order._replace(swapped=True))
        mended, broken = before & ~after, int((after & ~before).sum())
        swap_dates = mended.sum() >= 3 and mended.sum() > 10 * broken
        if not swap_dates and mended.sum() > max(2 * broken, 1):
            raise InputError(
                f"{example(int(np.argmax(mended)))} and other rows make sense only with day and "
                "month swapped, as spreadsheets do to dates up to the 12th: give swap_dates=True "
                "or swap_dates=False"
            )
        if swap_dates:
            notes.append(
                f"{mended.sum():,} rows made sense only with day and month swapped "
                "(swap_dates=False to undo)."
            )
    if swap_dates:
        order = order._replace(swapped=True)
        notes.insert(0, "Dates mended: day and month are swapped wherever both are 12 or less.")
    return order, _describe(columns, order) + notes


def _years(times: list[Array]) -> int:
    days = np.concatenate(times) // DAY
    return len(np.unique(days[~np.isnan(days)] // 365))


def _is_in_the_future(times: list[Array]) -> bool:
    return bool((np.concatenate(times) > pd.Timestamp.now().timestamp() + 400 * DAY).any())


def _describe(columns: Sequence[Stamps], order: Order) -> list[str]:
    forms = set(np.concatenate([np.unique(stamps.form) for stamps in columns]).tolist())
    last = {True: "day first", False: "month first", None: "day first and month first, mixed"}[
        order.dayfirst
    ]
    words = {
        YEAR_FIRST: "year first",
        NAMED_MONTH: "unambiguous",
        YEAR_LAST: "year first" if order.year_first else last,
        DOTTED: last,
    }
    found = sorted({words[form] for form in forms if form in words})
    notes = [f"Dates: {'; '.join(found)}."] if found else []
    if any((stamps.year < 100).any() for stamps in columns):
        notes.append("Years below 100 are read as 1969 to 2068.")
    return notes


def zone_named(name: object) -> zoneinfo.ZoneInfo:
    try:
        return zoneinfo.ZoneInfo(str(name))
    except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):
        raise InputError(
            f"timezone {quoted(name)} is unknown: use a name such as 'Europe/Oslo' or 'UTC'"
        ) from None


def to_index(seconds: Array) -> pd.DatetimeIndex:
    ticks = np.round(np.nan_to_num(seconds) * 1e6).astype(np.int64).astype("datetime64[us]")
    return pd.DatetimeIndex(np.where(np.isnan(seconds), np.datetime64("NaT", "us"), ticks))


def to_seconds(index: pd.DatetimeIndex) -> Array:
    """Since 1970: in UTC if the index has a zone, else on its own clock."""
    return np.where(index.isna(), np.nan, index.as_unit("us").asi8 / 1e6)


def instants(clock: Array, zone: zoneinfo.ZoneInfo) -> tuple[Array, Array]:
    """The earlier and the later instant at which a zone's clocks show these times.

    They differ in the hour that autumn repeats. A time that spring skips is read on the old clock.
    """
    index, skipped = to_index(clock), pd.Timedelta(hours=1)
    both = [
        to_seconds(index.tz_localize(zone, np.full(len(clock), summer), skipped))
        for summer in (True, False)
    ]
    return np.minimum(*both), np.maximum(*both)


def local_clock(utc: Array, zone: zoneinfo.ZoneInfo) -> Array:
    return to_seconds(to_index(utc).tz_localize("UTC").tz_convert(zone).tz_localize(None))
