"""PIQP is raced with its sparse back end. This checks that its multistage one is no quicker."""

import numpy as np
import scipy.sparse as sp

import fastagg as fa
from bench import games
from fastagg.bench._comparison import feasible_game
from fastagg.bench._map import charging
from fastagg.bench._peers import by_piqp, potential
from fastagg.bench._timing import error, timed


def in_stages(problem, stage):
    """The same programme with running sums, so that each equation joins only adjacent stages."""
    entries, (n_rows, n) = problem.equal.tocoo(), problem.equal.shape
    first, last = np.full(n_rows, stage.max()), np.zeros(n_rows, int)
    np.minimum.at(first, entries.row, stage[entries.col])
    np.maximum.at(last, entries.row, stage[entries.col])
    lengths = np.maximum(last - first + 1, 1)
    origins, level = lengths.cumsum() - lengths - first, np.zeros(lengths.sum())
    level[lengths.cumsum() - 1] = problem.level
    carried = np.setdiff1d(np.arange(len(level)), lengths.cumsum() - 1)
    sums, ones = n + np.arange(len(carried)), np.ones(len(carried))
    rows = np.r_[origins[entries.row] + stage[entries.col], carried, carried + 1]
    equal = sp.csc_array((np.r_[entries.data, -ones, ones], (rows, np.r_[entries.col, sums, sums])))
    order = np.r_[stage, carried - origins.repeat(lengths)[carried] + 0.5].argsort(kind="stable")
    vectors = {"diagonal": 0.0, "cost": 0.0, "lower": -np.inf, "upper": np.inf}
    limits = sp.hstack([problem.rows, sp.csc_array((len(problem.low), len(sums)))], "csc")
    return problem._replace(
        equal=equal[:, order],
        level=level,
        rows=limits[:, order],
        load=lambda x: problem.load(x[order.argsort()]),
        **{name: np.r_[getattr(problem, name), v * ones][order] for name, v in vectors.items()},
    )


def stages_of(problem, n_slots, by_time):
    """Each variable's slot; or else its player, with the total loads last."""
    equal = problem.equal.tocsr()
    own = (equal[-n_slots:] if by_time else equal[:-n_slots]).tocoo()
    stage = np.full(equal.shape[1], own.row.max())
    stage[own.col] = own.row
    return stage


def test_the_back_ends(smoke, gate):
    cases = [(feasible_game(10), False), (charging(10, 672, 2e-3)(), True)]
    if not smoke:
        cases += [
            (feasible_game(2000), False),
            (games.site(games.norway(**games.WEEK), 30)(), True),
        ]
    ratios = []
    for game, by_time in cases:
        problem = potential(game)
        staged = in_stages(problem, stages_of(problem, game.n_slots, by_time))
        seconds, load = timed(lambda own=staged: by_piqp(own, 1e-6, multistage=True), 0.2)
        assert error(load, fa.solve(game, "wardrop").load) < 1e-3
        ratios.append(seconds / timed(lambda own=problem: by_piqp(own, 1e-6), 0.2)[0])
    gate.at_least("PIQP's multistage back end over its sparse one", min(ratios), str(ratios))
    assert smoke or min(ratios) > 1, "the multistage back end is quicker here: race against that"
