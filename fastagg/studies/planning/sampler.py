"""A study's game with other vehicles: the same for the same number, wherever it is drawn."""

from dataclasses import replace
from typing import Any

import numpy as np

from fastagg import Capacity, Game, InputError, PeakCharge

from ..build import Setup
from ..checks import Array
from ..files.zones import DAY
from ..sessions.pool import unresponsive_departures
from ..sessions.vehicles import phases_by_lot
from ..storage import ALONE, storage_cases

_OVER = 1e-7  # of a limit: more is an overload


class Sampler:
    """It holds no file and no cluster, so that it can be sent to other processes."""

    def __init__(self, setup: Setup) -> None:
        if setup.pool is None:
            raise InputError("representatives have no days to draw from: give the sessions")
        self.pool, self.horizon = setup.pool(), setup.horizon
        self.settings = {n: own if _is_plain(own) else True for n, own in setup.settings.items()}
        times = setup.game.times if self.settings["rate"] else None
        self.game = replace(
            setup.game, players=self.pool.fleet(self.pool.rows(np.arange(1))), times=times
        )
        self._site = setup.site.apart_from(self.game) if setup.site.is_billed else None
        limits = [
            own.limit + np.zeros(self.game.n_slots)
            for own in self.game.constraints
            if isinstance(own, Capacity)
        ]
        self.capacity = np.min(limits, axis=0) if limits else np.inf

    def _seed(self, number: int, stream: int) -> list[int]:
        return [self.settings["seed"], 5, number, stream]

    def _cases(self, columns: dict[str, Any], number: int, anew: bool) -> dict[str, Any]:
        """With places and phases drawn `anew`, if the file has none. More vehicles add to fewer."""
        settings, grid, n = self.settings, self.game.grid, len(columns["energy"])
        if grid is not None and (anew or settings["node"] is None):
            seed = np.random.SeedSequence(self._seed(number, 1)).generate_state(1)[0]
            columns["node"] = grid.spread(n, seed=int(seed))
        columns["phase"] = phases_by_lot(columns, settings, self._seed(number, 2))
        if settings["responsive"] is not None:
            responds = (
                np.random.default_rng(self._seed(number, 3)).random(n) < settings["responsive"]
            )
            columns["departure"] = unresponsive_departures(columns, responds)
        return storage_cases(settings, self.pool.fleet(columns), self.horizon, grid)

    def resampled(self, number: int) -> dict[str, Any] | None:
        """The players, by `storage_cases`, of days drawn with replacement; None if none."""
        random, pool, wanted = (
            np.random.default_rng(self._seed(number, 0)),
            self.pool,
            self.settings["vehicles"],
        )
        if self.horizon.fold:
            columns = pool.rows(pool.other_days(random))
        else:
            first, last = (self.horizon.clock[[0, -1]] // DAY).astype(int)
            columns = pool.other_calendar(random, first, last)[1]
        if not (n := len(columns["energy"])):
            return None
        if wanted and self.game.grid is not None and self.settings["node"] is None:
            rows = np.resize(random.permutation(n), int(wanted))
            columns = {name: own[rows] for name, own in columns.items()} | {"count": 1.0}
        elif wanted and self.horizon.fold:
            columns["count"] = wanted / n
        return self._cases(columns, number, False)

    def rows_of(self, number: int, n: int) -> Array:
        random = np.random.default_rng(self._seed(number, 0))
        rows = self.pool.other_days(random)
        return rows[(len(rows) * random.random(n)).astype(int)]

    def of_size(self, number: int, n: int) -> dict[str, Any]:
        """So many whole vehicles, of whom none may go short."""
        columns = self.pool.rows(self.rows_of(number, n)) | {"count": 1.0, "shortfall_price": None}
        return self._cases(columns, number, False)

    def games(self, cases: dict[str, Any]) -> tuple[Game, Game]:
        """With all that the study has; and with vehicles alone, on a grid that is only measured."""
        whole = replace(self.game, players=list(cases.values())[-1])
        alone = len(cases) == 1 and whole.grid is None
        return whole, whole if alone else replace(whole, players=cases[ALONE], node_prices=False)

    def bill(self, outcome: Any) -> float:
        if self._site:
            return float(self._site.bills(outcome, None).total.item())
        charges = (own for own in outcome.game.constraints if isinstance(own, PeakCharge))
        energy = outcome.game.slot_hours * outcome.load @ outcome.price
        return float(energy + sum(own.bill(outcome.total_load).sum() for own in charges))

    def broken(self, outcome: Any) -> Array:
        """By how much of its limit each branch is over; then each voltage; then the capacity."""
        grid, over = outcome.game.grid, [np.zeros(0)] * 2
        if grid is not None:
            over = [outcome.loading.max(axis=1) - 1, np.zeros(len(grid))]
            if grid.voltage:
                (low, high), own = grid.voltage, outcome.phase_voltage
                over[1] = np.maximum(low - own, own - high).max(axis=(0, 2)) / (0.5 * (high - low))
        with np.errstate(all="ignore"):
            excess = np.nanmax(
                np.append((outcome.total_load - self.capacity) / np.abs(self.capacity), 0)
            )
        return (np.concatenate([*over, [excess]]) - _OVER).clip(0)

    def name(self, limit: int) -> str:
        """Of an entry of `broken`."""
        grid = self.game.grid
        if grid is None or limit == 2 * len(grid):
            return "the capacity"
        kind, node = divmod(limit, len(grid))
        return "the voltage behind " * kind + (grid.names[node] if grid.names else f"node {node}")


def _is_plain(setting: Any) -> bool:
    parts = setting if isinstance(setting, list) else [setting]
    return all(own is None or isinstance(own, str | float | int) for own in parts)
