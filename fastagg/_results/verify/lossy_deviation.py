"""The most that a storage with losses gains by deviating: weak duality, as in `deviation`.

At a value nu of stored energy, a slot's power is worth nu * gain on one side of a kink, and
nu * loss + wear on the other. Going short is one more slot, at the end.
"""

from typing import Any

import numpy as np

from ..._model.arrays import Array
from ..._model.losses import Course, Losses
from ..._model.table import Table
from .deviation import BISECTIONS, Deviations, storage_sides_at


class _Dual:
    """Levels are in units of power. `pieces` have the cost of changing each slot's power."""

    def __init__(self, pieces: Deviations, table: Table, x: Array, slot_hours: float) -> None:
        self.pieces, self.x, self.losses = pieces, x, Losses.of(table)
        self.target = table.energy[:, None] / slot_hours
        upper = np.minimum(
            table.upper, table.lower + self.losses.room(self.target[:, 0], table.lower)
        )
        self.draws, self.delivers = (
            (table.lower.clip(0), upper.clip(0)),
            (-upper.clip(None, 0), -table.lower.clip(None, 0)),
        )
        far = (self.draws[1] + self.losses.loss * self.delivers[1]).sum(axis=1, keepdims=True)
        limits: Any = table.floor, table.ceiling
        self.low, self.high = (np.clip(limit / slot_hours, -far, far) for limit in limits)
        price = np.inf if table.shortfall_price is None else table.shortfall_price[:, None]
        self.cap = np.where(price < np.inf, price, 0.0) + 0 * far
        self.most_missed = np.where(price < np.inf, self.target - self.low[:, -1:], 0.0).clip(0)
        self.low[:, -1:], self.high[:, -1:] = self.target - self.most_missed, self.target

    def _cheapest(self, worth: Array) -> Array:
        near, best = self.pieces.best(worth)
        return self.x + (best - near).sum(axis=0)

    def best(self, nu: Array) -> tuple[Array, Array, Array]:
        """Each slot's power and what it delivers; and the steps of the level, down to zero."""
        (gain, loss, wear), own = self.losses, nu[:, :-1]
        burns = wear + own * (loss - gain) < 0
        drawing, delivering = self._cheapest(own * gain), self._cheapest(own * loss + wear)
        kink = np.where(burns, self.draws[1] - self.delivers[1], self.draws[0] - self.delivers[0])
        above, below = np.where(burns, (delivering, drawing), (drawing, delivering))
        x = np.maximum(above, kink) + np.minimum(below, kink) - kink
        most = np.minimum(self.delivers[1], self.draws[1] - x)
        d = np.where(burns, most, np.maximum(self.delivers[0], self.draws[0] - x))
        last = self.most_missed * (nu[:, -1:] > self.cap) - self.target
        return x, d, np.hstack([gain * x - (loss - gain) * d, last])

    def value(self, nu: Array) -> Array:
        """(N,) a lower bound on the least cost, less that of the present powers."""
        (x, d, steps), pieces, jump = self.best(nu), self.pieces, np.diff(nu, axis=1)
        near, at = (np.clip(own, pieces.start, pieces.stop) for own in (0.0, x - self.x))
        cost = ((pieces.marginal + 0.5 * pieces.curvature * (near + at)) * (at - near)).sum(axis=0)
        cost += self.losses.wear * d - jump * np.where(jump > 0, self.high, self.low)
        missed = self.cap * (steps[:, -1:] + self.target)
        return cost.sum(axis=1) + missed[:, 0] - (nu * steps).sum(axis=1)


def lossy_gains(pieces: Deviations, table: Table, x: Array, course: Course, h: float) -> Array:
    """(N,) upper bounds on the gains, for each hour of a slot."""
    dual = _Dual(pieces, table, x, h)
    gain, loss, wear = dual.losses
    costs = np.abs(pieces.marginal) + pieces.curvature * np.maximum(-pieces.start, pieces.stop)
    turn = np.divide(wear, loss - gain, out=0 * wear, where=loss > gain)
    step = 2 * ((costs.max(axis=(0, 2))[:, None] + wear) / gain + turn + dual.cap)
    nu = np.zeros((len(x), x.shape[1] + 1))
    limits = [np.pad(limit, ((0, 0), (0, 1))) for limit in (dual.low, dual.high)]
    for _ in range(BISECTIONS):
        step = 0.5 * step
        nu -= step * storage_sides_at(dual.best(nu)[2], nu, *limits)
    missed = table.energy - course.levels[:, -1]
    paid = (wear[:, 0] * course.delivered + dual.cap[:, 0] * missed) / h
    return np.maximum(paid - dual.value(nu), 0.0)
