"""`dispatch`: an equilibrium as schedules in which a charger is off or above its minimum."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastagg_kernels import dispatch as kernel
from fastagg_kernels.linear import tree
from fastagg_kernels.newton.rows import transpose

from ..._errors import InfeasibleError, InputError, interruptible
from ..._model.arrays import PLAYER, Array, numeric, read_only, require
from ..._model.game import Game, market_of, players_of
from ..._model.market.market import Market, Multipliers
from ..._model.market.network import Congestion
from ..._model.market.zones import Zones, broken_limits, make_zones
from ..._results.dispatched import Dispatch
from ..._results.equilibrium import Equilibrium, multipliers_for, state_of
from ..._results.state import stored_schedules
from ..._solvers.infeasibility.conflict import name_limits, name_slots
from .chargers import Chargers

_WORK, _TRIES = 3e6, (30, 300)  # cells in all sweeps together; and the fewest and most sweeps
_AT_THE_PEAK, _PLAIN = 4, 8  # sweeps
_FORGET = 0.2  # the chance that a vehicle loses its lead, after the plain sweeps
_ROUNDING = 1e-10  # of the mean load: what a power may pass a limit by
_BROKEN = 100  # roundings: a limit that is passed by more is broken
_NEAR = 4.0  # minima: a branch with no more room than that is watched from the start


@interruptible()
def dispatch(eq: Equilibrium, min_power: ArrayLike, *, step: ArrayLike = 0.0) -> Dispatch:
    """Turns an equilibrium into schedules in which each slot is off, or has at least `min_power`.

    Every player keeps its energy, and every limit still holds. Only the slot that finishes a
    session may be below the minimum. It is a heuristic, which stays near the equilibrium and
    prefers few starts and stops.

    The players of a row with a `count` switch together. Storage, and rows whose lower bound is not
    zero, keep their schedules.

    Parameters
    ----------
    eq : Equilibrium
        A converged one of a `Game`.
    min_power : float or (N,) array_like
        In kW. Six amperes are 1.38 kW on one phase, and 4.14 kW on three. It scales with the part
        of a slot that a vehicle is plugged in, and is never above a player's upper bound.
    step : float or (N,) array_like
        If not zero, powers are whole multiples of it, or else a player's full power. It scales
        likewise. An ampere is 0.23 kW on one phase, and 0.69 kW on three.

    Returns
    -------
    Dispatch

    Raises
    ------
    InfeasibleError
        If no such schedules were found, naming the limits and the times. That is no proof.

    Examples
    --------
    >>> fleet = fa.Fleet(0, 4, energy=[3, 3], max_power=7, weight=0.01, n_slots=4, slot_hours=1)
    >>> eq = fa.solve(fa.Game(fleet, fa.Tariff(0.2, 0), fa.Capacity(1.5)))
    >>> fa.dispatch(eq, min_power=1.38).actions.round(2)
    array([[1.5, 1.5, 0. , 0. ],
           [0. , 0. , 1.5, 1.5]])
    """
    if not (isinstance(eq, Equilibrium) and isinstance(eq.game, Game) and eq.converged):
        raise InputError(f"eq is {eq!r:.90}: dispatch needs a converged equilibrium of a Game")
    players, market = players_of(eq.game), market_of(eq.game)
    rules = [
        _per_player(n, own, len(players)) for n, own in (("min_power", min_power), ("step", step))
    ]
    chargers = Chargers(eq, *rules)
    scale = float(np.abs(eq.load).mean()) or 1.0
    watched = _nearly_full(eq, market, _NEAR * chargers.largest_switch)
    leads = np.full(len(chargers.counts), -np.inf)
    while True:
        zones = make_zones(market, players, watched)
        limits = _limits(eq, market, zones, chargers, scale)
        powers = _search(eq, zones, limits, chargers, leads)
        schedules = chargers.schedules(powers)
        if market.network is not None:
            loads = players.node_loads(schedules, market.n_nodes)
            watched = broken_limits(market, players, loads, watched, 10 * _ROUNDING).to_watch
        if len(watched) == len(zones.watched):
            load = read_only(chargers.load(powers))
            return Dispatch(eq, load, read_only(chargers.kept), stored_schedules(schedules))


def _search(eq: Equilibrium, zones: Zones, limits: Any, chargers: Chargers, leads: Array) -> Array:
    """Sweeps until everyone is served. Whoever went short must have more of a lead next time.

    The first sweeps hold each peak where it is. The later ones shuffle who goes first.
    """
    random, cells = np.random.default_rng(0), players_of(eq.game).shape.n_cells
    for turn in range(int(np.clip(_WORK / cells, *_TRIES))):
        own = limits._replace(slack=limits.slack.copy(), raised=0 * limits.raised)
        own = own._replace(spare=limits.spare - (np.inf if turn > _PLAIN and turn % 2 else 0))
        if turn < _AT_THE_PEAK and len(own.raised):
            own = own._replace(peak_of=np.full(len(own.peak_of), -1))
        if turn > _PLAIN and turn % 3 == 0:  # no room under any limit is left unused
            own = own._replace(priced=limits.priced | (limits.peak_of < 0))
        noise = random.normal(size=len(leads)) * (turn > _PLAIN) * (turn % 5)
        powers, lacking = chargers.sweep(zones.offsets, leads, noise, own)
        broken = (own.slack.min(axis=0) < -_BROKEN * limits.rounding) & (limits.peak_of < 0)
        if not (lacking.any() or broken.any()):
            return powers
        leads[(random.random(len(leads)) < _FORGET) & (turn > _PLAIN)] = -np.inf
        leads[:] = np.where(lacking > 0, leads.clip(0) + lacking * (leads >= 0), leads)
    raise _not_found(eq, zones, own, chargers, lacking, None if lacking.any() else broken)


def _per_player(name: str, given: ArrayLike, n_rows: int) -> Array:
    values = np.atleast_1d(numeric(name, given, 1)).astype(float)
    require(
        (values >= 0) & (values < np.inf), name, values, "it must be zero or more, in kW", PLAYER
    )
    if len(values) not in (1, n_rows):
        raise InputError(
            f"{name} has {len(values)} values: give one, or one for each of {n_rows} rows"
        )
    return np.broadcast_to(values, n_rows)


def _nearly_full(eq: Equilibrium, market: Market, near: float) -> Array:
    """Of a grid's limits: those that the solve watched, and the flows that have little room."""
    watched = state_of(eq).congestion.watched
    if (network := market.network) is None:
        return watched
    excess = tree.worst_excess(network.flows(eq._node_loads()), *network.bands[0])
    return np.union1d(watched, np.flatnonzero(excess > -near))


def _limits(eq: Equilibrium, market: Market, zones: Zones, chargers: Chargers, scale: float) -> Any:
    """With the slack that the equilibrium leaves."""
    limits, n_slots, total = zones.limits, len(eq.load), eq.total_load
    loads = (
        chargers.by_place(zones.offsets, limits.n_places) if len(zones.offsets) else eq.load.copy()
    )
    loads[:n_slots] += market.base_load
    reached, peak_of = limits.reached(loads), np.full(len(limits.high), -1)
    peak_of[limits.peaks.rows] = limits.peaks.owners
    of_grid = state_of(eq).congestion.on(zones.watched, n_slots).ravel()[zones.cells]
    priced = np.append(multipliers_for(eq.game, eq), of_grid) > 0
    # Where more load costs more, a slot keeps its load. Elsewhere only the peak is kept.
    dearer = (market.tariff.at(total).slope_above > 0) | (eq.shadow_price < 0)
    live = (limits.high < np.inf) | (limits.low > -np.inf)
    return kernel.Limits(
        transpose(limits.rows[:], limits.n_places, live, live[:0]),
        np.array([limits.high - reached, reached - limits.low]).clip(0),
        peak_of,
        priced,
        np.zeros(len(limits.peaks.prices)),
        np.where(dearer, 0.0, total.max() - total),
        _ROUNDING * scale,
    )


def _not_found(
    eq: Equilibrium, zones: Zones, limits: Any, chargers: Chargers, lacking: Array, rows: Any = None
) -> InfeasibleError:
    """Names the `rows` that are broken, or else those that are full where a vehicle went short."""
    n_slots, who = len(eq.load), ""
    if rows is None:
        row, places, least = chargers.stay_of(int(lacking.argmax()), zones.offsets)
        (starts, of_place, factors), rows = limits.by_place, np.zeros(len(limits.peak_of), bool)
        entries = np.concatenate([np.arange(starts[own], starts[own + 1]) for own in places])
        slack = limits.slack[1 * (factors[entries] < 0), of_place[entries]]
        rows[of_place[entries[slack < least * np.abs(factors[entries])]]] = True
        stay = name_slots(eq.game, 1.0 * np.isin(np.arange(n_slots), places % n_slots))
        missed = eq.game.slot_hours * lacking.max()
        who = f" Player {row}, who stays {stay}, would lack {missed:.3g} kWh."
    rows, n_own = 1.0 * (rows & (limits.peak_of < 0)), len(market_of(eq.game).limits.high)
    of_grid = np.zeros((len(zones.watched), n_slots))
    of_grid.flat[zones.cells] = rows[n_own:]
    named = name_limits(eq.game, Multipliers(rows[:n_own], Congestion(zones.watched, of_grid)))
    return InfeasibleError(
        f"No schedules were found that keep the minimum power and the limits.{who} In the way: "
        f"{named or 'the steps of power'}. Loosen that limit, lower the minimum, or use "
        "shorter slots."
    )
