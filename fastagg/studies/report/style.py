"""The look of a report's pictures, which matches that of `Equilibrium.plot`."""

from typing import Any

# Okabe and Ito's palette, which colour-blind readers can tell apart.
PALETTE = ["#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9", "#222222", "#777777"]
BLUE, ORANGE, GREEN, VERMILION, PURPLE, _, BLACK, GREY = PALETTE

SETTINGS: Any = {
    "text.parse_math": False,  # a currency may be a dollar sign
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "legend.fontsize": 9,
    "legend.borderaxespad": 0.2,
}


def finish(ax: Any, y_label: str, x_label: str = "", columns: int = 2) -> None:
    """Adds the labels and a grid, and puts the legend above the data."""
    ax.set(xlabel=x_label, ylabel=y_label)
    ax.grid(alpha=0.25)
    ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=columns)
