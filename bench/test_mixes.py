"""Features in every combination, and Nash against Wardrop."""

import itertools

import fastagg as fa
from bench import games
from bench.test_peers import rebuilding
from bench.test_year import CASES, piqp
from fastagg.bench._comparison import feasible_game
from fastagg.bench._timing import timed


def solving(build, concept):
    return lambda: fa.solve(build(), concept)


def best_times(calls, rounds):
    """The calls take turns, so that a busy moment hits them all."""
    turns = [{name: timed(call, 0.1)[0] for name, call in calls.items()} for _ in range(rounds)]
    return {name: min(turn[name] for turn in turns) for name in calls}


def nash_over_wardrop(times):
    ratios = {
        key[1:]: t / times["wardrop", *key[1:]] for key, t in times.items() if key[0] == "nash"
    }
    return max(ratios.values()), str(max(ratios, key=ratios.get))


def test_every_mix(smoke, gate):
    days, calls = games.WEEK if smoke else games.SIXTY_DAYS, {}
    for weight in 0.002, 0:
        records = games.norway(**days, weight=weight)
        for concept, blocks, battery in itertools.product(["nash", "wardrop"], [0, 1], [0, 1]):
            if not (concept == "nash" and blocks and battery):
                call = solving(games.mix(records, blocks, battery), concept)
                calls[concept, weight, "blocks" * blocks, "battery" * battery] = call
                assert fa.verify((eq := call()).game, eq)
    rival = piqp(games.site(games.norway(**days), slope=0.002, peak_charge=8)())
    times = best_times(calls | {"PIQP": rival}, 1 if smoke else 4)
    theirs = times.pop("PIQP")
    for name, pick in ("slowest", max), ("quickest", min):
        mix = pick(times, key=times.get)
        gate.at_least(f"the {name} mix", theirs / times[mix], f"{mix}, PIQP {theirs:.2f} s")
    gate.at_most(
        "Nash's time over Wardrop's, in the worst of those mixes", *nash_over_wardrop(times)
    )


def test_nash_against_wardrop(smoke, gate):
    small = {
        "week": games.site(games.norway(**games.WEEK), 30),
        "paper": rebuilding(feasible_game(10)),
    }
    builds = small if smoke else small | larger_games()
    calls = {
        (c, name): solving(own, c) for name, own in builds.items() for c in ("nash", "wardrop")
    }
    name = "Nash's time over Wardrop's, in the worst game of the tables above"
    gate.at_most(name, *nash_over_wardrop(best_times(calls, 1 if smoke else 3)))


def larger_games():
    year = games.norway()
    builds = {f"year, {name}": games.site(year, **case) for name, case in CASES.items()}
    builds |= {f"year, weight {w}": games.site(games.norway(weight=w), 55) for w in (1e-4, 0)}
    builds |= {f"town, weight {w}": games.town(5000, 11, weight=w) for w in (0.002, 1e-4, 0)}
    builds |= {f"paper, {n}": rebuilding(feasible_game(n)) for n in (2000, 20_000)}
    lossy = games.batteries(2000, efficiency=(0.95, 0.95), wear=0.01)
    return builds | {"batteries": rebuilding(games.batteries(10_000)), "lossy": rebuilding(lossy)}
