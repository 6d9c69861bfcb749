"""`StudyResult`: what a study found, as figures, tables, pictures and files."""

from __future__ import annotations

import contextlib
import os
import weakref
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn, Self

import pandas as pd

from fastagg import Dispatch, Equilibrium, InputError, Simulation

from .building.setup import Setup
from .checks import one_of
from .questions.answer import Answer
from .report.output import write_study
from .report.page import render_fragment
from .report.report import Report
from .report.solved import SolvedStudy
from .ways import UNCONTROLLED

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class StudyResult:
    """What a `Study` returns. Its equilibrium has passed `verify`.

    `print` gives the text that the command prints, and a notebook shows the main figures.

    Attributes
    ----------
    equilibrium : Equilibrium
    no_foresight : Simulation or None
        On true dates, the same drivers with no knowledge of later arrivals.
    dispatch : Dispatch or None
        With `min_kw`, the schedules that chargers can follow.
    summary : dict
        The contents of summary.json.
    tables : dict of DataFrame
        Each CSV file but the schedules, by its name without ".csv". `load` is the first of them.

    Examples
    --------
    >>> records = {"arrival": ["2024-05-16 18:00"], "departure": ["2024-05-17 07:00"], "kWh": [26]}
    >>> result = fa.Study(pd.DataFrame(records), dated=True, price=0.3, capacity=4).solve()
    >>> result
    <StudyResult: peak 4.00 kW, against 7.40 kW under plug-and-charge>
    >>> result.tables["days"][["day", "energy_kwh"]].round({"energy_kwh": 1})
              day  energy_kwh
    0  2024-05-16        17.2
    1  2024-05-17         8.8
    """

    def __init__(self, setup: Setup, answer: Answer) -> None:
        study = SolvedStudy.of(setup, answer)
        self._report = Report(study)
        self.equilibrium: Equilibrium = study.equilibrium
        self.dispatch: Dispatch | None = study.ways.dispatch
        self.no_foresight: Simulation | None = study.ways.simulation
        self.tables: dict[str, pd.DataFrame] = self._report.tables
        self.summary: dict[str, Any] = self._report.summary()
        self._close: Callable[[], object] | None = None

    @property
    def load(self) -> pd.DataFrame:
        """The loads and prices of each slot, as in load.csv."""
        return self.tables["load"]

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

    def write(self, folder: str | os.PathLike[str] | None = None) -> Path:
        """Writes the report and its files, all or none.

        Parameters
        ----------
        folder : path, optional
            By default the study's `out`.

        Returns
        -------
        Path
            The path of report.html.
        """
        target = self._report.study.settings.out if folder is None else Path(folder)
        return write_study(target, self._report, self.tables, self.summary)

    def close_with(self, opened: contextlib.ExitStack) -> None:
        """Takes over what must stay open for as long as the schedules are used.

        :meta private:
        """
        self._close = weakref.finalize(self, opened.close)

    def close(self) -> None:
        """Leaves the study's Dask cluster, if it has one. A `with` block does so at its end."""
        if self._close is not None:
            self._close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __reduce__(self) -> NoReturn:
        raise InputError(
            "a StudyResult cannot be pickled: store its files with write(), or pickle its "
            "equilibrium"
        )

    def __str__(self) -> str:
        return self._report.as_text()

    def __repr__(self) -> str:
        study = self._report.study
        return (
            f"<StudyResult: peak {study.totals.peak_kw:,.2f} kW, against "
            f"{study.ways[UNCONTROLLED].totals.peak_kw:,.2f} kW under plug-and-charge>"
        )

    def _repr_html_(self) -> str:
        return render_fragment(self._report.notebook_blocks())
