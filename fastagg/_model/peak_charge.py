"""`PeakCharge`: a demand charge, with the rules by which utilities measure demand."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._errors import InputError
from .arrays import Array, owned, per_slot, require, whole
from .charges import Charge, Tiers, by_period, check_labels, labels_of, not_negative
from .market.peaks import PeakBuilder, Peaks, Terms
from .rows import Rows

_LOOKBACK = 11  # periods; with months, a ratchet then spans a year


@dataclass(frozen=True, eq=False, init=False)
class PeakCharge(Charge):
    """A charge on the demand of each period, such as a month: by default, its highest total load.

    It goes among a game's constraints, for it acts as a limit that can be raised at a price. Its
    multipliers spread the charge over the slots at the peak, as part of the shadow price. With no
    option there is one for each slot, and `slot_hours` times their sum in a period is its price.

    Parameters
    ----------
    price : float or (P,) array_like
        In money per kW and period; zero or more. An array is in the order of the labels. With
        `tiers`, it is (K,) or (P, K).
    periods : (T,) array_like of int
        Each slot's period, as any labels from 0. A slot labelled -1 does not count.
    windows : (T,) array_like of int, optional
        The load is first averaged over the slots of a period that share a label, such as an hour's.
    days : (T,) array_like of int, optional
    n_days : int
        Demand is the mean of the peaks of the `n_days` highest `days`, or of all if fewer.
    floor : float or (P,) array_like, optional
        The least demand that is billed, in kW. Give 0 where a period's load may stay negative.
    ratchet : float or (P, P) array_like
        The demand that is billed is at least this share of that of each of the 11 periods before.
        In a matrix, row p has the share of each earlier period.
    tiers : (K - 1,) or (P, K - 1) array_like
        The demands in kW at which the price changes.
    fees : (K,) or (P, K) array_like, optional
        A fee in steps: what a period pays besides, by the tier in which its demand ends. Players
        follow the slope from each step's corner to the next.
    around : (T,) array_like, optional
        The total load that you expect. Prices that fall from tier to tier are not convex, and need
        it: players then follow the price of the tier that it reaches. The `bill` stays exact.

    Examples
    --------
    >>> players = fa.Players(10, 0, [9, 9], preferred=0, weight=0.001)
    >>> charge = fa.PeakCharge(8, periods=[0, 0])
    >>> eq = fa.solve(fa.Game(players, fa.Tariff([0.1, 0.3], 0), charge))
    >>> eq.load.round(6), charge.bill(eq.total_load).round(6)
    (array([5., 5.]), array([40.]))
    >>> fa.PeakCharge(8, [0, 0, 1, 1], windows=[0, 0, 1, 1], ratchet=0.5).peaks([9, 11, 2, 2])
    array([10.,  5.])
    """

    price: Array
    periods: Array
    windows: Array | None
    days: Array | None
    n_days: int
    floor: Array | None
    ratchet: Array
    tiers: Array
    fees: Array | None
    around: Array | None

    _column = "peak_charge"
    if TYPE_CHECKING:
        _rules: _Rules

    def __init__(
        self,
        price: ArrayLike,
        periods: ArrayLike,
        *,
        windows: ArrayLike | None = None,
        days: ArrayLike | None = None,
        n_days: int = 1,
        floor: ArrayLike | None = None,
        ratchet: ArrayLike = 0.0,
        tiers: ArrayLike = (),
        fees: ArrayLike | None = None,
        around: ArrayLike | None = None,
    ) -> None:
        edges = np.atleast_1d(owned("PeakCharge tiers", tiers, 2))
        prices = not_negative("PeakCharge price", price, 1 + bool(edges.size))
        labels, period, n = labels_of("PeakCharge periods", periods)
        self._set(price=prices, periods=labels, tiers=edges, n_days=whole("n_days", n_days))
        for name, given in {"windows": windows, "days": days}.items():
            self._set(**{name: None if given is None else labels_of(name, given, 0)[0]})
            if given is not None:
                check_labels(f"PeakCharge {name}", getattr(self, name), len(labels))
        if self.n_days > 1 and days is None:
            raise InputError(f"n_days is {n_days}: give days=, with a label for each slot's day")
        self._set(floor=None if floor is None else not_negative("PeakCharge floor", floor, 1))
        self._set(fees=None if fees is None else not_negative("PeakCharge fees", fees, 2))
        self._set(ratchet=_checked_ratchet(ratchet, n))
        self._set_around(around)
        steps = Tiers.of("PeakCharge", prices, edges, n)
        floors = by_period("floor", np.array(-np.inf if floor is None else self.floor), (n,))
        dues = by_period("fees", np.array(0.0 if fees is None else self.fees), steps.prices.shape)
        if (np.diff(dues) < 0).any():
            raise InputError("PeakCharge fees fall from one tier to the next: give rising ones")
        self._set(_rules=_Rules(period, steps, floors, dues))

    def peaks(self, total_load: ArrayLike) -> Array:
        """(P,) the demand that is billed in each period, for these (T,) loads."""
        loads = per_slot("total_load", owned("total_load", total_load, 1), len(self.periods))
        (means, day, period), n = self._measured, len(self._rules.floors)
        highest = np.full(len(period) + 1, -np.inf)
        np.maximum.at(highest, day, means.times(loads))
        order = np.lexsort((-highest[:-1], period))
        counted = order[np.arange(len(period)) - period.searchsorted(period) < self.n_days]
        demand = np.bincount(period[counted], highest[counted], n) / np.bincount(period[counted])
        billed, (later, earlier, shares) = np.maximum(demand, self._rules.floors), self._ratchets()
        np.maximum.at(billed, later, shares * demand[earlier])
        return billed

    def bill(self, total_load: ArrayLike) -> Array:
        """(P,) the charge for each period."""
        demand, (_, tiers, _, fees) = self.peaks(total_load), self._rules
        # A demand that a solve has put on a corner must not pay the next fee for its rounding.
        return tiers.cost(demand) + fees[np.arange(len(fees)), tiers.reached(demand * (1 - 1e-7))]

    def _by_slot(self, total_load: Array, slot_hours: float, price: Array) -> Array:
        """A period's charge counts where its highest load falls."""
        period, money = self._rules.period, np.zeros(len(total_load))
        order = np.lexsort((-total_load, period))
        bill = self.bill(total_load)
        money[order[period[order].searchsorted(np.arange(len(bill)))]] = bill
        return money

    @cached_property
    def _measured(self) -> tuple[Rows, Array, Array]:
        """The mean over each window; its day, or -1; and the period of each day, which rises."""
        period = day = self._rules.period
        if self.n_days > 1:
            day = _within(period, self.days)
        of_day = np.zeros(day.max() + 1, np.int64)
        of_day[day[day >= 0]] = period[day >= 0]
        if self.windows is None:
            return Rows.banded(np.arange(len(day))), day, of_day
        means = Rows.of_groups(_within(day, self.windows))
        return means.scaled(1 / means.counts), day[means.last_columns()], of_day

    def _ratchets(self) -> tuple[Array, Array, Array]:
        """Pairs of periods, the later first, and the share that it takes of the earlier."""
        if self.ratchet.ndim:
            later, earlier = self.ratchet.nonzero()
            return later, earlier, self.ratchet[later, earlier]
        back = np.arange(len(self._rules.floors))[:, None] - np.arange(1, _LOOKBACK + 1)
        later, k = np.nonzero((back >= 0) & (self.ratchet > 0))
        return later, back[later, k], np.full(len(later), self.ratchet)

    def _form(self, n_slots: int, slot_hours: float, price: Any) -> tuple[Rows, Array, Peaks]:
        check_labels("PeakCharge periods", self.periods, n_slots)
        return self._built

    @cached_property
    def _built(self) -> tuple[Rows, Array, Peaks]:
        builder, tiers, floors = PeakBuilder(), self._followed(), self._rules.floors
        (means, day, period), (later, earlier, shares) = self._measured, self._ratchets()
        nested = len(period) > len(floors) or len(later) > 0
        days = builder.peaks(np.zeros(len(period)) if nested else tiers.prices[:, 0])
        builder.add(Terms(day, means))
        if nested:
            sums, counts = _highest_days(builder, days, period, self.n_days)
            own = Terms(np.arange(len(sums)), peaks=Rows.banded(sums, 1 / counts))
            terms = [own, Terms(later, peaks=Rows.banded(sums[earlier], shares / counts[earlier]))]
            builder.largest(tiers.prices[:, 0], terms, floors)
        else:
            terms, held = [Terms(day, means)], floors > -np.inf
            builder.add(Terms(days[held], constant=floors[held]))
        tiers.add_rises(builder, terms, floors)
        return builder.finish()

    def _followed(self) -> Tiers:
        """The prices by which players are scheduled."""
        _, tiers, _, fees = self._rules
        if tiers.edges.size and np.diff(fees).any():
            corners = np.pad(tiers.edges, ((0, 0), (1, 0)))
            widths = np.diff(np.where(corners < np.inf, corners, np.nan))
            widths = np.append(widths[:, 1:], widths[:, -1:], axis=1)  # the last step has no end
            slopes = np.divide(np.diff(fees), widths, out=0 * tiers.rises, where=widths > 0)
            tiers = tiers._replace(prices=tiers.prices + np.pad(slopes, ((0, 0), (1, 0))))
        if (tiers.rises >= 0).all():
            return tiers
        expected = self._expected(len(self.periods), "the price falls from one tier to the next")
        return tiers.convex_around(self.peaks(expected))


class _Rules(NamedTuple):
    period: Array  # (T,) counted from 0, or -1
    tiers: Tiers
    floors: Array  # (P,)
    fees: Array  # (P, K)


def _checked_ratchet(ratchet: ArrayLike, n_periods: int) -> Array:
    shares = owned("ratchet", ratchet, 2)
    rule = "it is a share, from 0 to 1"
    require((shares >= 0) & (shares <= 1), "ratchet", shares, rule, ("period", "period"))
    if shares.ndim and (shares.shape != (n_periods,) * 2 or np.triu(shares).any()):
        raise InputError(
            f"ratchet has shape {shares.shape}: give one share, or a matrix of {n_periods} x "
            f"{n_periods} that is zero on and above its diagonal"
        )
    return shares


def _within(outer: Array, inner: Any) -> Array:
    """Numbers the pairs of labels, in rising order. An outer label of -1 stays."""
    pairs = outer * (inner.max() + 1) + inner
    return np.where(outer < 0, -1, np.unique(pairs[outer >= 0]).searchsorted(pairs))


def _highest_days(
    builder: PeakBuilder, days: Array, period: Array, most: int
) -> tuple[Array, Array]:
    """For each period, a peak that is the sum of its highest days; and how many those are.

    The best sum of j days up to a day is that up to the day before, or has this day as its last.
    """
    before, counts = np.arange(len(days)) - period.searchsorted(period), np.bincount(period)
    if (most := min(most, counts.max())) == 1:
        return days, counts
    sums = builder.peaks(np.zeros(most * len(days))).reshape(-1, most)
    builder.add(Terms(sums[:, 0], peaks=Rows.banded(days)))
    d, j = np.nonzero(np.arange(most) < before[:, None])
    builder.add(Terms(sums[d, j], peaks=Rows.banded(sums[d - 1, j])))
    d, j = d[j < most - 1], j[j < most - 1]
    builder.add(
        Terms(sums[d, j + 1], peaks=Rows.banded(np.column_stack([sums[d - 1, j], days[d]])))
    )
    return sums[counts.cumsum() - 1, counts.clip(None, most) - 1], counts.clip(None, most)
