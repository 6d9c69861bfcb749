from dataclasses import replace

import numpy as np
import pytest

import fastagg as fa


def check(game, concept, derivative, changed, step=1e-5):
    up, down = (fa.solve(changed(e), concept, tol=1e-12).load for e in (step, -step))
    expected = (up - down) / (2 * step)
    np.testing.assert_allclose(derivative, expected, atol=1e-5 * max(np.abs(expected).max(), 1e-2))


def check_all(game, concept, random):
    eq = fa.solve(game, concept, tol=1e-12)
    derivatives, tariff = fa.sensitivity(eq), game.tariff
    assert derivatives.kinks == ()
    way = random.normal(size=game.n_slots)
    check(
        game,
        concept,
        derivatives.intercept @ way,
        lambda e: replace(game, tariff=replace(tariff, intercept=tariff.intercept + e * way)),
    )
    check(
        game,
        concept,
        derivatives.base_load @ way,
        lambda e: replace(game, base_load=game.base_load + e * way),
    )
    if isinstance(tariff, fa.Tariff):
        turn = 0.01 * random.normal(size=tariff.slopes.shape)
        by_slopes = np.tensordot(derivatives.slopes, turn, turn.ndim)
        check(
            game,
            concept,
            by_slopes,
            lambda e: replace(game, tariff=replace(tariff, slopes=tariff.slopes + e * turn)),
        )
    for i, constraint in enumerate(game.constraints):
        name = "bound" if isinstance(constraint, fa.Linear) else "limit"
        shift = random.normal(size=getattr(constraint, name).shape)

        def changed(e, i=i, constraint=constraint, name=name, shift=shift):
            moved = replace(constraint, **{name: getattr(constraint, name) + e * shift})
            return replace(
                game, constraints=[*game.constraints[:i], moved, *game.constraints[i + 1 :]]
            )

        check(game, concept, np.tensordot(derivatives.limits[i], shift, shift.ndim), changed)
    return eq


@pytest.mark.parametrize("concept", ["nash", "wardrop"])
@pytest.mark.parametrize("seed", range(8))
def test_derivatives_match_central_differences(concept, seed):
    game, random = fa.scenarios.paper(300, seed=seed), np.random.default_rng(seed)
    free = fa.solve(replace(game, constraints=())).load
    row = np.arange(24) % 5 == 2
    limits = [
        fa.Capacity(np.sort(free)[-3]),
        fa.Periodic(3),
        fa.Ramp(random.uniform(11, 13, 23)),
        fa.Linear(row, 0.98 * free[row].sum()),
    ]
    game = replace(game, constraints=limits)
    if seed % 2:
        game = replace(game, tariff=fa.PowerTariff(0.005, 2, 1))
    assert sum(m.any() for m in check_all(game, concept, random).multipliers) >= 3


def test_a_nash_load_on_a_breakpoint():
    game = fa.scenarios.paper(60, 6)
    load = fa.solve(fa.Game(game.players, fa.Tariff(1, 0.3))).load
    edges = np.where(np.arange(6) == 2, load, 1e3)[:, None]
    slopes = np.where(np.arange(6)[:, None] == 2, [0.3, 3], [0.3, 0.5])
    eq = check_all(
        fa.Game(game.players, fa.Tariff(1, slopes, edges - 0.3)), "nash", np.random.default_rng(0)
    )
    assert eq.load[2] == pytest.approx(load[2] - 0.3, abs=1e-9)


def test_kinks_are_reported(small):
    free = fa.solve(replace(small, constraints=()))
    touching = fa.solve(replace(small, constraints=[fa.Capacity(free.load.max() * (1 + 1e-9))]))
    assert "multiplier is zero" in fa.sensitivity(touching).kinks[0]
    on_edge = fa.Game(fa.Players(1, 0, [1, 1], [1, 0], 1), fa.Tariff(1, 0))
    assert "leaving a bound" in fa.sensitivity(fa.solve(on_edge)).kinks[0]
    with pytest.raises(fa.InputError, match="converged equilibrium"):
        fa.sensitivity(replace(free, converged=False))
