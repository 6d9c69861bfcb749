"""The colours, titles and legends that all charts share."""

from __future__ import annotations

from collections.abc import Collection
from typing import TYPE_CHECKING

import numpy as np

from ...palette import BLACK, PALETTE, PURPLE
from ...ways import BENCHMARKS, GIVEN_TARIFF

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

#: The names of the two lines of prices.
TARIFF_PRICE = "Tariff price"
SHADOW_PRICE = "Shadow price"

_FIXED_COLOURS = {way.title: way.colour for way in (*BENCHMARKS, GIVEN_TARIFF)}
_FIXED_COLOURS |= {TARIFF_PRICE: BLACK, SHADOW_PRICE: PURPLE}
_END_OF_COLOUR_MAP = 0.9  # the last tenth of viridis is too pale on white


def colours_of(names: Collection[str]) -> dict[str, str]:
    """A colour for each line. Prices and benchmarks have the same one in every picture.

    The other lines take the palette's in turn: the equilibrium, which is thus blue, or else the
    variants of a comparison.
    """
    from matplotlib import colormaps
    from matplotlib.colors import to_hex

    others = [name for name in names if name not in _FIXED_COLOURS]
    if len(others) <= len(PALETTE):
        free_colours = [to_hex(colour) for colour in PALETTE]
    else:
        shades = colormaps["viridis"](np.linspace(0, _END_OF_COLOUR_MAP, len(others)))
        free_colours = [to_hex(shade) for shade in shades]
    colours = _FIXED_COLOURS | dict(zip(others, free_colours, strict=False))
    return {name: colours[name] for name in names}


def label_axes(ax: Axes, y_label: str, x_label: str = "", legend_columns: int = 2) -> None:
    """Adds the labels and a grid, and puts the legend above the data."""
    ax.set(xlabel=x_label, ylabel=y_label)
    ax.grid(alpha=0.25)
    ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=legend_columns)


def add_title(figure: Figure, title: str) -> None:
    figure.suptitle(title, x=0.01, ha="left")


def include_zero(ax: Axes) -> None:
    """Extends the vertical axis down to zero, so that loads can be compared by their heights."""
    bottom, _top = ax.get_ylim()
    ax.set_ylim(min(bottom, 0), None)
