"""`capacity`: how do the unserved energy and the bill depend on the size of the connection?"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from tqdm import tqdm

from fastagg import Capacity, Equilibrium, min_capacity, solve

from ..building.setup import Setup
from ..checks import whole
from ..sessions.players import with_shortfall_price
from ..threads import map_on_threads
from ..totals import Totals
from .answer import Answer

# One in so many points of the curve lies below the least capacity, and at least one must.
_POINTS_PER_POINT_BELOW = 4
# "Room" is how far the least capacity lies above the peak of the base load. It is zero if all
# charging fits below that peak, and negative if storage can lower it.
# The curve begins at this share of the room, where some but not most energy goes unserved.
_FIRST_SHARE_OF_ROOM = 0.75
# This share of the room is added, so that the capacity need not be met to the last digit.
_MARGIN = 1e-4
# Going short costs so many times the highest price, so that no driver does so to save money.
_SHORTFALL_FACTOR = 100.0


class CapacityPoint(NamedTuple):
    capacity_kw: float
    totals: Totals


@dataclass(frozen=True)
class CapacityCurve:
    """The equilibrium's figures at several capacities, which rise.

    Attributes
    ----------
    least_kw : float
        The least capacity that can serve everyone.
    shortfall_price : float
        What an undelivered kWh costs its driver, at capacities below that.
    """

    least_kw: float
    shortfall_price: float
    points: list[CapacityPoint]


def size_the_connection(setup: Setup) -> Answer:
    """Solves the game at several capacities. The report is of the least that serves everyone."""
    settings = setup.settings
    n_points = whole("points", settings.points, least=_POINTS_PER_POINT_BELOW)
    other_constraints = [
        constraint for constraint in setup.game.constraints if not isinstance(constraint, Capacity)
    ]
    game = replace(setup.game, constraints=other_constraints)
    least_kw = min_capacity(game)
    base_peak_kw = float(game.total_base_load.max())
    room = least_kw - base_peak_kw
    enough_kw = least_kw + _MARGIN * (room or abs(least_kw))
    shortfall_price = _shortfall_price(setup)
    may_go_short = with_shortfall_price(game.players, shortfall_price)

    def solve_under(capacity_kw: float) -> Equilibrium:
        limited = replace(
            game,
            players=may_go_short if capacity_kw < enough_kw else game.players,
            constraints=[*other_constraints, Capacity(capacity_kw)],
        )
        return solve(limited, settings.concept, progress=False, ac=settings.ac)

    capacities = _capacities_to_try(setup, n_points, base_peak_kw, least_kw, enough_kw)
    with tqdm(desc="capacities", total=len(capacities), leave=False, disable=None, delay=1) as bar:

        def point_at(capacity_kw: float) -> CapacityPoint:
            totals = Totals.of(solve_under(capacity_kw), setup.site)
            bar.update()
            return CapacityPoint(capacity_kw, totals)

        points = map_on_threads(point_at, capacities, one_at_a_time=setup.is_large)

    setup.notes.assume(
        f"Any capacity of the study is set aside: the report is for {enough_kw:,.5g} kW, the least "
        "that can serve everyone. Below that, a kWh that is not delivered costs "
        f"{shortfall_price:g}."
    )
    return Answer(setup, solve_under(enough_kw), CapacityCurve(least_kw, shortfall_price, points))


def _capacities_to_try(
    setup: Setup, n_points: int, base_peak_kw: float, least_kw: float, enough_kw: float
) -> list[float]:
    """A few capacities that are too small, and the rest from enough to plug-and-charge's peak."""
    n_below = n_points // _POINTS_PER_POINT_BELOW
    shares_of_room = np.linspace(_FIRST_SHARE_OF_ROOM, 1, n_below, endpoint=False)
    below = base_peak_kw + (least_kw - base_peak_kw) * shares_of_room
    clearly_below = below[below < least_kw * (1 - _MARGIN)]  # none, if there is hardly any room
    highest_kw = max(setup.uncontrolled.total_load.max(), enough_kw)
    above = np.linspace(enough_kw, highest_kw, n_points - n_below)
    return np.unique(np.append(clearly_below, above)).tolist()


def _shortfall_price(setup: Setup) -> float:
    """The study's own, or else a round price far above any that a driver could pay for a kWh."""
    settings = setup.settings
    if settings.shortfall_price is not None:
        return settings.shortfall_price
    shift_cost = 2 * settings.weight * settings.max_kw  # of moving a kWh at full power
    highest_cost = np.abs(setup.uncontrolled.price).max() + shift_cost
    return float(f"{_SHORTFALL_FACTOR * (highest_cost or 1.0):.1g}")
