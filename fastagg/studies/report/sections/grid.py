"""The grid, or the main fuse: how full it is, and which of its limits bind."""

from __future__ import annotations

from dataclasses import asdict, dataclass, replace
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np
import pandas as pd

from fastagg import Equilibrium, Grid

from ...checks import Array
from ...outcomes import times_of
from ...palette import VERMILION
from ..blocks import Block, Columns, Heading, Paragraph, Table
from ..charts.grid_layout import node_positions
from ..picture import Picture, Size
from ..section import Remarks, Section
from ..solved import SolvedStudy
from ..text import Passage, aligned

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# So many bottlenecks are in summary.json and on the page, and so many are printed.
_LISTED_BOTTLENECKS = 15
_PRINTED_BOTTLENECKS = 5
# Above these loadings a branch counts as overloaded. An equilibrium keeps a limit only to a
# tolerance, which is wider under an AC power flow. Plug-and-charge's flows are plain sums.
_OVERLOADED = 1.001
_OVERLOADED_BY_PLAIN_SUMS = 1 + 1e-9


@dataclass(frozen=True, kw_only=True)
class Bottleneck:
    """A limit that binds: a row of `Equilibrium.bottlenecks`, with its time as text."""

    node: int
    phase: int | None = None  # only if players have phases
    name: str
    limit: str  # "flow" or "voltage"
    hours: float
    worst_time: str
    highest_price: float
    worth_per_kw: float

    @property
    def title(self) -> str:
        title = f"Voltage behind {self.name}" if self.limit == "voltage" else self.name
        return title if self.phase is None else f"{title}, phase {self.phase}"


@dataclass(frozen=True)
class GridFigures:
    """The fields are keys of summary.json. A loading is a share of its branch's limit.

    Attributes
    ----------
    overloaded, uncontrolled_overloaded : int
        Numbers of branches.
    phases : bool
        Whether players draw on single phases.
    voltages : (float, float) or None
        The lowest and the highest per unit, if voltage is limited or comes from an AC power flow.
    binding : int
        The number of limits that bind. `bottlenecks` has the dearest of them.
    """

    nodes: int
    ac: bool
    node_prices: bool
    overloaded: int
    phases: bool
    highest_loading_by_phase: list[float]
    highest_loading: float
    uncontrolled_highest_loading: float
    uncontrolled_overloaded: int
    voltages: tuple[float, float] | None
    highest_congestion_price: float
    binding: int
    bottlenecks: list[Bottleneck]


@dataclass(frozen=True)
class GridSection(Section):
    """`all_bottlenecks` is `Equilibrium.bottlenecks`, with its times as text."""

    optional_files = ("bottlenecks.csv", "nodes.csv", "grid.png")

    grid: Grid
    figures: GridFigures
    all_bottlenecks: pd.DataFrame

    @classmethod
    def of(cls, study: SolvedStudy) -> Self | None:
        grid = study.game.grid
        if grid is None:
            return None
        bottlenecks = study.equilibrium.bottlenecks
        worst_slots = times_of(study.game).get_indexer(bottlenecks.worst_time)
        bottlenecks = bottlenecks.assign(worst_time=study.setup.horizon.labels(worst_slots))
        return cls(study, grid, _measure(study, grid, bottlenecks), bottlenecks)

    def findings(self) -> list[str]:
        """The fullest branch; and where they apply, the phases, voltages and binding limits."""
        figures = self.figures
        method = "under the AC power flow" if figures.ac else "by lossless sums"
        sentences = [
            f"The fullest branch is {100 * figures.highest_loading:.1f} % loaded {method}. Under "
            f"plug and charge, lossless sums reach {100 * figures.uncontrolled_highest_loading:.0f}"
            f" %, and overload {_branches(figures.uncontrolled_overloaded)}."
        ]
        if not figures.node_prices:
            sentences.append(
                f"Drivers meet no node prices, and overload {_branches(figures.overloaded)}."
            )
        if figures.phases:
            first, second, third = [100 * share for share in figures.highest_loading_by_phase]
            sentences.append(
                f"Phases 1, 2 and 3 reach {first:.1f}, {second:.1f} and {third:.1f} %."
            )
        if figures.voltages is not None:
            lowest, highest = figures.voltages
            sentences.append(f"Voltages run from {lowest:.4f} to {highest:.4f} per unit.")
        if figures.binding:
            price = self.study.money.per_kwh(figures.highest_congestion_price)
            sentences.append(
                f"Limits that bind: {figures.binding:,}. They hold only if drivers face their "
                f"node's price, which adds up to {price}."
            )
        return sentences

    def passage(self, remarks: Remarks) -> Passage | None:
        table = self._table()
        if not table.rows:
            return None
        worst = replace(table, rows=table.rows[:_PRINTED_BOTTLENECKS])
        return Passage("The grid's worst bottlenecks", aligned(worst))

    def blocks(self, remarks: Remarks) -> list[Block]:
        if self._is_only_a_fuse:
            return []
        table = self._table()
        beside = table if table.rows else Paragraph("None of its limits binds.")
        return [Heading("The grid"), Columns([*self.pictures(), beside])]

    def pictures(self) -> list[Picture]:
        if self._is_only_a_fuse:
            return []
        description = "The grid by loading and by price"
        return [Picture("grid", description, Size(6.4, 9.6), self._draw, is_saved=True)]

    def tables(self) -> dict[str, pd.DataFrame]:
        bottlenecks = self.all_bottlenecks
        # A name from the user's file must not begin a cell, where it could be a formula.
        names = [
            f"into node {node}: {name}"
            for node, name in zip(bottlenecks["node"], bottlenecks["name"], strict=True)
        ]
        return {"bottlenecks": bottlenecks.assign(name=names), "nodes": self._tabulate_nodes()}

    def summary(self) -> dict[str, object]:
        entries = asdict(self.figures)
        if not self.figures.phases:
            for bottleneck in entries["bottlenecks"]:
                del bottleneck["phase"]
        return {"grid": entries}

    @staticmethod
    def summary_if_absent() -> dict[str, object]:
        return {"grid": None}

    @property
    def _is_only_a_fuse(self) -> bool:
        return self.study.settings.grid is None

    def _table(self) -> Table:
        rows = [
            [limit.title, f"{limit.hours:,g}", limit.worst_time, f"{limit.worth_per_kw:.3g}"]
            for limit in self.figures.bottlenecks
        ]
        worth = self.study.money.titled("One more kW is worth")
        return Table(["Bottleneck", "Hours", "Worst at", worth], rows)

    def _tabulate_nodes(self) -> pd.DataFrame:
        equilibrium = self.study.equilibrium
        columns = {
            "node": np.arange(len(self.grid)),
            "parent": self.grid.parent,
            "highest_loading": equilibrium.loading.max(axis=1),
            "highest_flow_kw": equilibrium.flow.max(axis=1),
            "lowest_flow_kw": equilibrium.flow.min(axis=1),
            "highest_price": equilibrium.phase_price.max(axis=(0, 2)),
        }
        if self.figures.phases:
            for phase, loading in enumerate(equilibrium.phase_loading, start=1):
                columns[f"highest_loading_{phase}"] = loading.max(axis=1)
        return pd.DataFrame(columns)

    def _draw(self, figure: Figure) -> None:
        """Two maps of the grid: coloured by loading, and by the price that its limits add."""
        equilibrium = self.study.equilibrium
        positions = node_positions(self.grid)
        price = _highest_congestion_prices(equilibrium)
        by_loading = _Colouring(
            "Highest loading of each branch",
            values=100 * equilibrium.loading.max(axis=1),
            unit="%",
            top_of_scale=100.0,
        )
        by_price = _Colouring(
            "Highest congestion price at each node",
            values=price,
            unit=f"{self.study.money.unit} per kWh",
            top_of_scale=price.max() or 1.0,
        )
        binding_nodes = self.all_bottlenecks["node"].unique()
        loading_ax, price_ax = figure.subplots(2, 1)
        _draw_map(loading_ax, self.grid, positions, by_loading, ringed=binding_nodes)
        _draw_map(price_ax, self.grid, positions, by_price, ringed=np.zeros(0, int))


def _measure(study: SolvedStudy, grid: Grid, bottlenecks: pd.DataFrame) -> GridFigures:
    """The grid's figures at the equilibrium, and its loadings under plug-and-charge."""
    equilibrium = study.equilibrium
    loading = equilibrium.loading.max(axis=1)
    uncontrolled_loading = study.setup.uncontrolled.loading.max(axis=1)
    voltages = None
    if equilibrium.ac or grid.voltage:
        voltages = (float(equilibrium.voltage.min()), float(equilibrium.phase_voltage.max()))
    dearest = bottlenecks.head(_LISTED_BOTTLENECKS).to_dict("records")
    return GridFigures(
        nodes=len(grid),
        ac=equilibrium.ac,
        node_prices=study.game.node_prices,
        overloaded=int(np.count_nonzero(loading > _OVERLOADED)),
        phases="phase" in bottlenecks,
        highest_loading_by_phase=equilibrium.phase_loading.max(axis=(1, 2)).tolist(),
        highest_loading=float(loading.max()),
        uncontrolled_highest_loading=float(uncontrolled_loading.max()),
        uncontrolled_overloaded=int(
            np.count_nonzero(uncontrolled_loading > _OVERLOADED_BY_PLAIN_SUMS)
        ),
        voltages=voltages,
        highest_congestion_price=float(_highest_congestion_prices(equilibrium).max()),
        binding=len(bottlenecks),
        bottlenecks=[Bottleneck(**record) for record in dearest],
    )


def _highest_congestion_prices(equilibrium: Equilibrium) -> Array:
    """(B,) the most that the grid's own limits add to each node's price, or take from it."""
    congestion_price = equilibrium.phase_price - equilibrium.price - equilibrium.shadow_price
    return np.abs(congestion_price).max(axis=(0, 2))


def _branches(count: int) -> str:
    return "1 branch" if count == 1 else f"{count:,} branches"


class _Colouring(NamedTuple):
    """What one map shows: a value for each node and for the branch into it."""

    title: str
    values: Array
    unit: str
    top_of_scale: float


def _draw_map(ax: Axes, grid: Grid, positions: Array, colouring: _Colouring, ringed: Array) -> None:
    """Draws the branches and nodes in colour, a square on each root, and rings on some nodes."""
    from matplotlib.collections import LineCollection

    is_root = grid.parent < 0
    upstream = np.where(is_root, np.arange(len(grid)), grid.parent)
    branch_ends = np.stack([positions[upstream], positions], axis=1)
    line_width = float(np.clip(30 / len(grid) ** 0.5, 0.7, 3.0))  # thinner in a larger grid

    order = colouring.values.argsort()  # the highest are drawn last, and so lie on top
    values = colouring.values[order]
    branches = LineCollection(
        list(branch_ends[order]), array=values, linewidths=line_width, cmap="viridis_r"
    )
    ax.add_collection(branches)
    branches.set_clim(0, colouring.top_of_scale)
    x, y = positions.T
    colours = branches.to_rgba(values)
    ax.scatter(x[order], y[order], s=(2 * line_width) ** 2, c=colours, linewidths=0, zorder=3)

    def outline(nodes: Array, label: str, marker: str, area: float, colour: str) -> None:
        ax.scatter(
            x[nodes],
            y[nodes],
            s=area,
            marker=marker,
            facecolors="none",
            edgecolors=colour,
            label=label,
            zorder=4,
        )

    outline(is_root, "Root", marker="s", area=70, colour="black")
    if len(ringed) > 0:
        outline(ringed, "Limit binds", marker="o", area=22 + 25 * line_width, colour=VERMILION)
    ax.figure.colorbar(branches, ax=ax, label=colouring.unit, shrink=0.8)
    ax.set_title(colouring.title, loc="left")
    ax.set_aspect("equal", "datalim")
    ax.set_axis_off()
    ax.legend(loc="upper left", bbox_to_anchor=(0, 0), ncols=2, frameon=False)
