"""`design`: which surcharge, by time of day or by calendar band, best meets an objective?"""

import re
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from fastagg import Design, InfeasibleError, InputError, design_tariff, solve

from ..building.setup import Setup
from ..checks import Array
from ..files.zones import DAY, MINUTE, MINUTES_PER_DAY
from ..series.bands import band_values, split_bands
from .answer import Answer

_TIME_OF_DAY = re.compile(r"(?P<hour>[01]?\d|2[0-4])(?::(?P<minute>[0-5]\d)(?::00)?)?")
_NO_GAP = 1e-6  # two loadings that are this near differ only by the solver's tolerance


class _Periods(NamedTuple):
    names: list[str]
    of_slot: Array  # (T,) each slot's position in `names`
    are_bands: bool


@dataclass(frozen=True)
class GapToNodePrices:
    """How a surcharge that is the same everywhere compares with prices for each node of a grid.

    Attributes
    ----------
    loading_with_node_prices : float or None
        The highest loading of any branch under node prices; None if they cannot keep the limits.
    gap_closed : float or None
        How much of their relief the surcharge brings, up to 1; None if they bring no relief.
    """

    loading_with_node_prices: float | None
    gap_closed: float | None


@dataclass(frozen=True)
class DesignedSurcharge:
    """What `design` found.

    Attributes
    ----------
    design : Design
        The library's result.
    by_period : dict of float
        The surcharge per kWh, by the name of each period that has any slot.
    periods_are_bands : bool
        Whether those names are bands, and not the times of day at which periods begin.
    by_slot : (T,) ndarray
    gap : GapToNodePrices or None
        Only for the objective "loading".
    """

    design: Design
    by_period: dict[str, float]
    periods_are_bands: bool
    by_slot: Array
    gap: GapToNodePrices | None


def design_surcharge(setup: Setup) -> Answer:
    """Chooses a surcharge for each period. The report is of the equilibrium under it."""
    settings = setup.settings
    periods = _read_periods(setup)
    if len(settings.surcharge) != 2:
        raise InputError("surcharge= takes its least and greatest value, like '-0.1,0.1'")
    if settings.ac:
        raise InputError("a design follows the derivatives of lossless flows: leave out ac=")

    used_periods, period_of_slot = np.unique(periods.of_slot, return_inverse=True)
    design = design_tariff(
        setup.game,
        settings.objective,
        period_of_slot,
        bounds=tuple(settings.surcharge),
        concept=settings.concept,
        keep_bill=settings.keep_bill,
    )
    used_names = [periods.names[period] for period in used_periods]
    details = DesignedSurcharge(
        design=design,
        by_period=dict(zip(used_names, design.surcharge.tolist(), strict=True)),
        periods_are_bands=periods.are_bands,
        by_slot=design.surcharge[period_of_slot],
        gap=_gap_to_node_prices(setup, design) if settings.objective == "loading" else None,
    )
    return Answer(setup, design.equilibrium, details, before=design.equilibrium_before)


def _read_periods(setup: Setup) -> _Periods:
    texts = setup.settings.periods
    has_a_range_or_a_word = re.search("[-a-zA-Z]", "".join(texts))
    if has_a_range_or_a_word:
        return _periods_from_bands(setup, texts)
    return _periods_from_times(setup, texts)


def _periods_from_bands(setup: Setup, texts: list[str]) -> _Periods:
    """A period for each band, and one for all other times. A split slot takes the earlier band."""
    names = split_bands(texts)
    numbered_bands = [f"{name}={position}" for position, name in enumerate(names)]
    other_times = len(names)
    of_slot = band_values(
        numbered_bands, other_times, setup.horizon, setup.settings.holidays, lowest=True
    )
    return _Periods([*names, "other times"], of_slot.astype(int), are_bands=True)


def _periods_from_times(setup: Setup, texts: list[str]) -> _Periods:
    """A period from each time of day to the next. The last one runs on through midnight."""
    times = re.split(r"[,; ]+", ",".join(texts).strip(",; "))
    starts = sorted({_minute_of_day(time) for time in times})
    slot_starts = setup.horizon.clock % DAY / MINUTE
    latest_start = np.searchsorted(starts, slot_starts, side="right") - 1
    names = [f"{start // 60:02}:{start % 60:02}" for start in starts]
    return _Periods(names, latest_start % len(starts), are_bands=False)


def _minute_of_day(text: str) -> int:
    time = _TIME_OF_DAY.fullmatch(text)
    if time is None:
        raise InputError(
            f"periods= holds {text!r:.30}: give the times at which periods begin, like "
            "'06:00,16:00,22:00', or bands like 'nov-mar mon-fri 16:00-21:00'"
        )
    return (60 * int(time["hour"]) + int(time["minute"] or 0)) % MINUTES_PER_DAY


def _gap_to_node_prices(setup: Setup, design: Design) -> GapToNodePrices:
    try:
        with_node_prices = solve(replace(setup.game, node_prices=True), setup.settings.concept)
    except InfeasibleError:
        return GapToNodePrices(loading_with_node_prices=None, gap_closed=None)
    loading = float(with_node_prices.loading.max())
    gap = design.value_before - loading
    if gap <= _NO_GAP:
        return GapToNodePrices(loading, gap_closed=None)
    relief = design.value_before - design.value
    return GapToNodePrices(loading, gap_closed=min(relief / gap, 1.0))
