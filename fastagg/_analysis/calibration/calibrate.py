"""`calibrate`: least squares on a measured load, and how sure its answer is."""

from __future__ import annotations

import contextlib
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import least_squares

from ..._errors import InfeasibleError, InputError, interruptible
from ..._model.arrays import Array, numeric, one_of, read_only, require
from ..._model.game import Game, market_of, players_of, require_game
from ..._model.scales import Scales
from ..._progress import progress_bar
from ..._results.equilibrium import CONCEPTS
from .doubts import covariance, daily_misfit, is_clearly_worse, limits_of, other_energy, rms, told
from .drivers import Drivers
from .fit import Calibration

_WEIGHTS = 10.0 ** np.arange(-3, 2.1, 0.5)  # to begin with, in a typical price over a typical power
_LEAST_SHARE = 0.01
_TRIED_SHARE = 0.6  # at which each of the first weights is solved
_BLOCKS = 8, 16  # the fewest and the most stretches of time whose errors count as independent
_RIVALS = 1.5, 3.0  # factors on the share and on the weight: fits that are tried beside the best


@interruptible()
def calibrate(game: Game, measured_load: ArrayLike, *, concept: str = "nash") -> Calibration:
    """Fits the drivers' weight, and the share of them that follows prices, to a measured load.

    The others plug and charge. The fit is by least squares, with exact derivatives. Its intervals
    come from leaving out one stretch of days at a time.

    Parameters
    ----------
    game : Game
        With the sessions, the tariff and the limits under which the load was measured. The weights
        of its `Fleet` and `Players` are set aside. A `Storage` stays as it is.
    measured_load : (T,) array_like
        Of the game's players alone, in kW. NaN marks a slot that was not measured.
    concept : {"nash", "wardrop"}

    Returns
    -------
    Calibration

    Examples
    --------
    >>> def game(weight):
    ...     fleet = fa.Fleet(np.arange(14, 20, 0.1), 30, energy=12, max_power=7, weight=weight)
    ...     return fa.Game(fleet, fa.Tariff(np.where(np.arange(96) < 24, 0.15, 0.2), 0))
    >>> load = 0.4 * fa.solve(game(0.004)).load + 0.6 * fa.uncontrolled(game(0.004)).load
    >>> fit = fa.calibrate(game(1), load)
    >>> round(fit.weight, 5), round(fit.share, 3)
    (0.004, 0.4)
    """
    require_game(game, "calibrate")
    one_of("concept", concept, CONCEPTS)
    measured = _checked(measured_load, game.n_slots)
    drivers, known, scales = (
        Drivers(game, concept),
        ~np.isnan(measured),
        Scales.of(players_of(game), market_of(game)),
    )
    blocks, held_out = _stretches(known, 24 / game.slot_hours)
    with progress_bar("calibrating", unit="solves") as bar:
        model = _Model(drivers, measured, bar)
        weights = _WEIGHTS * scales.typical_spread / scales.player_range
        bounds = (
            [np.log(weights[0] / 10), model.least_share(weights[0])],
            [np.log(10 * weights[-1]), 1],
        )
        first = model.fit(
            model.start(weights, bounds[0][1], known & ~held_out), bounds, known & ~held_out
        )
        errors = [
            rms((own - measured)[held_out]) for own in (model.load(first), drivers.uncontrolled)
        ]
        point = model.fit(first, bounds, known)
        load, size = model.load(point), rms(measured[known])
        residuals, blocks = (load - measured)[known], blocks[known]
        spread = covariance(drivers.derivatives()[known], residuals, blocks, size)
        # The valley of good fits can be longer than its tangent says: towards a larger share where
        # only the ratio counts, and towards a smaller weight where drivers move all that they can.
        shares = {min(1.0, factor * point[1]) for factor in _RIVALS} - {point[1]}
        rivals = [np.array([point[0] + np.log(own / point[1]), own]) for own in sorted(shares)]
        as_good = []
        for k, rival in enumerate([*rivals, *(point - [np.log(own), 0] for own in _RIVALS)]):
            rival = model.along(rival, int(k >= len(rivals)), known, bounds)
            if not is_clearly_worse((model.load(rival) - measured)[known], residuals, blocks):
                as_good.append(rival)
    figures = told(point, spread, as_good)
    misfit = daily_misfit(load - measured, game.slot_hours, size)
    notes = (*misfit, *limits_of(figures), *other_energy(measured[known], load[known]))
    rest = not misfit, notes, read_only(load), drivers.solves
    return Calibration(*figures, *errors, *rest)  # type: ignore[call-arg]


def _checked(given: ArrayLike, n_slots: int) -> Array:
    measured = numeric("measured_load", given, 1).astype(float)
    if measured.shape != (n_slots,):
        raise InputError(
            f"measured_load has {measured.size} values: give one for each of {n_slots} slots"
        )
    require(~np.isinf(measured), "measured_load", measured, "give NaN for a gap", ("slot",))
    if (~np.isnan(measured)).sum() < 2 * _BLOCKS[0] or not np.nan_to_num(measured).any():
        raise InputError(
            f"measured_load needs at least {2 * _BLOCKS[0]} numbers, not all of them zero"
        )
    return measured


def _stretches(known: Array, slots_per_day: float) -> tuple[Array, Array]:
    """Each slot's block; and which are held out: every fourth day, or block if days are few."""
    order, dates = known.cumsum() - 1, np.arange(len(known)) // slots_per_day
    days = np.unique(dates[known]).searchsorted(dates)
    n_days = int(days[known].max()) + 1
    if n_days < _BLOCKS[0]:
        days, n_days = order.clip(0) * _BLOCKS[0] // known.sum(), _BLOCKS[0]
    return days.clip(None, n_days - 1) * min(n_days, _BLOCKS[1]) // n_days, known & (days % 4 == 2)


class _Model:
    """A point is the logarithm of the weight, and the share."""

    def __init__(self, drivers: Drivers, measured: Array, bar: Any) -> None:
        self._drivers, self._measured, self._bar = drivers, measured, bar
        self._last: tuple[Any, Any] = None, None

    def load(self, point: Any) -> Array:
        if self._last[0] != tuple(point):
            self._last = tuple(point), self._drivers.load(np.exp(point[0]), point[1])
            self._bar.update()
        return self._last[1]

    def least_share(self, weight: float) -> float:
        """Under which the limits can be met. The game's own error is raised if not even all do."""
        low, high = _LEAST_SHARE, 1.0
        with contextlib.suppress(InfeasibleError):
            self.load([np.log(weight), low])
            return low
        self.load([np.log(weight), high])
        for _ in range(6):
            try:
                self.load([np.log(weight), middle := 0.5 * (low + high)])
                high = middle
            except InfeasibleError:
                low = middle
        return min(high, 1 - 1e-9)

    def start(self, weights: Array, least_share: float, used: Array) -> Array:
        """The best of these weights, each with the share that a straight line gives, or with all.

        The load is a straight line in the share only if drivers do not meet. Under a limit or a
        peak charge, those who respond fill the gaps that the others leave, and the line misleads.
        """
        plain = self._drivers.uncontrolled
        tried_share = max(least_share, _TRIED_SHARE)
        wanted = (self._measured - plain)[used]
        on_lines = []
        for log_weight in np.log(weights):
            moved = (self.load([log_weight, tried_share]) - plain)[used] / tried_share
            share = np.clip(moved @ wanted / (moved @ moved + 1e-300), least_share, 1)
            on_lines.append((rms(share * moved - wanted), log_weight, share))
        candidates = [np.array(min(on_lines)[1:])]
        if self._drivers.meet_at_limits:
            candidates += [np.array([log_weight, 1.0]) for log_weight in np.log(weights)]
        return min(candidates, key=lambda point: rms((self.load(point) - self._measured)[used]))

    def along(self, point: Array, axis: int, used: Array, bounds: Any) -> Array:
        """The best point that differs from this one in one coordinate, by Gauss-Newton steps."""
        for _ in range(2 - axis):  # the load is nearly linear in the share
            errors = (self.load(point) - self._measured)[used]
            slope = self._drivers.derivatives()[used, axis]
            step = np.clip(slope @ errors / (slope @ slope + 1e-300), -0.5, 0.5)
            point[axis] = np.clip(point[axis] - step, bounds[0][axis], bounds[1][axis])
        return point

    def fit(self, start: Array, bounds: Any, used: Array) -> Array:
        size = rms(self._measured[used]) or 1.0

        def jacobian(point: Array) -> Array:
            self.load(point)
            return self._drivers.derivatives()[used] / size

        options: Any = {"xtol": 1e-5, "ftol": 1e-7, "max_nfev": 40}
        residuals = lambda point: (self.load(point) - self._measured)[used] / size  # noqa: E731
        return least_squares(residuals, start, jacobian, bounds, **options).x
