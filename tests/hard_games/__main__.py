"""The long run: prints every failure, then the passes by kind of game."""

import argparse
import sys
import time
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor

import numpy as np

import fastagg as fa

from .generator import generate
from .judge import judge


def run(seed):
    case, started = generate(seed), time.perf_counter()
    try:
        return case.kind, judge(case), time.perf_counter() - started
    except (AssertionError, fa.ConvergenceError) as error:
        shape = case.game.players.lower.shape
        print(f"seed {seed} ({case.kind}, {case.concept}, {shape}): {error!r:.200}", flush=True)
        return case.kind, None, time.perf_counter() - started


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--games", type=int, default=10_000)
    parser.add_argument("--first-seed", type=int, default=0)
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.games)
    by_kind = defaultdict(list)
    with ProcessPoolExecutor() as pool:
        for seed, (kind, passes, seconds) in zip(
            seeds, pool.map(run, seeds, chunksize=8), strict=True
        ):
            by_kind[kind].append((passes, seconds, seed))
    print(
        "| Kind | Games | Failed | Median passes | Worst | Its seed | Slowest, s |\n"
        + "|---" * 7
        + "|"
    )
    failures = 0
    for kind, results in by_kind.items():
        solved = [(passes, seed) for passes, _, seed in results if passes is not None]
        failures += len(results) - len(solved)
        median, (worst, seed) = np.median([passes for passes, _ in solved]), max(solved)
        slowest = max(seconds for _, seconds, _ in results)
        print(
            f"| {kind} | {len(results)} | {len(results) - len(solved)} | {median:g} | {worst} | "
            f"{seed} | {slowest:.1f} |"
        )
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
