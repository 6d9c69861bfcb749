"""The result of a solve."""

from __future__ import annotations

import os
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from .._errors import InputError
from .._model.arrays import Array, read_only, whole
from .._model.custom import CustomGame
from .._model.game import Game, market_of, players_of, require_game
from .._model.player_set import account_for, pieces
from .._model.schedules import CellList
from .._model.sizes import MAX_DENSE_SLOTS, check_dense_size
from .._model.stored import Stored
from .bottlenecks import list_bottlenecks
from .outcome import Outcome
from .state import STORED_NAMES, State, restored_state, stored_state

if TYPE_CHECKING:
    import pandas as pd

CONCEPTS = ("nash", "wardrop")
SOCIAL_OPTIMUM = "social optimum"  # the concept of what `social_optimum` returns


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
    _state: State

    def __post_init__(self) -> None:
        for array in (self.load, *self.multipliers):
            read_only(array)
        if self._state.ac is not None:
            self._set(_loading=self._state.ac.loading, _voltage=self._state.ac.voltage)

    def _arguments(self) -> dict[str, Any]:
        arguments = super()._arguments()
        state = arguments.pop("_state")
        return arguments | stored_state(state)

    @classmethod
    def _restore(cls, **arguments: Any) -> Equilibrium:
        stored = {name: arguments.pop(name, None) for name in STORED_NAMES}
        return cls(**arguments, _state=restored_state(arguments["game"], stored))

    @cached_property
    def shadow_price(self) -> Array:
        """(T,) A' lam: what must be added to the price for the limits to hold."""
        return read_only(market_of(self.game).limits.price(multipliers_for(self.game, self)))

    @cached_property
    def shadow_prices(self) -> tuple[Array, ...]:
        """Each constraint's (T,) part of `shadow_price`."""
        limits = market_of(self.game).limits
        parts = []
        for multipliers, stop in zip(self.multipliers, limits.stops, strict=True):
            rows = limits.rows.take(np.arange(stop - len(multipliers), stop))
            parts.append(read_only(rows.transposed_times(multipliers, len(self.load))))
        return tuple(parts)

    @cached_property
    def actions(self) -> Array:
        """(N, T) the schedule of one player of each row. On a long horizon, use `schedules`."""
        shape = (len(self._state.schedules), len(self.load))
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
        return self._long_table(self._nonzero_cells())

    @cached_property
    def shortfall(self) -> Array:
        """(N,) the kWh that one player of each row goes without."""
        if isinstance(self.game, Game) and players_of(self.game).shape.shortfall:
            return read_only(account_for(players_of(self.game), self._state.schedules, "shortfall"))
        return read_only(np.zeros(len(self._state.schedules)))

    @cached_property
    def stored_energy(self) -> Array:
        """(N, T) the kWh that one player of each row has gained by the end of each slot.

        For a `Fleet` they are counted at the charger, and are zero outside the stays.
        """
        players = players_of(require_game(self.game, "stored_energy"))
        check_dense_size(len(players), len(self.load), "stored_energy", "solve a shorter span")
        stored = np.empty((len(players), len(self.load)))
        for piece in pieces(players, self._state.schedules):
            stored[piece.rows] = piece.players.stored_energy(piece.schedules)
        return read_only(stored)

    @cached_property
    def burnt(self) -> Array:
        """(N,) the kWh that one player of each row wastes by charging and discharging at once.

        That pays where energy is worth less than nothing. A real battery would have to alternate.
        """
        if isinstance(self.game, Game) and players_of(self.game).shape.lossy:
            return read_only(account_for(players_of(self.game), self._state.schedules, "burnt"))
        return read_only(np.zeros(len(self._state.schedules)))

    def by_player(self) -> pd.DataFrame:
        """A table with the figures of one player of each row.

        It has the row's `count`, `energy_kwh`, `first_slot`, `last_slot` and, on a grid, `node`
        and perhaps `phase`;
        the `bill`, the `uncontrolled_bill` if all players ignored prices, and the `shadow_charge`;
        `unserved_kwh`; and for storage `discharged_kwh`, `lost_kwh`, `burnt_kwh` and `wear`.
        """
        from .by_player import by_player

        game = require_game(self.game, "by_player")
        limits_price = self.shadow_price if game.grid is None else self._node_price - self.price
        return by_player(game, self._state.schedules, self.price, limits_price)

    def unserved(self, by: str | None = "day") -> pd.Series:
        """The counted shortfall in kWh, by the day, week, month or year on which vehicles leave."""
        return self._unserved(self.shortfall, by)

    def _node_loads(self) -> Array:
        n_nodes = len(self._network().parent)
        return players_of(self.game).node_loads(self._state.schedules, n_nodes)

    def _nonzero_cells(self) -> Iterator[CellList]:
        """The cells whose power is not zero, a piece at a time."""
        if isinstance(self.game, CustomGame):
            yield self._state.schedules.nonzero()
            return
        for piece in pieces(players_of(self.game), self._state.schedules):
            cells = piece.schedules.nonzero()
            yield cells._replace(player=cells.player + piece.rows.start)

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
        costs = np.empty(len(self._state.schedules))
        for piece in pieces(players_of(self.game), self._state.schedules):
            bill = self.game.slot_hours * piece.schedules.priced(self.price)
            costs[piece.rows] = bill + piece.players.accounts(piece.schedules).own_cost
        return read_only(costs)

    def iter_actions(self, *, chunk_size: int | None = None) -> Iterator[tuple[slice, Array]]:
        """The schedules a chunk of players at a time, as (rows, actions), in little memory."""
        size = None if chunk_size is None else whole("chunk_size", chunk_size)
        schedules = self._state.schedules
        if isinstance(self.game, CustomGame):
            return iter([(slice(0, len(schedules)), read_only(schedules.dense().view()))])
        slices = players_of(self.game).slices(size)
        return ((rows, np.array(schedules.take(rows).dense())) for rows in slices)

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
            write_cells(self._nonzero_cells(), self.game.slot_hours, path)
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
        n_burning = np.count_nonzero(self.burnt)
        burns = f"; {n_burning:,} of its rows charge and discharge at once" if n_burning else ""
        return (
            f"<Equilibrium: {state}{self.concept} by {self.method}, peak "
            f"{self.total_load.max():,.6g}, residual {self.residual:.1e} after {self.passes:,} "
            f"passes{burns}>"
        )


def state_of(eq: Equilibrium) -> State:
    return eq._state


def multipliers_for(game: Game | CustomGame, eq: Equilibrium) -> Array:
    """An equilibrium's multipliers as one array if they belong to this game's rows, else zeros."""
    limits = market_of(game).limits
    solved_limits = market_of(eq.game).limits
    if limits is solved_limits or all(map(np.array_equal, limits.rows, solved_limits.rows)):
        return np.concatenate([np.zeros(0), *eq.multipliers])
    return np.zeros(len(limits.high))
