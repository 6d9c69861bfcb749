"""The answer in a few sentences, with which the page of a study on true dates opens."""

from dataclasses import dataclass
from typing import Self

from ...outcomes import hours_at_a_limit
from ...questions.capacity import CapacityCurve
from ...totals import Totals
from ...ways import NO_FORESIGHT, UNCONTROLLED, Charging
from ..blocks import Block, Lead
from ..section import Remarks, Section
from ..solved import SolvedStudy
from ..words import amount


@dataclass(frozen=True)
class HeadlineSection(Section):
    @classmethod
    def of(cls, study: SolvedStudy) -> Self | None:
        # A folded day is not the site's own load, so its page opens with that caveat instead.
        return cls(study) if study.is_dated else None

    def blocks(self, remarks: Remarks) -> list[Block]:
        sentences = [self._about_the_peak(), self._about_the_bill(), *self._closing_sentences()]
        return [Lead(" ".join(sentences))]

    def _about_the_peak(self) -> str:
        plug_and_charge = self.study.ways[UNCONTROLLED].totals
        return (
            "If all drivers charge in their own interest, the load peaks at "
            f"{amount(self.study.totals.peak_kw)} kW, against {amount(plug_and_charge.peak_kw)} kW "
            "under plug-and-charge."
        )

    def _about_the_bill(self) -> str:
        """The whole bill against that of plug-and-charge, and whether anyone goes short."""
        totals = self.study.totals
        money = self.study.money
        if totals.site is not None:
            subject = "The bill of the whole site"
        elif totals.peak_charge:
            subject = "The bill, with peak charges,"
        else:
            subject = "The bill"

        benchmark_bill = self.study.ways[UNCONTROLLED].totals.whole_bill
        if benchmark_bill > 0:
            change = abs(totals.whole_bill / benchmark_bill - 1)
            direction = "less" if totals.whole_bill <= benchmark_bill else "more"
            relation = f"{100 * change:.1f} % {direction} than"
        else:  # a share of what is earned, and not paid, would mislead
            relation = "against"
        return (
            f"{subject} is {money.sum(totals.whole_bill)}, {relation} plug-and-charge's "
            f"{money.sum(benchmark_bill)}, and {_who_is_served(totals)}."
        )

    def _closing_sentences(self) -> list[str]:
        """The least capacity if that was asked; or else the other benchmarks; or the limits."""
        study = self.study
        if isinstance(study.details, CapacityCurve):
            return [self._about_the_least_capacity(study.details)]
        others = [charging for charging in study.ways.benchmarks if charging.way.opening]
        if others:
            return [self._about_a_benchmark(charging) for charging in others]
        return [self._about_the_limits()]

    def _about_the_least_capacity(self, curve: CapacityCurve) -> str:
        sentence = f"The least capacity that can serve everyone is {amount(curve.least_kw)} kW"
        no_foresight = self.study.ways.find(NO_FORESIGHT)
        if no_foresight is None:
            return f"{sentence}."
        return f"{sentence}; with no foresight, {_who_is_served(no_foresight.totals)} at that size."

    def _about_a_benchmark(self, charging: Charging) -> str:
        totals = charging.totals
        return (
            f"{charging.way.opening}, the peak is {amount(totals.peak_kw)} kW, the bill is "
            f"{self.study.money.sum(totals.whole_bill)}, and {_who_is_served(totals)}."
        )

    def _about_the_limits(self) -> str:
        hours = hours_at_a_limit(self.study.equilibrium)
        if hours == 0:
            return "No limit ever binds."
        if self.study.totals.site is not None:
            return f"A charge or a limit changes the price for {hours:,g} hours."
        return f"A limit or a peak binds for {hours:,g} hours."


def _who_is_served(totals: Totals) -> str:
    if totals.unserved_kwh:
        return f"{amount(totals.unserved_kwh)} kWh go unserved"
    return "everyone is served"
