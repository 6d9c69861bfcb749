"""A rate's charge for energy.

A tier ends at an amount of the whole month's energy, and each period of use has its share of every
tier. That is how the System Advisor Model reads the database.
"""

from typing import NamedTuple

import numpy as np

from ..checks import Array
from .months import Months
from .record import Structure


class EnergyPrices(NamedTuple):
    """Arrays over months, periods and tiers."""

    prices: Array
    ends: Array  # in kWh
    per_kw: Array  # by how much an end moves with each kW of demand

    @classmethod
    def of(cls, structure: Structure, months: Months, demand: Array, more: Array) -> "EnergyPrices":
        """`more` is added to each month's prices.

        A tier in kWh per kW that tiers in kWh follow is their heading: they lie within it.
        """
        prices, ends, per_kw, daily, *_ = structure
        ends = ends * np.where(daily, months.n_days[:, None, None], 1)
        moves = np.where(per_kw & (ends < np.inf), ends, 0.0)
        ends = np.where(moves > 0, moves * demand[:, None, None], ends)
        block = np.array([np.inf, 0])[:, None, None]  # here and below: an end, and its move
        headings = per_kw & np.pad(~per_kw[:, 1:], ((0, 0), (0, 1)))
        reached = np.zeros((2, *ends.shape[:2]))
        for k in range(ends.shape[2] - 1):
            own = np.array([ends[:, :, k], moves[:, :, k]])
            block = np.where(per_kw[:, k], own, block)
            own = np.where(block[0] < own[0], block, own)
            reached = np.where(headings[:, k] | (own[0] < reached[0]), reached, own)
            ends[:, :, k], moves[:, :, k] = reached
        return cls(prices + more[:, None, None], ends, moves)

    def mean(self, energy: Array) -> Array:
        """(months, periods) the price of a kWh, given each period's energy."""
        whole = energy.sum(axis=1).clip(1e-12)[:, None, None]
        return (self.prices * np.diff(np.minimum(self.ends, whole), prepend=0) / whole).sum(axis=2)

    def marginal(self, energy: Array) -> tuple[Array, Array]:
        """What one more kWh in each period adds to a month's bill; and one more kW of demand."""
        whole, mean = energy.sum(axis=1, keepdims=True).clip(1e-12), self.mean(energy)
        passed, rises = self.ends[:, :, :-1] < whole[:, :, None], np.diff(self.prices)
        last, shares = self.prices[:, :, 0] + (passed * rises).sum(axis=2), energy / whole
        by_demand = -(shares * (passed * rises * self.per_kw[:, :, :-1]).sum(axis=2)).sum(axis=1)
        return mean + (shares * (last - mean)).sum(axis=1, keepdims=True), by_demand

    def rises_alike(self, used: Array) -> Array:
        """(months,) whether the periods that are `used` share one set of rising tiers in kWh."""
        rises = np.diff(self.prices) * (self.ends[:, :, :-1] < np.inf)
        rules = np.concatenate([rises, np.where(rises, self.ends[:, :, :-1], 0)], axis=2)
        first = rules[np.arange(len(used)), used.argmax(axis=1)][:, None]
        plain = np.isclose(rules, first, 0, 1e-12).all(axis=2) & (rises >= 0).all(axis=2)
        return (plain & ~(self.per_kw[:, :, :-1] * rises).any(axis=2) | ~used).all(axis=1)


def carried(energy: Array, in_year: Array) -> tuple[Array, Array]:
    """Net metering: what each month pays for, and the credit that is left at a year's end.

    A period's surplus is a credit in kWh against that period in later months.
    """
    billed, left, credit = 0 * energy, 0 * energy, 0 * energy[0]
    for month, own in enumerate(energy):
        billed[month], credit = (own - credit).clip(0), (credit - own).clip(0)
        if in_year[month] == 11 or month == len(energy) - 1:
            left[month], credit = credit, 0 * credit
    return billed, left
