"""Cells and balances: the one description of a set of players.

Each player chooses some unknowns v between bounds, which meet its *balances*

    sum of coefficient * v = right side,

and in each hour pays the tariff for its powers, and for each unknown

    cost * v + curvature * (v - preferred) ** 2 / 2.

A *cell* is the unknown that is a player's power in one slot. A *state* is any other unknown, such
as the level of a battery. States and balances are written in kW too, so that one tolerance suits
them all: an energy is divided by the length of a slot.
"""

from typing import NamedTuple

import numpy as np

from .arrays import Array
from .ragged import Ragged, ranges
from .schedules import Schedules


class Unknowns(NamedTuple):
    """The cells, player by player and slot by slot; and then the states."""

    lower: Array  # finite
    upper: Array  # it may be inf if a balance bounds the unknown
    cost: Array
    curvature: Array
    preferred: Array
    start: Array  # where the interior-point method begins; NaN leaves that to the balances

    def take(self, chosen: Array | slice) -> "Unknowns":
        return Unknowns._make(column[chosen] for column in self)

    def followed_by(self, more: "Unknowns") -> "Unknowns":
        return Unknowns._make(map(np.append, self, more))


class States(NamedTuple):
    owner: Array  # the player, counted within these cells
    slot: Array  # in which its value is settled


class Balances(NamedTuple):
    owner: Array
    slot: Array  # that of its latest unknown
    right_side: Array


class Entries(NamedTuple):
    """The terms of the balances. Runs of consecutive unknowns make the quickest solves."""

    balance: Array
    unknown: Array
    coefficient: Array


class Needs(NamedTuple):
    """For each player, the balance that says how much energy it must get.

    If that is more than the player's bounds allow, it gets all that they allow.
    """

    balance: Array
    shortfall_price: Array  # of each unit by which the sum falls short; inf forbids that
    most_shortfall: Array


class Charging(NamedTuple):
    """What `dispatch` needs to know of players that are chargers."""

    full_power: Array  # of each player, in a slot that its stay fills; 0 if that is not known
    limit: Array  # of each cell: the most that the charger can deliver there


class Checkpoints(NamedTuple):
    """Where a plan that rolls may end: after a cell whose player's past is all in one state.

    Such a plan leaves the state at its `preferred` value. Each array has an entry for each cell.
    """

    state: Array  # its number among the unknowns
    least: Array  # the range of values from which the rest of the horizon can still be served
    most: Array


NO_STATES = States(np.zeros(0, np.int64), np.zeros(0, np.int64))


class Cells(NamedTuple):
    """Some players of one kind. `CellBuilder` makes these."""

    # For each player.
    rows: Array  # its number in its set
    first: Array  # the slot of its first cell
    length: Array  # the number of its cells, which may wrap round the horizon
    node: Array
    counts: Array

    unknowns: Unknowns
    states: States
    balances: Balances
    entries: Entries

    needs: Needs | None = None
    charging: Charging | None = None  # without it, `dispatch` keeps the schedules
    checkpoints: Checkpoints | None = None  # without them, every plan runs to the player's end
    conserving: bool = False  # whether each player's powers have a fixed sum, shortfall apart

    @property
    def n_cells(self) -> int:
        return len(self.unknowns.lower) - len(self.states.owner)

    @property
    def is_plain(self) -> bool:
        """Whether each player's only balance is that its powers sum to its energy."""
        return self.needs is not None and not len(self.states.owner)

    def each_cell(self, by_player: Array) -> Array:
        return by_player.repeat(self.length)

    def each_unknown(self, by_player: Array) -> Array:
        by_cell = self.each_cell(by_player)
        if not len(self.states.owner):
            return by_cell
        return np.append(by_cell, by_player[self.states.owner])

    def slots(self, n_slots: int) -> Array:
        """The slot of each cell."""
        slots = ranges(self.first, self.length)
        if (self.first + self.length).max() > n_slots:
            slots %= n_slots
        return slots

    def sums(self, values: Array) -> Array:
        """The left side of each balance, at these values of the unknowns."""
        terms = self.entries.coefficient * values[self.entries.unknown]
        return np.bincount(self.entries.balance, terms, len(self.balances.owner))

    def as_schedules(self, values: Array, n_slots: int, with_states: bool) -> Schedules:
        """The schedules that these values of the unknowns make, in the order of these players."""
        powers = Ragged.end_to_end(self.length, values[: self.n_cells])
        if not with_states:
            return Schedules(n_slots, self.first, powers)
        by_owner = self.states.owner.argsort(kind="stable")
        n_states = np.bincount(self.states.owner, minlength=len(self.rows))
        states = Ragged.end_to_end(n_states, values[self.n_cells :][by_owner])
        return Schedules(n_slots, self.first, powers, states)

    def powers_in(self, schedules: Schedules) -> Array:
        """The cells' values in the schedules of the whole set."""
        ours = schedules.take(self.rows)
        same_cells = np.array_equal(ours.powers.lengths, self.length)
        if same_cells and np.array_equal(ours.first, self.first):
            return ours.powers.flat()
        by_cell = ours.take(self.each_cell(np.arange(len(self.rows))))
        return by_cell.in_slots(self.slots(schedules.n_slots)[:, None])[:, 0]

    def values_in(self, schedules: Schedules) -> Array:
        """The values of all unknowns in the schedules of the whole set, which must have states."""
        states = np.empty(len(self.states.owner))
        if len(states):
            assert schedules.states is not None
            by_owner = self.states.owner.argsort(kind="stable")
            states[by_owner] = schedules.states.take(self.rows).flat()
        return np.append(self.powers_in(schedules), states)

    def take(self, players: Array) -> "Cells":
        """Of these rising players, counted within these cells. They keep their `rows`."""
        is_taken = np.zeros(len(self.rows), bool)
        is_taken[players] = True
        new_player = is_taken.cumsum() - 1
        keeps_unknown = self.each_unknown(is_taken)
        new_unknown = keeps_unknown.cumsum() - 1
        keeps_cell = keeps_unknown[: self.n_cells]
        keeps_state = keeps_unknown[self.n_cells :]
        keeps_balance = is_taken[self.balances.owner]
        new_balance = keeps_balance.cumsum() - 1
        keeps_entry = keeps_balance[self.entries.balance]

        needs = self.needs and Needs(
            new_balance[self.needs.balance[players]],
            self.needs.shortfall_price[players],
            self.needs.most_shortfall[players],
        )
        charging = self.charging and Charging(
            self.charging.full_power[players], self.charging.limit[keeps_cell]
        )
        checkpoints = self.checkpoints and Checkpoints(
            new_unknown[self.checkpoints.state[keeps_cell]],
            self.checkpoints.least[keeps_cell],
            self.checkpoints.most[keeps_cell],
        )
        return Cells(
            self.rows[players],
            self.first[players],
            self.length[players],
            self.node[players],
            self.counts[players],
            self.unknowns.take(keeps_unknown),
            States(new_player[self.states.owner[keeps_state]], self.states.slot[keeps_state]),
            Balances(
                new_player[self.balances.owner[keeps_balance]],
                self.balances.slot[keeps_balance],
                self.balances.right_side[keeps_balance],
            ),
            Entries(
                new_balance[self.entries.balance[keeps_entry]],
                new_unknown[self.entries.unknown[keeps_entry]],
                self.entries.coefficient[keeps_entry],
            ),
            needs,
            charging,
            checkpoints,
            self.conserving,
        )

    def without_costs(self) -> "Cells":
        """The same players, if they minded prices alone and never went short."""
        nothing = np.zeros(len(self.unknowns.lower))
        unknowns = self.unknowns._replace(cost=nothing, curvature=nothing)
        return self._replace(unknowns=unknowns).with_shortfall_price(np.inf)

    def with_shortfall_price(self, price: Array | float) -> "Cells":
        if self.needs is None:
            return self
        prices = np.broadcast_to(price, len(self.rows))
        return self._replace(needs=self.needs._replace(shortfall_price=prices))

    def regularised(self, least_weight: float) -> "Cells":
        """With each cell's weight, which is half its curvature, raised to this."""
        curvature = self.unknowns.curvature.copy()
        of_cells = curvature[: self.n_cells]
        np.maximum(of_cells, 2 * least_weight, out=of_cells)
        return self._replace(unknowns=self.unknowns._replace(curvature=curvature))
