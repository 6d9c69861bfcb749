"""A large fleet that falls into games of their own, which are solved side by side.

A timeline can be cut wherever no stay, limit or peak spans two slots. A grid can be cut below the
branches that no load can fill, if prices do not depend on the total load. The cuts follow from the
game alone, so the result is the same on any number of threads.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._model.arrays import Array
from .._model.market.limits import Limits
from .._model.market.market import Market, Multipliers
from .._model.market.network import Congestion, Network
from .._model.response import Prices
from .._model.schedules import Schedules
from .._model.sizes import MAX_HELD_CELLS
from .._players.stays import StaySet
from .._players.threads import map_on_threads
from .monitor import Monitor
from .solution import NoSolution, Solution, Stopped, Task

_LEAST_CELLS = 50_000  # of a part; a smaller one would spend its time in Python
_MOST_SHARE = 0.6  # of the cells; with more in one part, the others cannot pay for the cutting


class Part(NamedTuple):
    """Each is a selection from the whole game."""

    players: Array
    slots: Array
    nodes: Array
    limits: Array


def split(task: Task) -> list[Part]:
    """The largest first; none if the game is better left whole."""
    fleet = task.players
    prices, limits, _, network = task.market
    if not isinstance(fleet, StaySet) or prices.is_smooth or task.weightless or task.regularisation:
        return []
    if not 2 * _LEAST_CELLS <= fleet.shape.n_cells <= MAX_HELD_CELLS:
        return []
    if network is None and 4 * fleet.shape.n_cells > len(fleet) * fleet.shape.n_slots:
        return []  # stays span much of the horizon
    first, length = (own[fleet.position] for own in fleet.stored_spans())
    parts = _stretches(task.market, first, length)
    joined = task.scales.steepest_slope or len(limits.high) or fleet.shape.phased
    if not parts and network and not (joined or network.bands[1:]):
        parts = _subtrees(fleet, network, length)
    return sorted(parts, key=lambda part: -length[part.players].sum())


def _runs(places: Array, cells: Array, may_begin: Array) -> list[tuple[slice, Array]]:
    """Runs of places, each with its players. Each player has a place, and so many cells."""
    before = np.append(0, np.bincount(places, cells, len(may_begin)).cumsum())
    allowed, cuts = np.flatnonzero(may_begin & (before[:-1] <= before[-1] - _LEAST_CELLS)), [0]
    while (k := before[allowed].searchsorted(before[cuts[-1]] + _LEAST_CELLS)) < len(allowed):
        cuts.append(int(allowed[k]))
    runs = list(map(slice, cuts, [*cuts[1:], len(may_begin)]))
    if max(before[run.stop] - before[run.start] for run in runs) > _MOST_SHARE * before[-1]:
        return []
    return [(run, np.flatnonzero((places >= run.start) & (places < run.stop))) for run in runs]


def _stretches(market: Market, first: Array, length: Array) -> list[Part]:
    """Stays may wrap round the horizon, and so may a stretch."""
    n_slots, (rows, _, _, _, _, peaks) = market.n_slots, market.limits
    if not rows.counts.all():
        return []
    spans = [[first], [first + length - 1]]
    for span, extreme in zip(spans, (np.minimum, np.maximum), strict=True):
        span.append(extreme.reduceat(rows.columns, rows.starts[:-1]))
        span.append(extreme.reduceat(span[1][peaks.rows], peaks.starts))
    begun, ended = (np.bincount(np.concatenate(span), None, 2 * n_slots) for span in spans)
    may_begin = np.roll((begun - ended).cumsum().reshape(2, -1).sum(axis=0) == 0, 1)
    turned = np.roll(np.arange(n_slots), -(origin := int(may_begin.argmax())))
    at, nodes = (spans[0][1] - origin) % n_slots, market.n_nodes if market.network else 0
    return [
        Part(
            own, turned[run], np.arange(nodes), np.flatnonzero((at >= run.start) & (at < run.stop))
        )
        for run, own in _runs((first - origin) % n_slots, length, may_begin[turned])
    ]


def _subtrees(fleet: StaySet, network: Network, length: Array) -> list[Part]:
    node, (base, low, high) = fleet.argument("node"), network.bands[0]
    laps = np.ceil(fleet.argument("departure") / (fleet.shape.n_slots * fleet.shape.slot_hours))
    powers = fleet.argument("count") * fleet.argument("max_power") * laps**fleet.fold
    most = network.below(np.bincount(node, powers, len(base))[:, None].copy())
    fills = (most + base.max(1, keepdims=True) > high).any(axis=1)
    fills |= (base.min(1, keepdims=True) - most * fleet.shape.storage < low).any(axis=1)
    joined = network.above(1.0 * fills[:, None])[:, 0] > fills
    runs = _runs(network.order.argsort()[node], length, ~joined[network.order])
    whole, none = np.arange(fleet.shape.n_slots), node[:0]
    return [Part(players, whole, np.sort(network.order[run]), none) for run, players in runs]


def _own_game(task: Task, part: Part) -> Task:
    fleet = task.players
    (prices, limits, base, network), (players, slots, nodes, chosen) = task.market, part
    assert isinstance(fleet, StaySet)
    rows, peaks, n_slots = limits.rows.take(chosen), limits.peaks, len(slots)
    peaks = peaks.take(np.flatnonzero(np.isin(peaks.rows[peaks.starts], chosen)))
    peaks = peaks._replace(rows=chosen.searchsorted(peaks.rows))
    rows = rows._replace(columns=(rows.columns - slots[0]) % len(base))
    limits = Limits(rows, limits.low[chosen], limits.high[chosen], (), n_slots, peaks)
    network = network and network.during(slots).among(nodes)
    market = Market(prices.during(slots, base), limits, base[slots], network)
    smaller = Task.of(fleet.part(players, slots, nodes), market, task.nash)
    load = min(smaller.scales.load, task.scales.load)  # so that no tolerance is looser
    return smaller._replace(scales=smaller.scales._replace(load=load))


def by_parts(
    task: Task, monitor: Monitor, parts: list[Part], method: Callable[[Task, Monitor], Solution]
) -> Solution | None:
    """None if a part fails. The whole game then gives the proof, or the best iterate."""
    passes_left = monitor.max_passes - monitor.passes

    def solve(part: Part) -> tuple[Solution, int]:
        counter = monitor.successor(monitor.tol, passes_left)
        solution = method(_own_game(task, part), counter)
        # The part's players are about to be dropped, so their schedules are spelled out here.
        schedules = solution.schedules.take(slice(None))
        return solution._replace(schedules=schedules, response=None), counter.passes

    try:
        solutions, passes = zip(*map_on_threads(solve, parts), strict=True)
    except (NoSolution, Stopped):
        return None
    whole = _joined(task.market, parts, solutions)
    monitor.record(whole.residual, whole.load.copy, max(passes))
    return whole


def _joined(market: Market, parts: list[Part], solutions: tuple[Solution, ...]) -> Solution:
    """The whole game's solution. It counts as the interior-point method's if any part is."""
    prices = np.zeros((3, market.n_slots))
    load = np.zeros(market.n_slots)
    of_limits = np.zeros(len(market.limits.high))
    schedules = []
    for part, solution in zip(parts, solutions, strict=True):
        prices[:, part.slots] = solution.prices.values[:, : len(part.slots)]
        load[part.slots] += solution.load
        of_limits[part.limits] = solution.multipliers.of_limits
        first = part.slots[solution.schedules.first]
        schedules.append(Schedules(market.n_slots, first, solution.schedules.powers))
    methods = {solution.method for solution in solutions}
    return Solution(
        Schedules.gathered([part.players for part in parts], schedules),
        load,
        Prices(prices, max(solution.prices.regularisation for solution in solutions)),
        Multipliers(of_limits, _joined_congestion(market, parts, solutions)),
        residual=max(solution.residual for solution in solutions),
        method="interior" if "interior" in methods else "newton",
    )


def _joined_congestion(
    market: Market, parts: list[Part], solutions: tuple[Solution, ...]
) -> Congestion:
    watched_by_part = []
    for part, solution in zip(parts, solutions, strict=True):
        band, node = np.divmod(solution.multipliers.of_grid.watched, len(part.nodes) or 1)
        watched_by_part.append(band * market.n_nodes + part.nodes[node])
    watched = np.unique(np.concatenate(watched_by_part))
    multipliers = np.zeros((len(watched), market.n_slots))
    for part, part_watched, solution in zip(parts, watched_by_part, solutions, strict=True):
        if len(part_watched):
            cells = np.ix_(watched.searchsorted(part_watched), part.slots)
            multipliers[cells] = solution.multipliers.of_grid.multipliers
    return Congestion(watched, multipliers)
