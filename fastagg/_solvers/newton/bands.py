"""The shape of the central path's linear system: a band over the players, or over the slots."""

import numpy as np

from fastagg_kernels.linear.bands import Band

from ..._model.arrays import Array

_PER_ENTRY = 60.0  # what each entry costs besides its multiplications, in multiplications


def _skyline(order: Array, first: Array, besides: float) -> tuple[float, Band]:
    heights = np.arange(1, len(first) + 1) - first
    usual = 2.0 * np.sort(heights)[len(heights) // 2]  # a few tall rows meet only short ones
    work = 0.5 * heights @ np.minimum(heights, usual) + (_PER_ENTRY + besides) * heights.sum()
    return float(work), Band(order, heights.cumsum() - heights - first, first)


def cheaper_band(first: Array, width: Array, n_players: int, n_slots: int) -> tuple[float, Band]:
    """For strips of these first slots and widths: the multiplications of a solve, and its band."""
    ends, options = first + width, []
    if n_players <= n_slots:
        order = ends.argsort(kind="stable")
        reach = ends[order].searchsorted(first[order], side="right") * (ends[order] <= n_slots)
        options.append(_skyline(order, reach, _PER_ENTRY + width.sum() / len(width)))
    if 16 * n_players > n_slots:
        own, stops = first[:n_players], ends[:n_players]
        reach = np.arange(n_slots)
        np.minimum.at(reach, np.minimum(stops, n_slots) - 1, own)
        reach = np.minimum.accumulate(reach[::-1])[::-1]
        reach[own.min(where=stops > n_slots, initial=n_slots) :] = 0  # stays that wrap round
        reach[: max(stops.max() - n_slots, 0)] = 0
        work, band = _skyline(own[:0], np.append(reach, first[n_players:]), 0.0)
        options.append((work + 0.5 * float(width[:n_players] @ width[:n_players]), band))
    return min(options, key=lambda option: option[0])
