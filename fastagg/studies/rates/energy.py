"""A rate's charge for energy.

A tier ends at an amount of the whole month's energy, and each period of use has its share of every
tier. That is how NREL's System Advisor Model reads the database. So a period pays for its energy at
the mean price that its own tiers would give for the energy of the whole month.
"""

from typing import NamedTuple, Self

import numpy as np

from ..checks import Array
from .months import Months
from .structure import Structure

_DECEMBER = 11
_LEAST_KWH = 1e-12  # keeps a month with no energy from dividing by zero
_PRICE_ROUNDING = 1e-12


class MarginalPrices(NamedTuple):
    per_kwh: Array  # (months, periods) what one more kWh adds to the month's bill
    per_kw: Array  # (months,) what one more kW of demand adds to it, by moving the tiers' ends


class CommonTiers(NamedTuple):
    """The tiers of the months in which all periods have the same rising ones."""

    applies: Array  # (months,) whether a month is one of those
    surcharges: Array  # (months, tiers) each tier's price above the first's; 0 in other months
    ends: Array  # (months, tiers - 1) in kWh


class NettedEnergy(NamedTuple):
    """Two (months, periods) arrays of kWh under net metering."""

    billed: Array
    paid_out: Array  # the credit that is left, in the last month of each year and of the load


class _TierEnd(NamedTuple):
    """Where one tier ends, in each month and period."""

    kwh: Array
    kwh_per_kw: Array  # by how much that moves with each kW of demand


class EnergyPrices(NamedTuple):
    """The prices of energy for one load, as (months, periods, tiers) arrays."""

    prices: Array
    ends: Array  # the kWh of the whole month at which each tier ends
    ends_per_kw: Array  # by how much each end moves with a kW of the month's demand

    @classmethod
    def of(cls, structure: Structure, months: Months, demand: Array, adjustments: Array) -> Self:
        """Works out where the tiers end, given the days and the `demand` in kW of each month.

        `adjustments` holds an amount for each month, which is added to all of its prices.
        """
        ends = structure.ends * np.where(structure.is_daily, months.n_days[:, None, None], 1)
        ends_per_kw = np.where(structure.is_per_kw & (ends < np.inf), ends, 0.0)
        ends = np.where(ends_per_kw > 0, ends_per_kw * demand[:, None, None], ends)
        nested_ends = _nested(_TierEnd(ends, ends_per_kw), structure.is_per_kw)
        prices = structure.prices + adjustments[:, None, None]
        return cls(prices, nested_ends.kwh, nested_ends.kwh_per_kw)

    def mean(self, energy: Array) -> Array:
        """(months, periods) the price of a kWh, given the (months, periods) kWh."""
        month_kwh = energy.sum(axis=1).clip(_LEAST_KWH)[:, None, None]
        kwh_in_tier = np.diff(np.minimum(self.ends, month_kwh), prepend=0)
        return (self.prices * kwh_in_tier / month_kwh).sum(axis=2)

    def cost(self, energy: Array) -> Array:
        """(months,) the charge for the (months, periods) kWh."""
        return (energy * self.mean(energy)).sum(axis=1)

    def marginal(self, energy: Array) -> MarginalPrices:
        """Returns the derivatives of `cost` at the (months, periods) kWh.

        One more kWh pays its own period's mean price. It also lengthens the month, which moves each
        period's mean price towards that of the tier in which the month ends.
        """
        month_kwh = energy.sum(axis=1, keepdims=True).clip(_LEAST_KWH)
        period_shares = energy / month_kwh
        is_passed = self.ends[:, :, :-1] < month_kwh[:, :, None]
        passed_rises = np.where(is_passed, np.diff(self.prices), 0.0)
        last_tier_price = self.prices[:, :, 0] + passed_rises.sum(axis=2)
        mean_price = self.mean(energy)
        by_lengthening = (period_shares * (last_tier_price - mean_price)).sum(axis=1, keepdims=True)

        # An end that moves up takes kWh from the tier above it, and so saves the rise between them.
        saving_per_kw = (passed_rises * self.ends_per_kw[:, :, :-1]).sum(axis=2)
        return MarginalPrices(
            per_kwh=mean_price + by_lengthening,
            per_kw=-(period_shares * saving_per_kw).sum(axis=1),
        )

    def common_tiers(self, is_used: Array) -> CommonTiers:
        """Finds the months whose periods share one set of tiers, which rise and have fixed ends.

        The charge of such a month is convex, so a game can hold it exactly. `is_used` is (months,
        periods), and marks the periods that occur.
        """
        inner_ends = self.ends[:, :, :-1]
        rises = np.where(inner_ends < np.inf, np.diff(self.prices), 0.0)
        ends_with_a_rise = np.where(rises != 0, inner_ends, 0)  # the other ends change no price
        first_used_period = is_used.argmax(axis=1)

        def of_first_used(by_tier: Array) -> Array:
            """Takes each month's first used period from a (months, periods, tiers - 1) array."""
            return by_tier[np.arange(len(by_tier)), first_used_period]

        def matches_first_used(by_tier: Array) -> Array:
            reference = of_first_used(by_tier)[:, None]
            return np.isclose(by_tier, reference, rtol=0, atol=_PRICE_ROUNDING).all(axis=2)

        # These are (months, periods).
        is_like_the_first = matches_first_used(rises) & matches_first_used(ends_with_a_rise)
        never_falls = (rises >= 0).all(axis=2)
        moves_with_demand = ((self.ends_per_kw[:, :, :-1] != 0) & (rises != 0)).any(axis=2)
        period_fits = is_like_the_first & never_falls & ~moves_with_demand

        applies = (period_fits | ~is_used).all(axis=1)
        common_rises = np.where(applies[:, None], of_first_used(rises), 0.0)
        surcharges = np.pad(common_rises.cumsum(axis=1), ((0, 0), (1, 0)))
        return CommonTiers(applies, surcharges, of_first_used(inner_ends))


def _nested(stated: _TierEnd, is_per_kw: Array) -> _TierEnd:
    """Makes the (months, periods, tiers) ends rise, and keeps tiers in kWh inside their blocks.

    A tier in kWh per kW that tiers in kWh follow is only their heading, as in "for the first 200
    kWh per kW: the first 3,000 kWh at one price, and the rest at another". The heading itself holds
    no energy, and the tiers under it end no later than it does. `is_per_kw` is (periods, tiers).
    """
    n_months, n_periods, n_tiers = stated.kwh.shape
    nested = _TierEnd(stated.kwh.copy(), stated.kwh_per_kw.copy())
    zeros = np.zeros((n_months, n_periods))
    block_end = _TierEnd(np.full((n_months, n_periods), np.inf), zeros)
    reached = _TierEnd(zeros, zeros)
    for tier in range(n_tiers - 1):  # the last tier has no end
        end = _TierEnd(stated.kwh[:, :, tier], stated.kwh_per_kw[:, :, tier])
        block_end = _choose(is_per_kw[:, tier], end, block_end)
        end = _choose(block_end.kwh < end.kwh, block_end, end)
        is_heading = is_per_kw[:, tier] & ~is_per_kw[:, tier + 1]
        is_empty = is_heading | (end.kwh < reached.kwh)
        reached = _choose(is_empty, reached, end)
        nested.kwh[:, :, tier] = reached.kwh
        nested.kwh_per_kw[:, :, tier] = reached.kwh_per_kw
    return nested


def _choose(condition: Array, if_true: _TierEnd, if_false: _TierEnd) -> _TierEnd:
    return _TierEnd(
        kwh=np.where(condition, if_true.kwh, if_false.kwh),
        kwh_per_kw=np.where(condition, if_true.kwh_per_kw, if_false.kwh_per_kw),
    )


def net_metered(net_energy: Array, month_in_year: Array) -> NettedEnergy:
    """Carries each period's surplus forward, as a credit in kWh against it in later months.

    `net_energy` is (months, periods), and is negative where export exceeds import.
    """
    netted = NettedEnergy(billed=np.zeros(net_energy.shape), paid_out=np.zeros(net_energy.shape))
    n_months, n_periods = net_energy.shape
    credit = np.zeros(n_periods)
    for month, kwh in enumerate(net_energy):
        netted.billed[month] = (kwh - credit).clip(0)
        credit = (credit - kwh).clip(0)
        if month_in_year[month] == _DECEMBER or month == n_months - 1:
            netted.paid_out[month] = credit
            credit = np.zeros(n_periods)
    return netted
