"""How sure a study is: the same game again, for resampled days, places and phases."""

import contextlib
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple, Self

import numpy as np

from fastagg import Game, InfeasibleError, uncontrolled

from ..building.setup import Setup
from ..building.storage import StorageCases
from ..checks import Array, whole
from ..outcomes import Outcome
from ..validation import FEWEST_DRAWS
from ..ways import EQUILIBRIUM, TARIFF_ALONE, UNCONTROLLED, Way
from .limits import Limits
from .sampler import Sampler
from .spread import map_on_processes

#: So many of the limits that break most often are named, for each way of charging.
LISTED_LIMITS = 10
_WAYS = (UNCONTROLLED, TARIFF_ALONE, EQUILIBRIUM)
_QUANTILES = (0.05, 0.5, 0.95)


class Band(NamedTuple):
    """The median over the draws, and the range that holds 90 % of them."""

    low: float
    median: float
    high: float

    @classmethod
    def of(cls, values: Array) -> Self:
        return cls(*np.quantile(values, _QUANTILES).tolist())


class LoadBand(NamedTuple):
    """The same for the total load in kW, in each slot."""

    low: Array
    median: Array
    high: Array


class _Sample(NamedTuple):
    """One way of charging in one draw."""

    total_load: Array  # in single precision, since a thousand draws of a year are held at once
    whole_bill: float
    broken_limits: Array  # their numbers in `Limits`


@dataclass(frozen=True)
class Spread:
    """One way of charging, over the D draws in which it has a result.

    Attributes
    ----------
    draws : list of int
        The numbers of those draws.
    peaks_kw, bills : (D,) ndarray
    load : LoadBand
    any_limit_broken : float
        The share of those draws in which some limit breaks.
    limit_broken : ndarray
        The same for each limit, by its number in `Limits`.
    """

    draws: list[int]
    peaks_kw: Array
    bills: Array
    load: LoadBand
    any_limit_broken: float
    limit_broken: Array

    def most_often_broken(self, limits: Limits) -> dict[str, float]:
        """The share of the draws for the limits that break most often, by their names."""
        worst = np.argsort(-self.limit_broken, kind="stable")[:LISTED_LIMITS]
        return {
            limits.name(number): float(self.limit_broken[number])
            for number in worst
            if self.limit_broken[number] > 0
        }


@dataclass(frozen=True)
class Draws:
    """All draws of a study. In `n_infeasible` of them, no schedules meet the limits."""

    count: int
    n_infeasible: int
    limits: Limits
    by_way: dict[Way, Spread]


def run_draws(setup: Setup, game: Game) -> Draws:
    """Solves the study's `draws` on all cores, each with the tariff and the limits of `game`."""
    count = whole("draws", setup.settings.draws, FEWEST_DRAWS)
    sampler = Sampler(setup, game)
    draws = map_on_processes(partial(_solve_draw, sampler), count, "draws", setup.client)
    by_way = {}
    for way in _WAYS:
        samples = {number: draw[way] for number, draw in enumerate(draws) if way in draw}
        if samples:
            by_way[way] = _spread_of(samples, sampler.limits)
    infeasible = [draw for draw in draws if draw and EQUILIBRIUM not in draw]
    return Draws(count, len(infeasible), sampler.limits, by_way)


def _solve_draw(sampler: Sampler, draw: int) -> dict[Way, _Sample]:
    """A sample for each way of charging that has a result. A draw with no session has none."""
    cases = sampler.resample(draw)
    if cases is None:
        return {}
    game = sampler.game_with_storage(cases)
    samples = {}
    for way, outcome in _outcomes_of_a_draw(sampler, game, cases).items():
        # `node_prices` is on unless the user turns it off, also if there is no grid.
        keeps_all_limits = way == EQUILIBRIUM and game.node_prices
        broken = np.zeros(0, int) if keeps_all_limits else sampler.limits.broken(outcome)
        total_load = outcome.total_load.astype(np.float32)
        samples[way] = _Sample(total_load, sampler.whole_bill(outcome), broken)
    return samples


def _outcomes_of_a_draw(sampler: Sampler, game: Game, cases: StorageCases) -> dict[Way, Outcome]:
    """Plug-and-charge, and those equilibria that exist. `game` has the draw's players and storage.

    The tariff alone is solved only on a grid with node prices. It lacks just those prices, so the
    limits on the total load still hold in it.
    """
    # Games take time to make, so one serves twice wherever it would come out the same.
    if game.grid is None and not cases.has_storage:
        of_vehicles_alone = game
    else:
        of_vehicles_alone = sampler.game_of_vehicles_alone(cases)  # it has no node prices

    outcomes: dict[Way, Outcome] = {UNCONTROLLED: uncontrolled(of_vehicles_alone)}
    # If the tariff alone is infeasible, so is the equilibrium, which has more limits to keep.
    with contextlib.suppress(InfeasibleError):
        if game.grid is not None and game.node_prices:
            if cases.has_storage:
                without_node_prices = replace(game, node_prices=False)
            else:
                without_node_prices = of_vehicles_alone
            outcomes[TARIFF_ALONE] = sampler.solve(without_node_prices)
        outcomes[EQUILIBRIUM] = sampler.solve(game)
    return outcomes


def _spread_of(samples: dict[int, _Sample], limits: Limits) -> Spread:
    """Sums up one way's samples, which are given by the numbers of their draws."""
    loads = np.array([sample.total_load for sample in samples.values()])
    broken = [sample.broken_limits for sample in samples.values()]
    times_broken = np.bincount(np.concatenate(broken), minlength=len(limits))
    return Spread(
        draws=list(samples),
        peaks_kw=loads.max(axis=1).astype(float),
        bills=np.array([sample.whole_bill for sample in samples.values()]),
        load=LoadBand(*np.quantile(loads, _QUANTILES, axis=0)),
        any_limit_broken=float(np.mean([len(numbers) > 0 for numbers in broken])),
        limit_broken=times_broken / len(samples),
    )
