"""How many vehicles a grid or a site takes, at a stated risk."""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from fastagg import (
    Capacity,
    InfeasibleError,
    InputError,
    Periodic,
    Ramp,
    Tariff,
    solve,
    uncontrolled,
)

from ..build import Answer, Setup
from ..checks import whole
from ..sessions.caveats import STACKED
from .draws import PLAIN, TARIFF
from .sampler import Sampler
from .spread import spread

PRICED = "node_prices"
_DRAWS, _MOST = 100, 1_000_000
_PRECISION, _FIRST_STEP = 0.005, 0.08  # of the count
_LISTED = 5
_GENTLE = 0.5  # per kWh, for each kW of load per vehicle


def _first_to_fail(sampler: Sampler, number: int, case: str, n: int) -> int | None:
    """The limit, as in `Sampler.broken`, that so many vehicles break most."""
    game, measured = sampler.games(sampler.of_size(number, n))
    concept: Any = sampler.settings["concept"]
    solved = partial(solve, concept=concept, threads=1, progress=False)
    charges = [own for own in game.constraints if not isinstance(own, Capacity | Ramp | Periodic)]
    if case == PRICED:
        if not charges:  # whether limits can be met does not hang on prices, and these are easiest
            game = replace(game, tariff=Tariff(0, _GENTLE / n))
            solved = partial(solved, concept="wardrop")
        try:
            solved(replace(game, node_prices=True), tol=1e-6)
        except InfeasibleError as error:
            if (
                game.grid is None
                or error.grid_multipliers is None
                or not error.grid_multipliers.any()
            ):
                return 2 * len(game.grid or ())
            sizes = np.abs(error.grid_multipliers).sum(axis=-1)
            return int(sizes.reshape(2, -1, len(game.grid)).sum(axis=1).argmax())
        return None
    if case == PLAIN:
        broken = sampler.broken(uncontrolled(measured))
    else:
        broken = sampler.broken(solved(replace(game, constraints=charges, node_prices=False)))
    return int(broken.argmax()) if broken.any() else None


def _most(fails: Callable[[int], int | None], guess: int, step: float) -> tuple[int, int]:
    """A count that fits where a few more do not, and the limit that those break."""
    fits, failing, limit, n = 0, 0, -1, max(guess, 1)
    while not failing or failing - fits > max(1, _PRECISION * fits):
        if (found := fails(n)) is None:
            fits = n
        else:
            failing, limit = n, found
        if fits >= _MOST:
            raise InputError(
                f"{_MOST:,} vehicles break no limit: give tighter ones, or check their unit"
            )
        if not failing:
            n = min(int(fits * (1 + step)) + 1, _MOST)
        else:
            n = max((fits + failing) // 2, int(failing / (1 + step)) * (not fits))
        step = min(2 * step, 1.0)
    return fits, limit


def one_draw(sampler: Sampler, guesses: dict[str, int], step: float, number: int) -> dict[str, Any]:
    return {
        case: _most(partial(_first_to_fail, sampler, number, case), guess, step)
        for case, guess in guesses.items()
    }


def _at_risk(counts: Any, risk: float) -> dict[str, Any]:
    """The count that at most this share of the draws is below, with its 95 % interval."""
    from scipy.stats import binom

    ordered, (low, high) = np.sort(counts), binom.ppf([0.025, 0.975], len(counts), risk).astype(int)
    ends = [int(ordered[low - 1]) if low else None, int(ordered[min(high, len(counts) - 1)])]
    found = int(ordered[int(risk * len(counts) + 1e-9)])
    return {"vehicles": found, "interval": ends, "median": float(np.median(counts))}


def run(setup: Setup) -> Answer:
    settings, sampler = setup.settings, Sampler(setup)
    risk, count = settings["risk"], whole("draws", settings["draws"] or _DRAWS, 2)
    if not 0 < risk < 1:
        raise InputError(f"risk={risk:g} is no share: write 5 % as 0.05")
    if setup.game.grid is None and not np.isfinite(sampler.capacity).any():
        raise InputError("hosting needs a limit: give grid=, fuse= or capacity=")
    pilot = one_draw(sampler, dict.fromkeys((PLAIN, TARIFF, PRICED), 16), 1.0, 0)
    guesses = {case: own[0] for case, own in pilot.items()}
    draws = spread(partial(one_draw, sampler, guesses, _FIRST_STEP), count, "draws", setup.client)
    table = pd.DataFrame({"draw": range(count)})
    cases: dict[str, Any] = {}
    for case in guesses:
        table[case], limits = zip(*(own[case] for own in draws), strict=True)
        first = Counter(map(sampler.name, limits)).most_common(_LISTED)
        cases[case] = _at_risk(table[case], risk) | {"first": {n: k / count for n, k in first}}
    if not (hosted := cases[PRICED]["vehicles"]):
        raise InfeasibleError(
            f"Not even one vehicle fits at a risk of {100 * risk:g} %, for "
            f"{next(iter(cases[PRICED]['first']))} is in the way: check the limits and the base "
            "load."
        )
    _tell(setup, count, risk, hosted)
    # The report is of a typical draw, at the count that node prices allow.
    number = int(table[PRICED].argsort().iloc[max(count // 2, int(risk * count + 1e-9))])
    players = sampler.of_size(number, hosted)
    game, alone = (
        replace(setup.game, players=list(players.values())[-1]),
        next(iter(players.values())),
    )
    lines = sampler.pool.lines[sampler.rows_of(number, hosted)]
    shown = setup._replace(
        settings=settings | {"vehicles": hosted, "draws": None},
        game=game,
        account=setup.account._replace(lines=lines),
        uncontrolled=uncontrolled(replace(game, players=alone)),
        cases=players,
    )
    figures = {"hosting": {"risk": risk, "draws": count, "cases": cases}}
    return Answer(solve(game, settings["concept"]), figures, {"hosting": table}, setup=shown)


def _tell(setup: Setup, count: int, risk: float, hosted: int) -> None:
    setup.caveats[:] = [own for own in setup.caveats if STACKED not in own]  # here they are drawn
    setup.assumptions.append(
        f"Hosting: in each of {count:,} draws, vehicles are added one by one until a limit breaks. "
        "Each has a session from resampled days, and repeats it every day. Nobody goes short, and "
        f"flows are lossless. The rest of the report is for {hosted:,} vehicles in a typical draw."
    )
    if count * risk < 3:
        setup.caveats.append(
            f"{count:,} draws are few for a risk of {100 * risk:g} %, so the counts may be too "
            f"high: give draws={int(np.ceil(5 / risk))}."
        )
