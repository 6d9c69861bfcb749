"""Charging with no foresight: its load and prices, or why it could not be simulated.

Its totals are shown wherever the benchmarks of `ways.py` are.
"""

from dataclasses import dataclass
from typing import Self

import pandas as pd

from ...notes import Notes
from ..section import Section
from ..solved import SolvedStudy


@dataclass(frozen=True)
class NoForesightSection(Section):
    optional_files = ("no_foresight.csv",)

    @classmethod
    def of(cls, study: SolvedStudy) -> Self | None:
        return cls(study) if study.is_dated else None

    def notes(self) -> Notes:
        failure = self.study.ways.simulation_failure
        if failure is None:
            return Notes()
        return Notes(caveats=[f"There is no result without foresight. {failure}"])

    def tables(self) -> dict[str, pd.DataFrame]:
        simulation = self.study.ways.simulation
        if simulation is None:
            return {}
        columns = {
            "time": self.study.setup.horizon.labels(),
            "load_kw": simulation.load,
            "price": simulation.price,
            "shadow_price": simulation.shadow_price,
        }
        return {"no_foresight": pd.DataFrame(columns)}
