"""What is said and shown of several variants of a study, side by side."""

from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from ..outcomes import meter_load
from ..totals import Totals
from ..ways import BENCHMARKS, EQUILIBRIUM, UNCONTROLLED, Way, column_prefix
from .blocks import Block, Bullets, Caveat, Columns, Folded, Group, Heading, Lead, Paragraph, Table
from .charts.curves import LOAD_DESCRIPTION, Curves, load_picture
from .charts.duration import TimedLoad, duration_picture
from .charts.monthly_bills import MonthlyBills, months_picture
from .charts.style import TARIFF_PRICE
from .picture import TALL, Picture
from .report import Report
from .solved import SolvedStudy
from .text import Passage, aligned, join_passages
from .words import Money, amount

_SAME_ENERGY = 1e-3  # variants whose energies differ by a larger share are not like for like


@dataclass(frozen=True)
class ComparisonReport:
    """The reports of several variants, as one.

    Attributes
    ----------
    names : list of str
        Of all variants, in order.
    reports : dict of Report
        Of the variants whose limits can be met.
    refused : dict of str
        For each of the others, why not.
    differences : DataFrame
        A row for each key in which the variants differ, and a column for each variant.
    """

    names: list[str]
    reports: dict[str, Report]
    refused: dict[str, str]
    differences: pd.DataFrame

    def to_frame(self) -> pd.DataFrame:
        """The table of comparison.csv. A refused variant has a row of NaN."""
        rows = {name: _table_row(study) for name, study in self._studies.items()}
        return pd.DataFrame(rows).T.reindex(self.names).rename_axis("variant")

    def as_text(self) -> str:
        """What the command prints."""
        passages = []
        caveats = self._caveats()
        if caveats:
            passages.append(Passage("Read this first", caveats))
        differences = self._differences_table()
        if differences.rows:
            passages.append(Passage("What differs", aligned(differences)))
        passages.append(Passage("Result", aligned(self._figures_table()) + self._answer()))
        return join_passages(passages)

    def notebook_blocks(self) -> list[Block]:
        return self._result_blocks(small_pictures=[])

    def page_blocks(self) -> list[Block]:
        small_pictures = [picture for name, picture in self.pictures.items() if name != "load"]
        differences = self._differences_table()
        blocks: list[Block] = [
            Group(self._result_blocks(small_pictures)),
            Heading("What differs"),
            differences if differences.rows else Paragraph("Nothing in the settings."),
            Heading("Each variant"),
        ]
        for name, report in self.reports.items():
            remarks = report.remarks
            blocks.append(Folded(name, Bullets(remarks.findings + remarks.assumptions)))
        return blocks

    @cached_property
    def pictures(self) -> dict[str, Picture]:
        """Each variant's equilibrium. Only variants on the same slots share an axis of time."""
        studies = self._studies
        loads = {
            name: TimedLoad(meter_load(study.equilibrium), study.game.slot_hours)
            for name, study in studies.items()
        }
        duration = duration_picture(lambda: loads)
        all_curves = {name: Curves.of(study) for name, study in studies.items()}
        first, *others = all_curves.values()
        if not all(first.has_the_slots_of(other) for other in others):
            # A duration curve needs no common slots, so it stands in for the picture of the load.
            stand_in = replace(duration, name="load", description=LOAD_DESCRIPTION, is_saved=True)
            return {"load": stand_in}

        pictures = [load_picture(lambda: _overlaid(all_curves, loads)), duration]
        if first.times is not None:
            bills = {
                name: MonthlyBills.of(study.equilibrium, study.setup.site)
                for name, study in studies.items()
            }
            pictures.append(months_picture(lambda: bills, first.money, TALL))
        return {picture.name: picture for picture in pictures}

    @property
    def _studies(self) -> dict[str, SolvedStudy]:
        return {name: report.study for name, report in self.reports.items()}

    @property
    def _common_money(self) -> Money | None:
        """The variants' one currency, or None if they name several. Some may name none."""
        currencies = {study.money.currency for study in self._studies.values()} - {""}
        if len(currencies) > 1:
            return None
        return Money(currencies.pop() if currencies else "")

    def _totals_of(self, way: Way) -> dict[str, Totals]:
        """The totals of one way of charging, in each variant that has it."""
        totals = {}
        for name, study in self._studies.items():
            charging = study.ways.find(way)
            if charging is not None:
                totals[name] = charging.totals
        return totals

    def _result_blocks(self, small_pictures: list[Picture]) -> list[Block]:
        return [
            Lead(" ".join(self._answer())),
            *(Caveat(caveat) for caveat in self._caveats()),
            self._figures_table(),
            self.pictures["load"],
            Columns(small_pictures),
        ]

    def _answer(self) -> list[str]:
        """Which variant has the lowest peak and the lowest bill, and which leave drivers short."""
        by_variant = self._totals_of(EQUILIBRIUM)
        if len(by_variant) == 1:
            (only_name,) = by_variant
            return [f"Only with {only_name} can the limits be met."]
        peaks = {name: totals.peak_kw for name, totals in by_variant.items()}
        sentences = [_lowest_and_highest("peak", peaks, lambda kw: f"{amount(kw)} kW")]
        money = self._common_money
        if money is not None:
            bills = {name: totals.whole_bill for name, totals in by_variant.items()}
            sentences.append(_lowest_and_highest("whole bill", bills, money.sum))
        for name, totals in by_variant.items():
            if totals.unserved_kwh > 0:
                sentences.append(
                    f"With {name}, {amount(totals.unserved_kwh)} kWh go unserved, and are not in "
                    "the bill."
                )
        return sentences

    def _caveats(self) -> list[str]:
        """What makes the variants unlike, then their own caveats, and then the refusals."""
        variants_by_caveat: dict[str, list[str]] = {}
        for name, report in self.reports.items():
            for caveat in report.remarks.caveats:
                variants_by_caveat.setdefault(caveat, []).append(name)
        caveats = self._caveats_on_unlike_variants()
        for caveat, names in variants_by_caveat.items():
            holds_for_all = len(names) == len(self.reports)
            caveats.append(caveat if holds_for_all else f"In {' and in '.join(names)}: {caveat}")
        return caveats + [f"In {name}: {reason}" for name, reason in self.refused.items()]

    def _caveats_on_unlike_variants(self) -> list[str]:
        """Warns where the bills differ in their currency, their scope or the energy they buy."""
        caveats = []
        if self._common_money is None:
            caveats.append(
                "The variants have different currencies, so their bills cannot be compared."
            )
        is_billed = [study.setup.site.is_billed for study in self._studies.values()]
        if any(is_billed) and not all(is_billed):
            caveats.append(
                "Only some whole bills include the base load's: give all an export_price=."
            )
        asked_kwh = [totals.energy_kwh for totals in self._totals_of(UNCONTROLLED).values()]
        if max(asked_kwh) - min(asked_kwh) > _SAME_ENERGY * max(asked_kwh):
            caveats.append(
                f"The variants' drivers ask for {amount(min(asked_kwh))} to "
                f"{amount(max(asked_kwh))} kWh, so compare the bills per kWh, not the totals."
            )
        return caveats

    def _figures_table(self) -> Table:
        """A column for each variant: the equilibrium in full, and then each benchmark in brief."""
        money = self._common_money or Money("")
        equilibria = self._totals_of(EQUILIBRIUM)
        rows = []
        for title, values in _figures_by_title(equilibria, money, with_parts=True).items():
            rows += self._row_unless_empty(title, values, amount)
        if all(totals.site is None for totals in equilibria.values()):
            # A site's bill includes its other load, so it says nothing per kWh of charging.
            mean_prices = {name: _bill_per_kwh(totals) for name, totals in equilibria.items()}
            title = money.titled("Whole bill per kWh")
            rows += self._row_unless_empty(title, mean_prices, "{:.4f}".format)
        for way in reversed(BENCHMARKS):  # those nearest to the equilibrium come first
            figures = _figures_by_title(self._totals_of(way), money, with_parts=False)
            for title, values in figures.items():
                rows += self._row_unless_empty(f"{title}, {way.condition}", values, amount)
        return Table(["", *self.names], rows)

    def _row_unless_empty(
        self, title: str, values: Mapping[str, float], as_text: Callable[[float], str]
    ) -> list[list[str]]:
        """One row with a dash where a variant has no value; or no row if it has only zeros."""
        known = {name: value for name, value in values.items() if not np.isnan(value)}
        if not any(known.values()):
            return []
        return [[title, *(as_text(known[name]) if name in known else "-" for name in self.names)]]

    def _differences_table(self) -> Table:
        rows = [list(row) for row in self.differences.itertuples()]
        return Table(["", *self.differences.columns], rows)


def _table_row(study: SolvedStudy) -> dict[str, float]:
    """One variant's figures, under the column names of comparison.csv."""
    row: dict[str, float] = {}
    for way, _outcome, totals in study.ways.tabulated:
        figures = {
            "energy_kwh": totals.energy_kwh,
            "peak_kw": totals.peak_kw,
            "bill": totals.bill,
            "peak_charge": totals.peak_charge,
            "unserved_kwh": totals.unserved_kwh,
            "whole_bill": totals.whole_bill,
        }
        if totals.site is not None:
            figures |= {f"site_{name}": value for name, value in asdict(totals.site).items()}
        row |= {column_prefix(way) + name: value for name, value in figures.items()}
    return row


def _figures_by_title(
    by_variant: Mapping[str, Totals], money: Money, with_parts: bool
) -> dict[str, dict[str, float]]:
    """Each figure's value in each variant. `with_parts` adds the two parts of the whole bill."""

    def in_each_variant(figure: Callable[[Totals], float]) -> dict[str, float]:
        return {name: figure(totals) for name, totals in by_variant.items()}

    figures = {"Peak (kW)": in_each_variant(lambda totals: totals.peak_kw)}
    if with_parts:
        figures[money.titled("Drivers' bill")] = in_each_variant(lambda totals: totals.bill)
        figures[money.titled("Peak charge")] = in_each_variant(lambda totals: totals.peak_charge)
    figures[money.titled("Whole bill")] = in_each_variant(lambda totals: totals.whole_bill)
    figures["Exported (kWh)"] = in_each_variant(_exported_kwh)
    figures["Unserved (kWh)"] = in_each_variant(lambda totals: totals.unserved_kwh)
    return figures


def _exported_kwh(totals: Totals) -> float:
    return np.nan if totals.site is None else totals.site.export_kwh


def _bill_per_kwh(totals: Totals) -> float:
    """NaN or inf if no energy is delivered."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return float(np.divide(totals.whole_bill, totals.energy_kwh))


def _lowest_and_highest(
    figure: str, by_variant: Mapping[str, float], as_text: Callable[[float], str]
) -> str:
    """A sentence on one figure. Variants tie if their values read the same."""
    lowest = as_text(min(by_variant.values()))
    highest_name = max(by_variant, key=lambda name: by_variant[name])
    highest = as_text(by_variant[highest_name])
    if lowest == highest:
        return f"The {figure} is {lowest} in every variant."
    tied = [name for name, value in by_variant.items() if as_text(value) == lowest]
    return (
        f"The lowest {figure} is {lowest}, with {' or '.join(tied)}; the highest is {highest}, "
        f"with {highest_name}."
    )


def _overlaid(all_curves: Mapping[str, Curves], loads: Mapping[str, TimedLoad]) -> Curves:
    """The variants' loads and tariffs on their common slots, with no base load or capacity."""
    first = next(iter(all_curves.values()))
    prices = {name: curves.prices[TARIFF_PRICE] for name, curves in all_curves.items()}
    if all(np.array_equal(price, first.prices[TARIFF_PRICE]) for price in prices.values()):
        prices = {TARIFF_PRICE: first.prices[TARIFF_PRICE]}
    return replace(
        first,
        loads={name: timed.load for name, timed in loads.items()},
        prices=prices,
        base_load=np.zeros(first.n_slots),
        capacity=np.full(first.n_slots, np.nan),
    )
