"""The result of a solve."""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from .._errors import InputError
from .._model.arrays import Array, read_only, whole
from .._model.custom import CustomGame
from .._model.game import Game
from .._model.seam import Answer, Signal, check_dense_size
from .._model.stored import Stored

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Equilibrium(Stored):
    """What `solve` returns. Powers are in kW and prices in money per kWh.

    Attributes:
        game, concept, method: what was solved, and how.
        load: (T,) the players' counted load.
        multipliers: one array for each constraint; two-sided ones are + at the upper limit.
        residual: the largest relative violation of the equilibrium conditions.
        passes: sweeps over all the players, rejected steps included.
        converged: whether `residual` is within the tolerance that was asked for.
    """

    game: Any
    concept: str
    method: str
    load: Array
    multipliers: tuple[Array, ...]
    residual: float
    passes: int
    converged: bool
    # The exact solver keeps the signal that players answered; the others keep the actions.
    _signal: Signal | None = None
    _given_actions: Array | None = None
    _answer: Answer | None = None

    def __post_init__(self) -> None:
        for array in (self.load, *self.multipliers):
            read_only(array)

    def _arguments(self) -> dict[str, Any]:
        arguments = {name: value for name, value in super()._arguments().items() if name[0] != "_"}
        signal = None if self._signal is None else (self._signal.prices, self._signal.floor)
        return arguments | {"signal": signal, "actions": self._given_actions}

    @classmethod
    def _restore(cls, signal: Any, actions: Any, **arguments: Any) -> "Equilibrium":  # type: ignore[override]
        if signal is not None:
            signal = Signal(np.array(signal[0]), signal[1])
        return cls(**arguments, _signal=signal, _given_actions=actions)

    @cached_property
    def total_load(self) -> Array:
        """(T,) the load with the base load."""
        return read_only(self.load + self.game._base)

    @cached_property
    def price(self) -> Array:
        """(T,) the tariff's price at the total load. NaN for a `CustomGame`, which has none."""
        if isinstance(self.game, CustomGame):
            return read_only(np.full(len(self.load), np.nan))
        return read_only(self.game._tariff._evaluate(self.load + self.game._base)[0])

    @cached_property
    def shadow_price(self) -> Array:
        """(T,) A' lam: what must be added to the price for the limits to hold."""
        return read_only(np.einsum("it,i->t", self.game._limits.matrix, self._flat_multipliers))

    @property
    def _flat_multipliers(self) -> Array:
        return np.concatenate([np.empty(0), *self.multipliers])

    @cached_property
    def actions(self) -> Array:
        """(N, T) the schedule of one player of each row."""
        if self._given_actions is not None:
            return read_only(self._given_actions)
        shape = len(self.game._players), len(self.load)
        check_dense_size(
            *shape, "actions", "read them with iter_actions(), or write them with to_parquet()"
        )
        actions = np.empty(shape)
        for rows, part in self.iter_actions():
            actions[rows] = part
        return read_only(actions)

    @cached_property
    def costs(self) -> Array:
        """(N,) each player's bill at `price`, plus the cost of leaving `preferred`."""
        if isinstance(self.game, CustomGame):
            raise InputError("a CustomGame has gradients but no costs: apply yours to `actions`")
        costs = np.empty(len(self.game._players))
        for rows, players, actions in self._chunks(None):
            table = players._table()
            strain = table.weight * ((actions - table.preferred) ** 2).sum(axis=1)
            costs[rows] = self.game.slot_hours * ((actions * self.price).sum(axis=1) + strain)
        return read_only(costs)

    def _chunks(self, size: int | None) -> Iterator[tuple[slice, Any, Array]]:
        if not isinstance(self.game, Game):
            yield slice(0, len(self.actions)), None, self.actions
            return
        for rows, players in self.game._players._chunks(size):
            if self._signal is None:
                yield rows, players, self.actions[rows]
            else:
                yield rows, players, players._actions(self._signal)

    def iter_actions(self, *, chunk_size: int | None = None) -> Iterator[tuple[slice, Array]]:
        """The schedules a chunk at a time, as (rows, actions), in little memory."""
        size = None if chunk_size is None else whole("chunk_size", chunk_size)
        return ((rows, actions) for rows, _, actions in self._chunks(size))

    def to_frame(self) -> "pd.DataFrame":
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

    def to_parquet(self, path: str | os.PathLike[str], *, chunk_size: int | None = None) -> None:
        """Streams the schedules to a Parquet file: `player`, then `slot_0`, ... in kW."""
        from .._io.parquet import write_schedules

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
