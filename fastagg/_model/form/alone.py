"""The best responses of players who can only list their cells: a solve with no market."""

from collections.abc import Sequence

import numpy as np

from fastagg_kernels.interior import loop

from ..._errors import ConvergenceError, InputError
from ..._interior.path import PATHS, Conditioning, PathFollower
from ..cells import Cells
from ..extent import Extent, Shape
from ..market.limits import Limits
from ..market.market import Market
from ..market.polylines import Polylines
from ..response import Prices
from ..schedules import Schedules
from .standard_form import StandardForm, Units

_TOL = 1e-9  # tighter than a solve's default, which may rest on these responses
NO_SCHEDULE = "some player has no schedule that meets its own bounds and balances: loosen them"


def answer_alone(parts: Sequence[Cells], shape: Shape, extent: Extent, prices: Prices) -> Schedules:
    """Raises `InputError` if a player's own set is empty."""
    n_slots = shape.n_slots
    facing = [_facing(cells, prices, n_slots) for cells in parts]
    least_weight = max(prices.weight_factor * extent.least_weight, prices.regularisation)
    no_market = Market(Polylines.free(n_slots), Limits.none(n_slots), np.zeros(n_slots))
    units = Units(extent.total_power / n_slots or 1.0, _price_scale(facing, extent))
    standard = StandardForm(no_market, facing, False, units)
    follower = PathFollower(standard.programme, Conditioning(least_weight, shape.storage), _TOL)
    for path in PATHS:
        follower.start(path)
        status = loop.GOING
        while status == loop.GOING:
            status = follower.advance(follower.steps_per_slice)
        if status == loop.SOLVED:
            return standard.schedules(follower.point, with_states=True)
        if status == loop.INFEASIBLE:
            raise InputError(NO_SCHEDULE)
    raise ConvergenceError(
        "The players' best responses were lost to rounding: loosen bounds that leave them no room."
    )


def _facing(cells: Cells, prices: Prices, n_slots: int) -> Cells:
    """The same players, with these prices as a part of their own costs."""
    unknowns = cells.unknowns._replace(
        cost=prices.weight_factor * cells.unknowns.cost,
        curvature=prices.weight_factor * cells.unknowns.curvature,
    )
    cells = cells._replace(unknowns=unknowns).regularised(prices.regularisation)
    if cells.needs is not None:
        price = cells.needs.shortfall_price.copy()
        allowed = price < np.inf
        if prices.shortfall_factor < np.inf:
            price[allowed] *= prices.shortfall_factor
        else:
            price[allowed] = np.inf
        cells = cells.with_shortfall_price(price)

    places = cells.slots(n_slots)
    if len(prices.offsets):
        places += cells.each_cell(prices.offsets[cells.node])
    powers = cells.unknowns.take(slice(cells.n_cells))
    slope = prices.slope[places]
    # The gradient gains price + slope * x, and curvature is measured from `preferred`.
    powers.cost[:] += prices.price[places] + slope * powers.preferred
    powers.curvature[:] += slope
    return cells


def _price_scale(parts: Sequence[Cells], extent: Extent) -> float:
    """A typical size of the cells' gradients."""
    typical_range = extent.total_range / (extent.n_movable or 1.0)
    sizes = [
        np.abs(cells.unknowns.cost).mean() + cells.unknowns.curvature.mean() * typical_range
        for cells in parts
    ]
    return float(max(sizes)) or 1.0
