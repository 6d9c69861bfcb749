"""`hosting`: how many vehicles does a grid or a site take, at a stated risk?

Each draw is an endless random sequence of vehicles. For each way of charging, a search finds how
many of them fit before a limit breaks. The answer is a low quantile of those counts.
"""

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from fastagg import Game, InfeasibleError, InputError, Tariff, solve, uncontrolled

from ..building.limits import Limit
from ..building.setup import Setup
from ..checks import Array, whole
from ..planning.sampler import Sampler
from ..planning.spread import map_on_processes
from ..sessions.caveats import STACKED_DAYS
from ..validation import FEWEST_DRAWS
from ..ways import NODE_PRICES, TARIFF_ALONE, UNCONTROLLED, Way
from .answer import Answer

_WAYS = (UNCONTROLLED, TARIFF_ALONE, NODE_PRICES)
_DEFAULT_DRAWS = 100
_MOST_VEHICLES = 1_000_000  # if so many fit, a limit is surely in the wrong unit
_LISTED_LIMITS = 5
_CONFIDENCE_LEVELS = (0.025, 0.975)  # the ends of a 95 % interval
_ROUNDING = 1e-9  # so that 0.29 * 100 draws are 29, and not 28

# The search ends when the count is known to this share, which is far less than draws differ by.
_PRECISION = 0.005
# A pilot search starts small and doubles. The others start from its result with a short step,
# which is about how far the draws differ. Steps are shares of the count.
_PILOT_GUESS = 16
_LONGEST_STEP = 1.0
_FIRST_STEP = 0.08

# Whether limits can be met at all does not depend on the tariff. It is decided fastest under a
# price that rises by this much per kWh for each kW of load per vehicle, and to this tolerance.
_EASY_SLOPE = 0.5
_FEASIBILITY_TOLERANCE = 1e-6

# The quantile is uncertain if fewer draws than this are expected below it. The advice aims higher.
_FEWEST_DRAWS_AT_RISK = 3
_ADVISED_DRAWS_AT_RISK = 5


class _Threshold(NamedTuple):
    """The result of one search."""

    vehicles: int  # so many fit, and a few more do not
    limit: int  # the number, in `Limits`, of the limit that those break


class Interval(NamedTuple):
    low: int | None  # None if there are too few draws to bound the count from below
    high: int


@dataclass(frozen=True)
class HostedVehicles:
    """How many vehicles fit under one way of charging.

    Attributes
    ----------
    vehicles : int
        The count that at most the share `risk` of the draws falls below.
    interval : Interval
        Its 95 % confidence interval.
    median : float
    first_to_fail : dict of float
        For the limits that most often break first, by name, the share of the draws.
    by_draw : list of int
    """

    vehicles: int
    interval: Interval
    median: float
    first_to_fail: dict[str, float]
    by_draw: list[int]


@dataclass(frozen=True)
class HostingCapacity:
    risk: float
    n_draws: int
    by_way: dict[Way, HostedVehicles]


def find_hosting_capacity(setup: Setup) -> Answer:
    """Counts the vehicles that fit. The report is of a typical draw, at what node prices allow."""
    settings = setup.settings
    sampler = Sampler(setup, setup.game)
    n_draws = whole("draws", settings.draws or _DEFAULT_DRAWS, FEWEST_DRAWS)
    if not 0 < settings.risk < 1:
        raise InputError(f"risk={settings.risk:g} is no share: write 5 % as 0.05")
    if not sampler.limits.exist:
        raise InputError("hosting needs a limit: give grid=, fuse= or capacity=")

    pilot = _search_draw(sampler, dict.fromkeys(_WAYS, _PILOT_GUESS), _LONGEST_STEP, draw=0)
    guesses = {way: threshold.vehicles for way, threshold in pilot.items()}
    search = partial(_search_draw, sampler, guesses, _FIRST_STEP)
    draws = map_on_processes(search, n_draws, "draws", setup.client)
    by_way = {way: _count_at_risk([draw[way] for draw in draws], sampler) for way in _WAYS}
    hosting = HostingCapacity(settings.risk, n_draws, by_way)

    hosted = by_way[NODE_PRICES]
    if hosted.vehicles == 0:
        obstacle = next(iter(hosted.first_to_fail))
        raise InfeasibleError(
            f"Not even one vehicle fits at a risk of {100 * settings.risk:g} %, for {obstacle} is "
            "in the way: check the limits and the base load."
        )
    _add_notes(setup, hosting)
    typical = _setup_of_a_typical_draw(setup, sampler, hosting)
    return Answer(typical, solve(typical.game, settings.concept), hosting)


def _search_draw(
    sampler: Sampler, guesses: dict[Way, int], step: float, draw: int
) -> dict[Way, _Threshold]:
    """How many of one draw's vehicles fit under each way, searched for from that way's guess."""
    return {
        way: _search(partial(_broken_limit, sampler, draw, way), guess, step)
        for way, guess in guesses.items()
    }


def _search(broken_limit: Callable[[int], int | None], guess: int, step: float) -> _Threshold:
    """Steps away from the guess until one count fits and another does not, and then bisects.

    `broken_limit` gives the limit that a number of vehicles breaks, or None if they fit. The step
    doubles at each turn, up to `_LONGEST_STEP`.
    """
    most_fitting = 0
    fewest_failing = None
    count = max(guess, 1)
    while True:
        limit = broken_limit(count)
        if limit is None:
            most_fitting = count
        else:
            fewest_failing = count
            first_broken = limit
        if most_fitting >= _MOST_VEHICLES:
            raise InputError(
                f"{_MOST_VEHICLES:,} vehicles break no limit: give tighter ones, or check their "
                "unit"
            )

        if fewest_failing is None:  # nothing has failed yet, so step up
            count = min(int(most_fitting * (1 + step)) + 1, _MOST_VEHICLES)
        elif fewest_failing - most_fitting <= max(1, _PRECISION * most_fitting):
            return _Threshold(most_fitting, first_broken)
        elif most_fitting == 0:  # nothing has fitted yet, so step down
            count = max(fewest_failing // 2, int(fewest_failing / (1 + step)))
        else:
            count = (most_fitting + fewest_failing) // 2
        step = min(2 * step, _LONGEST_STEP)


def _broken_limit(sampler: Sampler, draw: int, way: Way, n_vehicles: int) -> int | None:
    """The number of the limit that the draw's first vehicles break most, or None if they fit."""
    cases = sampler.first_vehicles(draw, n_vehicles)
    if way == UNCONTROLLED:
        return sampler.limits.most_broken(uncontrolled(sampler.game_of_vehicles_alone(cases)))
    game = sampler.game_with_storage(cases)
    if way == NODE_PRICES:
        return _limit_that_no_price_keeps(sampler, game, n_vehicles)
    # Under the tariff alone, drivers meet the charges, but no price of any limit.
    charges = [constraint for constraint in game.constraints if not isinstance(constraint, Limit)]
    unlimited = replace(game, constraints=charges, node_prices=False)
    return sampler.limits.most_broken(sampler.solve(unlimited))


def _limit_that_no_price_keeps(sampler: Sampler, game: Game, n_vehicles: int) -> int | None:
    """The number of the limit that makes the game infeasible, or None if it is feasible."""
    concept = sampler.settings.concept
    # Only feasibility is asked, so the game that is fastest to solve will do. But one with charges
    # is solved as it stands: an `Export` may hold a limit too, and is priced against the tariff.
    has_only_limits = all(isinstance(constraint, Limit) for constraint in game.constraints)
    if has_only_limits:
        game = replace(game, tariff=Tariff(0, _EASY_SLOPE / n_vehicles))
        concept = "wardrop"
    game = replace(game, node_prices=True)
    try:
        solve(game, concept, tol=_FEASIBILITY_TOLERANCE, threads=1, progress=False)
    except InfeasibleError as error:
        return sampler.limits.blamed_by(error)
    return None


def _rank_at_risk(risk: float, n_draws: int) -> int:
    """The position, among the counts in rising order, of the one at the stated risk."""
    return int(risk * n_draws + _ROUNDING)


def _count_at_risk(thresholds: list[_Threshold], sampler: Sampler) -> HostedVehicles:
    """The quantile of the draws' counts at the study's risk, and what else the report says."""
    risk = sampler.settings.risk
    n_draws = len(thresholds)
    counts = [threshold.vehicles for threshold in thresholds]
    in_order = np.sort(counts)
    failures = Counter(sampler.limits.name(threshold.limit) for threshold in thresholds)
    return HostedVehicles(
        vehicles=int(in_order[_rank_at_risk(risk, n_draws)]),
        interval=_confidence_interval(in_order, risk),
        median=float(np.median(counts)),
        first_to_fail={
            name: times / n_draws for name, times in failures.most_common(_LISTED_LIMITS)
        },
        by_draw=counts,
    )


def _confidence_interval(in_order: Array, risk: float) -> Interval:
    """From order statistics: the number of draws below the true quantile is binomial."""
    from scipy.stats import binom  # it is slow to import, and only this question needs it

    n_draws = len(in_order)
    fewest_below, most_below = binom.ppf(_CONFIDENCE_LEVELS, n_draws, risk).astype(int)
    low = int(in_order[fewest_below - 1]) if fewest_below > 0 else None
    high = int(in_order[min(most_below, n_draws - 1)])
    return Interval(low, high)


def _setup_of_a_typical_draw(setup: Setup, sampler: Sampler, hosting: HostingCapacity) -> Setup:
    """The study with the hosted number of vehicles, as the median draw has them."""
    hosted = hosting.by_way[NODE_PRICES]
    # At a risk above one half, the median draw would not take that many.
    rank = max(hosting.n_draws // 2, _rank_at_risk(hosting.risk, hosting.n_draws))
    draw = int(np.argsort(hosted.by_draw)[rank])
    cases = sampler.first_vehicles(draw, hosted.vehicles)
    game = replace(setup.game, players=cases.with_all_storage)
    lines = sampler.pool.lines[sampler.first_rows(draw, hosted.vehicles)]
    return replace(
        setup,
        settings=replace(setup.settings, vehicles=hosted.vehicles, draws=None),
        game=game,
        uncontrolled=uncontrolled(replace(game, players=cases.vehicles_alone)),
        account=replace(setup.account, lines=lines),
        storage_cases=cases,
    )


def _add_notes(setup: Setup, hosting: HostingCapacity) -> None:
    """Explains the method, and warns if the draws are too few for the risk."""
    notes = setup.notes
    # Here vehicles are drawn from the days' sessions, so the days are not stacked.
    notes.caveats = [caveat for caveat in notes.caveats if STACKED_DAYS not in caveat]
    notes.assume(
        f"Hosting: in each of {hosting.n_draws:,} draws, vehicles are added one by one until a "
        "limit breaks. Each has a session from resampled days, and repeats it every day. Nobody "
        "goes short, and flows are lossless. The rest of the report is for "
        f"{hosting.by_way[NODE_PRICES].vehicles:,} vehicles in a typical draw."
    )
    if hosting.n_draws * hosting.risk < _FEWEST_DRAWS_AT_RISK:
        advised = math.ceil(_ADVISED_DRAWS_AT_RISK / hosting.risk)
        notes.warn(
            f"{hosting.n_draws:,} draws are few for a risk of {100 * hosting.risk:g} %, so the "
            f"counts may be too high: give draws={advised}."
        )
