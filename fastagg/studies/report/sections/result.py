"""The result: every way of charging side by side, and below that the findings of all sections."""

from dataclasses import dataclass, replace
from typing import Self

from fastagg import Equilibrium, Simulation

from ...checks import Array
from ...outcomes import meter_load, shadow_charge
from ...totals import Totals
from ...ways import BENCHMARKS, GIVEN_TARIFF, UNCONTROLLED, Charging, column_prefix
from ..blocks import Block, Bullets, Table
from ..section import Remarks, Section
from ..side_by_side import totals_table
from ..solved import SolvedStudy
from ..text import Passage, aligned


@dataclass(frozen=True)
class ResultSection(Section):
    """`received_kwh` is what the vehicles keep of the players' energy, after losses in storage."""

    received_kwh: float

    @classmethod
    def of(cls, study: SolvedStudy) -> Self:
        lost_kwh = 0.0 if study.storage_use is None else study.storage_use.lost_kwh
        return cls(study, received_kwh=study.totals.energy_kwh - lost_kwh)

    def findings(self) -> list[str]:
        study = self.study
        are_true_sessions = study.is_dated and study.settings.vehicles is None
        noun = "sessions" if are_true_sessions else "vehicles"
        return [f"{study.n_vehicles:,.0f} {noun} receive {self.received_kwh:,.1f} kWh."]

    def passage(self, remarks: Remarks) -> Passage:
        return Passage("Result", aligned(self._table()) + remarks.findings)

    def blocks(self, remarks: Remarks) -> list[Block]:
        return [self._table(), Bullets(remarks.findings)]

    def load_columns(self) -> dict[str, Array]:
        """The loads and prices; and the base load and the meter, if the study has them."""
        study = self.study
        equilibrium = study.equilibrium
        site = study.setup.site
        columns = {"load_kw": equilibrium.load}
        for way, outcome, _totals in study.ways.benchmarks_in_brief_tables:
            columns[f"{column_prefix(way)}kw"] = outcome.load
        columns["price"] = equilibrium.price
        columns["shadow_price"] = equilibrium.shadow_price
        if study.settings.base_load is not None or study.game.grid is not None:
            # The game's base load has the solar power taken off.
            columns["base_load_kw"] = study.game.total_base_load + site.solar
        if site.is_billed:
            columns["solar_kw"] = site.solar
            columns["curtailed_kw"] = equilibrium.curtailed
            columns["meter_kw"] = meter_load(equilibrium)
        return columns

    def summary(self) -> dict[str, object]:
        """The equilibrium's totals at the top level, and each benchmark's under its own key."""
        ways = self.study.ways
        entries = self.study.totals.summary()
        entries["uncontrolled_peak_kw"] = ways[UNCONTROLLED].totals.peak_kw
        entries["uncontrolled_bill"] = ways[UNCONTROLLED].totals.bill
        for way in BENCHMARKS:
            charging = ways.find(way)
            entries[way.key] = None if charging is None else _summary_of_a_benchmark(charging)
        return entries

    def _table(self) -> Table:
        ways = self.study.ways
        columns = {}
        shadow_charges = []
        for charging in ways.in_order:
            columns[ways.title_of(charging.way)] = self._totals_to_show(charging)
            outcome = charging.outcome
            shadow_charges.append(
                shadow_charge(outcome) if isinstance(outcome, Equilibrium) else None
            )
        title = f"{self.study.money.titled('Shadow charge')}, not in the bill"
        return totals_table(self.study, columns, {title: shadow_charges})

    def _totals_to_show(self, charging: Charging) -> Totals:
        """The way's totals for the table, in which energy only divides the bill per kWh.

        The given tariff's energy is derived from the designed one's, as what the drivers ask for
        less what goes unserved. That is its own energy, unless storage loses more in one of them.
        """
        if charging.way != GIVEN_TARIFF:
            return charging.totals
        designed = self.study.totals
        asked_kwh = designed.energy_kwh + designed.unserved_kwh
        return replace(charging.totals, energy_kwh=asked_kwh - charging.totals.unserved_kwh)


def _summary_of_a_benchmark(charging: Charging) -> dict[str, object]:
    entries = charging.totals.summary()
    if isinstance(charging.outcome, Simulation):
        entries["replans"] = charging.outcome.replans
    return entries
