"""The definition of an equilibrium, checked condition by condition."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ..._model.arrays import Array
from ..._model.game import Game, market_of, players_of
from ..._model.losses import Course, Losses
from ..._model.market.limits import Limits
from ..._model.scales import asked_for, shrinkage
from ..._model.table import Table, Window
from .curved_bills import CurvedBills, may_not_be_convex
from .deviation import Deviations, largest_gains
from .kinds import Bills, conditions_of
from .lossy_deviation import lossy_gains
from .on_grid import grid_violations
from .played import KindRows, Played
from .public_tariff import BillPieces, bill_pieces, price_at
from .shadow import limit_violations

NAMES = ("bound_violation", "energy_violation", "limit_violation", "price_violation", "max_gain")


class Worst:
    """The worst violation of each condition, under a shadow price and perhaps its multipliers."""

    def __init__(self, shadow: Array, multipliers: Array | None, nash: bool, tol: float) -> None:
        self.shadow, self.multipliers, self.nash, self.tol = shadow, multipliers, nash, tol
        self.values, self.player = dict.fromkeys(NAMES, 0.0), 0
        self.failed: set[str] = set()
        # On a grid, (B, T): the nodes' prices, if given, and the multipliers of the voltage drops.
        self.node_price: Any = None
        self.by_drop: Any = 0.0
        self.undecided: list[int] = []  # rows whose cost is not convex, and may gain or may not
        self.excused: Array | None = None  # (N,) kWh that a simulation says were not delivered

    def note(self, name: str, violations: Array, scale: Any, rows: Any = None) -> None:
        if not np.all(violations <= self.tol * scale):
            self.failed.add(name)
        if violations.size and not violations.max() <= self.values[name]:
            self.values[name], worst = float(violations.max()), int(violations.argmax())
            if name == "max_gain":
                self.player = worst if rows is None else int(rows[worst])

    def note_limits(
        self, limits: Limits, total: Array, load_scale: float, price_scale: float
    ) -> None:
        given = self.shadow, self.multipliers, self.tol * load_scale
        excess, unexplained = limit_violations(limits, total, *given)
        self.note("limit_violation", excess, load_scale)
        self.note("price_violation", unexplained, max(price_scale, *limits.peaks.prices, 0))


def check_game(game: Game, played: Callable[[], Iterator[Played]], worst: Worst) -> None:
    """`played` gives every row once, each time that it is called."""
    players, market = players_of(game), market_of(game)
    n_slots, h = game.n_slots, game.slot_hours
    load, spans = np.zeros(n_slots), np.zeros(4)
    loads = np.zeros((market.n_nodes if market.network else 0, n_slots))
    for window, stray_power in played():
        x = window.actions
        worst.note("bound_violation", stray_power + np.zeros(len(x)), np.abs(x).sum(axis=1))
        if isinstance(window, KindRows):
            assert window.kind.count is not None
            counts, nodes, slots = window.kind.count, window.nodes, np.arange(n_slots)
            span = np.abs(x).max(axis=1)
            weight = np.zeros(len(x))
            load += counts @ x
        else:
            table = window.table
            counts, weight = table.counts, table.weight
            nodes = np.zeros(len(x), int) if table.node is None else table.node
            slots = np.arange(n_slots) if window.slots is None else window.slots
            span = np.minimum(table.upper - table.lower, _room(table, h)).max(axis=1)
            load += window.counted(x, n_slots)
        if market.network:
            np.add.at(loads, (nodes[:, None], slots), counts[:, None] * x)
        spans += np.array([np.abs(x).sum(axis=1), span, 2 * weight * span, span**0]) @ counts
    shrink = shrinkage(players, market.base_load, load, lambda: spans[0])
    total = load + market.base_load
    gross = max(spans[0], shrink * spans[1], asked_for(players))
    load_scale = gross / n_slots + 1e-5 * np.abs(market.base_load).max() or 1.0
    price = price_at(game.tariff, total)
    rise = price_at(game.tariff, total + load_scale) - price
    tariff_scale = max(np.abs(price).max(), np.abs(rise).max())
    price_scale = max(
        tariff_scale or shrink * spans[2] / spans[3] or 1.0, np.abs(worst.shadow).max()
    )
    added = 0 * loads if worst.node_price is None else worst.node_price - price - worst.shadow
    price_scale = max(price_scale, np.abs(added).max(initial=0))
    worst.note_limits(market.limits, total, load_scale, price_scale)
    if market.network:
        given = added, worst.by_drop + 0 * loads, worst.tol * load_scale, worst.tol
        found = grid_violations(market.network, loads, *given)
        for (excess, unexplained), scale in zip(found, (load_scale, 1.0), strict=False):
            worst.note("limit_violation", excess, scale)
            worst.note("price_violation", unexplained, price_scale)
    bill = bill_pieces(game.tariff, total, worst.shadow, worst.nash, load_scale)
    curved = CurvedBills(game, total) if worst.nash and may_not_be_convex(game, total) else None
    for window, _ in played():
        if isinstance(window, KindRows):
            _check_kind(window, bill, added, price_scale, worst)
            continue
        table, x = window.table, window.actions
        size = (
            np.abs(x).sum(axis=1)
            + shrink * np.abs(table.lower).sum(axis=1)
            + np.abs(table.energy) / h
        )
        outside = np.maximum(table.lower - x, x - table.upper).max(axis=1)
        worst.note("bound_violation", outside, size)
        own = 2 * table.weight * np.abs(x - table.preferred).max(axis=1)
        scale, pieces = size * np.maximum(price_scale, own), _deviations(window, bill, h, added)
        excused = None if worst.excused is None else worst.excused[window.rows]
        if table.charge is None:
            missed = _missed_energy(table, h * np.cumsum(x, axis=1), excused)
        else:
            course = Course.of(table, x, h, None if excused is None else excused > 0)
            lacking = 0.0 if excused is None else table.energy - course.levels[:, -1] - excused
            missed = np.maximum(course.violation, np.abs(lacking))
        worst.note("energy_violation", missed, h * size)
        if table.charge is None or excused is None:
            gains = _gains(window, pieces, h, worst.tol * scale)
            if curved is not None and excused is None:
                gains = _beyond_tangents(curved, window, pieces, h, gains, worst.tol * scale, worst)
            worst.note("max_gain", h * gains, h * scale, window.rows)


def _check_kind(
    rows: KindRows, bill: BillPieces, grid_price: Array, price_scale: float, worst: Worst
) -> None:
    """`grid_price` is what a grid adds at each node, (B, T); or empty."""
    first, last, level, slope, curvature = (part[:, None, :] for part in bill)
    marginal = level + slope * rows.actions + curvature * np.clip(0.0, first, last)
    if len(grid_price):
        marginal += grid_price[rows.nodes]
    bills = Bills(*np.broadcast_arrays(first, last, marginal))
    findings = conditions_of(rows.kind, rows.actions, bills)
    hours = rows.kind.slot_hours
    worst.note("bound_violation", findings.bound_violation, findings.size)
    worst.note("energy_violation", findings.energy_violation, hours * findings.size)
    scale = findings.size * np.maximum(price_scale, findings.own_gradient)
    worst.note("max_gain", hours * findings.gain, hours * scale, rows.rows)


def _gains(window: Window, pieces: Deviations, h: float, allowed: Array) -> Array:
    if window.table.charge is None:
        return largest_gains(pieces, 1e-4 * allowed)
    table, x = window.table, window.actions
    return lossy_gains(pieces, table, x, Course.of(table, x, h), h)


def _beyond_tangents(
    curved: CurvedBills,
    window: Window,
    pieces: Deviations,
    h: float,
    gains: Array,
    allowed: Array,
    worst: Worst,
) -> Array:
    """Where a cost is not convex, only a deviation that was found counts against a row."""
    chords, bent = curved.bounded(window, pieces)
    if bent.any():
        gains = np.where(bent, _gains(window, chords, h, allowed), gains)
    for row in np.flatnonzero(bent & (gains > allowed)).tolist():
        gains[row], most = curved.search(window, pieces, row)
        if gains[row] > allowed[row]:
            break
        if most > allowed[row]:
            worst.undecided.append(int(window.rows[row]))
    return gains


def _missed_energy(table: Table, stored: Array, excused: Array | None) -> Array:
    missed = np.abs(short := table.energy - stored[:, -1])
    if excused is not None:
        missed = np.abs(short - excused)
    elif table.shortfall_price is not None:
        missed = np.where(table.shortfall_price < np.inf, -short, missed)
    if table.floor is not None and table.ceiling is not None:
        beyond = np.maximum(table.floor - stored, stored - table.ceiling)
        missed = np.maximum(missed, beyond.max(axis=1))
    return missed


def _room(table: Table, slot_hours: float) -> Array:
    """(N, 1) how far above its lower bound any action can be."""
    if table.charge is not None:
        return Losses.of(table).room(table.energy / slot_hours, table.lower)
    return np.maximum(table.energy / slot_hours - table.lower.sum(axis=1), 0.0)[:, None]


def _deviations(window: Window, bill: BillPieces, h: float, added: Array) -> Deviations:
    table, x = window.table, window.actions
    twice, (first, last, level, slope, curvature) = (
        2 * table.weight[:, None],
        map(window.gather, bill),
    )
    down = np.minimum(table.lower - x, 0.0)
    up = np.maximum(np.minimum(table.upper, table.lower + _room(table, h)) - x, 0.0)
    marginal = level + slope * x + twice * (x - table.preferred)
    marginal = marginal + window.at_nodes(added) if len(added) else marginal
    pieces = np.broadcast_arrays(
        first.clip(down, up), last.clip(down, up), marginal, curvature + twice
    )
    if table.charge is not None:  # `lossy_gains` knows the rest
        return Deviations._make([*pieces, None, None])
    if table.shortfall_price is not None:  # the energy that is missed is one more slot
        may, missed = table.shortfall_price < np.inf, np.zeros((4, *marginal.shape[:2], 1))
        reached = x.sum(axis=1)
        own = np.minimum(reached - table.energy / h, 0), reached.clip(0), table.shortfall_price
        missed[:3, 0, :, 0] = np.where(may, own, 0.0)
        return Deviations._make([*np.concatenate([pieces, missed], axis=3), None, None])
    if table.floor is None or table.ceiling is None:
        return Deviations._make([*pieces, None, None])
    stored, far = np.cumsum(x, axis=1), 2 * (up - down).sum(axis=1)[:, None]
    down = np.clip(table.floor / h - stored, -far, 0.0)
    up = np.clip(table.ceiling / h - stored, 0.0, far)
    return Deviations._make([*pieces, down, up])
