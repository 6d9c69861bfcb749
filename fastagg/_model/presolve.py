"""Cells made ready for the interior-point method, which needs every unknown in a snug box."""

import numpy as np

from fastagg_kernels.interior import presolve as kernels

from .arrays import Array
from .cells import Cells, Entries, Needs, States, Unknowns
from .extent import Extent
from .ragged import starts_of

_SHORTFALL_MARGIN = 1.1  # times the most that can be missed: a bound there never binds
_SHORTFALL_START = 0.1  # of that range


def presolved(cells: Cells) -> Cells:
    """An equivalent description with finite bounds, a start, and no `needs`.

    Bounds are drawn in to twice what the balances allow, so unknowns with no freedom become fixed.
    Each player who may go short gets a last state, which is the energy that it misses.
    """
    unknowns = cells.unknowns
    lower = unknowns.lower.copy()
    upper = unknowns.upper.copy()
    start = unknowns.start.copy()
    right_side = cells.balances.right_side.copy()
    kinds = np.full(len(right_side), kernels.EXACT, np.int8)
    needs = cells.needs
    if needs is not None:
        may_go_short = needs.shortfall_price < np.inf
        kinds[needs.balance] = np.where(may_go_short, kernels.MAY_GO_SHORT, kernels.NEED)
    room = kernels.draw_in(*cells.entries, kinds, right_side, lower, upper, start)
    drawn_in = cells._replace(
        unknowns=unknowns._replace(lower=lower, upper=upper, start=start),
        balances=cells.balances._replace(right_side=right_side),
        needs=None,
    )
    if needs is None or not may_go_short.any():
        return drawn_in
    out_of_reach = (cells.balances.right_side - right_side)[needs.balance]
    most = np.minimum(needs.most_shortfall - out_of_reach, _SHORTFALL_MARGIN * room[needs.balance])
    return _with_shortfall_states(drawn_in, needs._replace(most_shortfall=most.clip(0)))


def _with_shortfall_states(cells: Cells, needs: Needs) -> Cells:
    players = np.flatnonzero(needs.shortfall_price < np.inf)
    balances = needs.balance[players]
    most = needs.most_shortfall[players]
    nothing = np.zeros(len(players))
    missed = Unknowns(
        lower=nothing,
        upper=most,
        cost=needs.shortfall_price[players],
        curvature=nothing,
        preferred=nothing,
        start=_SHORTFALL_START * most,
    )
    numbers = len(cells.unknowns.lower) + np.arange(len(players))
    return cells._replace(
        unknowns=cells.unknowns.followed_by(missed),
        states=States(
            np.append(cells.states.owner, players),
            np.append(cells.states.slot, cells.balances.slot[balances]),
        ),
        entries=Entries(
            np.append(cells.entries.balance, balances),
            np.append(cells.entries.unknown, numbers),
            np.append(cells.entries.coefficient, np.ones(len(players))),
        ),
    )


def extent_of(cells: Cells, n_slots: int) -> Extent:
    """Measured on the presolved bounds, whose ranges are up to twice the true ones."""
    powers = presolved(cells).unknowns.take(slice(cells.n_cells))
    starts = starts_of(cells.length)
    slots = cells.slots(n_slots)
    cell_counts = cells.each_cell(cells.counts)

    def largest(by_cell: Array) -> Array:
        return np.maximum.reduceat(by_cell, starts)

    moves = powers.upper > powers.lower
    widest = largest(powers.upper - powers.lower)
    farthest = np.maximum(powers.upper - powers.preferred, powers.preferred - powers.lower)
    reluctance = largest(np.where(moves, 0.5 * powers.curvature * farthest, 0.0))
    largest_power = largest(np.maximum(powers.upper, -powers.lower))
    least_power = np.zeros(n_slots)
    np.minimum.at(least_power, slots, powers.lower)
    return Extent(
        n_movable=float(cells.counts @ (widest > 0)),
        total_range=float(cells.counts @ widest),
        total_reluctance=float(cells.counts @ reluctance),
        total_power=float(cells.counts @ largest_power),
        largest_power=float(np.maximum(largest_power, widest).max(where=widest > 0, initial=0)),
        least_weight=0.5 * float(powers.curvature.min(where=moves, initial=np.inf)),
        typical_load=np.bincount(slots, cell_counts * powers.start, n_slots),
        least_load=np.bincount(slots, cell_counts * powers.lower, n_slots),
        least_power=least_power,
    )
