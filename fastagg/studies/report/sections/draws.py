"""How sure the result is: its spread over draws of the days, the places and the phases."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Self

import pandas as pd

from ...notes import Notes
from ...planning.draws import LISTED_LIMITS, Band, Draws, run_draws
from ..blocks import Block, Heading, Table
from ..charts.curves import local_times
from ..charts.style import add_title, label_axes
from ..charts.time_axis import TimeAxis
from ..picture import Picture, Size
from ..section import Remarks, Section
from ..solved import SolvedStudy
from ..text import Passage, aligned
from ..words import amount, percent

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_TITLE = "How sure it is"
_SHOWN_LIMITS = 8  # rows of the table; overloads.csv has every node


@dataclass(frozen=True)
class DrawsSection(Section):
    optional_files = ("draws.csv", "bands.csv", "overloads.csv")

    draws: Draws

    @classmethod
    def of(cls, study: SolvedStudy) -> Self | None:
        if not study.settings.draws:
            return None
        game = study.game
        if study.equilibrium.ac:
            # An AC power flow corrected the grid's limits for this fleet, and for no other.
            game = replace(game, grid=study.setup.game.grid)
        return cls(study, run_draws(study.setup, game))

    def notes(self) -> Notes:
        draws = self.draws
        notes = Notes(assumptions=[self._what_is_drawn()])
        if draws.n_infeasible:
            notes.warn(
                f"In {draws.n_infeasible:,} of {draws.count:,} draws no schedules meet the limits. "
                "The equilibrium's bands leave those out, and so look better than they are: "
                "shortfall_price= keeps them in."
            )
        return notes

    def passage(self, remarks: Remarks) -> Passage | None:
        return Passage(_TITLE, aligned(self._table())) if self.draws.by_way else None

    def blocks(self, remarks: Remarks) -> list[Block]:
        if not self.draws.by_way:  # no draw had any session
            return []
        return [Heading(_TITLE), self._table(), *self.pictures()]

    def pictures(self) -> list[Picture]:
        return [Picture("bands", "The total load in the draws", Size(9, 4.2), self._draw)]

    def tables(self) -> dict[str, pd.DataFrame]:
        """A table by draw, one by slot, and on a grid one by node, with columns for each way."""
        limits = self.draws.limits
        by_draw = pd.DataFrame({"draw": range(self.draws.count)})
        by_slot = pd.DataFrame({"time": self.study.setup.horizon.labels()})
        by_node = pd.DataFrame({"node": range(limits.n_nodes)})
        for way, spread in self.draws.by_way.items():
            # A draw in which this way has no result is left empty.
            by_draw[f"{way.key}_peak_kw"] = pd.Series(spread.peaks_kw, index=spread.draws)
            by_draw[f"{way.key}_bill"] = pd.Series(spread.bills, index=spread.draws)
            for level, load in spread.load._asdict().items():
                by_slot[f"{way.key}_{level}_kw"] = load
            by_node[f"{way.key}_overload"] = spread.limit_broken[limits.branches]
            by_node[f"{way.key}_voltage"] = spread.limit_broken[limits.voltages]
        tables = {"draws": by_draw, "bands": by_slot}
        if limits.grid is not None:
            tables["overloads"] = by_node
        return tables

    def summary(self) -> dict[str, object]:
        draws = self.draws
        cases = {
            way.key: {
                "peak_kw": Band.of(spread.peaks_kw),
                "bill": Band.of(spread.bills),
                "over_a_limit": spread.any_limit_broken,
                "limits": spread.most_often_broken(draws.limits),
            }
            for way, spread in draws.by_way.items()
        }
        return {"draws": {"count": draws.count, "infeasible": draws.n_infeasible, "cases": cases}}

    def _what_is_drawn(self) -> str:
        settings = self.study.settings
        if self.study.is_dated:
            drawn = "gives every day the sessions of a like day within two weeks"
        else:
            drawn = "takes as many days of sessions, with replacement"
        if settings.grid and not settings.node:
            drawn += ", and new places"
        if settings.phase == "random":
            drawn += ", and new phases"
        text = (
            f"Each of {self.draws.count:,} draws {drawn}. Prices, the base load and the drivers' "
            "weight stay as they are, so their own uncertainty is not in the bands."
        )
        return f"{text} The draws run no AC power flow." if settings.ac else text

    def _table(self) -> Table:
        spreads = self.draws.by_way.values()
        rows = _band_rows("Peak (kW)", [Band.of(spread.peaks_kw) for spread in spreads])
        bill_title = self.study.money.titled("Whole bill")
        rows += _band_rows(bill_title, [Band.of(spread.bills) for spread in spreads])
        broken = [spread.any_limit_broken for spread in spreads]
        if any(broken):
            rows.append(["Some limit is broken", *(percent(share) for share in broken)])
        rows += _limit_rows([spread.most_often_broken(self.draws.limits) for spread in spreads])
        header = [f"{self.draws.count:,} draws", *(way.title for way in self.draws.by_way)]
        return Table(header, rows)

    def _draw(self, figure: Figure) -> None:
        """For each way of charging, the median load as a line inside a shaded band."""
        game = self.study.game
        axis = TimeAxis.of(local_times(self.study), game.slot_hours, game.n_slots)
        ax = figure.subplots()
        axis.apply_to(ax)
        bottom = 0.0
        for way, spread in self.draws.by_way.items():
            low, median, high = [axis.steps(load) for load in spread.load]
            colour = way.colour
            ax.stairs(
                high, axis.edges, baseline=low, fill=True, color=colour, alpha=0.22, linewidth=0
            )
            ax.stairs(
                median, axis.edges, baseline=None, color=colour, linewidth=1.4, label=way.title
            )
            bottom = min(bottom, low.min())
        ax.set_ylim(bottom, None)
        quantity = "Each day's highest load" if axis.is_daily else "Total load"
        label_axes(ax, f"{quantity} (kW)", "Local time", legend_columns=3)
        add_title(figure, "The median of the draws, and a band with 90 % of them")


def _band_rows(title: str, bands: list[Band]) -> list[list[str]]:
    """Two rows of a table with a column for each band: its median, and its range."""
    return [
        [f"{title}, median", *(amount(band.median) for band in bands)],
        ["  in 90 % of draws", *(f"{amount(band.low)} to {amount(band.high)}" for band in bands)],
    ]


def _limit_rows(columns: list[dict[str, float]]) -> list[list[str]]:
    """Rows for the limits that break most. Each column has one way's worst limits, with shares."""
    highest_share: dict[str, float] = {}
    for shares in columns:
        for limit, share in shares.items():
            highest_share[limit] = max(share, highest_share.get(limit, 0.0))
    worst_first = sorted(highest_share, key=lambda limit: -highest_share[limit])

    def cell(limit: str, shares: dict[str, float]) -> str:
        if limit not in shares and len(shares) == LISTED_LIMITS:
            return "less"  # the list is full, so this limit may break too, but less often
        return percent(shares.get(limit, 0))

    return [
        [f"  {limit}", *(cell(limit, shares) for shares in columns)]
        for limit in worst_first[:_SHOWN_LIMITS]
    ]
