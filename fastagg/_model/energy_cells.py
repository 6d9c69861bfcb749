"""The cells and balances of players who must get some energy: vehicles and batteries.

A plain player has one balance: its powers sum to its energy. A storage has a state for its level in
each slot where a limit on that can bind, and a balance from each such level to the next. With
losses, a power that can take both signs is what is drawn less what is delivered.
"""

from typing import NamedTuple

import numpy as np

from fastagg_kernels.response import ranges as kernels

from .arrays import Array
from .cell_builder import CellBuilder
from .cells import NO_STATES, Balances, Cells, Charging, Checkpoints, Entries, Needs, Unknowns
from .losses import reach
from .ragged import starts_of

_ROUNDING = 1e-14  # of a player's size: with less room than this, it has no freedom
_MARGIN = 0.1  # of a level's range: how far beyond it a bound is put that must never bind


class EnergyPlayers(NamedTuple):
    """Such players as flat arrays. Energies and levels are divided by the slot's length."""

    # For each player. The first five are as in `Cells`.
    rows: Array
    first: Array
    length: Array
    node: Array
    counts: Array
    energy: Array  # its last level
    weight: Array
    shortfall_price: Array  # inf if it may not go short
    # For each cell, player by player.
    lower: Array
    upper: Array
    preferred: Array
    # What only some sets have.
    levels: Array | None = None  # (2, cells) the floor and the ceiling of storage
    losses: Array | None = None  # (3, players) the gain, the loss and the wear of `Losses`
    max_power: Array | None = None  # of each vehicle, in a slot that its stay fills

    def each_cell(self, by_player: Array) -> Array:
        return by_player.repeat(self.length, axis=-1)

    def summed(self, by_cell: Array) -> Array:
        return np.add.reduceat(by_cell, starts_of(self.length))

    def stored(self, power: Array) -> Array:
        """What these powers add to the level, if nothing is burnt."""
        if self.losses is None:
            return power
        gain, loss = self.each_cell(self.losses[:2])
        return np.minimum(gain * power, loss * power)


class _Levels(NamedTuple):
    """The states of some storages, player by player."""

    cell: Array  # after which it is measured
    lower: Array
    upper: Array
    start: Array


def energy_cells(players: EnergyPlayers, rolling: bool = False) -> Cells:
    """With `rolling`, a storage that is no vehicle gets checkpoints."""
    if players.levels is None:
        return _plain_cells(players)
    return _storage_cells(players, players.levels, rolling and players.max_power is None)


def _plain_cells(players: EnergyPlayers) -> Cells:
    """Written without a builder, which would copy each array once more."""
    n_cells = len(players.lower)
    everyone = np.arange(len(players.rows))
    full_power = np.zeros(len(everyone)) if players.max_power is None else players.max_power
    return Cells(
        players.rows,
        players.first,
        players.length,
        players.node,
        players.counts,
        Unknowns(
            players.lower,
            players.upper,
            cost=np.zeros(n_cells),
            curvature=players.each_cell(2 * players.weight),
            preferred=players.preferred,
            start=np.full(n_cells, np.nan),
        ),
        NO_STATES,
        Balances(everyone, players.first + players.length - 1, right_side=players.energy),
        Entries(players.each_cell(everyone), np.arange(n_cells), coefficient=np.ones(n_cells)),
        Needs(everyone, players.shortfall_price, most_shortfall=np.full(len(everyone), np.inf)),
        Charging(full_power, limit=players.upper),
        conserving=True,
    )


def _storage_cells(as_given: EnergyPlayers, limits: Array, rolling: bool) -> Cells:
    players = _drawn_in(as_given)
    builder = CellBuilder(players.first, players.length)
    last_cells = players.length.cumsum() - 1

    wear = 0.0 if players.losses is None else players.each_cell(players.losses[2])
    power = builder.powers(
        players.lower,
        players.upper,
        cost=np.where(players.upper <= 0, -wear, 0.0),  # all of such a power is delivered
        curvature=players.each_cell(2 * players.weight),
        preferred=players.preferred,
        start=_filled_evenly(players),
    )

    steps = np.array([players.stored(players.lower), players.stored(players.upper)])
    limits = limits.copy()
    limits[1, last_cells] = players.energy
    reachable = kernels.reach_levels(np.append(0, last_cells + 1), steps, limits)
    levels = _levels(limits, reachable, last_cells, everywhere=rolling)
    course = _course(players, steps, limits, reachable) if rolling else None
    owner = builder.owner[levels.cell]
    slot = builder.slot[levels.cell]
    aim = 0.0 if course is None else course.aim
    level = builder.states(
        owner, slot, levels.lower, levels.upper, preferred=aim, start=levels.start
    )

    # The level before, plus what the cells since then store, is this level.
    balance = builder.balances(owner, slot)
    goes_on = owner[:-1] == owner[1:]
    builder.link(balance, level, -1.0)
    builder.link(balance[1:][goes_on], level[:-1][goes_on], 1.0)
    cells_balance = balance.repeat(np.diff(levels.cell, prepend=-1))
    if players.losses is None:
        builder.link(cells_balance, power, 1.0)
    else:
        _link_with_losses(builder, players, players.losses, power, cells_balance)

    cells = builder.build()._replace(
        rows=players.rows,
        node=players.node,
        counts=players.counts,
        conserving=players.losses is None,
    )
    if course is not None:
        return cells._replace(checkpoints=Checkpoints(level, course.least, course.most))
    if players.max_power is None:
        return cells
    last_levels = levels.cell.searchsorted(last_cells)
    most_shortfall = levels.upper[last_levels] - limits[0, last_cells]
    return cells._replace(
        needs=Needs(balance[last_levels], players.shortfall_price, most_shortfall.clip(0)),
        charging=Charging(players.max_power, limit=as_given.upper),
    )


def _drawn_in(players: EnergyPlayers) -> EnergyPlayers:
    """With finite bounds on the powers, from which the range of each level follows."""
    rounding = _ROUNDING * (players.summed(np.abs(players.lower)) + np.abs(players.energy))
    room = players.energy - players.summed(players.stored(players.lower))
    room[room <= rounding] = 0.0
    if players.losses is not None:  # as in `Losses.room`
        lowest = np.minimum.reduceat(players.lower, starts_of(players.length))
        room = room / players.losses[0] - np.minimum(lowest, 0.0)
        upper = np.minimum(players.upper, players.lower + players.each_cell(room))
        return players._replace(upper=upper)
    upper = np.minimum(players.upper, players.lower + players.each_cell(2 * room))
    spare = players.summed(upper) - players.energy
    spare[spare <= rounding] = 0.0
    lower = np.maximum(players.lower, upper - players.each_cell(2 * spare))
    return players._replace(lower=lower, upper=upper)


def _filled_evenly(players: EnergyPlayers) -> Array:
    """Powers that fill each player's cells to the same share, and so store about its energy."""
    least = players.summed(players.stored(players.lower))
    most = players.summed(players.stored(players.upper))
    share = (players.energy.clip(least, most) - least) / (most - least + 1e-300)
    return players.lower + players.each_cell(share) * (players.upper - players.lower)


def _levels(limits: Array, reachable: Array, last_cells: Array, everywhere: bool) -> _Levels:
    """A level after each cell at which a limit can bind, or else `everywhere`.

    `limits` and `reachable` are (2, cells): the least and the most that a level may be, and can be.
    A player's last level is fixed at its energy.
    """
    floor, ceiling = limits
    least, most = reachable
    start = 0.5 * (np.maximum(least, floor) + np.minimum(most, ceiling))
    margin = _MARGIN * (most - least)
    upper = np.minimum(most + margin, ceiling)
    lower = np.minimum(np.maximum(least - margin, floor), upper)
    upper[last_cells] = np.minimum(ceiling, most)[last_cells]
    lower[last_cells] = upper[last_cells]
    inset = _MARGIN * (upper - lower)
    start = start.clip(lower + inset, upper - inset)

    is_needed = (floor > least) | (ceiling < most) | everywhere
    is_needed[last_cells] = True
    cells = np.flatnonzero(is_needed)
    return _Levels(cells, lower[cells], upper[cells], start[cells])


class _Course(NamedTuple):
    """For the level after each cell of a battery that plans over a window that rolls."""

    aim: Array
    least: Array  # the range of levels from which the last one can still be reached
    most: Array


def _course(players: EnergyPlayers, steps: Array, limits: Array, reachable: Array) -> _Course:
    """The aim is the straight line from the first level to the last, as far as that is possible.

    Each of these players has a cell in every slot.
    """
    shape = (2, len(players.rows), -1)
    least_step, most_step = steps.reshape(shape)
    floor, ceiling = limits.reshape(shape)
    energy = players.energy[:, None]

    def from_the_end(step: Array, limit: Array, extreme: np.ufunc) -> Array:
        undone = -np.pad(step[:, :0:-1], ((0, 0), (1, 0)))
        limit_backwards = limit[:, ::-1] - energy
        level = extreme(reach(undone, limit_backwards, extreme), limit_backwards)
        return (energy + level[:, ::-1]).ravel()

    least = np.maximum(from_the_end(most_step, floor, np.maximum), reachable[0])
    most = np.minimum(from_the_end(least_step, ceiling, np.minimum), reachable[1])
    least = np.minimum(least, most)  # they can cross by rounding

    acts = (least_step != 0) | (most_step != 0)
    begun = np.logical_or.accumulate(acts, axis=1)
    not_over = np.logical_or.accumulate(acts[:, ::-1], axis=1)[:, ::-1]
    slots_done = (begun & not_over).cumsum(axis=1)
    line = energy * slots_done / np.maximum(slots_done[:, -1:], 1)
    return _Course(line.ravel().clip(least, most), least, most)


def _link_with_losses(
    builder: CellBuilder, players: EnergyPlayers, losses: Array, power: Array, balance: Array
) -> None:
    """Adds what each cell stores to its `balance`. `power` has the cells' numbers."""
    gain, loss, wear = players.each_cell(losses)
    two_way = (players.lower < 0) & (players.upper > 0) & ((gain < loss) | (wear > 0))
    one_way = ~two_way
    builder.link(balance[one_way], power[one_way], np.where(players.upper > 0, gain, loss)[one_way])

    owner = builder.owner[two_way]
    slot = builder.slot[two_way]
    most_drawn = players.upper[two_way]
    most_delivered = -players.lower[two_way]
    drawn = builder.states(owner, slot, 0.0, most_drawn, start=0.5 * most_drawn)
    delivered = builder.states(
        owner, slot, 0.0, most_delivered, cost=wear[two_way], start=0.5 * most_delivered
    )
    split = builder.balances(owner, slot)
    builder.link(split, power[two_way], -1.0)
    builder.link(split, drawn, 1.0)
    builder.link(split, delivered, -1.0)
    builder.link(balance[two_way], drawn, gain[two_way])
    builder.link(balance[two_way], delivered, -loss[two_way])
