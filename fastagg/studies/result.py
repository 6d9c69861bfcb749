"""`StudyResult`: what a study found, as figures, tables, pictures and files."""

from __future__ import annotations

import contextlib
import json
import os
import weakref
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import pandas as pd

from fastagg import Dispatch, Equilibrium, InputError, Simulation

from .alternatives import other_weights, with_storage, without_foresight
from .build import Answer, Setup
from .checks import one_of
from .dispatching import dispatched, figures_of_plan
from .planning import draws
from .report.sentences import as_text
from .report.summary import said_of, summarise
from .report.tables import make_tables, schedule_files


def _with_given_limits(setup: Setup, eq: Equilibrium) -> Any:
    """An AC power flow corrects a grid's limits for one fleet, and for no other."""
    return replace(eq.game, grid=setup.game.grid) if eq.ac else eq.game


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
        self._setup, self._answer = setup, answer
        self.equilibrium: Equilibrium = answer.eq
        self.dispatch: Dispatch | None = dispatched(setup, answer.eq)
        weights = other_weights(setup, answer.eq)
        self.no_foresight: Simulation | None = without_foresight(setup, answer.eq)
        compared: Any = {"weights": weights, "storage": with_storage(setup, answer.eq)}
        compared |= figures_of_plan(setup, self.dispatch)
        summary = summarise(setup, answer.eq, self.no_foresight) | compared | answer.figures
        self.tables = make_tables(setup, answer.eq, self.no_foresight) | answer.tables
        if setup.settings["draws"]:
            figures, tables = draws.run(setup, _with_given_limits(setup, answer.eq))
            summary, self.tables = summary | figures | said_of(setup), self.tables | tables
        if setup.fit:
            summary["calibration"] = setup.fit[0]
            self.tables["load"] = self.load.assign(**setup.fit[1])
        if self.dispatch:
            self.tables["load"]["dispatched_kw"] = self.dispatch.load
        drawn = [
            "load",
            *["capacity"] * ("capacity" in summary),
            *["grid"] * bool(setup.settings["grid"]),
        ]
        files = [f"{name}.csv" for name in (*self.tables, *schedule_files(setup))]
        files += [*(f"{name}.png" for name in drawn), "report.html", "summary.json"]
        self.summary: dict[str, Any] = json.loads(json.dumps(summary | {"files": sorted(files)}))
        self._close: Any = None

    @property
    def load(self) -> pd.DataFrame:
        """The loads and prices of each slot, as in load.csv."""
        return self.tables["load"]

    @cached_property
    def _pictures(self) -> Any:
        from .report.pictures import Pictures

        return Pictures(self._setup, self._answer, self.no_foresight, self.summary, self.tables)

    @property
    def plots(self) -> list[str]:
        """The names that `plot` takes."""
        return list(self._pictures.drawings)

    def plot(self, name: str = "load", *, figure: Any = None) -> Any:
        """Draws one of the report's pictures, on a new Matplotlib figure or yours. Returns it."""
        one_of("the plot", name, self.plots)
        return self._pictures.drawings[name].on(figure)

    def write(self, folder: str | os.PathLike[str] | None = None) -> Path:
        """Writes the report and its files, all or none, by default in the study's `out`.

        Returns the path of report.html.
        """
        from .report.output import write_result

        folder = self._setup.settings["out"] if folder is None else Path(folder)
        write_result(folder, self._setup, self, self._pictures)
        return folder / "report.html"

    def close_with(self, opened: contextlib.ExitStack) -> None:
        """Takes over what must stay open for as long as the schedules are used.

        :meta private:
        """
        self._close = weakref.finalize(self, opened.close)

    def close(self) -> None:
        """Leaves the study's Dask cluster, if it has one. A `with` block does so at its end."""
        self._close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __reduce__(self) -> Any:
        raise InputError(
            "a StudyResult cannot be pickled: store its files with write(), or pickle its "
            "equilibrium"
        )

    def __str__(self) -> str:
        return as_text(self.summary)

    def __repr__(self) -> str:
        peak, plain = self.summary["peak_kw"], self.summary["uncontrolled_peak_kw"]
        return f"<StudyResult: peak {peak:,.2f} kW, against {plain:,.2f} kW under plug-and-charge>"

    def _repr_html_(self) -> str:
        from .report.page import in_a_notebook

        return in_a_notebook(self.summary, self._pictures.drawings["load"].png())
