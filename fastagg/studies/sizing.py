"""Unserved energy and the bill, against the size of the connection."""

from dataclasses import replace

import numpy as np
import pandas as pd
from tqdm import tqdm

from fastagg import Capacity, Equilibrium, min_capacity, solve

from .alternatives import figures_of, is_large, side_by_side
from .build import Answer, Setup
from .checks import whole
from .sessions.vehicles import varied

_BELOW = 0.75  # of the least capacity's room above the base load: where the curve begins
_SPARE = 1e-4  # of that room, so that the least capacity is not met to the last digit
_DEAR = 100.0  # times the highest price: the cost of going short, unless the study has one


def run(setup: Setup) -> Answer:
    settings, points = setup.settings, whole("points", setup.settings["points"], 4)
    others = [c for c in setup.game.constraints if not isinstance(c, Capacity)]
    game, base = replace(setup.game, constraints=others), float(setup.game.total_base_load.max())
    least, uncontrolled = min_capacity(game), setup.uncontrolled
    enough = least + _SPARE * (least - base or abs(least))
    below = base + (least - base) * np.linspace(_BELOW, 1, points // 4, endpoint=False)
    above = np.linspace(enough, max(uncontrolled.total_load.max(), enough), points - len(below))
    price = settings["shortfall_price"]
    if price is None:
        highest = np.abs(uncontrolled.price).max() + 2 * settings["weight"] * settings["max_kw"]
        price = float(f"{_DEAR * (highest or 1.0):.1g}")
    short = varied(game.players, shortfall_price=price)

    def under(capacity: float) -> Equilibrium:
        players = short if capacity < enough else game.players
        limits = [*others, Capacity(capacity)]
        own = replace(game, players=players, constraints=limits)
        return solve(own, settings["concept"], progress=False, ac=settings["ac"])

    capacities = np.unique(np.append(below[below < least * (1 - _SPARE)], above))
    with tqdm(desc="capacities", total=len(capacities), leave=False, disable=None, delay=1) as bar:

        def row(capacity: float) -> dict[str, float]:
            figures = figures_of(setup, under(capacity))
            bar.update()
            return {"capacity_kw": float(capacity)} | figures

        rows = side_by_side(row, capacities.tolist(), is_large(setup))
    setup.assumptions.append(
        f"Any capacity of the study is set aside: the report is for {enough:,.5g} kW, the least "
        f"that can serve everyone. Below that, a kWh that is not delivered costs {price:g}."
    )
    figures = {"least_kw": least, "shortfall_price": price, "curve": rows}
    return Answer(
        under(enough), {"capacity": figures}, {"capacity": pd.json_normalize(rows, sep="_")}
    )
