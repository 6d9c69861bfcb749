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
from .._model.game import data_of
from .._model.response import Response, Signal
from .._model.sizes import CHUNK_CELLS, MAX_DENSE_SLOTS, check_dense_size
from .._model.stored import Stored
from .._model.table import Window

if TYPE_CHECKING:
    import pandas as pd

CONCEPTS = ("nash", "wardrop")


@dataclass(frozen=True, eq=False, repr=False)
class Equilibrium(Stored):
    """What `solve` returns. Powers are in kW and prices in money per kWh.

    Attributes
    ----------
    game, concept, method
        What was solved, and how.
    load : (T,) ndarray
        The players' counted load.
    multipliers : tuple of ndarray
        One for each constraint; two-sided ones are positive at the upper limit.
    residual : float
        The largest relative violation of the equilibrium conditions.
    passes : int
        Sweeps over all the players, rejected steps included.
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
    # The exact solver keeps the signal that players responded to; the others keep the actions.
    _signal: Signal | None = None
    _given_actions: Array | None = None
    _response: Response | None = None

    def __post_init__(self) -> None:
        for array in (self.load, *self.multipliers):
            read_only(array)

    def _arguments(self) -> dict[str, Any]:
        arguments = {name: value for name, value in super()._arguments().items() if name[0] != "_"}
        signal = None if self._signal is None else (self._signal.prices, self._signal.floor)
        return arguments | {"signal": signal, "actions": self._given_actions}

    @classmethod
    def _restore(cls, signal: Any, actions: Any, **arguments: Any) -> Equilibrium:  # type: ignore[override]
        if signal is not None:
            signal = Signal(np.array(signal[0]), signal[1])
        return cls(**arguments, _signal=signal, _given_actions=actions)

    @cached_property
    def total_load(self) -> Array:
        """(T,) the load with the base load."""
        return read_only(self.load + data_of(self.game).base)

    @cached_property
    def price(self) -> Array:
        """(T,) the tariff's price at the total load. NaN for a `CustomGame`, which has none."""
        if isinstance(self.game, CustomGame):
            return read_only(np.full(len(self.load), np.nan))
        return read_only(data_of(self.game).prices.evaluate(np.array(self.total_load))[0])

    @cached_property
    def shadow_price(self) -> Array:
        """(T,) A' lam: what must be added to the price for the limits to hold."""
        return read_only(data_of(self.game).limits.price(multipliers_for(self.game, self)))

    @cached_property
    def actions(self) -> Array:
        """(N, T) the schedule of one player of each row. On a long horizon, use `schedules`."""
        if self._given_actions is not None:
            return read_only(self._given_actions)
        shape = len(data_of(self.game).players), len(self.load)
        check_dense_size(*shape, "actions", "use `schedules`, iter_actions() or to_parquet()")
        actions = np.empty(shape)
        for rows, part in self.iter_actions():
            actions[rows] = part
        return read_only(actions)

    @cached_property
    def schedules(self) -> pd.DataFrame:
        """A long table of every power that is not zero: `player`, `slot` and `power_kw`."""
        import pandas as pd

        cells = map(np.concatenate, zip(*cells_of(self), strict=True))
        table = pd.DataFrame(dict(zip(("player", "slot", "power_kw"), cells, strict=True)))
        return table.sort_values(["player", "slot"], ignore_index=True)

    @cached_property
    def costs(self) -> Array:
        """(N,) each player's bill at `price`, plus the cost of leaving `preferred`."""
        if isinstance(self.game, CustomGame):
            raise InputError("a CustomGame has gradients but no costs: apply yours to `actions`")
        costs = np.empty(len(data_of(self.game).players))
        for window in windows_of(self):
            table, x = window.table, window.actions
            strain = table.weight * ((x - table.preferred) ** 2).sum(axis=1)
            costs[window.rows] = (x * window.gather(self.price)).sum(axis=1) + strain
        return read_only(self.game.slot_hours * costs)

    def iter_actions(self, *, chunk_size: int | None = None) -> Iterator[tuple[slice, Array]]:
        """The schedules a chunk of players at a time, as (rows, actions), in little memory."""
        size, signal = None if chunk_size is None else whole("chunk_size", chunk_size), self._signal
        if isinstance(self.game, CustomGame):
            return iter([(slice(0, len(self.actions)), self.actions)])
        return (
            (rows, self.actions[rows] if signal is None else players.actions(signal))
            for rows, players in data_of(self.game).players.chunks(size)
        )

    def to_frame(self) -> pd.DataFrame:
        """The loads and prices as a table, by the hour at which each slot starts."""
        import pandas as pd

        columns = {
            "load_kw": self.load,
            "total_load_kw": self.total_load,
            "price": self.price,
            "shadow_price": self.shadow_price,
        }
        hours = pd.Index(np.arange(len(self.load)) * self.game.slot_hours, name="hour")
        return pd.DataFrame(columns, index=hours)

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
        from .._io.parquet import write_cells, write_schedules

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
        return (
            f"<Equilibrium: {state}{self.concept} by {self.method}, peak "
            f"{self.total_load.max():,.6g}, residual {self.residual:.1e} after {self.passes:,} "
            "passes>"
        )


def signal_of(eq: Equilibrium) -> Signal | None:
    return eq._signal


def response_of(eq: Equilibrium) -> Response | None:
    return eq._response


def multipliers_for(game: Any, eq: Equilibrium) -> Array:
    """An equilibrium's multipliers as one array if they belong to this game's rows, else zeros."""
    ours, theirs = data_of(game).limits, data_of(eq.game).limits
    if ours is theirs or all(map(np.array_equal, ours.rows, theirs.rows)):
        return np.concatenate([(), *eq.multipliers])
    return np.zeros(len(ours.high))


def windows_of(eq: Equilibrium, cells: int = CHUNK_CELLS) -> Iterator[Window]:
    for window in data_of(eq.game).players.windows(eq._signal, cells):
        if eq._signal is None:
            rows = window.rows if window.slots is None else (window.rows[:, None], window.slots)
            window = window._replace(actions=eq.actions[rows])
        yield window


def cells_of(eq: Equilibrium) -> Iterator[tuple[Array, Array, Array]]:
    """The players, slots and powers that are not zero, in pieces."""
    if eq._signal is None:
        yield *eq.actions.nonzero(), eq.actions[eq.actions != 0]  # type: ignore[misc]
        return
    for window in windows_of(eq):
        row, k = window.actions.nonzero()
        slots = k if window.slots is None else window.slots[row, k]
        yield window.rows[row], slots, window.actions[row, k]
