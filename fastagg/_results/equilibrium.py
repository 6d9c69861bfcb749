"""The result of a solve."""

from __future__ import annotations

import os
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._errors import InputError
from .._model.arrays import Array, read_only, whole
from .._model.custom import CustomGame
from .._model.game import data_of, require_game
from .._model.losses import Course, levels_of
from .._model.network import Congestion
from .._model.plan import Plan
from .._model.response import Response, Signal
from .._model.sizes import CHUNK_CELLS, MAX_DENSE_SLOTS, check_dense_size
from .._model.stored import Stored
from .._model.table import Window
from .bottlenecks import list_bottlenecks
from .outcome import Cells, Outcome

if TYPE_CHECKING:
    import pandas as pd

CONCEPTS = ("nash", "wardrop")


class State(NamedTuple):
    """The players' powers are the `actions` or the `plan`, or their response to the `signal`."""

    signal: Signal | None = None
    actions: Array | None = None
    response: Response | None = None
    congestion: Congestion = Congestion()
    ac: tuple[Array, Array] | None = None  # the loading and the voltage of an AC power flow
    plan: Plan | None = None


@dataclass(frozen=True, eq=False, repr=False)
class Equilibrium(Outcome, Stored):
    """What `solve` returns. Powers are in kW and prices in money per kWh.

    Attributes
    ----------
    game : Game or CustomGame
    concept, method : str
        For what it was solved, and how.
    load : (T,) ndarray
        The players' counted load.
    multipliers : tuple of ndarray
        One for each constraint; two-sided ones are positive at the upper limit. A charge has one
        for each of its rows, and `shadow_prices` is easier to read.
    residual : float
        The largest relative violation of the equilibrium conditions.
    passes : int
        Sweeps over all the players: Newton steps, rejected ones too, and interior-point steps.
    converged : bool
        Whether `residual` is within the tolerance that was asked for.

    Examples
    --------
    >>> fleet = fa.Fleet([0, 1], 3, energy=4, max_power=4, weight=0.001, n_slots=4, slot_hours=1)
    >>> eq = fa.solve(fa.Game(fleet, fa.Tariff([0.2, 0.3, 0.1, 0.1], 0), fa.Capacity(5)))
    >>> eq.schedules.round(6)
       player  slot  power_kw
    0       0     0       3.0
    1       0     2       1.0
    2       1     2       4.0
    """

    game: Any
    concept: str
    method: str
    load: Array
    multipliers: tuple[Array, ...]
    residual: float
    passes: int
    converged: bool
    _state: State = State()

    def __post_init__(self) -> None:
        for array in (self.load, *self.multipliers):
            read_only(array)
        if self._state.ac is not None:
            self._set(_loading=self._state.ac[0], _voltage=self._state.ac[1])

    def _arguments(self) -> dict[str, Any]:
        arguments = {name: value for name, value in super()._arguments().items() if name[0] != "_"}
        signal, actions, _, congestion, ac, plan = self._state
        arguments |= {"signal": signal and (signal.prices, signal.floor), "actions": actions}
        arguments |= {"grid": signal and (signal.offsets, *congestion, ac)}
        return arguments | {"plan": plan and tuple(plan)}

    @classmethod
    def _restore(cls, **arguments: Any) -> Equilibrium:
        names = "signal", "actions", "grid", "plan"
        signal, actions, grid, plan = (arguments.pop(name, None) for name in names)
        state = State(signal and Signal(np.array(signal[0]), signal[1]), actions)
        if grid and state.signal:
            signal = state.signal._replace(offsets=np.array(grid[0]))
            state = State(signal, None, None, Congestion(*grid[1:3]), grid[3])
        return cls(**arguments, _state=state._replace(plan=plan and Plan(*plan)))

    @cached_property
    def shadow_price(self) -> Array:
        """(T,) A' lam: what must be added to the price for the limits to hold."""
        return read_only(data_of(self.game).limits.price(multipliers_for(self.game, self)))

    @cached_property
    def shadow_prices(self) -> tuple[Array, ...]:
        """Each constraint's (T,) part of `shadow_price`."""
        limits, n_slots = data_of(self.game).limits, len(self.load)
        return tuple(
            read_only(
                limits.rows.take(stop - len(own) + np.arange(len(own))).transposed_times(
                    own, n_slots
                )
            )
            for own, stop in zip(self.multipliers, limits.stops, strict=True)
        )

    @cached_property
    def actions(self) -> Array:
        """(N, T) the schedule of one player of each row. On a long horizon, use `schedules`."""
        if self._state.actions is not None:
            return read_only(self._state.actions)
        shape = len(data_of(self.game).players), len(self.load)
        check_dense_size(*shape, "actions", "use `schedules`, iter_actions() or to_parquet()")
        actions = np.empty(shape)
        for rows, part in self.iter_actions():
            actions[rows] = part
        return read_only(actions)

    @cached_property
    def schedules(self) -> pd.DataFrame:
        """A long table of every power that is not zero: `player`, `slot` and `power_kw`.

        If the game has `times`, so has the table.
        """
        return self._long_table(cells_of(self))

    @cached_property
    def shortfall(self) -> Array:
        """(N,) the kWh that one player of each row goes without."""
        players = data_of(self.game).players
        missed = np.zeros(len(players or self.actions))
        for rows, _, table, x in windows_of(self) if players and players.shape.shortfall else ():
            missed[rows] = missed_energy(
                table.energy, levels_of(table, x, self.game.slot_hours)[:, -1]
            )
        return read_only(missed)

    @cached_property
    def stored_energy(self) -> Array:
        """(N, T) the kWh that one player of each row has gained by the end of each slot.

        For a `Fleet` they are counted at the charger, and are zero outside the stays.
        """
        shape = len(require_game(self.game, "stored_energy").players), len(self.load)
        check_dense_size(*shape, "stored_energy", "solve a shorter span")
        stored, stop = np.zeros(shape), data_of(self.game).players.stays()[1]
        for rows, slots, table, x in windows_of(self):
            levels = levels_of(table, x, self.game.slot_hours)
            if slots is None:
                stored[rows] = levels
            else:
                staying = slots[:, :1] + np.arange(slots.shape[1]) < stop[rows, None]
                stored[rows[:, None], slots] = levels * staying
        return read_only(stored)

    @cached_property
    def burnt(self) -> Array:
        """(N,) the kWh that one player of each row wastes by charging and discharging at once.

        That pays where energy is worth less than nothing. A real battery would have to alternate.
        """
        players = data_of(self.game).players
        burnt = np.zeros(len(players or self.actions))
        for rows, _, table, x in windows_of(self) if players and players.shape.lossy else ():
            if table.charge is not None:
                burnt[rows] = Course.of(table, x, self.game.slot_hours).burnt
        return read_only(burnt)

    def by_player(self) -> pd.DataFrame:
        """A table with the figures of one player of each row.

        It has the row's `count`, `energy_kwh`, `first_slot`, `last_slot` and, on a grid, `node`
        and perhaps `phase`;
        the `bill`, the `uncontrolled_bill` if all players ignored prices, and the `shadow_charge`;
        `unserved_kwh`; and for storage `discharged_kwh`, `lost_kwh`, `burnt_kwh` and `wear`.
        """
        from .by_player import by_player

        return by_player(self)

    def unserved(self, by: str | None = "day") -> pd.Series:
        """The counted shortfall in kWh, by the day, week, month or year on which vehicles leave."""
        return self._unserved(self.shortfall, by)

    def _node_loads(self) -> Array:
        return node_loads_of(self)

    @cached_property
    def node_price(self) -> Array:
        """(B, T) what a kWh costs at each node: `price`, `shadow_price`, and the grid's part.

        With phases, it is the price for a player who draws on all three.
        """
        return self._node_price[: len(self.game.grid)]

    @property
    def phase_price(self) -> Array:
        """(3, B, T) what a kWh costs on each phase of each node."""
        return self._each_phase(self._network().by_phase(self._node_price))

    @cached_property
    def _node_price(self) -> Array:
        of_grid = self._network().price(self._state.congestion, len(self.load))
        return read_only(self.price + self.shadow_price + of_grid)

    @cached_property
    def grid_multipliers(self) -> Array:
        """(2, B, T) of the flows, negative for export; and of the voltage drops.

        With phases, it is (2, 3, B, T).
        """
        by_kind = self._network().multipliers(self._state.congestion, len(self.load))
        return read_only(np.array(list(map(self._network().by_phase, by_kind))))

    @property
    def ac(self) -> bool:
        """Whether `loading` and `voltage` come from an AC power flow."""
        return self._state.ac is not None

    @cached_property
    def bottlenecks(self) -> pd.DataFrame:
        """The grid's limits that bind: for how long, and what one more kW would save the players.

        For a voltage, that is room for one more kW at its node. With phases, each has its own rows.
        """
        network, price = self._network(), float(np.abs(self.price).max())
        resistance = network.above(network.resistance.copy())[:, 0]
        return list_bottlenecks(self.game, self._state.congestion, resistance, price)

    @cached_property
    def costs(self) -> Array:
        """(N,) each player's bill at `price`, and its costs of moving load, shortfall and wear."""
        if isinstance(self.game, CustomGame):
            raise InputError("a CustomGame has gradients but no costs: apply yours to `actions`")
        costs = np.empty(len(data_of(self.game).players))
        for window in windows_of(self):
            table, x = window.table, window.actions
            strain = table.weight * ((x - table.preferred) ** 2).sum(axis=1)
            costs[window.rows] = (x * window.gather(self.price)).sum(axis=1) + strain
            if (price := table.shortfall_price) is not None:
                missed = self.shortfall[window.rows] / self.game.slot_hours
                costs[window.rows] += np.where(price < np.inf, price, 0.0) * missed
            if table.wear is not None:
                delivered = Course.of(table, x, self.game.slot_hours).delivered
                costs[window.rows] += table.wear * delivered / self.game.slot_hours
        return read_only(self.game.slot_hours * costs)

    def iter_actions(self, *, chunk_size: int | None = None) -> Iterator[tuple[slice, Array]]:
        """The schedules a chunk of players at a time, as (rows, actions), in little memory."""
        size = None if chunk_size is None else whole("chunk_size", chunk_size)
        signal = self._state.signal
        if isinstance(self.game, CustomGame):
            return iter([(slice(0, len(self.actions)), self.actions)])
        players, plan = data_of(self.game).players, self._state.plan
        if plan is not None:
            return ((rows, plan.actions(np.r_[rows])) for rows in players.slices(size))
        return (
            (rows, self.actions[rows] if signal is None else part.actions(signal))
            for rows, part in players.chunks(size)
        )

    def to_frame(self) -> pd.DataFrame:
        """The loads and prices, by the game's `times`, or else by the hour of each slot's start."""
        return self._frame(shadow_price=self.shadow_price)

    def to_parquet(
        self,
        path: str | os.PathLike[str],
        *,
        chunk_size: int | None = None,
        long: bool | None = None,
    ) -> None:
        """Streams the schedules to a Parquet file: `player`, then `slot_0`, ... in kW.

        With `long`, the default beyond 2,100 slots, it has the columns of `schedules` instead.
        """
        from ..studies.files.parquet import write_cells, write_schedules

        if len(self.load) > MAX_DENSE_SLOTS if long is None else long:
            write_cells(cells_of(self), self.game.slot_hours, path)
        else:
            write_schedules(self.iter_actions(chunk_size=chunk_size), self.game.slot_hours, path)

    def plot(self, ax: Any = None) -> Any:
        """Draws the load with its limits, and the prices below it. Returns the load's axes.

        Given one `ax`, draws only the load there; given a pair, both.
        """
        from .._plots.equilibrium import plot_equilibrium

        return plot_equilibrium(self, ax)

    def __repr__(self) -> str:
        state = "" if self.converged else "NOT CONVERGED, "
        players = data_of(self.game).players
        burning = np.count_nonzero(self.burnt) if players and players.shape.lossy else 0
        burns = f"; {burning:,} of its rows charge and discharge at once" * bool(burning)
        return (
            f"<Equilibrium: {state}{self.concept} by {self.method}, peak "
            f"{self.total_load.max():,.6g}, residual {self.residual:.1e} after {self.passes:,} "
            f"passes{burns}>"
        )


def signal_of(eq: Equilibrium) -> Signal | None:
    return eq._state.signal


def state_of(eq: Equilibrium) -> State:
    return eq._state


def node_loads_of(eq: Equilibrium) -> Array:
    """(B, T) the players' load at each node."""
    players, state, n_nodes = data_of(eq.game).players, eq._state, len(eq._network().parent)
    if state.plan is not None:
        return state.plan.node_loads(players, n_nodes)
    assert state.signal is not None
    return players.node_loads(state.signal, n_nodes)


def missed_energy(needed: Array, delivered: Array) -> Array:
    """A difference that is mere rounding is none."""
    return np.where(needed - delivered > 1e-9 * np.abs(needed), needed - delivered, 0.0)


def multipliers_for(game: Any, eq: Equilibrium) -> Array:
    """An equilibrium's multipliers as one array if they belong to this game's rows, else zeros."""
    ours, theirs = data_of(game).limits, data_of(eq.game).limits
    if ours is theirs or all(map(np.array_equal, ours.rows, theirs.rows)):
        return np.concatenate([(), *eq.multipliers])
    return np.zeros(len(ours.high))


def windows_of(eq: Equilibrium, cells: int = CHUNK_CELLS) -> Iterator[Window]:
    signal, plan = eq._state.signal, eq._state.plan
    for window in data_of(eq.game).players.windows(None if plan else signal, cells):
        if plan is not None:
            window = window._replace(actions=plan.actions(window.rows, window.slots))
        elif signal is None:
            rows = window.rows if window.slots is None else (window.rows[:, None], window.slots)
            window = window._replace(actions=eq.actions[rows])
        yield window


def cells_of(eq: Equilibrium) -> Cells:
    """The players, slots and powers that are not zero, in pieces."""
    if eq._state.signal is None and eq._state.plan is None:
        row, slots = eq.actions.nonzero()
        yield row, slots, eq.actions[row, slots]
        return
    for window in windows_of(eq):
        row, k = window.actions.nonzero()
        slots = k if window.slots is None else window.slots[row, k]
        yield window.rows[row], slots, window.actions[row, k]
