"""What each safeguard of the Newton method is worth: python -m bench.ablation [NAME ...]

Each row switches one off through `Settings`. It counts the hard games that then fail within a
budget of passes, and their mean passes; and it times some benchmarks against the full method.
"""

import argparse
import contextlib
import dataclasses
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np

import fastagg as fa
from bench import games
from fastagg._solvers.newton import settings
from fastagg.bench._timing import timed
from tests.hard_games import FAMILIES

FULL = settings.SETTINGS
MOST_PASSES = 600
WITHOUT = {
    "nothing": {},
    "adaptive damping": {"relaxation": 1.0},
    "Jacobian smoothing": {"first_smoothing": 0.0},
    "memory of Jacobians": {"memory": 0.0},
    "predictor": {"predictor": False},
    "Newton steps on Nash slopes": {"slope_rounds": 0},
    "proximal term": {"most_proximal": 0.0},
    "path-following start": {"path_steps": 0},
    "second start": {"patience": np.inf},
    "sampled start": {"sample_from": np.inf},
    "corrected sample": {"corrected_from": np.inf},
    "screening": {"screening": False},
}
BENCHMARKS = {
    "paper, N = 1,000,000": lambda: fa.scenarios.paper(1_000_000),
    "fleet, N = 1,000,000": lambda: games.country(games.fleet(1_000_000), 1_000_000),
    "year, peak charge": lambda: games.site(games.norway(), peak_charge=8.0)(),
    "town": lambda: games.town(5000)(),
}


def passes(changes, game):
    """Of one hard game; more than the budget if it fails."""
    settings.SETTINGS, seen = dataclasses.replace(FULL, **changes), []
    case = FAMILIES[game[0]].generate(game[1])
    try:
        with contextlib.suppress(fa.InfeasibleError):
            fa.solve(case.game, case.concept, max_passes=MOST_PASSES, callback=seen.append)
    except fa.ConvergenceError:
        return MOST_PASSES + 1
    return len(seen)


def seconds(changes, game):
    settings.SETTINGS = dataclasses.replace(FULL, **changes)
    return timed(lambda: fa.solve(game, progress=False), 1.0)[0]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(WITHOUT))
    parser.add_argument("--games", type=int, default=250, help="of each family")
    options = parser.parse_args()
    hard = [(family, seed) for family in FAMILIES for seed in range(options.games)]
    with ProcessPoolExecutor() as pool:
        counts = {
            name: np.array(list(pool.map(partial(passes, WITHOUT[name]), hard, chunksize=8)))
            for name in options.names
        }
    built = [make() for make in BENCHMARKS.values()]
    print("| Without | Failed | Mean passes |", *(f"{name} |" for name in BENCHMARKS))
    print("|---" * (3 + len(built)) + "|")
    for name, own in counts.items():
        ratios = (seconds(WITHOUT[name], game) / seconds({}, game) for game in built)
        failed = (own > MOST_PASSES).sum()
        print(
            f"| {name} | {failed} | {own.mean():.1f} |", *(f"{r:.2f} |" for r in ratios), flush=True
        )


if __name__ == "__main__":
    main()
