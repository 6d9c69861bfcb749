"""`Rate`: a utility's rate, as an exact bill and as the terms of a game."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from fastagg import EnergyTiers, Export, InputError, PeakCharge, Tariff

from ..checks import Array
from .energy import EnergyPrices, carried
from .months import Months
from .record import Record, Structure

_PICKLE_VERSION = 1
_RULES = "net metering", "net billing instantaneous", "net billing hourly", "buy all sell all"


class Rate:
    """What `read_rate` returns. Money is in the record's currency, as a rule US dollars.

    Attributes
    ----------
    name : str
        The utility's and the rate's.
    notes : tuple of str
        What is assumed, and each field that may bear on the bill and is not in it.

    Examples
    --------
    >>> fa.read_rate({"fixedmonthlycharge": 9, "demandreactivepowercharge": 1}).notes
    ('Not in the bill: demandreactivepowercharge, since the load has no reactive power.',)
    """

    def __init__(self, fields: dict[str, Any]) -> None:
        self._fields, record = fields, Record(fields)
        energy, self._timed, self._flat = map(record.structure, ("energy", "demand", "flatdemand"))
        older = {"fixedmonthlycharge": "month"}
        self._fixed = record.money("fixedchargefirstmeter", "fixedchargeunits", older)
        older = {"minmonthlycharge": "month", "annualmincharge": "year"}
        self._least = record.money("mincharge", "minchargeunits", older)
        if not (energy or self._timed or self._flat or any(self._fixed.values())):
            raise InputError(
                "it has no energyratestructure, nor any other charge: give a record of the US "
                "Utility Rate Database, downloaded with detail=full"
            )
        self._energy = energy or _FREE
        self._fuel = record.numbers("fueladjustmentsmonthly", (12,))
        self._window = float(record.numbers("demandwindow"))
        self._ratchets = _read_ratchets(record)
        rule = "net metering" if record.take("usenetmetering") else ""
        self._rule = str(record.take("dgrules", rule)).lower()
        if self._rule not in ("", *_RULES[:2]):
            record.notes.append(
                f"Its dgrules is {self._rule!r:.40}, but import and export are netted in each slot."
            )
        self._valid = record.day("startdate"), record.day("enddate")
        self._sizes = [float(record.numbers(f"peakkwcapacity{own}")) for own in ("min", "max")]
        names = (str(record.take(key, "")) for key in ("utility", "name"))
        self.name, self.notes = ": ".join(filter(None, names)) or "a rate", tuple(record.remarks())

    def __repr__(self) -> str:
        return f"<Rate: {self.name}>"

    def __getstate__(self) -> dict[str, Any]:
        return {"version": _PICKLE_VERSION, "record": self._fields}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state["version"] > _PICKLE_VERSION:
            raise InputError("this Rate was pickled by a later fastagg: upgrade fastagg")
        Rate.__init__(self, state["record"])

    def bill(self, load: pd.Series, *, export_price: ArrayLike | None = None) -> pd.DataFrame:
        """A row for each month: `energy`, `demand`, `fixed` and their `total`.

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
        """As `bill`, with what export earns apart, as a negative `export`."""
        months, power = Months(getattr(load, "index", None)), _finite("load", load, len(load))
        period, prices = months.periods(self._energy), self._prices(months, power)
        taken, given = (
            months.sums(own.clip(0), period, len(prices[0][0])) for own in (power, -power)
        )
        energy = (taken * prices.mean(taken)).sum(axis=1)
        if self._nets(export_price):
            billed, left = carried(taken - given, months.in_year)
            export = (billed * prices.mean(billed)).sum(axis=1) - left @ self._energy.sell - energy
        else:
            earned = self._export_price(months, export_price) * power.clip(None, 0)
            export = months.hours * np.bincount(months.of_slot, earned)
        demand = np.zeros(len(months))
        for sign, charge in self._demand_charges(months, power):
            demand[np.unique(charge.periods[charge.periods >= 0])] += sign * charge.bill(power)
        fixed = _monthly(self._fixed, months) + self._fixed["year"] / 12
        so_far = energy + export + demand + fixed
        if (least := _monthly(self._least, months)).any():
            fixed, so_far = fixed + (least - so_far).clip(0), np.maximum(so_far, least)
        for first in range(0, len(months) * bool(self._least["year"]), 12):
            year = so_far[first : first + 12]
            fixed[first + len(year) - 1] += max(
                self._least["year"] * len(year) / 12 - year.sum(), 0
            )
        table = {"energy": energy, "demand": demand, "fixed": fixed, "export": export + 0.0}
        return pd.DataFrame(table | {"total": sum(table.values())}, months.index)

    def terms(
        self, expected: pd.Series, *, export_price: ArrayLike | None = None
    ) -> tuple[Tariff, list[Any]]:
        """The tariff and the charges of a `Game` under this rate.

        What is convex in the load is exact. For the rest, such as tiers that fall, they have the
        marginal prices at the `expected` total load: solve, and ask again with the result.

        Parameters
        ----------
        expected : Series
            As for `bill`, on the game's slots.
        export_price : float or (T,) array_like, optional
        """
        months = Months(getattr(expected, "index", None))
        power, nets = _finite("expected", expected, len(expected)), self._nets(export_price)
        period, prices = months.periods(self._energy), self._prices(months, power)
        n_periods, month = prices.prices.shape[1], months.of_slot
        energy = months.sums(power if nets else power.clip(0), period, n_periods).clip(0)
        used = months.sums(1 + 0 * power, period, n_periods) > 0
        exact, (marginal, by_demand) = prices.rises_alike(used), prices.marginal(energy)
        intercept = np.where(exact[:, None], prices.prices[:, :, 0], marginal)[month, period]
        signed = self._demand_charges(months, power, by_demand[:, None])
        charges: list[Any] = [own for sign, own in signed if sign > 0]
        own, ends = (part[np.arange(len(months)), used.argmax(axis=1)] for part in prices[:2])
        if (rises := np.diff(own) * (ends[:, :-1] < np.inf) * exact[:, None]).any():
            above = np.pad(rises.cumsum(axis=1), ((0, 0), (1, 0)))
            charges.append(EnergyTiers(above, month, ends[:, :-1], net=nets or power.min() > 0))
        if not nets:
            charges.append(Export(self._export_price(months, export_price), around=power))
        return Tariff(intercept, 0), charges

    def doubts(self, load: pd.Series, *, export_price: ArrayLike | None = None) -> list[str]:
        """Why this rate may not be the one for this load, or its bill not the utility's."""
        months, (start, end), lines = Months(load.index), self._valid, []
        if (start and load.index[0].date() < start) or (end and load.index[-1].date() > end):
            span = f" from {start}" * bool(start) + f" until {end}" * bool(end)
            lines.append(f"The rate held{span}, which does not cover these dates.")
        (low, high), peak = self._sizes, load.max()
        if peak < low or peak > (high or np.inf):
            span = f" from {low:,g}" * bool(low) + f" up to {high:,g}" * bool(high)
            lines.append(f"The rate is for demands{span} kW, and the site peaks at {peak:,.4g} kW.")
        if self._window and self._window / (60 * months.hours) % 1 > 1e-9:
            lines.append(
                f"The rate's demandwindow is {self._window:g} minutes, which slots of "
                f"{60 * months.hours:g} cannot make up, so the true demand may differ."
            )
        if (
            load.min() < -1e-6
            and export_price is None
            and not (self._rule or self._energy.sell.any())
        ):
            lines.append("The rate does not say what export earns, so it earns nothing.")
        return lines

    def _nets(self, export_price: Any) -> bool:
        return self._rule == _RULES[0] and export_price is None

    def _export_price(self, months: Months, given: Any) -> Array:
        if given is None:
            return self._energy.sell[months.periods(self._energy)]
        return _finite("export_price", given, len(months.of_slot))

    def _prices(self, months: Months, power: Array) -> EnergyPrices:
        demand = self._on_demand(months, 0.0).peaks(power)
        return EnergyPrices.of(self._energy, months, demand, self._fuel[months.in_year])

    def _on_demand(self, months: Months, price: Any, **more: Any) -> PeakCharge:
        """A charge on each month's billed demand."""
        (by_later, by_earlier), back = self._ratchets, np.arange(len(months))
        back, month = back[:, None] - back, months.in_year
        shares = np.maximum(
            by_later[month, None] * (back < 12), by_earlier[0][month] * (back <= by_earlier[1])
        )
        options = {"windows": months.windows(self._window), "ratchet": shares * (back > 0)}
        return PeakCharge(price, months.of_slot, floor=0, **options, **more)

    def _demand_charges(
        self, months: Months, around: Array, more: Any = 0.0
    ) -> list[tuple[int, PeakCharge]]:
        """With their signs: a negative price is billed as a credit, and schedules nothing.

        `more` is added to the price of each month's billed demand.
        """
        flat = self._flat or _FREE
        signed = _signed(flat, flat.schedule[0, months.in_year, 0], months.n_days, more)
        charges = [(sign, self._on_demand(months, **own, around=around)) for sign, own in signed]
        if timed := self._timed:
            periods = months.periods(timed)
            for own in np.unique(periods):
                labels = np.where(periods == own, months.of_slot, -1)
                days = months.n_days[np.unique(labels[labels >= 0])]
                rules: Any = {"windows": months.windows(self._window), "floor": 0, "around": around}
                for sign, options in _signed(timed, own + 0 * days, days):
                    charges.append((sign, PeakCharge(periods=labels, **options, **rules)))
        return charges


_FREE = Structure(
    np.zeros((1, 1)),
    np.full((1, 1), np.inf),
    np.zeros((1, 1), bool),
    np.zeros((1, 1), bool),
    np.zeros(1),
    np.zeros((2, 12, 24), int),
)


def _signed(
    structure: Structure, period: Array, days: Array, more: Any = 0.0
) -> list[tuple[int, dict[str, Any]]]:
    prices = structure.prices[period] * np.where(structure.daily[period], days[:, None], 1) + more
    tiers = np.maximum.accumulate(structure.ends[period, :-1], axis=1)
    sides = ((sign, (sign * prices).clip(0)) for sign in (1, -1))
    return [
        (sign, {"price": own, "tiers": tiers} if tiers.size else {"price": own[:, 0]})
        for sign, own in sides
        if own.any()
    ]


def _read_ratchets(record: Record) -> tuple[Array, tuple[Array, float]]:
    """The shares by the month that is billed; and by the earlier month, with how far back."""
    by_later = record.shares("demandratchetpercentage", (12,))
    share, back = record.shares("lookbackpercent"), float(record.numbers("lookbackrange"))
    months = record.numbers("lookbackmonths", (12,))
    if by_later.any() or share:
        record.notes.append(
            "The ratchet raises the month's own demand, not that of a time of day, and knows no "
            "month before the first."
        )
    return by_later, (share * (months > 0 if months.any() else 1 + months), back or 11)


def _monthly(amounts: dict[str, float], months: Months) -> Array:
    return amounts["month"] + amounts["day"] * months.days_touched


def _finite(name: str, given: Any, n_slots: int) -> Array:
    try:
        values = np.broadcast_to(np.asarray(given, float), n_slots)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be one number for each of {n_slots:,} intervals") from None
    if not np.isfinite(values).all():
        row = np.isfinite(values).argmin()
        raise InputError(f"{name} is {values[row]} in row {row}: fill the gaps with numbers")
    return values
