"""An equilibrium's figures for each row of players, as one table."""

from typing import Any

import numpy as np
import pandas as pd

from .._model.game import require_game
from .._model.losses import Course
from .equilibrium import Equilibrium, windows_of
from .outcome import uncontrolled


def by_player(eq: Equilibrium) -> pd.DataFrame:
    players, h, parts = require_game(eq.game, "by_player").players, eq.game.slot_hours, []
    plain = uncontrolled(eq.game).price
    for window in windows_of(eq):
        (rows, _, table, x), price = window, window.gather(eq.price)
        limits = window.gather(eq.shadow_price)
        if eq.game.grid:
            limits = window.at_nodes(eq._node_price) - price
        columns: dict[str, Any] = {"count": table.counts, "energy_kwh": table.energy}
        columns["bill"] = h * (x * price).sum(axis=1)
        columns["uncontrolled_bill"] = h * (table.preferred * window.gather(plain)).sum(axis=1)
        columns["shadow_charge"] = h * (x * limits).sum(axis=1)
        if eq.game.grid and table.node is not None:
            phase, columns["node"] = np.divmod(table.node, len(eq.game.grid))
            columns |= {"phase": phase} if players.shape.phased else {}
        columns |= dict.fromkeys(("discharged_kwh", "lost_kwh", "burnt_kwh", "wear"), 0.0)
        if table.floor is not None:
            course = Course.of(table, x, h)
            columns["discharged_kwh"], columns["burnt_kwh"] = course.delivered, course.burnt
            columns["lost_kwh"] = h * x.sum(axis=1) - course.levels[:, -1]
            columns["wear"] = course.delivered * (0.0 if table.wear is None else table.wear)
        parts.append(pd.DataFrame(columns, rows))
    first, stop = players.stays()
    stays = {"first_slot": first, "last_slot": np.mod(stop - 1, len(eq.load))}
    table = pd.concat(parts).sort_index().rename_axis("player")
    return table.assign(unserved_kwh=eq.shortfall, **stays)
