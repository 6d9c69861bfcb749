"""The long run: prints every failure, then the passes and times by kind of game."""

import argparse
import sys
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
from tqdm import tqdm

import fastagg as fa
from fastagg.studies.commands.compiling import KINDS_OF_GAME

from . import FAMILIES
from .judge import MOST_UNCOMPARED, judge


def warm_up():
    """So that no game's time has a compilation in it."""
    for work in KINDS_OF_GAME:
        work()


def run(family, method, every, seed):
    case = FAMILIES[family].generate(seed)
    try:
        return case.kind, judge(case, method, seed % every == 0)
    except (AssertionError, fa.ConvergenceError) as error:
        print(f"{family} {seed} ({case.kind}, {case.concept}): {error!r:.200}", flush=True)
        return case.kind, None


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--family", choices=FAMILIES, default="days")
    parser.add_argument("--method", choices=["auto", "newton", "interior"], default="auto")
    parser.add_argument("--games", type=int, default=10_000)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--compare-every", type=int, default=1, help="with an outside solver")
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.games)
    by_kind, one = (
        defaultdict(list),
        partial(run, options.family, options.method, options.compare_every),
    )
    with ProcessPoolExecutor(initializer=warm_up) as pool:
        judged = pool.map(one, seeds, chunksize=8)
        for kind, verdict in tqdm(judged, total=len(seeds), mininterval=30, maxinterval=60):
            by_kind[kind].append(verdict)
    verdicts = by_kind["all"] = [verdict for own in by_kind.values() for verdict in own]
    print("| Kind | Games | Failed | Refused | By Newton | Median passes | 99 % | Worst | CPU s |")
    print("|---" * 9 + "|")
    for kind, own in by_kind.items():
        passes, seconds, methods, _ = zip(*filter(None, own), strict=True)
        counts = len(own), own.count(None), methods.count(None), methods.count("newton")
        figures = (
            f"{figure:,.0f} |" for figure in (*counts, *np.percentile(passes, [50, 99, 100]))
        )
        print(f"| {kind} |", *figures, f"{max(seconds):.1f} |")
    compared = [
        verdict.compared for verdict in verdicts if verdict and verdict.compared is not None
    ]
    print(f"Outside solvers found no optimum for {compared.count(False)} of {len(compared)} games.")
    return int(None in verdicts or compared.count(False) > MOST_UNCOMPARED * len(compared))


if __name__ == "__main__":
    sys.exit(main())
