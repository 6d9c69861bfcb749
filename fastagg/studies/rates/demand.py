"""A rate's charges for demand, which is the highest mean power of a month or of a period in it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fastagg import PeakCharge

from ..checks import Array
from .months import Months
from .record import Record
from .structure import Structure

_USUAL_LOOKBACK = 11  # months: the rest of a year
_NOT_COUNTED = -1  # the label of a slot that a `PeakCharge` leaves out


class SignedCharge(NamedTuple):
    """A `PeakCharge` has no negative prices, so a credit is a charge with the sign -1."""

    sign: int
    charge: PeakCharge


class _SignedPrices(NamedTuple):
    """The arguments of a `PeakCharge` that hold its prices, with a row for each month."""

    sign: int
    price: Array
    tiers: Array | tuple[()]


class Ratchet(NamedTuple):
    """A rule that bills at least a share of the demand of earlier months.

    Records state it in two ways. Both have a share for each month of the year, from January.
    """

    share_by_billed_month: Array  # of the demand of each of the 11 months before it
    share_by_earlier_month: Array  # of its demand, in each of the `lookback` months after it
    lookback: float

    def shares(self, months: Months) -> Array:
        """(months, months): row m holds the share that month m pays of each earlier demand."""
        numbers = np.arange(len(months))
        months_back = numbers[:, None] - numbers
        by_billed_month = np.where(
            months_back <= _USUAL_LOOKBACK, self.share_by_billed_month[months.in_year, None], 0.0
        )
        by_earlier_month = np.where(
            months_back <= self.lookback, self.share_by_earlier_month[months.in_year], 0.0
        )
        return np.where(months_back > 0, np.maximum(by_billed_month, by_earlier_month), 0.0)


def read_ratchet(record: Record) -> Ratchet:
    """Takes the ratchet from a record. Its shares are zero if there is none."""
    share_by_billed_month = record.shares("demandratchetpercentage", (12,))
    lookback_share = record.shares("lookbackpercent")
    lookback = record.number("lookbackrange") or _USUAL_LOOKBACK
    month_flags = record.numbers("lookbackmonths", (12,))
    month_counts = month_flags > 0 if month_flags.any() else np.ones(12, bool)
    if share_by_billed_month.any() or lookback_share:
        record.assumptions.append(
            "The ratchet raises the month's own demand, not that of a time of day, and knows no "
            "month before the first."
        )
    return Ratchet(share_by_billed_month, np.where(month_counts, lookback_share, 0.0), lookback)


@dataclass(frozen=True)
class DemandRules:
    """All that a rate says about demand."""

    flat: Structure  # for the demand of the whole month
    by_period: Structure | None  # for the demand in each period of use
    window_minutes: float  # over which power is averaged; 0 leaves that to the slots
    ratchet: Ratchet  # which applies only to the demand of the whole month

    def billed_demand(self, months: Months, power: Array) -> Array:
        """(months,) the kW that the flat charge is for, given the (T,) power."""
        return self._flat_charge(months, price=0.0).peaks(power)

    def cost(self, months: Months, power: Array) -> Array:
        """(months,) all charges for the demand of the (T,) power, less any credits."""
        cost = np.zeros(len(months))
        for sign, charge in self.charges(months, around=power):
            billed_months = np.unique(charge.periods[charge.periods != _NOT_COUNTED])
            cost[billed_months] += sign * charge.bill(power)
        return cost

    def charges(
        self, months: Months, around: Array, flat_surcharge: Array | float = 0.0
    ) -> list[SignedCharge]:
        """Returns the flat charge, and one for each period of use, with any credits apart.

        `around` is the (T,) power that is expected, which tiers with falling prices need.
        `flat_surcharge` is (months, 1), and is added to each price of the flat charge. It is what a
        kW of demand does to the bill for energy, where tiers end at so many kWh for each kW.
        """
        flat_periods = self.flat.schedule[0, months.in_year, 0]  # the same on all days and hours
        charges = [
            SignedCharge(sign, self._flat_charge(months, price, tiers, around))
            for sign, price, tiers in _split_by_sign(
                self.flat, flat_periods, months.n_days, flat_surcharge
            )
        ]
        if self.by_period is not None:
            charges += self._charges_by_period(self.by_period, months, around)
        return charges

    def _flat_charge(
        self,
        months: Months,
        price: Array | float,
        tiers: Array | tuple[()] = (),
        around: Array | None = None,
    ) -> PeakCharge:
        """Returns a charge on the demand of each whole month, as the ratchet raises it."""
        return PeakCharge(
            price,
            months.of_slot,
            windows=months.windows(self.window_minutes),
            floor=0,
            ratchet=self.ratchet.shares(months),
            tiers=tiers,
            around=around,
        )

    def _charges_by_period(
        self, structure: Structure, months: Months, around: Array
    ) -> list[SignedCharge]:
        """Returns a charge for each period of use, on its highest power in each month."""
        period_of_slot = months.periods(structure)
        windows = months.windows(self.window_minutes)
        charges = []
        for period in np.unique(period_of_slot):
            is_in_period = period_of_slot == period
            labels = np.where(is_in_period, months.of_slot, _NOT_COUNTED)
            n_days = months.n_days[np.unique(months.of_slot[is_in_period])]
            for sign, price, tiers in _split_by_sign(
                structure, np.full(len(n_days), period), n_days
            ):
                charge = PeakCharge(
                    price, labels, windows=windows, floor=0, tiers=tiers, around=around
                )
                charges.append(SignedCharge(sign, charge))
        return charges


def _split_by_sign(
    structure: Structure, period_by_month: Array, n_days: Array, surcharge: Array | float = 0.0
) -> list[_SignedPrices]:
    """Returns the positive prices of some months, and apart the negative ones, if there are any.

    `period_by_month` and `n_days` have an entry for each of those months, and `surcharge` is added
    to the prices of each. A structure with one tier gives one price for each month, and no tiers.
    """
    times_due = np.where(structure.is_daily[period_by_month], n_days[:, None], 1)
    prices = structure.prices[period_by_month] * times_due + surcharge
    ends = np.maximum.accumulate(structure.ends[period_by_month, :-1], axis=1)
    has_several_tiers = ends.size > 0
    parts = []
    for sign in (1, -1):
        sizes = (sign * prices).clip(0)
        if not sizes.any():
            continue
        if has_several_tiers:
            parts.append(_SignedPrices(sign, sizes, ends))
        else:
            parts.append(_SignedPrices(sign, sizes[:, 0], tiers=()))
    return parts
