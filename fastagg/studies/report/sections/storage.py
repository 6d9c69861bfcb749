"""What storage is worth: the equilibrium with and without V2G and a battery."""

from dataclasses import asdict, dataclass, replace
from functools import partial
from typing import Self

from fastagg import InfeasibleError, solve

from ...building.storage import VEHICLES_ALONE
from ...notes import Notes
from ...threads import map_on_threads
from ...totals import StorageUse, Totals
from ..blocks import Block, Heading, Paragraph, Table
from ..section import Remarks, Section
from ..side_by_side import totals_table
from ..solved import SolvedStudy
from ..text import Passage, aligned
from ..words import SMALLEST_AMOUNT, amount

_TITLE = "What storage is worth"


@dataclass(frozen=True)
class StorageCase:
    """The equilibrium of one set of players."""

    totals: Totals
    use: StorageUse

    @property
    def cost(self) -> float:
        return self.totals.whole_bill + self.use.wear


@dataclass(frozen=True)
class StorageSection(Section):
    """`cases` has each case by its title, or None if it cannot meet the limits.

    `studys_case` is the last of them, which has all the storage.
    """

    cases: dict[str, StorageCase | None]
    studys_case: StorageCase

    @classmethod
    def of(cls, study: SolvedStudy) -> Self | None:
        if study.storage_use is None:
            return None
        *other_titles, studys_title = study.setup.storage_cases.by_title
        other_cases = map_on_threads(
            partial(_solve_case, study), other_titles, one_at_a_time=study.setup.is_large
        )
        cases = dict(zip(other_titles, other_cases, strict=True))
        studys_case = StorageCase(study.totals, study.storage_use)
        return cls(study, cases | {studys_title: studys_case}, studys_case)

    def notes(self) -> Notes:
        burnt_kwh = self.studys_case.use.burnt_kwh
        if not burnt_kwh:
            return Notes()
        caveat = (
            "Where energy is worth less than nothing, storage charges and discharges at once, and "
            f"so wastes {burnt_kwh:,.4g} kWh. A real battery would have to alternate, and would "
            "earn less. A higher wear= stops it."
        )
        return Notes(caveats=[caveat])

    def findings(self) -> list[str]:
        baseline = self.cases[VEHICLES_ALONE]
        sentences = []
        for title, case in self.cases.items():
            if case is None:
                sentences.append(_about_an_infeasible_case(title))
            elif baseline is not None and title != VEHICLES_ALONE:
                sentences.append(self._about_a_saving(title, case, baseline))
        return sentences

    def passage(self, remarks: Remarks) -> Passage:
        return Passage(_TITLE, aligned(self._table()))

    def blocks(self, remarks: Remarks) -> list[Block]:
        introduction = (
            "Each case is the equilibrium with full foresight under the same tariff and limits."
        )
        return [Heading(_TITLE), Paragraph(introduction), self._table()]

    def summary(self) -> dict[str, object]:
        entries: dict[str, object] = dict.fromkeys(self.cases)
        for title, case in self._feasible_cases().items():
            figures = case.totals.summary() | asdict(case.use)
            saving = self._saving(case)
            if saving is not None:
                figures["saving"] = saving
            entries[title] = figures
        return {"storage": entries}

    @staticmethod
    def summary_if_absent() -> dict[str, object]:
        return {"storage": {}}

    def _feasible_cases(self) -> dict[str, StorageCase]:
        return {title: case for title, case in self.cases.items() if case is not None}

    def _saving(self, case: StorageCase) -> float | None:
        """Against the vehicles alone, after wear. None if those cannot meet the limits."""
        baseline = self.cases[VEHICLES_ALONE]
        return None if baseline is None else baseline.cost - case.cost

    def _about_a_saving(self, title: str, case: StorageCase, baseline: StorageCase) -> str:
        saving = baseline.cost - case.cost
        direction = "less" if saving >= 0 else "more"
        sentence = (
            f"{title}, the site pays {self.study.money.sum(abs(saving))} {direction} than with "
            "smart charging alone, wear included"
        )
        more_served_kwh = baseline.totals.unserved_kwh - case.totals.unserved_kwh
        if more_served_kwh >= SMALLEST_AMOUNT:
            sentence += f", and serves {amount(more_served_kwh)} kWh more"
        return f"{sentence}."

    def _table(self) -> Table:
        money = self.study.money
        by_title = self._feasible_cases()
        cases = by_title.values()
        more_rows: dict[str, list[float | None]] = {
            "Discharged (kWh)": [case.use.discharged_kwh for case in cases],
            "Lost in storage (kWh)": [case.use.lost_kwh for case in cases],
            money.titled("Wear"): [case.use.wear for case in cases],
            money.titled("Saving after wear"): [self._saving(case) for case in cases],
        }
        columns = {title: case.totals for title, case in by_title.items()}
        return totals_table(self.study, columns, more_rows)


def _solve_case(study: SolvedStudy, title: str) -> StorageCase | None:
    """The study's game with one case's players, or None if they cannot meet the limits."""
    game = replace(study.game, players=study.setup.storage_cases.by_title[title])
    try:
        equilibrium = solve(game, study.equilibrium.concept)
    except InfeasibleError:
        return None
    return StorageCase(Totals.of(equilibrium, study.setup.site), StorageUse.of(equilibrium))


def _about_an_infeasible_case(title: str) -> str:
    """The case with all the storage is the study's own, so this one has only some or none."""
    subject = "With smart charging" if title == VEHICLES_ALONE else title
    return f"{subject} alone, the limits cannot be met."
