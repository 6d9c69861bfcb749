"""The paper's numerical study, as tables."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from tqdm import tqdm

from .._analysis.reduction.errors import Yardstick
from .._analysis.reduction.reduce import reduce
from .._errors import InfeasibleError
from .._model.constraints import Capacity, Ramp
from .._model.game import Game
from .._model.tariff import Tariff
from .._solvers.infeasibility.explain import min_capacity
from .._solvers.solve import solve
from ..scenarios import paper
from ._timing import by_the_papers_method, error, timed

PAPER_RATE = 0.37


def _other_games(game: Game) -> list[Game]:
    """With slopes, breakpoints and limits that no coreset is fitted to."""
    k = len(game.players) / 2000
    other = Tariff(1, np.array([0.15, 0.3, 0.4]) / k, np.array([600, 1100]) * k)
    return [
        replace(game, tariff=other, constraints=[Capacity(1500 * k)]),
        replace(
            game,
            tariff=Tariff(1, 0.3 / k),
            constraints=[Capacity(1.03 * min_capacity(game)), Ramp(25 * k)],
        ),
    ]


def errors(players: int, populations: Sequence[int], seeds: int) -> pd.DataFrame:
    """Against the full game's Nash load. As in the paper, k-means games are solved for Wardrop."""
    rows = []
    for seed in tqdm(range(seeds), "error against p", disable=None):
        full = paper(players, seed=seed)
        games = [(game, solve(game).load) for game in (full, *_other_games(full))]
        yardstick = Yardstick(full, "nash", seed)
        for p in populations:
            for method, concept in ("kmeans", "wardrop"), ("coreset", "nash"):
                small, found = reduce(full, p, method, seed), []
                for game, exact in games:
                    try:
                        eq = solve(replace(game, players=small.game.players), concept)
                        found.append(
                            (
                                error(eq.load, exact),
                                error(small.expand(eq, how="answer").sum(axis=0), exact),
                            )
                        )
                    except (
                        InfeasibleError
                    ):  # a handful of real players cannot always meet the limits
                        found.append((np.inf, np.inf))
                rows.append(
                    (
                        method,
                        p,
                        seed,
                        *found[0],
                        *np.max(found[1:], axis=0),
                        yardstick.errors(small.game)[1:, 0].max(),
                    )
                )
    return pd.DataFrame(
        rows,
        columns=[
            "method",
            "p",
            "seed",
            "error",
            "answering",
            "error_elsewhere",
            "answering_elsewhere",
            "error_fresh",
        ],
    )


def fitted_rate(medians: pd.Series) -> float:
    """The a of error ~ p^-a, by least squares on log axes."""
    known = medians[np.isfinite(medians) & (medians > 0)]
    return (
        -float(np.polyfit(np.log(known.index), np.log(known), 1)[0]) if len(known) > 1 else np.nan
    )


def times(players: int, populations: Sequence[int]) -> pd.DataFrame:
    """Seconds on one thread, for seed 0."""
    from threadpoolctl import threadpool_limits

    game, rows = paper(players), []
    by_the_papers_method(game, "nash", max_passes=1)  # loads the kernels
    reduce(game, 2)
    with threadpool_limits(1):
        for p in tqdm(populations, "time against p", disable=None):
            seconds, small = timed(partial(reduce, game, p), 0.2)
            rows.append(("k-means", p, seconds, 0))
            seconds, eq = timed(partial(by_the_papers_method, small.game, "wardrop", threads=1))
            rows.append(("paper's method, reduced game", p, seconds, eq.passes))
        for name, method, budget in (
            ("paper's method", by_the_papers_method, 0),
            ("exact solver", solve, 0.2),
        ):
            seconds, eq = timed(partial(method, game, "nash", threads=1), budget)
            rows.append((f"{name}, full game", players, seconds, eq.passes))
    return pd.DataFrame(rows, columns=["what", "p", "seconds", "passes"])


def distances(sizes: Sequence[int], seeds: int) -> pd.DataFrame:
    """From Nash to Wardrop, as a share of the load, with Theorem 1's two bounds."""
    rows = []
    for size in tqdm(sizes, "Nash against Wardrop", disable=None):
        for seed in range(seeds):
            game = paper(size, seed=seed)
            try:
                nash, wardrop = solve(game).load, solve(game, "wardrop").load
            except InfeasibleError:  # the scaled limits can be too tight for a small game
                continue
            # Theorem 1 depends on neither the grouping nor the limits.
            theorems = (
                reduce(replace(game, constraints=()), labels=np.arange(size)).bounds().theorems
            )
            bounds = (
                theorems[f"theorem 1({part})"].load / np.linalg.norm(nash) for part in ("i", "ii")
            )
            rows.append((size, seed, error(wardrop, nash), *bounds))
    return pd.DataFrame(rows, columns=["players", "seed", "distance", "theorem_1i", "theorem_1ii"])
