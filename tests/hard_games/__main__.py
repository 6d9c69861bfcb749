"""The long run: prints every failure, then the passes by kind of game."""

import argparse
import sys
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
from tqdm import tqdm

import fastagg as fa

from . import FAMILIES
from .judge import MOST_UNCOMPARED, judge


def run(family, seed):
    case = FAMILIES[family].generate(seed)
    try:
        return case.kind, judge(case)
    except (AssertionError, fa.ConvergenceError) as error:
        print(f"seed {seed} ({case.kind}, {case.concept}): {error!r:.200}", flush=True)
        return case.kind, None


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--family", choices=FAMILIES, default="days")
    parser.add_argument("--games", type=int, default=10_000)
    parser.add_argument("--first-seed", type=int, default=0)
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.games)
    by_kind = defaultdict(list)
    with ProcessPoolExecutor() as pool:
        judged = pool.map(partial(run, options.family), seeds, chunksize=8)
        for kind, verdict in tqdm(judged, total=len(seeds), mininterval=30, maxinterval=60):
            by_kind[kind].append(verdict)
    verdicts = by_kind["all"] = [verdict for own in by_kind.values() for verdict in own]
    print("| Kind | Games | Failed | Median passes | 99 % | 99.9 % | Worst | Over 200 |")
    print("|---" * 8 + "|")
    for kind, own in by_kind.items():
        passes = np.array([verdict.passes for verdict in own if verdict])
        quantiles = np.percentile(passes, [50, 99, 99.9, 100])
        figures = len(own), len(own) - len(passes), *quantiles, (passes > 200).sum()
        print(f"| {kind} |", *(f"{figure:,.0f} |" for figure in figures))
    compared = [
        verdict.compared for verdict in verdicts if verdict and verdict.compared is not None
    ]
    print(f"Outside solvers found no optimum for {compared.count(False)} of {len(compared)} games.")
    return int(None in verdicts or compared.count(False) > MOST_UNCOMPARED * len(compared))


if __name__ == "__main__":
    sys.exit(main())
