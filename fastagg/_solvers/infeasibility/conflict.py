"""A proof of infeasibility, in words."""

from typing import Any

import numpy as np

from ..._errors import InfeasibleError
from ..._model.arrays import Array
from ..._model.constraints import row_names
from ..._model.game import market_of
from ..._model.grid import name_node
from ..._model.market.market import Multipliers
from ..._model.market.network import Congestion
from ..._model.times import name_stretch

_LISTED = 3  # stretches of one limit, and limits of a grid


def _runs(sizes: Array) -> list[Array]:
    """The runs of rows that are not zero, the heaviest first."""
    rows = np.flatnonzero(sizes)
    runs = np.split(rows, np.flatnonzero(np.diff(rows) > 1) + 1)
    return sorted(runs, key=lambda run: -np.abs(sizes[run]).sum())


def name_slots(game: Any, sizes: Array, names: str = "in slots {}", most: int = _LISTED) -> str:
    """The heaviest runs of slots, as times if the game has them."""
    runs = _runs(sizes)
    listed = sorted((int(run[0]), int(run[-1])) for run in runs[:most])
    more = f" and {len(runs) - most:,} more" * (len(runs) > most > 1)
    if getattr(game, "times", None) is not None and "slots" in names:
        return "from " + ", ".join(name_stretch(game, *ends) for ends in listed) + more
    return names.format(", ".join(f"{a}" if a == b else f"{a}-{b}" for a, b in listed) + more)


def _name_branches(game: Any, congestion: Congestion) -> list[str]:
    sizes, named = np.abs(congestion.multipliers).sum(axis=1), []
    network: Any = market_of(game).network
    for row in np.argsort(-sizes, kind="stable")[: min(np.count_nonzero(sizes), _LISTED)]:
        kind, node = divmod(int(congestion.watched[row]), len(network.parent))
        when = name_slots(game, congestion.multipliers[row])
        named.append(
            f"the {('branch into', 'voltage at')[kind]} {name_node(game.grid, node)} {when}"
        )
    more = int(np.count_nonzero(sizes)) - _LISTED
    return named + [f"and {more:,} more of the grid's limits"] * (more > 0)


def name_limits(game: Any, multipliers: Multipliers) -> str:
    """Those whose multipliers are not zero."""
    parts = market_of(game).limits.split(multipliers.of_limits)
    named = [
        f"{type(constraint).__name__} {name_slots(game, part, row_names(constraint))}"
        + f" (constraint {i})" * (getattr(game, "times", None) is None)
        for i, (constraint, part) in enumerate(zip(game.constraints, parts, strict=True))
        if part.any()
    ]
    return "; ".join(named + _name_branches(game, multipliers.of_grid))


def infeasible(game: Any, proof: Multipliers, remedy: str) -> InfeasibleError:
    market, (multipliers, congestion) = market_of(game), proof
    size = max(np.abs(own).max(initial=0) for own in (multipliers, congestion.multipliers))
    congestion = congestion._replace(multipliers=congestion.multipliers / size)
    parts, price = market.limits.split(multipliers / size), market.limits.price(multipliers / size)
    conflict = name_limits(game, Multipliers(multipliers / size, congestion))
    message = f"No schedules meet the limits. In conflict with the players' needs: {conflict}."
    error = InfeasibleError(message + remedy, price, parts)
    if market.network is not None:
        network = market.network
        error.certificate = price + network.by_phase(network.price(congestion, game.n_slots))
        by_kind = network.multipliers(congestion, game.n_slots)
        error.grid_multipliers = np.array(list(map(network.by_phase, by_kind)))
    return error
