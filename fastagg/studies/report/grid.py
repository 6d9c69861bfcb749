"""A grid, coloured by loading and by price."""

from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from scipy.sparse import csr_array
from scipy.sparse.csgraph import depth_first_order

from ..checks import Array
from .style import VERMILION


def _layout(grid: Any) -> Array:
    """The grid's coordinates, with gaps filled from above; or else a radial tree."""
    n, parent = len(grid), grid.parent % (len(grid) + 1)  # one more node stands above the roots
    tree = csr_array((np.ones(n), (parent, np.arange(n))), (n + 1, n + 1))
    order = depth_first_order(tree, n, return_predecessors=False)[1:]
    if (
        grid.coordinates is not None
        and np.isfinite(places := np.array(grid.coordinates)).all(axis=1).mean() > 0.5
    ):
        for node in order[np.isnan(places[order]).any(axis=1)]:
            places[node] = (
                places[grid.parent[node]] if grid.parent[node] >= 0 else np.nanmean(places, axis=0)
            )
        if np.abs(places[:, 1]).max() < 85 and np.ptp(places, axis=0).max() < 3:  # degrees
            places[:, 0] *= np.cos(np.radians(places[:, 1].mean()))
        if np.ptp(places, axis=0).any():
            return places
    leaves = 1.0 * (np.bincount(parent, minlength=n + 1) == 0)
    before, below, depth = np.empty(n), leaves.copy(), np.zeros(n + 1)
    before[order] = leaves[order].cumsum() - leaves[order]
    for down, up in zip(order, order[::-1], strict=True):
        depth[down] = depth[parent[down]] + 1
        below[parent[up]] += below[up]
    angle = 2 * np.pi * (before + below[:n] / 2) / leaves.sum()
    depth = depth[:n, None] - ((grid.parent < 0).sum() == 1)
    return depth**0.7 * np.column_stack([np.cos(angle), np.sin(angle)])


def plot_grid(eq: Any, currency: str, figure: Any) -> None:
    grid, axes = eq.game.grid, figure.subplots(2, 1)
    places = _layout(grid)
    ends = np.stack(
        [places[np.where(grid.parent < 0, np.arange(len(grid)), grid.parent)], places], 1
    )
    added = eq.phase_price - eq.price - eq.shadow_price
    panels = {
        "Highest loading of each branch": (100 * eq.loading.max(axis=1), "%", 100.0),
        "Highest congestion price at each node": (
            np.abs(added).max(axis=(0, 2)),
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
