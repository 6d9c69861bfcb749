"""A grid, coloured by loading and by price."""

from typing import Any

import numpy as np
from matplotlib.collections import LineCollection

from .._model.arrays import Array
from .._model.game import data_of
from .style import VERMILION


def _layout(grid: Any, network: Any) -> Array:
    """The grid's coordinates, with gaps filled from above; or else a radial tree."""
    if (
        grid.coordinates is not None
        and np.isfinite(places := np.array(grid.coordinates)).all(axis=1).mean() > 0.5
    ):
        for node in network.order[np.isnan(places[network.order]).any(axis=1)]:
            places[node] = (
                places[grid.parent[node]] if grid.parent[node] >= 0 else np.nanmean(places, axis=0)
            )
        if np.abs(places[:, 1]).max() < 85 and np.ptp(places, axis=0).max() < 3:  # degrees
            places[:, 0] *= np.cos(np.radians(places[:, 1].mean()))
        if np.ptp(places, axis=0).any():
            return places
    leaves = 1.0 * (np.bincount(grid.parent + 1, minlength=len(grid) + 1)[1:] == 0)
    before = np.empty(len(grid))
    before[network.order] = leaves[network.order].cumsum() - leaves[network.order]
    angle = 2 * np.pi * (before + network.below(leaves[:, None].copy())[:, 0] / 2) / leaves.sum()
    depth = network.above(np.ones((len(grid), 1))) - ((grid.parent < 0).sum() == 1)
    return depth**0.7 * np.column_stack([np.cos(angle), np.sin(angle)])


def plot_grid(eq: Any, currency: str, figure: Any) -> None:
    grid, axes = eq.game.grid, figure.subplots(2, 1)
    places = _layout(grid, data_of(eq.game).network)
    ends = np.stack(
        [places[np.where(grid.parent < 0, np.arange(len(grid)), grid.parent)], places], 1
    )
    added = eq.node_price - eq.price - eq.shadow_price
    panels = {
        "Highest loading of each branch": (100 * eq.loading.max(axis=1), "%", 100.0),
        "Highest congestion price at each node": (
            np.abs(added).max(axis=1),
            f"{currency or 'money'} per kWh",
            0.0,
        ),
    }
    size = float(np.clip(30 / len(grid) ** 0.5, 0.7, 3.0))
    for ax, (title, (values, unit, top)) in zip(axes, panels.items(), strict=True):
        order = values.argsort()
        lines = LineCollection(ends[order], array=values[order], linewidths=size, cmap="viridis_r")
        ax.add_collection(lines).set_clim(0, top or values.max() or 1.0)
        colours = lines.to_rgba(values[order])
        ax.scatter(*places[order].T, s=(2 * size) ** 2, c=colours, linewidths=0, zorder=3)
        hollow: Any = {"facecolors": "none", "zorder": 4}
        roots = places[grid.parent < 0].T
        ax.scatter(*roots, s=70, marker="s", edgecolors="k", label="Root", **hollow)
        if top and len(binding := eq.bottlenecks.node.unique()):
            ring = {"s": 22 + 25 * size, "edgecolors": VERMILION, "label": "Limit binds"}
            ax.scatter(*places[binding].T, **ring, **hollow)
        figure.colorbar(lines, ax=ax, label=unit, shrink=0.8)
        ax.set_title(title, loc="left")
        ax.set_aspect("equal", "datalim")
        ax.set_axis_off()
        ax.legend(loc="upper left", bbox_to_anchor=(0, 0), ncols=2, frameon=False)
