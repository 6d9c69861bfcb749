"""The conditions of players whose class is a `Kind`.

Each kind registers a function with `conditions_of`. That function reads the kind's public
arguments, and never its cells, so that it can catch a fault in those.
"""

from functools import singledispatch
from typing import NamedTuple

import numpy as np

from ..._errors import ConvergenceError, InputError
from ..._model.arrays import Array
from ..._model.kind import Kind

_LP_TOLERANCE = 1e-10  # the tightest that HiGHS accepts


class Bills(NamedTuple):
    """What it costs each player at the margin to change its power in a slot by d.

    The changes are cut into K pieces, and each array is (K, N, T). On the piece from `start` to
    `stop`, one more kWh costs at least `marginal` above d = 0, and saves at most that below.
    """

    start: Array
    stop: Array
    marginal: Array


class Findings(NamedTuple):
    """For each player. Each array is (N,)."""

    bound_violation: Array  # in kW
    energy_violation: Array  # in kWh
    gain: Array  # the most money in an hour that a deviation could save
    size: Array  # in kW, summed over the slots: what those are measured against
    own_gradient: Array  # the largest marginal cost beside the bill, in money per kWh


@singledispatch
def conditions_of(kind: Kind, actions: Array, bills: Bills) -> Findings:
    """How far these (N, T) actions are from being feasible, and from being best responses."""
    raise InputError(f"verify does not know the conditions of a {type(kind).__name__}")


class Changes(NamedTuple):
    """The changes d of one player's powers that keep it feasible, for each player.

    They are down <= d <= up, both (N, T); and least <= matrix @ d <= most, both (N, M).
    """

    down: Array
    up: Array
    matrix: Array | None = None  # (M, T)
    least: Array | None = None
    most: Array | None = None


def largest_gain(bills: Bills, own_gradient: Array, changes: Changes) -> Array:
    """(N,) a bound on what each player could save, if its own cost is convex with this gradient.

    It is the optimum of a linear programme, in which each cost is replaced by its tangents.
    """
    import scipy.sparse as sp
    from scipy.optimize import linprog

    n_pieces, n_players, n_slots = bills.marginal.shape
    down = np.minimum(changes.down, 0.0)  # staying put must be allowed, also just out of bounds
    up = np.maximum(changes.up, 0.0)
    start = bills.start.clip(down, up)
    stop = bills.stop.clip(down, up)
    nearest = np.clip(0.0, start, stop)
    ends = np.array([start - nearest, stop - nearest])  # of the part of d that lies in each piece
    marginal = bills.marginal + own_gradient
    if changes.matrix is None or changes.least is None or changes.most is None:
        return -(marginal * np.where(marginal > 0, ends[0], ends[1])).sum(axis=(0, 2))

    of_players = sp.kron(sp.eye_array(n_players), changes.matrix)
    sums = sp.hstack([of_players] * n_pieces, "csr")
    room = np.append(np.maximum(changes.most, 0.0), np.maximum(-changes.least, 0.0))
    is_limited = room < np.inf
    unit = np.abs(ends).max() or 1.0
    optimum = linprog(
        marginal.ravel() / (np.abs(marginal).max() or 1.0),
        sp.vstack([sums, -sums], "csr")[is_limited],
        room[is_limited] / unit,
        bounds=ends.reshape(2, -1).T / unit,
        options={
            "primal_feasibility_tolerance": _LP_TOLERANCE,
            "dual_feasibility_tolerance": _LP_TOLERANCE,
        },
    )
    if not optimum.success:
        raise ConvergenceError(f"verify could not bound the players' gains: {optimum.message}")
    return -(marginal * unit * optimum.x.reshape(marginal.shape)).sum(axis=(0, 2))
