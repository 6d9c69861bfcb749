"""The long run: prints every failure, then the passes by kind of game."""

import argparse
import sys
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor

import numpy as np

import fastagg as fa

from .generator import generate
from .judge import judge


def run(seed):
    case = generate(seed)
    try:
        return case.kind, judge(case)
    except (AssertionError, fa.ConvergenceError) as error:
        print(f"seed {seed} ({case.kind}, {case.concept}): {error!r:.200}", flush=True)
        return case.kind, None


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--games", type=int, default=10_000)
    parser.add_argument("--first-seed", type=int, default=0)
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.games)
    by_kind = defaultdict(list)
    with ProcessPoolExecutor() as pool:
        for kind, passes in pool.map(run, seeds, chunksize=8):
            by_kind[kind].append(passes)
    print("| Kind | Games | Failed | Median passes | Worst |\n|---|---|---|---|---|")
    for kind, results in by_kind.items():
        solved = [passes for passes in results if passes is not None]
        failed = len(results) - len(solved)
        print(f"| {kind} | {len(results)} | {failed} | {np.median(solved):g} | {max(solved)} |")
    return int(any(None in results for results in by_kind.values()))


if __name__ == "__main__":
    sys.exit(main())
