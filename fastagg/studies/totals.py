"""The energy, peak and money of one way of charging, over the whole horizon."""

from dataclasses import asdict, dataclass
from typing import Self

from fastagg import Equilibrium

from .building.site import Site
from .outcomes import MayGoShort, Outcome


@dataclass(frozen=True)
class SiteTotals:
    """The bill of the whole site, base load included. The fields are keys of summary.json.

    `energy`, `demand`, `export` and `fixed` are money, and add up to `total`. What export earns
    is negative.
    """

    import_kwh: float
    export_kwh: float
    curtailed_kwh: float
    energy: float
    demand: float
    export: float
    solar_kwh: float
    solar_used_kwh: float
    fixed: float
    total: float

    @property
    def solar_used_percent(self) -> float:
        """How much of the solar power is used on the site."""
        return 100 * self.solar_used_kwh / (self.solar_kwh or 1.0)


@dataclass(frozen=True)
class Totals:
    """The main figures of one outcome. The fields are keys of summary.json.

    Attributes
    ----------
    energy_kwh, bill : float
        What the players take, and what they pay for it at the tariff's price.
    peak_kw, peak_charge : float
        The highest total load, base load included, and the charge on it.
    unserved_kwh : float
        What vehicles asked for and did not get.
    site : SiteTotals or None
        The site's bill, if the study has one.
    """

    energy_kwh: float
    peak_kw: float
    bill: float
    peak_charge: float
    unserved_kwh: float
    site: SiteTotals | None

    @classmethod
    def of(cls, outcome: Outcome, site: Site) -> Self:
        """Sums an outcome's bills. If the site is billed, the peak charge is the site's."""
        bills = outcome.bills(None).iloc[0]
        peak_charge = bills.peak_charge
        site_totals = None
        if site.is_billed:
            site_bills = site.bills(outcome, None).drop(columns="peak_kw").iloc[0]
            site_totals = SiteTotals(**site_bills.to_dict())
            peak_charge = site_totals.demand
        unserved_kwh = outcome.unserved(None).sum() if isinstance(outcome, MayGoShort) else 0.0
        return cls(
            energy_kwh=float(bills.energy_kwh),
            peak_kw=float(bills.peak_kw),
            bill=float(bills.energy_bill),
            peak_charge=float(peak_charge),
            unserved_kwh=float(unserved_kwh),
            site=site_totals,
        )

    @property
    def whole_bill(self) -> float:
        """The site's bill if the study has one, or else the drivers' bill plus the peak charge."""
        if self.site is not None:
            return self.site.total
        return self.bill + self.peak_charge

    def summary(self) -> dict[str, object]:
        """The figures as summary.json holds them, with `site` only if there is one."""
        entries = asdict(self)
        if self.site is None:
            del entries["site"]
        return entries


@dataclass(frozen=True)
class StorageUse:
    """What all batteries and discharging vehicles did. The fields are keys of summary.json.

    `burnt_kwh` is the energy that was wasted by charging and discharging at once, and `wear` is
    money.
    """

    discharged_kwh: float
    lost_kwh: float
    burnt_kwh: float
    wear: float

    @classmethod
    def of(cls, equilibrium: Equilibrium) -> Self:
        players = equilibrium.by_player()

        def counted(column: str) -> float:
            return float((players["count"] * players[column]).sum())

        return cls(
            discharged_kwh=counted("discharged_kwh"),
            lost_kwh=counted("lost_kwh"),
            burnt_kwh=counted("burnt_kwh"),
            wear=counted("wear"),
        )
