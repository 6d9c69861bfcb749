"""The prices that drivers follow, given the contract under which their site is billed.

A game needs a bill that is convex in the load. Some are not, such as those with tiers that fall.
Drivers then follow the bill's marginal prices at an expected load, and the game is solved again
until that load is the one that results. A charge holds the expected load in its field `around`.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from fastagg import Export, Game, InfeasibleError, InputError, Rate, Tariff, read_rate, solve

from ..checks import Array
from ..in_memory import Source, unwrapped
from ..outcomes import Charge, tariff_of, times_of
from ..rates.record import NOT_IN_THE_BILL
from .charges import energy_tiers, peak_charges
from .context import BuildContext
from .solar import export_price

_MOST_ROUNDS = 8  # of solves; marginal prices may also alternate for ever
_SETTLED = 1e-3  # the load has settled when no slot moves by more than this share of the peak
_ABOVE_EVERY_TIER_KW = 1e9


class Terms(NamedTuple):
    """The tariff and the charges of a game."""

    tariff: Tariff
    charges: list[Charge]

    def applied_to(self, game: Game) -> Game:
        """The game with this tariff, and with these charges beside its limits."""
        return replace(game, tariff=self.tariff, constraints=[*game.constraints, *self.charges])


@dataclass(frozen=True)
class Contract:
    """Everything that the site pays for and earns by.

    Attributes
    ----------
    tariff, charges
        From the settings alone. They add to the rate, if there is one.
    rate : Rate or None
    export_price : (T,) ndarray or None
        Per kWh. With None, export earns what the rate says, or else what import costs.
    export_limit : float or None
        In kW.
    solar : (T,) ndarray
        The kW that can be curtailed to keep that limit.
    times : Index
        The start of each slot, by which a rate finds its prices.
    """

    tariff: Tariff
    charges: list[Charge]
    rate: Rate | None
    export_price: Array | None
    export_limit: float | None
    solar: Array
    times: pd.Index

    def terms_at(self, total_load: Array) -> Terms:
        """Convex terms that have the contract's marginal prices at this total load."""
        tariff = self.tariff
        charges: list[Charge] = [replace(charge, around=total_load) for charge in self.charges]
        export = None if self.export_price is None else Export(self.export_price)

        if self.rate is not None:
            load = pd.Series(total_load, self.times)
            rate_tariff, rate_charges = self.rate.terms(load, export_price=self.export_price)
            tariff = replace(tariff, intercept=tariff.intercept + rate_tariff.intercept)
            export = None  # the rate knows the export price, and has its own terms for export
            for charge in rate_charges:
                if isinstance(charge, Export):
                    export = charge
                else:
                    charges.append(charge)

        if self.export_limit is not None:
            limit = np.asarray(self.export_limit)
            export = replace(export or Export(), limit=limit, curtailable=self.solar)
        if export is not None:
            charges.append(replace(export, around=total_load))
        return Terms(tariff, charges)


def read_contract(context: BuildContext, game: Game, solar: Array) -> Contract:
    """Adds the rate, the charges and the terms of export to the game's tariff, and notes them."""
    settings = context.settings
    price_of_export = export_price(context)
    rate = None if settings.rate is None else _read_rate(context, settings.rate)
    has_storage = bool(settings.battery_kwh or settings.v2g_share)
    may_export = has_storage or bool(game.total_base_load.min() < 0)
    export_offsets_import = price_of_export is None and rate is None
    # With no export, net energy equals imported energy, and takes fewer unknowns to solve.
    counts_net_energy = export_offsets_import or not may_export
    tiers = energy_tiers(context, net=counts_net_energy)
    charges: list[Charge] = [*peak_charges(context, may_export), *tiers.charges]

    if settings.export_limit is not None:
        context.notes.assume(
            f"At most {settings.export_limit:,g} kW are exported. Solar power is curtailed above "
            "that, and where the export price is negative."
        )
    if export_offsets_import and solar.any():
        context.notes.warn(
            "Exported energy earns as much as imported energy costs, so no driver prefers the "
            "sun. If it earns less, give export_price=."
        )
    tariff = tariff_of(game)
    return Contract(
        tariff=replace(tariff, intercept=tariff.intercept + tiers.shift),
        charges=charges,
        rate=rate,
        export_price=price_of_export,
        export_limit=settings.export_limit,
        solar=solar,
        times=times_of(game),
    )


def _read_rate(context: BuildContext, source: Source) -> Rate:
    """Reads a utility's rate, and notes its name and what the reader says about it."""
    if context.horizon.fold:
        raise InputError("rate= bills by the calendar: give dated=True")
    try:
        rate = read_rate(unwrapped(source), label=context.settings.rate_label)
    except InputError as error:
        raise InputError(str(error).replace("give label=", "give rate_label=")) from None
    context.notes.assume(
        f"Rate: {rate.name}, from {source.name}. A month that is only partly in the "
        "span pays its monthly charges in full."
    )
    for note in rate.notes:
        context.notes.assume(f"Rate: {note}")
        if note.startswith(NOT_IN_THE_BILL):
            context.notes.warn(f"Rate: {note}")
    return rate


def settle_terms(
    context: BuildContext, contract: Contract, game: Game, expected_load: Array
) -> Terms:
    """The terms for the study's game. Notes doubts about a rate, and a bill that is not convex.

    `game` has the players and the limits. `expected_load` is a first guess of its total load.
    """
    terms = contract.terms_at(expected_load)
    if contract.rate is not None:
        load = pd.Series(expected_load, contract.times)
        context.notes.warn(*contract.rate.doubts(load, export_price=contract.export_price))
    if not terms.charges and contract.rate is None:
        return terms
    # Fees in steps are never convex. But a game takes them as slopes, so `_is_convex` cannot tell.
    has_fees_in_steps = bool(context.settings.peak_fees)
    if not has_fees_in_steps and _is_convex(contract, terms, game):
        return terms

    has_settled = False
    for _ in range(_MOST_ROUNDS):
        try:
            total_load = solve(terms.applied_to(game), context.settings.concept).total_load
        except InfeasibleError:
            break  # the question will meet the same error, and report it
        change = np.abs(total_load - expected_load).max()
        has_settled = change <= _SETTLED * np.abs(total_load).max()
        if has_settled:
            break
        expected_load = total_load
        terms = contract.terms_at(expected_load)

    followed = "the result" if has_settled else "a load near the result"
    context.notes.warn(
        "The bill is not convex in the load, as with tiers that fall, fees in steps, or "
        "export that earns more than import costs. It is billed exactly, but drivers "
        f"follow the marginal prices of {followed}, so a quite different schedule may cost less."
    )
    return terms


def _is_convex(contract: Contract, terms: Terms, game: Game) -> bool:
    """Whether the terms are the contract's own at every load, and not just at the expected one."""
    # A game refuses a charge that is not convex, unless the charge names a load to expect.
    exact_charges: list[Charge] = [replace(charge, around=None) for charge in terms.charges]
    try:
        Terms(terms.tariff, exact_charges).applied_to(game)
    except InputError:
        return False
    # A rate folds the tiers that it cannot state exactly into the tariff, which then moves.
    at_no_load = contract.terms_at(np.zeros(game.n_slots))
    at_a_huge_load = contract.terms_at(np.full(game.n_slots, _ABOVE_EVERY_TIER_KW))
    return np.array_equal(at_no_load.tariff.intercept, at_a_huge_load.tariff.intercept)
