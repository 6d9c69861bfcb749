"""A long span as a few weighted days: the hardest ones, and typical ones for the rest.

The reduced game keeps the study's slots, prices and limits, and has vehicles only on those days. A
stay that crosses a day's edge brings the energy that it gets in that day at the full equilibrium.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from scipy.optimize import nnls

from fastagg import Equilibrium, Game, InfeasibleError, InputError, solve, uncontrolled

from .. import random_streams
from ..building.setup import Setup
from ..checks import Array
from ..files.zones import DAY, HOUR, describe_time
from ..outcomes import added_price, dearest_peak_slot, game_of, tariff_of
from ..series.horizon import Horizon
from ..sessions.players import local_fleets
from ..sessions.pool import Pool, VehicleColumns
from .day_errors import DayErrors, SolvedTwice, measure_errors

# The days are also judged under so many *fresh* tariffs, which they were not fitted to. Each adds a
# surcharge whose standard deviation is this share of the price's own. A flat price is taken to
# vary by the last share of its mean.
_FRESH_TARIFFS = 3
_SURCHARGE_SPREAD = 0.5
_LEAST_PRICE_SPREAD = 0.1

# Days are clustered by their sums over blocks of so many hours, which shows when they charge.
_HOURS_PER_BLOCK = 3
_KMEANS_STARTS = 4
_KMEANS_SEEDS = 2**32  # scikit-learn takes no larger seed

# The weights keep the hours above these quantiles of the total load, and so its duration curve.
_LOAD_QUANTILES = (0.5, 0.75, 0.9, 0.97, 0.99)
# Many slots sit exactly at a limit. A level is raised by this share of the peak, so that rounding
# does not decide whether they are above it.
_LEVEL_MARGIN = 1e-6
# In the fit of the weights, how much a relative error in a total and in those hours counts,
# against the departure of the weights from the sizes of their clusters.
_IMPORTANCE_OF_TOTALS = 100.0
_IMPORTANCE_OF_HOURS = 3.0

_NO_ENERGY_KWH = 1e-9  # a stay with less in a day is left out of it


@dataclass(frozen=True)
class TypicalDays:
    """The chosen days.

    Attributes
    ----------
    table, stays : DataFrame
        The contents of typical_days.csv and of representatives.csv.
    errors : DayErrors
    uncontrolled_peak_kw : float
        The peak of those stays under plug-and-charge.
    """

    table: pd.DataFrame
    stays: pd.DataFrame
    errors: DayErrors
    uncontrolled_peak_kw: float

    def errors_by_subject(self) -> dict[str, float]:
        return {
            "load duration": self.errors.load_error,
            "bill": self.errors.bill_error,
            "peak": self.errors.peak_error,
            "bill under other tariffs": self.errors.fresh_error,
        }


@dataclass(frozen=True)
class _Days:
    """The span, cut into D days at the hour when the fewest vehicles are plugged in.

    Attributes
    ----------
    of_slot : (T,) ndarray
        Each slot's day, from 0.
    starts : (D,) ndarray
        When each day begins, in seconds on the local clock.
    edge_hours : (D + 1,) ndarray
        The same in hours from the horizon's start, and then the horizon's end.
    """

    of_slot: Array
    starts: Array
    edge_hours: Array

    @classmethod
    def of(cls, horizon: Horizon, vehicles: VehicleColumns, slot_hours: float) -> Self:
        cut_seconds = HOUR * _quietest_hour(horizon, vehicles, slot_hours)
        # Where the clock is put back, a day must not begin twice.
        day_since_1970 = np.maximum.accumulate((horizon.clock - cut_seconds) // DAY)
        of_slot, days = pd.factorize(day_since_1970)
        first_slots = np.searchsorted(of_slot, np.arange(len(days) + 1))
        return cls(of_slot, days * DAY + cut_seconds, slot_hours * first_slots)

    def __len__(self) -> int:
        return len(self.starts)

    def sums(self, by_slot: Array) -> Array:
        """(D,) each day's sum of a value for each slot."""
        return np.bincount(self.of_slot, by_slot, len(self))


def _hour_of_day(horizon: Horizon) -> Array:
    return (horizon.clock // HOUR % 24).astype(int)


def _quietest_hour(horizon: Horizon, vehicles: VehicleColumns, slot_hours: float) -> int:
    """The hour of the day at which the fewest vehicles are plugged in, on average."""
    n_slots = horizon.n_slots

    def count_by_slot(hours: Array) -> Array:
        return np.bincount((hours / slot_hours).astype(int), minlength=n_slots)[:n_slots]

    plugged_in = np.cumsum(count_by_slot(vehicles.arrival) - count_by_slot(vehicles.departure))
    return int(pd.Series(plugged_in).groupby(_hour_of_day(horizon)).mean().idxmin())


class _Clusters(NamedTuple):
    central_days: Array
    sizes: Array  # how many days each stands for


class _Stays(NamedTuple):
    """The parts of stays that lie in the chosen days, one for each stay and day."""

    vehicles: VehicleColumns
    lines: Array
    days: Array


class _DailyFigures(NamedTuple):
    """What the weighted days should add up to, with a column for each day."""

    totals: Array  # (3, D): the day's hours, its energy and its bill
    hours_above: Array  # (levels, D): its hours with a total load above each of `_LOAD_QUANTILES`

    def stacked(self) -> Array:
        return np.vstack([self.totals, self.hours_above])


class DaySelector:
    """Chooses weighted days from a solved span. What any number of days needs is done once.

    Parameters
    ----------
    setup : Setup
        On true dates.
    equilibrium : Equilibrium
        Of the sessions alone, with no storage.
    """

    def __init__(self, setup: Setup, equilibrium: Equilibrium) -> None:
        self._equilibrium = equilibrium
        self._horizon = setup.horizon
        self._seed = setup.settings.seed
        game = game_of(equilibrium)
        self._slot_hours = game.slot_hours
        account = setup.account
        self._pool = Pool.of(local_fleets(game.players), account.arrival_days, account.lines)
        self._days = _Days.of(setup.horizon, self._pool.vehicles, game.slot_hours)
        self._energy_by_day = self._split_energy_by_day()
        random = np.random.default_rng([self._seed, random_streams.FRESH_TARIFFS])
        self._under_fresh_tariffs = [
            solve(self._with_a_random_surcharge(random), equilibrium.concept)
            for _ in range(_FRESH_TARIFFS)
        ]

    def select(self, size: int) -> TypicalDays:
        """At most so many days. Up to half are the hardest, and the others stand for clusters."""
        hardest = self._hardest_days()[: size // 2]
        other_days = np.setdiff1d(np.arange(len(self._days)), hardest)
        clusters = self._cluster(other_days, size - len(hardest))
        chosen = np.append(hardest, clusters.central_days)
        days_stood_for = np.append(np.ones(len(hardest), int), clusters.sizes)

        stays = self._stays_on(chosen)
        studys_tariff, *fresh_tariffs = self._solve_reduced_games(stays.vehicles)
        weights = np.zeros(len(self._days))
        weights[chosen] = self._fit_weights(studys_tariff.reduced, chosen, days_stood_for)

        table = pd.DataFrame(
            {
                "from": [describe_time(start) for start in self._days.starts[chosen]],
                "weight": weights[chosen],
                "kind": np.where(np.isin(chosen, hardest), "hardest", "typical").tolist(),
            }
        )
        plug_and_charge = uncontrolled(game_of(studys_tariff.reduced))
        return TypicalDays(
            table=table.sort_values("from", ignore_index=True),
            stays=_tabulate(stays, weights),
            errors=measure_errors(studys_tariff, fresh_tariffs, weights[self._days.of_slot]),
            uncontrolled_peak_kw=float(plug_and_charge.total_load.max()),
        )

    def _split_energy_by_day(self) -> pd.DataFrame:
        """The `energy_kwh` that each `player` gets on each `day` at the full equilibrium."""
        schedules = self._equilibrium.schedules
        with_days = schedules.assign(day=self._days.of_slot[schedules.slot])
        energy = self._slot_hours * with_days.groupby(["player", "day"]).power_kw.sum()
        return energy.rename("energy_kwh").reset_index()

    def _with_a_random_surcharge(self, random: np.random.Generator) -> Game:
        """The game under a surcharge that is a random walk over the hours of the day."""
        price = self._equilibrium.price
        price_spread = max(price.std(), _LEAST_PRICE_SPREAD * np.abs(price).mean())
        walk = random.normal(size=24).cumsum()
        standardised = (walk - walk.mean()) / walk.std()
        surcharge = _SURCHARGE_SPREAD * price_spread * standardised[_hour_of_day(self._horizon)]
        game = game_of(self._equilibrium)
        tariff = tariff_of(game)
        return replace(game, tariff=replace(tariff, intercept=tariff.intercept + surcharge))

    def _hardest_days(self) -> Array:
        """The day of the peak; then each month's day on which limits and charges cost most.

        Those come in falling order of that cost. A month in which nothing binds has none.
        """
        equilibrium = self._equilibrium
        cost_by_slot = added_price(equilibrium).clip(min=0) * equilibrium.load
        months = self._horizon.periods("month")
        cost = pd.Series(cost_by_slot).groupby([months, self._days.of_slot]).sum()
        cost = cost.rename_axis(["month", "day"])
        dearest_first = cost[cost > 0].sort_values(ascending=False, kind="stable")
        dearest_of_months = dearest_first.groupby("month").head(1).index.get_level_values("day")
        peak_day = self._days.of_slot[dearest_peak_slot(equilibrium)]
        return pd.unique(np.append(peak_day, dearest_of_months))

    def _cluster(self, days: Array, most_clusters: int) -> _Clusters:
        """Groups these days by k-means. Each group is stood for by the day nearest to its mean."""
        from sklearn.cluster import KMeans  # it is slow to import, and few studies need it

        features = self._features()[days]
        n_clusters = min(most_clusters, len(np.unique(features, axis=0)))
        kmeans = KMeans(n_clusters, n_init=_KMEANS_STARTS, random_state=self._seed % _KMEANS_SEEDS)
        kmeans.fit(features)
        is_member = kmeans.labels_[:, None] == np.arange(n_clusters)
        distance_to_mean = np.where(is_member, kmeans.transform(features), np.inf)
        return _Clusters(days[distance_to_mean.argmin(axis=0)], is_member.sum(axis=0))

    def _features(self) -> Array:
        """A row for each day: its charging load, total load and cost in each block of hours."""
        equilibrium = self._equilibrium
        # Dividing by the mean price puts the cost in kW, like the loads.
        mean_price = np.abs(equilibrium.price).mean() or 1.0
        cost = equilibrium.load * equilibrium.price / mean_price
        block_of_slot = _hour_of_day(self._horizon) // _HOURS_PER_BLOCK
        columns = []
        for series in equilibrium.load, equilibrium.total_load, cost:
            for block in range(24 // _HOURS_PER_BLOCK):
                columns.append(self._days.sums(np.where(block_of_slot == block, series, 0.0)))
        return np.column_stack(columns)

    def _stays_on(self, chosen_days: Array) -> _Stays:
        parts = self._energy_by_day
        parts = parts[parts.day.isin(chosen_days) & (parts.energy_kwh > _NO_ENERGY_KWH)]
        rows = parts.player.to_numpy()
        days = parts.day.to_numpy()
        whole_stays = self._pool.vehicles.take(rows)
        day_begins = self._days.edge_hours[days]
        day_ends = self._days.edge_hours[days + 1]
        arrival = whole_stays.arrival.clip(day_begins, day_ends)
        departure = whole_stays.departure.clip(day_begins, day_ends)
        # Rounding may leave the energy a hair above what the power delivers.
        most_kwh = whole_stays.max_power * (departure - arrival)
        energy = np.minimum(parts.energy_kwh.to_numpy(), most_kwh)
        vehicles = replace(whole_stays, arrival=arrival, departure=departure, energy=energy)
        return _Stays(vehicles, self._pool.lines[rows], days)

    def _solve_reduced_games(self, vehicles: VehicleColumns) -> list[SolvedTwice]:
        """Solves with these vehicles alone: under the study's tariff, and then the fresh ones."""
        fleet = self._pool.fleet(vehicles)
        pairs = []
        for full in self._equilibrium, *self._under_fresh_tariffs:
            try:
                reduced = solve(replace(game_of(full), players=fleet), full.concept)
            except InfeasibleError:
                raise InputError(
                    "a limit joins the days, so they cannot be taken apart: give by='vehicles'"
                ) from None
            pairs.append(SolvedTwice(full, reduced))
        return pairs

    def _fit_weights(self, reduced: Equilibrium, chosen: Array, days_stood_for: Array) -> Array:
        """Weights for the chosen days, by non-negative least squares.

        The weighted days should give the whole span's figures, which `_daily_figures` lists. As
        there are more days than figures, each weight is also drawn towards its cluster's size.
        `chosen` has the numbers of the days, and `days_stood_for` those sizes.
        """
        whole_span = self._daily_figures(self._equilibrium)
        targets = whole_span.stacked().sum(axis=1)
        importance = np.append(
            np.full(len(whole_span.totals), _IMPORTANCE_OF_TOTALS),
            np.full(len(whole_span.hours_above), _IMPORTANCE_OF_HOURS),
        )
        # Errors count relative to their targets. A target of zero is left out.
        scale = importance / np.where(targets != 0, np.abs(targets), np.inf)
        figure_rows = scale[:, None] * self._daily_figures(reduced).stacked()[:, chosen]
        # The weight of a large cluster may move further, as in a chi-squared distance. It is
        # divided by the number of days, so that it is relative like the errors.
        pull = 1 / np.sqrt(days_stood_for * len(self._days))
        matrix = np.vstack([figure_rows, np.diag(pull)])
        weights, _residual = nnls(matrix, np.append(scale * targets, pull * days_stood_for))
        return weights

    def _daily_figures(self, equilibrium: Equilibrium) -> _DailyFigures:
        """One equilibrium's figures. The levels of load are always those of the whole span."""
        true_load = self._equilibrium.total_load
        levels = np.quantile(true_load, _LOAD_QUANTILES) + _LEVEL_MARGIN * np.abs(true_load).max()
        load = equilibrium.load

        def by_day(amounts_per_hour: list[Array]) -> Array:
            sums = [self._days.sums(by_slot) for by_slot in amounts_per_hour]
            return self._slot_hours * np.array(sums)

        return _DailyFigures(
            totals=by_day([np.ones(len(load)), load, load * equilibrium.price]),
            hours_above=by_day([equilibrium.total_load > level for level in levels]),
        )


def _tabulate(stays: _Stays, day_weights: Array) -> pd.DataFrame:
    """The stays in the columns of representatives.csv."""
    vehicles = stays.vehicles
    columns = {
        "line": stays.lines,
        "count": vehicles.count,
        "energy_kwh": vehicles.energy,
        "weight": vehicles.weight,
        "arrival_h": vehicles.arrival,
        "departure_h": vehicles.departure,
        "max_kw": vehicles.max_power,
        "node": vehicles.node,
        "phase": vehicles.phase,
        "day_weight": day_weights[stays.days],
    }
    return pd.DataFrame({name: values for name, values in columns.items() if values is not None})
