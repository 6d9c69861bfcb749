"""A long span as a few weighted days: typical ones, and the hardest.

The reduced game keeps the study's slots, prices and limits, and has vehicles only on those days. A
stay that crosses a day's edge brings the energy that it gets in that day at the full equilibrium.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import nnls

from fastagg import Equilibrium, Fleet, Game, InfeasibleError, InputError, solve, uncontrolled

from ..build import Setup
from ..checks import Array
from ..files.zones import DAY, describe
from ..sessions.pool import Pool
from ..sessions.vehicles import gathered

_FRESH, _WANDER = 3, 0.5  # tariffs that the days are not fitted to; and their change, in deviations
_LEVELS = 0.5, 0.75, 0.9, 0.97, 0.99  # of the total load, whose hours the weights keep
_EXACT, _NEAR = (
    100.0,
    3.0,
)  # the importance of the totals and of those hours, against a weight's own


class Days(NamedTuple):
    table: pd.DataFrame
    stays: pd.DataFrame
    errors: dict[str, float]
    uncontrolled_peak_kw: float


class TypicalDays:
    def __init__(self, setup: Setup, eq: Equilibrium) -> None:
        self._setup, self._eq, self._h = setup, eq, eq.game.slot_hours
        lines = setup.account.lines
        self._pool = Pool.of(gathered(eq.game.players), 0 * lines, lines)
        clock, own = setup.horizon.clock, self._pool.columns
        edges = (
            np.bincount((own[n] / self._h).astype(int), None, len(clock) + 2)
            for n in ("arrival", "departure")
        )
        plugged = np.subtract(*edges).cumsum()[: len(clock)]
        cut = 3600 * int(pd.Series(plugged).groupby(clock // 3600 % 24).mean().idxmin())
        self._day, first = pd.factorize(np.maximum.accumulate((clock - cut) // DAY))
        self._starts, self._n = first * DAY + cut, len(first)
        self._edges = self._h * np.searchsorted(self._day, np.arange(self._n + 1))
        cells = eq.schedules.assign(day=lambda own: self._day[own.slot])
        self._pieces = (self._h * cells.groupby(["player", "day"]).power_kw.sum()).reset_index()
        random = np.random.default_rng([setup.settings["seed"], 6])
        self._fresh = [solve(self._other_tariff(random), eq.concept) for _ in range(_FRESH)]

    def _other_tariff(self, random: np.random.Generator) -> Game:
        """With a surcharge that wanders over the hours of the day."""
        game, walk = self._eq.game, random.normal(size=24).cumsum()
        size = _WANDER * max(self._eq.price.std(), 0.1 * np.abs(self._eq.price).mean())
        more = (
            size
            * ((walk - walk.mean()) / walk.std())[
                (self._setup.horizon.clock // 3600 % 24).astype(int)
            ]
        )
        return replace(game, tariff=replace(game.tariff, intercept=game.tariff.intercept + more))

    def _daily(self, values: Array) -> Array:
        return np.bincount(self._day, values, self._n)

    def _hardest(self, most: int) -> Array:
        """The day of the peak, and each month's day on which a charge or a limit costs most."""
        eq = self._eq
        added = (
            np.abs(eq.phase_price - eq.price).max(axis=(0, 1)) if eq.game.grid else eq.shadow_price
        )
        months = self._setup.horizon.periods("month")
        pressure = pd.Series(added.clip(0) * eq.load).groupby([months, self._day]).sum()
        worst = (
            pressure[pressure > 0]
            .sort_values(ascending=False, kind="stable")
            .groupby(level=0)
            .head(1)
        )
        at_peak = np.isclose(eq.total_load, eq.total_load.max(), rtol=1e-6)
        peak = self._day[np.where(at_peak, added, -np.inf).argmax()]
        return pd.unique(np.append(peak, worst.index.get_level_values(1)))[:most]

    def _typical(self, size: int, others: Array) -> tuple[Array, Array]:
        """The days nearest to the means of k-means, and how many days each stands for."""
        from sklearn.cluster import KMeans

        eq, parts = self._eq, (self._setup.horizon.clock // (3 * 3600) % 8).astype(int)
        series = eq.load, eq.total_load, eq.load * eq.price / (np.abs(eq.price).mean() or 1.0)
        points = np.column_stack(
            [self._daily(own * (parts == k)) for own in series for k in range(8)]
        )
        points = points[others]
        size = min(size, len(np.unique(points, axis=0)))
        means = KMeans(size, n_init=4, random_state=self._setup.settings["seed"] % 2**32).fit(
            points
        )
        distance = np.where(
            means.labels_[:, None] == np.arange(size), means.transform(points), np.inf
        )
        return others[distance.argmin(axis=0)], np.bincount(means.labels_, minlength=size)

    def _stays(self, chosen: Array) -> tuple[Fleet, pd.DataFrame]:
        pieces = self._pieces[self._pieces.day.isin(chosen) & (self._pieces.power_kw > 1e-9)]
        rows, day = pieces.player.to_numpy(), pieces.day.to_numpy()
        own = self._pool.rows(rows)
        for name in "arrival", "departure":
            own[name] = own[name].clip(self._edges[day], self._edges[day + 1])
        own["energy"] = np.minimum(
            pieces.power_kw.to_numpy(), own["max_power"] * (own["departure"] - own["arrival"])
        )
        names = {
            "count": "count",
            "energy": "energy_kwh",
            "weight": "weight",
            "arrival": "arrival_h",
        }
        names |= {
            "departure": "departure_h",
            "max_power": "max_kw",
            "node": "node",
            "phase": "phase",
        }
        table = {"line": self._pool.lines[rows]} | {b: own[a] for a, b in names.items() if a in own}
        return self._pool.fleet(own), pd.DataFrame(table | {"day": day})

    def _sums(self, eq: Equilibrium) -> Array:
        """(figures, days): the hours, the energy and its bill; and the hours above some levels."""
        levels = (
            np.quantile(self._eq.total_load, _LEVELS) + 1e-6 * np.abs(self._eq.total_load).max()
        )
        series = eq.load**0, eq.load, eq.load * eq.price, *(eq.total_load > own for own in levels)
        return self._h * np.array(list(map(self._daily, series)))

    def choose(self, size: int) -> Days:
        hardest = self._hardest(size // 2)
        typical, counts = self._typical(
            size - len(hardest), np.setdiff1d(np.arange(self._n), hardest)
        )
        chosen, guess = np.append(hardest, typical), np.append(1 + 0 * hardest, counts)
        fleet, stays = self._stays(chosen)
        try:
            small = [
                solve(replace(own.game, players=fleet), own.concept)
                for own in (self._eq, *self._fresh)
            ]
        except InfeasibleError:
            raise InputError(
                "a limit joins the days, so they cannot be taken apart: give by='vehicles'"
            ) from None
        wanted = self._sums(self._eq).sum(axis=1)
        scale = np.where(np.arange(len(wanted)) < 3, _EXACT, _NEAR) / np.where(
            wanted, np.abs(wanted), np.inf
        )
        own = 1 / np.sqrt(guess * self._n)
        rows = np.vstack([scale[:, None] * self._sums(small[0])[:, chosen], np.diag(own)])
        weights = np.zeros(self._n)
        weights[chosen] = nnls(rows, np.append(scale * wanted, own * guess))[0]
        table = {"from": list(map(describe, self._starts[chosen])), "weight": weights[chosen]}
        table["kind"] = ["hardest"] * len(hardest) + ["typical"] * len(typical)
        stays = stays.assign(day_weight=weights[stays.day]).drop(columns="day")
        peak = float(uncontrolled(small[0].game).total_load.max())
        errors = self._errors(small, weights)
        return Days(pd.DataFrame(table).sort_values("from", ignore_index=True), stays, errors, peak)

    def _errors(self, small: list[Equilibrium], weights: Array) -> dict[str, float]:
        """The reduced game's peak charge is scaled to the true one under the own tariff."""
        by_slot, pairs = weights[self._day], list(zip((self._eq, *self._fresh), small, strict=True))
        charges = np.array([[own.bills(None).peak_charge.item() for own in pair] for pair in pairs])
        factor = charges[0, 0] / charges[0, 1] if charges[0, 1] else 1.0
        true = self._h * np.array([eq.load @ eq.price for eq, _ in pairs]) + charges[:, 0]
        found = (
            self._h * np.array([by_slot * eq.load @ eq.price for eq in small])
            + factor * charges[:, 1]
        )
        bills = np.abs(found - true) / np.where(true, np.abs(true), 1.0)
        full, own = np.sort(self._eq.total_load), small[0].total_load
        shares = by_slot[order := own.argsort()].cumsum() / by_slot.sum()
        curve = own[order][shares.searchsorted((np.arange(len(full)) + 0.5) / len(full))]
        errors: dict[str, Any] = {"bill_error": bills[0], "fresh_error": bills[1:].max()}
        errors["peak_error"] = max(
            abs(b.total_load.max() / (a.total_load.max() or 1.0) - 1) for a, b in pairs
        )
        errors["load_error"] = np.linalg.norm(curve - full) / (np.linalg.norm(full) or 1.0)
        return {
            name: float(value) for name, value in (errors | {"peak_charge_weight": factor}).items()
        }
