"""`Comparison`: variants of a study, side by side."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from .checks import one_of
from .report.comparison import ComparisonReport
from .report.output import write_comparison
from .report.page import render_fragment
from .result import StudyResult
from .variants import Variant, tabulate_differences

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMAT_VERSION = 1  # of comparison.json, and of the table that is written with it


class Comparison:
    """What `Study.compare` returns.

    Attributes
    ----------
    table : DataFrame
        A row for each variant: `energy_kwh`, `peak_kw`, the drivers' `bill`, `peak_charge`,
        `whole_bill` and `unserved_kwh`. The same follow for plug-and-charge, as `uncontrolled_...`,
        and on true dates as `no_foresight_...`. With solar power or a rate, `whole_bill` is the
        site's, and its parts follow as `site_...`.
    differences : DataFrame
        A row for each key in which the variants differ, with each one's value as text.
    results : dict of StudyResult
        The result of each variant whose limits can be met, by its name.
    refused : dict of str
        For each of the other variants, why its limits cannot be met.

    Examples
    --------
    >>> records = {"arrival": ["2024-05-16 18:00"], "departure": ["2024-05-17 07:00"], "kWh": [26]}
    >>> study = fa.Study(pd.DataFrame(records), dated=True, price=0.3)
    >>> study.compare(peak_charge=[0, 8]).table[["peak_kw", "whole_bill"]].round(2)
                     peak_kw  whole_bill
    variant
    peak_charge = 0      7.4         7.8
    peak_charge = 8      2.0        23.8
    """

    def __init__(
        self, studies: Mapping[str, Variant], outcomes: Sequence[StudyResult | str]
    ) -> None:
        self.results: dict[str, StudyResult] = {}
        self.refused: dict[str, str] = {}
        for name, outcome in zip(studies, outcomes, strict=True):
            if isinstance(outcome, str):
                self.refused[name] = outcome
            else:
                self.results[name] = outcome
        self.differences: pd.DataFrame = tabulate_differences(studies)
        self._report = ComparisonReport(
            names=list(studies),
            reports={name: result._report for name, result in self.results.items()},
            refused=self.refused,
            differences=self.differences,
        )
        self.table: pd.DataFrame = self._report.to_frame()
        self._input_files = [path for study in studies.values() for path in study._input_files()]

    @property
    def plots(self) -> list[str]:
        """The names that `plot` takes."""
        return list(self._report.pictures)

    def plot(self, name: str = "load", *, figure: Figure | None = None) -> Figure:
        """Draws one of the report's pictures.

        Parameters
        ----------
        name : str
            One of `plots`.
        figure : matplotlib.figure.Figure, optional
            The figure to draw on; by default a new one.

        Returns
        -------
        matplotlib.figure.Figure
        """
        one_of("the plot", name, self.plots)
        return self._report.pictures[name].draw_on(figure)

    def write(self, folder: str | os.PathLike[str] = "comparison") -> Path:
        """Writes report.html, comparison.csv, comparison.json and load.png, all or none.

        Parameters
        ----------
        folder : path

        Returns
        -------
        Path
            The path of report.html.
        """
        document = {
            "format_version": FORMAT_VERSION,
            "variants": {name: result.summary for name, result in self.results.items()},
            "refused": self.refused,
            "differences": self.differences.to_dict("index"),
        }
        return write_comparison(Path(folder), self._report, self.table, document, self._input_files)

    def __str__(self) -> str:
        return self._report.as_text()

    def __repr__(self) -> str:
        return f"<Comparison: {'; '.join(self.table.index)}>"

    def _repr_html_(self) -> str:
        return render_fragment(self._report.notebook_blocks())
