"""The paper's game written as a CustomGame, against the exact solver."""

import numpy as np

import fastagg as fa

game = fa.scenarios.paper(n_players=200)
players, tariff = game.players, game.tariff


def project(x):
    """Shifts each row until its clipped sum, which is piecewise linear, is the energy."""
    shifts = np.hstack([players.lower - x, players.upper - x])
    order = np.argsort(shifts, axis=1)
    shifts = np.take_along_axis(shifts, order, axis=1)
    free = np.cumsum(np.where(order < x.shape[1], 1, -1), axis=1)[:, :-1]
    sums = np.cumsum(np.column_stack([players.lower.sum(axis=1), free * np.diff(shifts)]), axis=1)
    shift = [np.interp(*row) for row in zip(players.energy, sums, shifts, strict=True)]
    return np.clip(x + np.array(shift)[:, None], players.lower, players.upper)


custom = fa.CustomGame(
    project,
    own_gradient=lambda x, load: (
        tariff.price(load) + 2 * players.weight[:, None] * (x - players.preferred)
    ),
    load_gradient=lambda x, load: tariff.subgradient(load)[0] * x,
    start=players.preferred,
    constraints=game.constraints,
)
for concept in ("wardrop", "nash"):
    eq, exact = fa.solve(custom, concept), fa.solve(game, concept)
    gap = np.abs(eq.load - exact.load).max() / exact.load.max()
    print(f"{eq}: {gap:.0e} from the exact solver, which took {exact.passes} passes")
    assert gap < 1e-6
