"""How well the fitted drivers reproduce the measured charging load."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Self

import numpy as np
import pandas as pd

from ...building.setup import MeasuredFit
from ...checks import Array
from ...palette import BLACK, BLUE
from ...ways import UNCONTROLLED
from ..blocks import Block, Heading
from ..charts.style import label_axes
from ..picture import SMALL, Picture
from ..section import Remarks, Section
from ..solved import SolvedStudy

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class FitSection(Section):
    fit: MeasuredFit

    @classmethod
    def of(cls, study: SolvedStudy) -> Self | None:
        return None if study.setup.fit is None else cls(study, study.setup.fit)

    def findings(self) -> list[str]:
        return [f"The drivers are fitted to the measured load. {self.fit.calibration}"]

    def blocks(self, remarks: Remarks) -> list[Block]:
        return [Heading("The fit to the measured load"), *self.pictures()]

    def pictures(self) -> list[Picture]:
        description = "The measured and the fitted load of the mean day"
        return [Picture("fit", description, SMALL, self._draw)]

    def load_columns(self) -> dict[str, Array]:
        return {"measured_kw": self.fit.measured_load, "fitted_kw": self.fit.calibration.load}

    def summary(self) -> dict[str, object]:
        entries = asdict(self.fit.calibration)
        del entries["load"]  # load.csv has it
        return {"calibration": entries | {"text": str(self.fit.calibration)}}

    def _draw(self, figure: Figure) -> None:
        """The mean day of the measured load, of the fitted one, and of plug-and-charge."""
        setup = self.study.setup
        colours = {UNCONTROLLED.title: UNCONTROLLED.colour, "Measured": BLACK, "Fitted": BLUE}
        loads = pd.DataFrame(
            {
                UNCONTROLLED.title: setup.uncontrolled.load,
                "Measured": self.fit.measured_load,
                "Fitted": self.fit.calibration.load,
            }
        )
        times = pd.to_datetime(setup.horizon.clock, unit="s")
        mean_day = loads.groupby(times.hour + times.minute / 60).mean()
        edges = np.append(mean_day.index, 24)

        ax = figure.subplots()
        for name, colour in colours.items():
            ax.stairs(mean_day[name], edges, baseline=None, color=colour, label=name)
        bottom = min(mean_day.min(axis=None), 0)
        ax.set(xlim=(0, 24), ylim=(bottom, None), xticks=range(0, 25, 3))
        label_axes(ax, "Mean charging load (kW)", "Hour of the day", legend_columns=3)
