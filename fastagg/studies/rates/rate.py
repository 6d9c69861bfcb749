"""`Rate`: a utility's rate, as an exact bill and as the terms of a game."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TypedDict

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from fastagg import EnergyTiers, Export, InputError, PeakCharge, Tariff

from ..checks import Array
from .demand import DemandRules, read_ratchet
from .energy import EnergyPrices, net_metered
from .months import Months
from .record import Record, RecurringCharge
from .structure import (
    DEMAND_BY_PERIOD_KEYS,
    ENERGY_KEYS,
    FLAT_DEMAND_KEYS,
    NO_CHARGE,
    read_structure,
)

_PICKLE_VERSION = 1

# A record's rules for export, in lower case. Under net metering, export is a credit in kWh against
# later import. Under net billing, it is paid for in each slot. Any other rule is billed like that.
_NET_METERING = "net metering"
_NET_BILLING = "net billing instantaneous"

_LEAST_EXPORT_KW = 1e-6  # less than this is a solver's rounding
_ROUNDING = 1e-9  # of a number of slots


class _PickledRate(TypedDict):
    version: int
    record: Mapping[str, object]


class Rate:
    """What `read_rate` returns. Money is in the record's currency, as a rule US dollars.

    Attributes
    ----------
    name : str
        That of the utility, and that of the rate.
    notes : tuple of str
        What is assumed, and each field that may bear on the bill and is not in it.

    Examples
    --------
    >>> fa.read_rate({"fixedmonthlycharge": 9, "demandreactivepowercharge": 1}).notes
    ('Not in the bill: demandreactivepowercharge, since the load has no reactive power.',)
    """

    def __init__(self, fields: Mapping[str, object]) -> None:
        """Takes the fields of one record, and raises `InputError` if any cannot be read."""
        self._fields = fields  # which is all that a pickle holds
        record = Record(fields)
        energy = read_structure(record, ENERGY_KEYS)
        demand_by_period = read_structure(record, DEMAND_BY_PERIOD_KEYS)
        flat_demand = read_structure(record, FLAT_DEMAND_KEYS)
        self._fixed_charge = record.recurring_charge(
            "fixedchargefirstmeter", "fixedchargeunits", "fixedmonthlycharge"
        )
        self._minimum_charge = record.recurring_charge(
            "mincharge", "minchargeunits", "minmonthlycharge", "annualmincharge"
        )
        if not (energy or demand_by_period or flat_demand or any(self._fixed_charge)):
            raise InputError(
                "it has no energyratestructure, nor any other charge: give a record of the US "
                "Utility Rate Database, downloaded with detail=full"
            )
        self._energy = energy or NO_CHARGE
        self._fuel_adjustments = record.numbers("fueladjustmentsmonthly", (12,))
        self._demand = DemandRules(
            flat=flat_demand or NO_CHARGE,
            by_period=demand_by_period,
            window_minutes=record.number("demandwindow"),
            ratchet=read_ratchet(record),
        )
        self._export_rule = _read_export_rule(record)

        # When and for whom the rate holds. None and 0 mean no bound.
        self._first_date = record.date("startdate")
        self._last_date = record.date("enddate")
        self._least_kw = record.number("peakkwcapacitymin")
        self._most_kw = record.number("peakkwcapacitymax")

        names = [str(record.take("utility", "")), str(record.take("name", ""))]
        self.name = ": ".join(name for name in names if name) or "a rate"
        self.notes = tuple(record.notes())

    def __repr__(self) -> str:
        return f"<Rate: {self.name}>"

    def __getstate__(self) -> _PickledRate:
        return {"version": _PICKLE_VERSION, "record": self._fields}

    def __setstate__(self, state: _PickledRate) -> None:
        if state["version"] > _PICKLE_VERSION:
            raise InputError("this Rate was pickled by a later fastagg: upgrade fastagg")
        Rate.__init__(self, state["record"])

    def bill(self, load: pd.Series, *, export_price: ArrayLike | None = None) -> pd.DataFrame:
        """Bills a load, with a row for each month: `energy`, `demand`, `fixed` and their `total`.

        Parameters
        ----------
        load : Series
            The meter's mean kW, negative for export, by the local start of even intervals.
        export_price : float or (T,) array_like, optional
            What an exported kWh earns, in place of the record's own rule.

        Returns
        -------
        DataFrame
            `energy` is less what export earns, and `fixed` includes what a minimum charge adds. A
            month that the load only touches pays its monthly charges in full.
        """
        parts = self.parts(load, export_price=export_price)
        return parts.assign(energy=parts.energy + parts.export).drop(columns="export")

    def parts(self, load: pd.Series, *, export_price: ArrayLike | None = None) -> pd.DataFrame:
        """Bills a load as `bill` does, but with what export earns in a column of its own.

        Returns
        -------
        DataFrame
            For each month `energy`, `demand`, `fixed`, a negative `export`, and their `total`.
        """
        months = Months(getattr(load, "index", None))
        power = _finite_by_slot("load", load, len(load))
        prices = self._energy_prices(months, power)
        imported = months.energy_by_period(power.clip(0), self._energy)
        energy = prices.cost(imported)

        if self._is_net_metered(export_price):
            exported = months.energy_by_period((-power).clip(0), self._energy)
            netted = net_metered(imported - exported, months.in_year)
            netted_cost = prices.cost(netted.billed) - netted.paid_out @ self._energy.sell_prices
            export = netted_cost - energy
        else:
            cost_per_hour = self._export_prices(months, export_price) * power.clip(None, 0)
            export = months.slot_hours * np.bincount(months.of_slot, cost_per_hour)
        export = export + 0.0  # which turns -0.0 into 0.0

        demand = self._demand.cost(months, power)
        fixed = self._fixed_costs(months, other_costs=energy + export + demand)
        total = energy + demand + fixed + export
        return pd.DataFrame(
            {"energy": energy, "demand": demand, "fixed": fixed, "export": export, "total": total},
            index=months.index,
        )

    def terms(
        self, expected: pd.Series, *, export_price: ArrayLike | None = None
    ) -> tuple[Tariff, list[PeakCharge | EnergyTiers | Export]]:
        """Returns the tariff and the charges of a `Game` under this rate.

        What is convex in the load is exact. For the rest, such as tiers that fall, they have the
        marginal prices at the `expected` total load: solve, and ask again with the result.

        Parameters
        ----------
        expected : Series
            The total load in kW on the game's slots, indexed as for `bill`.
        export_price : float or (T,) array_like, optional
            What an exported kWh earns, in place of the record's own rule.

        Returns
        -------
        tariff : Tariff
        charges : list
            They go among the game's constraints.
        """
        months = Months(getattr(expected, "index", None))
        power = _finite_by_slot("expected", expected, len(expected))
        is_net_metered = self._is_net_metered(export_price)
        prices = self._energy_prices(months, power)
        billed_power = power if is_net_metered else power.clip(0)
        marginal = prices.marginal(months.energy_by_period(billed_power, self._energy).clip(0))
        is_used = months.energy_by_period(np.ones(len(power)), self._energy) > 0
        tiers = prices.common_tiers(is_used)

        # Where `EnergyTiers` adds the higher tiers, the tariff is the price of the first.
        by_period = np.where(tiers.applies[:, None], prices.prices[:, :, 0], marginal.per_kwh)
        intercept = by_period[months.of_slot, months.periods(self._energy)]

        # A credit for demand is billed, but nobody is scheduled to earn it.
        demand_charges = self._demand.charges(months, power, marginal.per_kw[:, None])
        charges: list[PeakCharge | EnergyTiers | Export]
        charges = [charge for sign, charge in demand_charges if sign > 0]
        if tiers.surcharges.any():
            counts_net_energy = is_net_metered or power.min() > 0  # with no export, it is the same
            charges.append(
                EnergyTiers(tiers.surcharges, months.of_slot, tiers.ends, net=counts_net_energy)
            )
        if not is_net_metered:
            charges.append(Export(self._export_prices(months, export_price), around=power))
        return Tariff(intercept, 0), charges

    def doubts(self, load: pd.Series, *, export_price: ArrayLike | None = None) -> list[str]:
        """Says why this rate may not be the one for this load, or its bill not the utility's.

        The arguments are those of `bill`. Each doubt is one sentence.
        """
        months = Months(load.index)
        doubts = [
            self._doubt_about_dates(load.index),
            self._doubt_about_size(load.max()),
            self._doubt_about_window(months),
        ]
        has_export_terms = self._export_rule or self._energy.sell_prices.any()
        if load.min() < -_LEAST_EXPORT_KW and export_price is None and not has_export_terms:
            doubts.append("The rate does not say what export earns, so it earns nothing.")
        return [doubt for doubt in doubts if doubt]

    def _doubt_about_dates(self, times: pd.DatetimeIndex) -> str | None:
        begins_too_early = self._first_date and times[0].date() < self._first_date
        ends_too_late = self._last_date and times[-1].date() > self._last_date
        if not (begins_too_early or ends_too_late):
            return None
        since = f" from {self._first_date}" if self._first_date else ""
        until = f" until {self._last_date}" if self._last_date else ""
        return f"The rate held{since}{until}, which does not cover these dates."

    def _doubt_about_size(self, peak: float) -> str | None:
        if not (peak < self._least_kw or peak > (self._most_kw or np.inf)):
            return None
        least = f" from {self._least_kw:,g}" if self._least_kw else ""
        most = f" up to {self._most_kw:,g}" if self._most_kw else ""
        return f"The rate is for demands{least}{most} kW, and the site peaks at {peak:,.4g} kW."

    def _doubt_about_window(self, months: Months) -> str | None:
        window_minutes = self._demand.window_minutes
        slot_minutes = 60 * months.slot_hours
        if window_minutes / slot_minutes % 1 <= _ROUNDING:
            return None
        return (
            f"The rate's demandwindow is {window_minutes:g} minutes, which slots of "
            f"{slot_minutes:g} cannot make up, so the true demand may differ."
        )

    def _is_net_metered(self, export_price: ArrayLike | None) -> bool:
        return self._export_rule == _NET_METERING and export_price is None

    def _export_prices(self, months: Months, export_price: ArrayLike | None) -> Array:
        """(T,) what an exported kWh earns: the user's price, or else the record's."""
        if export_price is None:
            return self._energy.sell_prices[months.periods(self._energy)]
        return _finite_by_slot("export_price", export_price, len(months.of_slot))

    def _energy_prices(self, months: Months, power: Array) -> EnergyPrices:
        demand = self._demand.billed_demand(months, power)
        adjustments = self._fuel_adjustments[months.in_year]
        return EnergyPrices.of(self._energy, months, demand, adjustments)

    def _fixed_costs(self, months: Months, other_costs: Array) -> Array:
        """(months,) the fixed charge, and what it takes to bring each bill up to the minimum.

        A yearly minimum is settled in the last of each twelve months, or for its share of the year
        in the load's last month.
        """
        fixed = _monthly_amounts(self._fixed_charge, months) + self._fixed_charge.per_year / 12
        bills = other_costs + fixed
        monthly_minimum = _monthly_amounts(self._minimum_charge, months)
        if monthly_minimum.any():
            fixed += (monthly_minimum - bills).clip(0)
            bills = np.maximum(bills, monthly_minimum)
        if self._minimum_charge.per_year:
            for first_month in range(0, len(months), 12):
                bills_of_year = bills[first_month : first_month + 12]
                minimum = self._minimum_charge.per_year * len(bills_of_year) / 12
                last_month = first_month + len(bills_of_year) - 1
                fixed[last_month] += max(minimum - bills_of_year.sum(), 0)
        return fixed


def _read_export_rule(record: Record) -> str:
    """Takes the rule for export from a record, in lower case. It is "" if there is none."""
    older_rule = _NET_METERING if record.take("usenetmetering") else ""
    rule = str(record.take("dgrules", older_rule)).lower()
    if rule not in ("", _NET_METERING, _NET_BILLING):
        record.assumptions.append(
            f"Its dgrules is {rule!r:.40}, but import and export are netted in each slot."
        )
    return rule


def _monthly_amounts(charge: RecurringCharge, months: Months) -> Array:
    """(months,) the amounts of a charge that are due by the month and by the day."""
    return charge.per_month + charge.per_day * months.n_days_touched


def _finite_by_slot(name: str, numbers: ArrayLike, n_slots: int) -> Array:
    """Returns one finite number for each slot, or raises `InputError` with the argument's name."""
    try:
        by_slot = np.broadcast_to(np.asarray(numbers, float), n_slots)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be one number for each of {n_slots:,} intervals") from None
    is_finite = np.isfinite(by_slot)
    if not is_finite.all():
        row = is_finite.argmin()
        raise InputError(f"{name} is {by_slot[row]} in row {row}: fill the gaps with numbers")
    return by_slot
