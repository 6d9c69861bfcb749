"""The whole site's bill: by month and by its parts, and against the site with no vehicles."""

from dataclasses import dataclass
from typing import Self

import pandas as pd

from ...totals import SiteTotals, Totals
from ...ways import EQUILIBRIUM, Way
from ..blocks import Block, Heading, Table
from ..section import Remarks, Section
from ..side_by_side import SITE_BILL_PARTS
from ..solved import SolvedStudy
from ..words import amount


@dataclass(frozen=True)
class SiteBillSection(Section):
    """`monthly` has each way's bills by month. On a folded day it is empty."""

    optional_files = ("bills.csv",)

    without_vehicles: Totals
    monthly: dict[Way, pd.DataFrame]

    @classmethod
    def of(cls, study: SolvedStudy) -> Self | None:
        if study.without_vehicles is None:
            return None
        monthly = {}
        if study.is_dated:
            for way, outcome, _totals in study.ways.tabulated:
                monthly[way] = study.setup.site.bills(outcome, "month")
        return cls(study, study.without_vehicles, monthly)

    def findings(self) -> list[str]:
        bill = self.study.money.sum(self.without_vehicles.whole_bill)
        sentences = [f"With no vehicles, the site would pay {bill}."]
        site = self.study.totals.site
        idle_site = self.without_vehicles.site
        if site is not None and idle_site is not None and site.solar_kwh:
            sentences.append(_about_solar_power(site, idle_site))
        return sentences

    def blocks(self, remarks: Remarks) -> list[Block]:
        if not self.monthly:
            return []
        return [Heading("The site's bill by its parts"), self._table_by_month()]

    def tables(self) -> dict[str, pd.DataFrame]:
        if not self.monthly:
            return {}
        by_key = {way.key: bills for way, bills in self.monthly.items()}
        return {"bills": pd.concat(by_key, names=["case"]).reset_index()}

    def summary(self) -> dict[str, object]:
        return {"no_vehicles": self.without_vehicles.summary()}

    def _table_by_month(self) -> Table:
        money = self.study.money
        bills = self.monthly[EQUILIBRIUM]
        columns = {"Peak (kW)": bills.peak_kw, "Imported (kWh)": bills.import_kwh}
        for part, title in SITE_BILL_PARTS.items():
            if bills[part].any():
                columns[title] = bills[part]
        columns[money.titled("The site's bill")] = bills.total
        for charging in self.study.ways.benchmarks_in_brief_tables:
            columns[money.titled(charging.way.title)] = self.monthly[charging.way].total
        rows = [
            [str(month), *(amount(column[month]) for column in columns.values())]
            for month in bills.index
        ]
        return Table(["Month", *columns], rows)


def _about_solar_power(site: SiteTotals, idle_site: SiteTotals) -> str:
    return (
        f"Of {amount(site.solar_kwh)} kWh of solar power, {site.solar_used_percent:.1f} % are used "
        f"on site; with no vehicles, {idle_site.solar_used_percent:.1f} %."
    )
