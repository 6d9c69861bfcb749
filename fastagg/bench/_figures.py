"""The bench's tables as pictures. Each function draws on the axes that it is given."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.colors import TwoSlopeNorm

from .._plots.style import BLUE, GREEN, GREY, ORANGE, PURPLE, VERMILION, finish
from ._study import PAPER_RATE, fitted_rate

_EXACT = 1e-7  # an error below this is that of the solves
_STYLES = {
    "fastagg": (BLUE, "o-"),
    "fastagg (Nash)": (BLUE, "x:"),
    "PIQP": (ORANGE, "s-"),
    "Clarabel": (GREEN, "^-"),
    "OSQP": (PURPLE, "v-"),
    "NashOpt (Nash)": (VERMILION, "x:"),
    "paper's method, NumPy": (GREY, "d--"),
    "paper's method, kernels": ("black", "d--"),
}


def _spread(
    ax: Any, table: pd.DataFrame, x: str, y: str, label: str, colour: str, line: str = "o-"
) -> None:
    """The median over seeds in percent, and their range as a band."""
    by_x = (100 * table[y]).groupby(table[x])
    ax.loglog(by_x.median().replace(np.inf, np.nan), line, color=colour, label=label, markersize=4)
    ax.fill_between(
        by_x.min().index,
        by_x.min(),
        by_x.max().replace(np.inf, np.nan),
        color=colour,
        alpha=0.15,
        linewidth=0,
    )


def _plain_ticks(ax: Any, values: Any) -> None:
    ax.set_xticks(sorted(set(values)), [f"{value:,}" for value in sorted(set(values))])
    ax.tick_params(axis="x", which="minor", bottom=False, labelbottom=False)


def errors(ax: Any, table: pd.DataFrame) -> None:
    for method, name, colour in ("kmeans", "k-means", ORANGE), ("coreset", "Coreset", BLUE):
        own = table[table.method == method]
        medians = own.groupby("p").error.median()
        if (exact := medians.index[medians < _EXACT]).empty:
            label = f"{name}: rate {fitted_rate(medians):.2f}"
        else:
            label, own = (
                f"{name}: exact from p = {exact[0]}",
                own.assign(error=own.error.mask(own.p >= exact[0])),
            )
        _spread(ax, own, "p", "error", label, colour)
        _spread(ax, own, "p", "error_fresh", f"{name}, worst of ten fresh tariffs", colour, "s:")
        if method == "kmeans":
            line = 100 * medians.iloc[0] * (medians.index / medians.index[0]) ** -PAPER_RATE
            ax.loglog(
                medians.index, line, "--", color=GREY, label=f"The paper's rate: {PAPER_RATE}"
            )
    _plain_ticks(ax, table.p)
    finish(ax, "Distance from the Nash load (%)", "Populations p")


def times(ax: Any, table: pd.DataFrame) -> None:
    for (what, rows), colour in zip(
        table.groupby("what", sort=False), (ORANGE, GREEN, GREY, BLUE), strict=True
    ):
        if what.endswith("full game"):
            ax.axhline(rows.seconds.iloc[0], color=colour, linestyle="--", label=what)
        else:
            ax.loglog(rows.p, rows.seconds, "o-", color=colour, label=what)
            _plain_ticks(ax, rows.p)
    ax.set_ylim(0.5 * table.seconds.min(), 2 * table.seconds.max())
    finish(ax, "CPU time on one thread (s)", "Populations p")


def distances(ax: Any, table: pd.DataFrame) -> None:
    _spread(ax, table, "players", "distance", "Measured", BLUE)
    _spread(ax, table, "players", "theorem_1i", "Theorem 1(i)", ORANGE, "s--")
    _spread(ax, table, "players", "theorem_1ii", "Theorem 1(ii)", GREEN, "^--")
    finish(ax, "Distance from Nash to Wardrop (% of the load)", "Players N")


def _by_solver(ax: Any, table: pd.DataFrame, x: str, y: str, suffix: str = "") -> None:
    for solver, rows in table.groupby("solver", sort=False):
        colour, line = _STYLES[solver]
        ax.loglog(
            rows[x],
            rows[y],
            line,
            color=colour,
            label=solver + suffix * solver.startswith("paper"),
            markersize=4,
        )


def time_against_size(ax: Any, table: pd.DataFrame) -> None:
    _by_solver(ax, table, "players", "seconds", " (1,000 steps only)")
    finish(ax, "Time to set up and solve (s)", "Players N")


def error_against_time(ax: Any, table: pd.DataFrame) -> None:
    _by_solver(ax, table, "seconds", "error")
    finish(ax, "Relative error of the Wardrop load", "Time (s)")


def ratio_map(ax: Any, table: pd.DataFrame) -> None:
    """For one weight. Orange is where a peer is quicker."""
    ratio, peer = (
        table.pivot(index="slots", columns="players", values=name) for name in ("ratio", "peer")
    )
    ax.imshow(np.log10(ratio), "PuOr", norm=TwoSlopeNorm(0, -1, 3), origin="lower", aspect="auto")
    for (row, column), value in np.ndenumerate(ratio):
        name = peer.iloc[row, column].split(" ")[0]
        number = f"{value:.1f}" if value < 10 else f"{value:.0f}"
        text = f"{number}\n{name}" if name else f"over\n{number}"
        colour = "white" if value > 30 or value < 0.3 else "black"
        ax.text(column, row, text, ha="center", va="center", color=colour, fontsize=9)
    ax.set_xticks(range(ratio.shape[1]), [f"{n:,}" for n in ratio.columns])
    ax.set_yticks(range(ratio.shape[0]), [f"{n:,}" for n in ratio.index])
    ax.set(xlabel="Vehicles N", title=f"Weight {table.weight.iloc[0]:g}")
