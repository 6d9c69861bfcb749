"""Where to draw each node of a grid."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import depth_first_order

from fastagg import Grid

from ...checks import Array

_ENOUGH_COORDINATES = 0.5  # the grid's own are used if more than this share of nodes has them
# Coordinates are taken for longitude and latitude if they could be those of one local grid.
_HIGHEST_LATITUDE = 85
_MOST_DEGREES_ACROSS = 3
# A node's radius grows with this power of its depth, so that long feeders do not dwarf the rest.
_RADIUS_EXPONENT = 0.7


def node_positions(grid: Grid) -> Array:
    """(B, 2): the grid's own coordinates if it has enough of them, or else a radial tree."""
    order = _parents_first(grid)
    if grid.coordinates is not None:
        is_located = np.isfinite(grid.coordinates).all(axis=1)
        if is_located.mean() > _ENOUGH_COORDINATES:
            positions = _on_a_map(np.array(grid.coordinates), grid.parent, order)
            if np.ptp(positions, axis=0).any():  # some files put every node at the origin
                return positions
    return _radial_tree(grid.parent, order)


def _parents_first(grid: Grid) -> Array:
    """The nodes in depth-first order, which keeps each subtree together."""
    n_nodes = len(grid)
    top = n_nodes  # an extra node above all roots, from which the search starts
    parent = np.where(grid.parent < 0, top, grid.parent)
    edges = (np.ones(n_nodes), (parent, np.arange(n_nodes)))
    tree = csr_array(edges, shape=(n_nodes + 1, n_nodes + 1))
    return depth_first_order(tree, top, return_predecessors=False)[1:]


def _on_a_map(coordinates: Array, parent: Array, order: Array) -> Array:
    """The coordinates at true proportions. A node that has none sits on its parent."""
    positions = coordinates.copy()
    for node in order:
        if np.isnan(positions[node]).any():
            is_root = parent[node] < 0
            positions[node] = np.nanmean(positions, axis=0) if is_root else positions[parent[node]]
    latitude = positions[:, 1]
    extent = np.ptp(positions, axis=0).max()
    if np.abs(latitude).max() < _HIGHEST_LATITUDE and extent < _MOST_DEGREES_ACROSS:
        # Away from the equator, a degree of longitude is shorter than one of latitude.
        positions[:, 0] *= np.cos(np.radians(latitude.mean()))
    return positions


def _radial_tree(parent: Array, order: Array) -> Array:
    """Each leaf gets an equal sector of a circle, and each node the middle of its leaves'.

    `order` is depth-first, so the leaves below a node come one after another in it.
    """
    n_nodes = len(parent)
    is_root = parent < 0
    n_children = np.bincount(parent[~is_root], minlength=n_nodes)
    own_leaves = np.where(n_children == 0, 1.0, 0.0)  # a leaf is its own one, and others have none

    leaves_before = np.empty(n_nodes)
    leaves_before[order] = own_leaves[order].cumsum() - own_leaves[order]
    leaves_below = own_leaves.copy()
    for node in order[::-1]:
        if not is_root[node]:
            leaves_below[parent[node]] += leaves_below[node]
    angle = 2 * np.pi * (leaves_before + leaves_below / 2) / own_leaves.sum()

    root_depth = 0 if np.count_nonzero(is_root) == 1 else 1  # several cannot share the centre
    depth = np.zeros(n_nodes)
    for node in order:
        depth[node] = root_depth if is_root[node] else depth[parent[node]] + 1
    radius = depth**_RADIUS_EXPONENT
    return np.column_stack([radius * np.cos(angle), radius * np.sin(angle)])
