"""A grid's limits that bind, as a table."""

from typing import Any

import numpy as np

from .._model.market.network import Congestion
from .._model.times import slot_index

_NEGLIGIBLE = 1e-7  # of the highest price: a smaller multiplier is the solver's rounding


def list_bottlenecks(game: Any, congestion: Congestion, resistance: Any, price: float) -> Any:
    """`resistance` is (B,), the voltage drop at each node for one kW drawn there."""
    import pandas as pd

    kind, node = np.divmod(congestion.watched, len(resistance))
    sizes = np.abs(congestion.multipliers).reshape(len(node), game.n_slots)
    sizes = sizes * np.where(kind, resistance[node], 1.0)[:, None]
    binds, names = sizes > _NEGLIGIBLE * max(price, sizes.max(initial=0)), game.grid.names
    phase, node = np.divmod(node, len(game.grid))
    columns = {
        "node": node,
        **({"phase": phase} if len(resistance) > len(game.grid) else {}),
        "name": [names[own] if names else f"node {own}" for own in node],
        "limit": np.array(["flow", "voltage"])[kind],
        "hours": game.slot_hours * binds.sum(axis=1),
        "worst_time": slot_index(game)[sizes.argmax(axis=1)],
        "highest_price": sizes.max(axis=1),
        "worth_per_kw": game.slot_hours * sizes.sum(axis=1),
    }
    table = pd.DataFrame(columns)[binds.any(axis=1)]
    return table.sort_values("worth_per_kw", ascending=False, kind="stable", ignore_index=True)
