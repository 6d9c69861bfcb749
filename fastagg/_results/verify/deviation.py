"""The most that a player gains by deviating, by a method that no solver uses.

For any multipliers nu on a player's energy, minimising slot by slot bounds the gain from above,
by weak duality. Bisection then finds the nu at which the bound is tight.
"""

from typing import NamedTuple

import numpy as np

from fastagg_kernels.check import storage_sides

from ..._model.arrays import Array

BISECTIONS = 80


class Deviations(NamedTuple):
    """The cost of changing each slot's action by d, as K convex pieces, each (K, N, T).

    On start <= d <= stop the marginal cost is marginal + curvature * d. For a storage, `down` and
    `up`, (N, T), are how far the running sum of d may go.
    """

    start: Array
    stop: Array
    marginal: Array
    curvature: Array
    down: Array | None
    up: Array | None

    def of_players(self, rows: Array) -> "Deviations":
        return Deviations._make(None if a is None else a[..., rows, :] for a in self)

    def best(self, nu: Array) -> tuple[Array, Array]:
        """Each piece's point that is nearest to no change, and its cheapest point at these nu."""
        excess = nu - self.marginal
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            wish = np.where(excess == 0, 0.0, excess / self.curvature)
        return np.clip(0.0, self.start, self.stop), np.clip(wish, self.start, self.stop)

    def bound(self, nu: Array) -> Array:
        near, best = self.best(nu)
        gain = (nu - self.marginal - 0.5 * self.curvature * (near + best)) * (best - near)
        bound = gain.sum(axis=(0, 2))
        if self.down is not None and self.up is not None:
            jump = np.diff(nu, axis=1)
            bound += (jump * np.where(jump > 0, self.up[:, :-1], self.down[:, :-1])).sum(axis=1)
        return bound


def largest_gains(deviations: Deviations, negligible: Array) -> Array:
    """(N,) upper bounds on the gains, tight wherever they are above `negligible`."""
    n_rows, n_slots = deviations.marginal.shape[1:]
    # First guess: the marginal cost of the slot that is deepest inside a piece.
    depth = np.minimum(-deviations.start, deviations.stop).transpose(1, 0, 2).reshape(n_rows, -1)
    piece, slot = np.divmod(depth.argmax(axis=1), n_slots)
    guess = deviations.marginal[piece, np.arange(n_rows), slot]
    gains = deviations.bound(np.repeat(guess[:, None], n_slots, axis=1))
    open_rows = np.flatnonzero(gains > negligible)
    if len(open_rows):
        rest = deviations.of_players(open_rows)
        gains[open_rows] = np.minimum(gains[open_rows], rest.bound(find_multipliers(rest)))
    return np.maximum(gains, 0.0)


def find_multipliers(deviations: Deviations) -> Array:
    shape = deviations.marginal.shape[1:]
    low = (deviations.marginal + deviations.curvature * deviations.start).min(axis=(0, 2))
    high = (deviations.marginal + deviations.curvature * deviations.stop).max(axis=(0, 2))
    nu, step = np.zeros(shape) + 0.5 * (low + high)[:, None], 0.5 * (high - low)[:, None]
    for _ in range(BISECTIONS):
        near, best = deviations.best(nu)
        change = (best - near).sum(axis=0)
        step = 0.5 * step
        if deviations.down is None or deviations.up is None:
            nu -= step * np.sign(change.sum(axis=1, keepdims=True))
        else:
            nu -= step * storage_sides_at(change, nu, deviations.down, deviations.up)
    return nu


def storage_sides_at(change: Array, nu: Array, down: Array, up: Array) -> Array:
    """+1 where nu is too high, -1 where too low. Where nu jumps, the running sum is at a limit."""
    jump = np.diff(nu, axis=1)
    low, high = np.zeros(change.shape), np.zeros(change.shape)
    low[:, :-1] = np.where(jump > 0, up[:, :-1], down[:, :-1])
    high[:, :-1] = np.where(jump < 0, down[:, :-1], up[:, :-1])
    return storage_sides(change, low, high)
