"""How much the result depends on the drivers' weight, which is seldom known well."""

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple, Self

from fastagg import ConvergenceError, solve

from ...notes import Notes
from ...sessions.players import with_weights_scaled
from ...threads import map_on_threads
from ...totals import Totals
from ..blocks import Block, Heading, Paragraph, Table
from ..section import Remarks, Section
from ..side_by_side import totals_table
from ..solved import SolvedStudy
from ..text import Passage, aligned

_TITLE = "If the weight is wrong"
_FACTORS = (0.1, 1.0, 10.0)


class _Trial(NamedTuple):
    """The totals at one weight, or else why the solver found none."""

    weight: float
    totals: Totals | None = None
    failure: str | None = None


@dataclass(frozen=True)
class WeightsSection(Section):
    """`by_weight` has the totals at each weight that was solved, and `failures` the others."""

    by_weight: dict[float, Totals]
    failures: dict[float, str]

    @classmethod
    def of(cls, study: SolvedStudy) -> Self | None:
        if study.settings.weight <= 0:  # no factor would change it
            return None
        trials = map_on_threads(
            partial(_try_factor, study), _FACTORS, one_at_a_time=study.setup.is_large
        )
        return cls(
            study,
            by_weight={trial.weight: trial.totals for trial in trials if trial.totals is not None},
            failures={trial.weight: trial.failure for trial in trials if trial.failure is not None},
        )

    def notes(self) -> Notes:
        caveats = [
            f"There is no result at a weight of {weight:g}. {failure}"
            for weight, failure in self.failures.items()
        ]
        return Notes(caveats=caveats)

    def passage(self, remarks: Remarks) -> Passage:
        return Passage(_TITLE, aligned(self._table()))

    def blocks(self, remarks: Remarks) -> list[Block]:
        introduction = (
            "How much drivers mind moving their charging is uncertain. This is the equilibrium at "
            "a tenth of it, and at ten times it."
        )
        return [Heading(_TITLE), Paragraph(introduction), self._table()]

    def summary(self) -> dict[str, object]:
        rows = [{"weight": weight, **totals.summary()} for weight, totals in self.by_weight.items()]
        return {"weights": rows}

    @staticmethod
    def summary_if_absent() -> dict[str, object]:
        return {"weights": []}

    def _table(self) -> Table:
        columns = {f"Weight {weight:g}": totals for weight, totals in self.by_weight.items()}
        return totals_table(self.study, columns)


def _try_factor(study: SolvedStudy, factor: float) -> _Trial:
    """Solves the study's game with every driver's weight multiplied by this factor."""
    weight = float(f"{factor * study.settings.weight:.12g}")  # without the product's rounding error
    if factor == 1:
        return _Trial(weight, study.totals)
    game = replace(study.game, players=with_weights_scaled(study.game.players, factor))
    try:
        equilibrium = solve(game, study.equilibrium.concept)
    except ConvergenceError as error:
        return _Trial(weight, failure=str(error))
    return _Trial(weight, Totals.of(equilibrium, study.setup.site))
