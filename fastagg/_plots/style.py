"""What all pictures share."""

from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator

# Okabe and Ito's colour-blind-safe palette.
BLUE, ORANGE, GREEN, VERMILION, PURPLE, GREY = (
    "#0072B2",
    "#E69F00",
    "#009E73",
    "#D55E00",
    "#CC79A7",
    "#777777",
)


def load_and_price_axes(ax: Any) -> tuple[Any, Any]:
    """The caller's axes or pair of axes, or a new pair. Without a pair there is no price axes."""
    if ax is not None:
        return tuple(ax) if np.iterable(ax) else (ax, None)
    import matplotlib.pyplot as plt

    figure = plt.figure(figsize=(9, 5.6), layout="constrained")
    return tuple(figure.subplots(2, 1, sharex=True, height_ratios=(2, 1)))


def steps(ax: Any, values: Any, slot_hours: float, label: str, colour: str, **style: Any) -> None:
    edges = np.arange(len(values) + 1) * slot_hours
    ax.stairs(
        values, edges, **{"baseline": None, "linewidth": 1.8, **style}, label=label, color=colour
    )
    ax.set_xlim(0, edges[-1])
    ax.xaxis.set_major_locator(MaxNLocator(8, steps=[1, 1.2, 2, 2.4, 3, 6, 10]))


def finish(ax: Any, y_label: str, x_label: str | None = None, columns: int = 5) -> None:
    """Labels, a light grid, and a legend above the data."""
    ax.set_ylabel(y_label)
    if x_label:
        ax.set_xlabel(x_label)
    ax.grid(alpha=0.25)
    ax.spines[["top", "right"]].set_visible(False)
    ax.legend(
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=columns if ax.get_xscale() == "linear" else 2,
        frameon=False,
        fontsize=9,
        borderaxespad=0.2,
    )
