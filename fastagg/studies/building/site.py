"""The bill that the whole site pays for a load, as opposed to the prices that drivers follow."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from fastagg import Export, Fleet, Game, Rate, uncontrolled

from ..checks import Array
from ..outcomes import Charge, Outcome, game_of, meter_load, tariff_of, times_of
from ..settings import Settings
from .terms import Contract, Terms


@dataclass(frozen=True)
class Site:
    """What it takes to bill the site. It holds no file, so it can be sent to other processes.

    Attributes
    ----------
    is_billed : bool
        Whether the report has the site's bill. If not, the drivers' bill and the peak charge say
        all that charging costs.
    solar : (T,) ndarray
        In kW.
    rate : Rate or None
    export_price : (T,) ndarray or None
    added_charges : list
        The charges that the settings add to the rate.
    rate_price : (T,) ndarray
        The part of the game's price per kWh that stands for the rate.
    """

    is_billed: bool
    solar: Array
    rate: Rate | None
    export_price: Array | None
    added_charges: list[Charge]
    rate_price: Array

    @classmethod
    def of(cls, settings: Settings, contract: Contract, terms: Terms) -> Self:
        """The site under this contract, whose drivers follow these terms."""
        # With any of these, the cost of charging cannot be told apart from that of the other load.
        shared_with_other_load = (
            settings.solar,
            settings.export_price,
            settings.export_limit,
            settings.rate,
            settings.energy_tiers,
        )
        rate_price = terms.tariff.intercept - contract.tariff.intercept
        return cls(
            is_billed=any(value is not None for value in shared_with_other_load),
            solar=contract.solar,
            rate=contract.rate,
            export_price=contract.export_price,
            added_charges=contract.charges,
            rate_price=np.broadcast_to(rate_price, contract.solar.shape),
        )

    def bills(self, outcome: Outcome, by: str | None) -> pd.DataFrame:
        """The site's bill for each month if `by` is "month", or for the whole span if it is None.

        The columns are those of `site_bills`, and `solar_kwh`, `solar_used_kwh` and `fixed`.
        """
        table = outcome.site_bills(by).join(self._solar_energy(outcome, by))
        table["fixed"] = 0.0
        if self.rate is not None:
            # The game may only approximate the rate, so the rate itself bills the meter's load.
            load = pd.Series(meter_load(outcome), times_of(game_of(outcome)))
            monthly = self.rate.parts(load, export_price=self.export_price)
            table[monthly.columns] = monthly.to_numpy() if by else [monthly.sum()]
            additions = self._additions_to_the_rate(outcome, by)
            table[additions.columns] += additions
            table["total"] += additions.sum(axis=1)
        total_last = [*table.columns.drop("total"), "total"]
        return table[total_last]

    def _solar_energy(self, outcome: Outcome, by: str | None) -> pd.DataFrame:
        """The kWh that the panels give, and those that are neither exported nor curtailed."""
        game = game_of(outcome)
        surplus = -outcome.total_load.clip(max=0)
        used = (self.solar - surplus).clip(min=0)
        by_slot = pd.DataFrame(
            {"solar_kwh": game.slot_hours * self.solar, "solar_used_kwh": game.slot_hours * used}
        )
        if by is None:
            return by_slot.groupby(np.zeros(game.n_slots, int)).sum()
        return by_slot.groupby(times_of(game).tz_localize(None).to_period("M")).sum()

    def _additions_to_the_rate(self, outcome: Outcome, by: str | None) -> pd.DataFrame:
        """The money for `energy`, `demand` and `export` that other settings or a design add.

        The meter's load is billed in a game that has only those additions, and none of the rate.
        """
        game = game_of(outcome)
        tariff = tariff_of(game)
        added_tariff = replace(tariff, intercept=tariff.intercept - self.rate_price)
        added_game = replace(game, tariff=added_tariff, constraints=self.added_charges)
        bills = without_players(added_game, meter_load(outcome)).site_bills(by)
        additions = bills[["energy", "demand", "export"]]
        export_has_its_own_price = any(
            isinstance(constraint, Export) and constraint.price is not None
            for constraint in game.constraints
        )
        if export_has_its_own_price:
            # `added_game` has no `Export`, so it credits export at the added price of import. But
            # export earns only its own price, which the rate has already billed.
            additions = additions.assign(export=0.0)
        return additions


def without_players(game: Game, total_load: Array) -> Outcome:
    """An outcome with this total load under the game's prices, so that the load can be billed."""
    nobody = Fleet(  # a game needs a player, so it gets one that takes no energy
        arrival=0,
        departure=game.slot_hours,
        energy=0,
        max_power=1,
        weight=0,
        n_slots=game.n_slots,
        slot_hours=game.slot_hours,
    )
    return uncontrolled(replace(game, players=nobody, base_load=total_load, grid=None))
