"""Which number of a date is the day."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from fastagg import InputError

from ..checks import Array
from .stamps import DOTTED, NAMED_MONTH, SHORT, YEAR_FIRST, YEAR_LAST, Stamps
from .zones import DAY, to_seconds

_STRAY = 0.02  # up to this share, dates that fit only the other order are typing errors


class Order(NamedTuple):
    """How to read dates that are written with the year last."""

    dayfirst: bool | None  # None: each in the only way that it can be read, or else day first
    swapped: bool = False  # day and month are the other way round wherever both are 12 or less
    year_first: bool = False  # 21-03-04 is in 2021


def clock_times(stamps: Stamps, order: Order) -> Array:
    """Seconds from 1970 as the clock shows them, with NaN for none."""
    places, form, year, a, b = stamps.distinct
    turn = np.isin(form, (YEAR_LAST, SHORT)) & (
        b <= 12 if order.dayfirst is None else order.dayfirst
    )
    turn |= (form == DOTTED) & (order.dayfirst is not False)
    turn ^= order.swapped & (a <= 12) & (b <= 12) & (form != NAMED_MONTH)
    parts = year, np.where(turn, b, a), np.where(turn, a, b)
    year, month, day = np.where((form == SHORT) & order.year_first, (a, b, year), parts)
    year = np.where(year < 69, year + 2000, np.where(year < 100, year + 1900, year))
    written = np.where((year > 1700) & (year < 2200), (year * 100 + month) * 100 + day, 0)
    days = pd.to_datetime(written.astype(str), format="%Y%m%d", errors="coerce")
    return to_seconds(days)[places] + stamps.seconds


def read_dates(
    columns: Sequence[Stamps],
    senseless: Callable[[list[Array]], Array],
    example: Callable[[Array], str],
    dayfirst: bool | None,
    swap_dates: bool | None,
) -> tuple[list[Array], Order, list[str]]:
    """The clock times, in the order that the dates and then the `senseless` rows call for."""
    form, year, a, b = np.hstack([stamps.distinct[1:] for stamps in columns])
    rows = np.concatenate([np.bincount(stamps.distinct[0]) for stamps in columns])

    def read(order: Order) -> list[Array]:
        return [clock_times(stamps, order) for stamps in columns]

    def faults(order: Order) -> Array:
        times = read(order)
        lost = [s.dated & s.timed & np.isnan(t) for s, t in zip(columns, times, strict=True)]
        return senseless(times) | np.any(lost, axis=0)

    def score(order: Order) -> tuple[int, int]:
        """A reading that spreads the rows over many more years than another is the wrong one."""
        years = pd.unique(np.floor(np.concatenate(read(order)) / (365 * DAY)))
        return int(faults(order).sum()), int(np.isfinite(years).sum()) // 3

    slashed, order, notes = np.isin(form, (YEAR_LAST, SHORT)), Order(dayfirst), []
    if dayfirst is None:
        telling = rows * (slashed if slashed.any() else form == DOTTED)
        days, months = int(telling @ ((a > 12) & (b <= 12))), int(telling @ ((b > 12) & (a <= 12)))
        candidates = [Order(days >= months)] + [Order(False)] * (days == months and any(slashed))
        if min(days, months) > max(_STRAY * (days + months), len(columns)):
            candidates = [Order(None), Order(None, swapped=True)]
        candidates += [Order(True, year_first=True)] * (SHORT in form)
        scores = list(map(score, candidates)) if len(candidates) > 1 else [(0, 0)]
        order, *rivals = (c for c, s in zip(candidates, scores, strict=True) if s == min(scores))
        for rival in rivals:
            differing = np.max(np.abs(np.subtract(read(order), read(rival))) > 0, axis=0)
            future = np.greater(read(rival), pd.Timestamp.now().timestamp() + 400 * DAY).any()
            if differing.any() and not (rival.year_first and future):
                raise InputError(
                    f"{example(differing)} can be read with the day or the month first, and "
                    "nothing in the file settles it: give dayfirst=True or dayfirst=False"
                )
    plain_order = order.dayfirst is not None and not order.year_first
    if swap_dates is None and plain_order and (before := faults(order)).any():
        after = faults(order._replace(swapped=True))
        mended, broken = int((before & ~after).sum()), int((after & ~before).sum())
        swap_dates = mended >= 3 and mended > 10 * broken
        if swap_dates:
            notes.append(f"{mended:,} rows made sense only so (swap_dates=False to undo).")
        elif mended > max(2 * broken, 1):
            raise InputError(
                f"{example(before & ~after)} and other rows make sense only with day and month "
                "swapped, as spreadsheets do to dates up to the 12th: give swap_dates=True or "
                "swap_dates=False"
            )
    if swap_dates:
        order = order._replace(swapped=True)
        notes.insert(0, "Dates mended: day and month are swapped wherever both are 12 or less.")
    if (year[form > 0] < 100).any():
        notes.insert(0, "Years below 100 are read as 1969 to 2068.")
    last = {True: "day first", False: "month first", None: "day first and month first, mixed"}
    words = {YEAR_FIRST: "year first", NAMED_MONTH: "unambiguous"}
    words |= {SHORT: "year first"} if order.year_first else {}
    found = sorted({words.get(own, last[order.dayfirst]) for own in form[form > 0].tolist()})
    return read(order), order, [f"Dates: {'; '.join(found)}."] + notes
