"""How many vehicles fit under each way of charging, and which limits fail first."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

import numpy as np
import pandas as pd

from ...palette import GREY
from ...questions.hosting import HostingCapacity
from ...ways import NODE_PRICES, Way
from ..blocks import Block, Bullets, Columns, Heading, Table
from ..charts.style import label_axes
from ..picture import SMALL, Picture
from ..section import Remarks, Section
from ..solved import SolvedStudy
from ..text import Passage, aligned
from ..words import percent

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_TITLE = "How many vehicles fit"


@dataclass(frozen=True)
class HostingSection(Section):
    optional_files = ("hosting.csv",)

    hosting: HostingCapacity

    @classmethod
    def of(cls, study: SolvedStudy) -> Self | None:
        return cls(study, study.details) if isinstance(study.details, HostingCapacity) else None

    def passage(self, remarks: Remarks) -> Passage:
        return Passage(_TITLE, aligned(self._table()) + self._first_to_fail())

    def blocks(self, remarks: Remarks) -> list[Block]:
        return [
            Heading(_TITLE),
            Columns([*self.pictures(), self._table()]),
            Bullets(self._first_to_fail()),
            Heading(f"With {self.study.n_vehicles:,} vehicles"),  # the rest of the page is of these
        ]

    def pictures(self) -> list[Picture]:
        description = "The chance that a limit breaks, against the number of vehicles"
        return [Picture("hosting", description, SMALL, self._draw)]

    def tables(self) -> dict[str, pd.DataFrame]:
        counts = {way.key: hosted.by_draw for way, hosted in self.hosting.by_way.items()}
        return {"hosting": pd.DataFrame({"draw": range(self.hosting.n_draws), **counts})}

    def summary(self) -> dict[str, object]:
        hosting = self.hosting
        cases = {
            way.key: {
                "vehicles": hosted.vehicles,
                "interval": hosted.interval,
                "median": hosted.median,
                "first": hosted.first_to_fail,
            }
            for way, hosted in hosting.by_way.items()
        }
        return {"hosting": {"risk": hosting.risk, "draws": hosting.n_draws, "cases": cases}}

    def _title_of(self, way: Way) -> str:
        if way == NODE_PRICES and self.study.game.grid is None:
            return "With a shadow price"  # a site with only a capacity has no nodes
        return way.title

    def _table(self) -> Table:
        rows = []
        for way, hosted in self.hosting.by_way.items():
            low, high = hosted.interval
            interval = f"up to {high:,}" if low is None else f"{low:,} to {high:,}"
            rows.append(
                [self._title_of(way), f"{hosted.vehicles:,}", interval, f"{hosted.median:,.0f}"]
            )
        at_risk = f"Vehicles at {percent(self.hosting.risk)} risk"
        return Table(["", at_risk, "95 % interval", "Median draw"], rows)

    def _first_to_fail(self) -> list[str]:
        """A sentence for each way of charging. With no grid there is only one limit to fail."""
        if self.study.game.grid is None:
            return []
        sentences = []
        for way, hosted in self.hosting.by_way.items():
            listed = "; ".join(
                f"{limit} ({percent(share)})" for limit, share in hosted.first_to_fail.items()
            )
            sentences.append(
                f"{self._title_of(way)}, the first to fail, by share of the draws: {listed}."
            )
        return sentences

    def _draw(self, figure: Figure) -> None:
        """For each way, the share of the draws that fail, which rises with the vehicles."""
        ax = figure.subplots()
        n_draws = self.hosting.n_draws
        percent_failing = 100 * np.arange(n_draws + 1) / n_draws
        for way, hosted in self.hosting.by_way.items():
            first_failing = np.sort(hosted.by_draw) + 1
            vehicles = np.append(first_failing[0], first_failing)  # the line rises from zero
            label = self._title_of(way)
            ax.step(vehicles, percent_failing, where="post", color=way.colour, label=label)
        ax.axhline(100 * self.hosting.risk, color=GREY, linestyle="--", label="The stated risk")
        ax.set(xlim=(0, None), ylim=(0, 100))
        label_axes(ax, "Draws in which a limit breaks (%)", "Vehicles")
