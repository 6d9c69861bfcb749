"""How sure a study is: the same question for resampled days, placements and phases."""

import contextlib
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from fastagg import InfeasibleError, solve, uncontrolled

from ..build import Setup
from ..checks import whole
from .sampler import Sampler
from .spread import spread

PLAIN, TARIFF, EQUILIBRIUM = "uncontrolled", "tariff_alone", "equilibrium"
SHARES = 0.05, 0.5, 0.95  # of the draws: a band's lower end, its middle and its upper end
_LISTED = 10


def one_draw(sampler: Sampler, number: int) -> dict[str, Any]:
    """For each way of charging whose limits can be met: the load, the bill, and what is broken."""
    if (cases := sampler.resampled(number)) is None:
        return {}
    (game, measured), options = sampler.games(cases), {"threads": 1, "progress": False}
    solved: Any = partial(solve, concept=sampler.settings["concept"], **options)  # type: ignore[arg-type]
    outcomes: dict[str, Any] = {PLAIN: uncontrolled(measured)}
    with contextlib.suppress(InfeasibleError):
        if game.grid is not None and game.node_prices:
            outcomes[TARIFF] = solved(
                measured if len(cases) == 1 else replace(game, node_prices=False)
            )
        outcomes[EQUILIBRIUM] = solved(game)
    return {
        name: (
            own.total_load.astype(np.float32),
            sampler.bill(own),
            np.zeros(0, int)
            if name == EQUILIBRIUM and game.node_prices
            else sampler.broken(own).nonzero()[0],
        )
        for name, own in outcomes.items()
    }


def run(setup: Setup, game: Any) -> tuple[dict[str, Any], dict[str, pd.DataFrame]]:
    """Figures for the summary, and tables. `game` has the tariff that the question ended with."""
    count, sampler = whole("draws", setup.settings["draws"], 2), Sampler(setup._replace(game=game))
    draws = spread(partial(one_draw, sampler), count, "draws", setup.client)
    cases = [name for name in (PLAIN, TARIFF, EQUILIBRIUM) if any(name in own for own in draws)]
    table, bands = pd.DataFrame({"draw": range(count)}), {"time": setup.horizon.labels()}
    n_nodes, figures = len(game.grid or ()), {}
    chances = pd.DataFrame({"node": range(n_nodes)})
    for name in cases:
        numbers = [k for k, own in enumerate(draws) if name in own]
        loads, bills, broken = zip(*(draws[k][name] for k in numbers), strict=True)
        peaks = np.max(loads, axis=1).astype(float)
        table.loc[numbers, f"{name}_peak_kw"], table.loc[numbers, f"{name}_bill"] = peaks, bills
        for end, own in zip(
            ("low", "median", "high"), np.quantile(loads, SHARES, axis=0), strict=True
        ):
            bands[f"{name}_{end}_kw"] = own
        counts = np.bincount(np.concatenate(broken), minlength=2 * n_nodes + 1) / len(numbers)
        chances[f"{name}_overload"], chances[f"{name}_voltage"] = counts[:-1].reshape(2, -1)
        figures[name] = {
            "peak_kw": np.quantile(peaks, SHARES).tolist(),
            "bill": np.quantile(bills, SHARES).tolist(),
            "over_a_limit": float(np.mean([len(own) > 0 for own in broken])),
            "limits": {
                sampler.name(k): counts[k]
                for k in np.argsort(-counts, kind="stable")[:_LISTED]
                if counts[k]
            },
        }
    failed = sum(bool(own) and EQUILIBRIUM not in own for own in draws)
    _tell(setup, count, failed)
    tables = {"draws": table, "bands": pd.DataFrame(bands)} | (
        {"overloads": chances} if n_nodes else {}
    )
    return {"draws": {"count": count, "infeasible": failed, "cases": figures}}, tables


def _tell(setup: Setup, count: int, failed: int) -> None:
    settings = setup.settings
    days = (
        "takes as many days of sessions, with replacement"
        if setup.horizon.fold
        else ("gives every day the sessions of a like day within two weeks")
    )
    places = ", and new places" * bool(settings["grid"] and not settings["node"])
    setup.assumptions.append(
        f"Each of {count:,} draws "
        f"{days}{places}{', and new phases' * (settings['phase'] == 'random')}. "
        "Prices, the base load and the drivers' weight stay as they are, so their own "
        f"uncertainty is not in the bands.{' The draws run no AC power flow.' * settings['ac']}"
    )
    if failed:
        setup.caveats.append(
            f"In {failed:,} of {count:,} draws no schedules meet the limits. The equilibrium's "
            "bands "
            "leave those out, and so look better than they are: shortfall_price= keeps them in."
        )
