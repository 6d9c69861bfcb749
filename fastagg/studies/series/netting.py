"""Adds and subtracts the channels of a meter, whose intervals and gaps need not agree."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..checks import Array
from ..files.zones import HOUR
from .steps import Steps, integrate

# Parts that are given together for more than this share of the time, like three phases, are all
# needed. Others take turns, like a day and a night tariff, and any one of them will do.
_LEAST_SHARE_TOGETHER = 0.9
_TIME_DECIMALS = 3  # edges within a millisecond of each other are one
_POWER_DECIMALS = 9  # so that a power of zero stays exactly zero
_LEAST_SECONDS = 1e-9  # keeps a division away from zero


class _Sum(NamedTuple):
    """The sum of some channels in each of a common set of intervals."""

    kw: Array
    is_known: Array


def net_load(taken: list[Steps], returned: list[Steps]) -> Steps:
    """Returns the sum of the channels that the site takes, less the sum of those that it returns.

    All are in kW, and one of the lists may be empty. The result has a step wherever what the site
    takes is known, or it returns something. Its notes are only those about this sum.
    """
    channels = taken + returned
    starts = np.concatenate([channel.start for channel in channels])
    ends = starts + np.concatenate([channel.length for channel in channels])
    edges = np.unique(np.round(np.append(starts, ends), _TIME_DECIMALS))
    lengths = np.diff(edges)

    notes = []
    if not returned:
        kw, is_kept = _add_up(taken, edges)
    elif not taken:
        outflow = _add_up(returned, edges)
        kw = -outflow.kw
        is_kept = outflow.is_known
    else:
        inflow = _add_up(taken, edges)
        outflow = _add_up(returned, edges)
        kw = inflow.kw - outflow.kw
        is_kept = inflow.is_known | (outflow.kw != 0)
        hours_unknown = lengths[is_kept & ~outflow.is_known].sum() / HOUR
        if hours_unknown >= 1:
            notes.append(
                f"For {hours_unknown:,.0f} h nothing is given to subtract, which counts as zero."
            )

    # Each new step has the offset from UTC of the last old step that began at or before it.
    clocks = np.concatenate([channel.clock for channel in channels])
    offsets = pd.Series(clocks - starts, np.round(starts, _TIME_DECIMALS)).groupby(level=0).first()
    start = edges[:-1][is_kept]
    return replace(
        channels[0],
        start=start,
        length=lengths[is_kept],
        clock=start + offsets.reindex(start, method="ffill").to_numpy(),
        values=kw[is_kept],
        notes=tuple(notes),
    )


def _add_up(parts: list[Steps], edges: Array) -> _Sum:
    """Adds up the parts of one flow between each edge and the next."""
    integrals = [
        integrate(part.start, part.length, part.values, edges[:-1], edges[1:]) for part in parts
    ]
    areas = np.array([integral.area for integral in integrals])  # (parts, intervals)
    covered = np.array([integral.covered for integral in integrals])
    # A part covers an interval wholly or not at all, except for the rounding of the edges.
    is_present = covered > 0.5 * np.diff(edges)
    kw = np.where(is_present, areas / covered.clip(_LEAST_SECONDS), 0).sum(axis=0)

    n_present = is_present.sum(axis=0)
    has_all = n_present == len(parts)
    has_any = n_present > 0
    all_are_needed = has_all.sum() > _LEAST_SHARE_TOGETHER * has_any.sum()
    return _Sum(kw.round(_POWER_DECIMALS), has_all if all_are_needed else has_any)
