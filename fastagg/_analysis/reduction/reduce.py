"""`reduce`, and the reduced game with its way back."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ..._errors import InputError
from ..._model.arrays import Array, numeric, one_of, read_only, require_finite, whole
from ..._model.custom import CustomGame, call, counts_of
from ..._model.game import Game, data_of, require_game
from ..._model.response import Signal
from ..._model.sizes import check_dense_size
from ..._model.stored import Stored
from ..._players.convert import projector, with_counts
from ..._players.stays import StaySet
from ..._results.equilibrium import CONCEPTS, Equilibrium, signal_of
from . import grouping
from .bounds import Bounds, compute_bounds
from .coreset import choose_coreset

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Reduction(Stored):
    """What `reduce` returns.

    Attributes
    ----------
    game : Game or CustomGame
        The reduced game.
    original : Game or CustomGame
        The game that it stands for.
    method : {"kmeans", "labels", "coreset"}
    rows : ndarray or None
        For a coreset, which of the original's rows were chosen.

    Examples
    --------
    >>> small = fa.reduce(fa.scenarios.paper(200), 10)
    >>> small.expand(fa.solve(small.game)).shape
    (200, 24)
    """

    game: Any
    original: Any
    method: str
    rows: Array | None = None
    _partition: Array | None = None

    @cached_property
    def labels(self) -> Array:
        """(N,) each player's row in the reduced game. For a coreset, the most similar one."""
        if self._partition is not None:
            return read_only(self._partition)
        rows: Any = self.rows
        tables = grouping.finite_tables(data_of(self.original).players)
        centres = np.concatenate(
            [
                grouping.vectors(table)[rows[(rows >= at.start) & (rows < at.stop)] - at.start]
                for at, table in tables
            ]
        )
        labels = grouping.label_by_nearest(data_of(self.original).players, centres)
        labels[rows] = np.arange(len(rows))
        return read_only(labels)

    def expand(self, eq: Equilibrium, *, how: str = "copy") -> Array:
        """(N, T) schedules for the original players, from an equilibrium of the reduced game.

        Parameters
        ----------
        eq : Equilibrium
        how : {"copy", "nearest", "answer"}
            "copy" is the paper's map psi: each player gets its population's schedule, which need
            not be feasible for it. "nearest" gives each its feasible schedule nearest to that one.
            "answer" gives each its own best response to the equilibrium's prices, and suits a
            coreset. Feasible schedules add up to the load only approximately.
        """
        one_of("how", how, ("copy", "nearest", "answer"))
        if not isinstance(eq, Equilibrium) or eq.actions.shape != (self._size, self.game.n_slots):
            raise InputError(f"eq is {eq!r:.80}: it must be an Equilibrium of the reduced game")
        if isinstance(self.original, CustomGame):
            one_of("how", how, ("copy", "nearest"))
            copies = eq.actions[self.labels]
            return copies if how == "copy" else call(self.original, "project", copies)
        players = data_of(self.original).players
        check_dense_size(
            len(players),
            players.shape.n_slots,
            "the schedules",
            "solve the full game, and use iter_actions()",
        )
        if how == "copy":
            return eq.actions[self.labels]
        if how == "nearest":
            parts = (
                projector(part.table(), part.shape.slot_hours)(eq.actions[self.labels[rows]])
                for rows, part in players.chunks()
            )
            return np.concatenate(list(parts))
        slope = eq.game.tariff.subgradient(eq.total_load)[0] * (eq.concept == "nash")
        signal = signal_of(eq) or Signal.of(eq.price + eq.shadow_price, slope)
        # A player of weight zero needs some floor to answer with, also where no population did.
        floor = max(
            signal.floor,
            1e-12 * (float(np.abs(signal.prices[0]).max()) or 1.0) / (players.extent.reach or 1.0),
        )
        return np.concatenate(
            [part.actions(signal._replace(floor=floor)) for _, part in players.chunks()]
        )

    def bounds(self) -> Bounds:
        """The paper's constants and error bounds for this reduction, and whether each applies."""
        return compute_bounds(self.original, self.game, self.labels)

    def to_frame(self) -> pd.DataFrame:
        """The reduced game's players as a table: their numbers, and then their profiles by slot."""
        import pandas as pd

        require_game(self.game, "to_frame")
        players = data_of(self.game).players
        table = players.table()
        columns = {} if self.rows is None else {"row": self.rows}
        columns |= {"count": table.counts, "energy_kwh": table.energy, "weight": table.weight}
        if isinstance(players, StaySet):
            names = {"arrival_h": "arrival", "departure_h": "departure", "max_kw": "max_power"}
            columns |= {column: players.argument(name) for column, name in names.items()}
        else:
            for name in ("lower", "upper", "preferred", "floor", "ceiling"):
                if (profile := getattr(table, name)) is not None:
                    columns |= {f"{name}_{t}": values for t, values in enumerate(profile.T)}
        return pd.DataFrame(columns)

    @property
    def _size(self) -> int:
        return len(data_of(self.game).players if isinstance(self.game, Game) else self.game.start)

    def __repr__(self) -> str:
        return f"<Reduction by {self.method} to {self._size} rows>"


def reduce(
    game: Game | CustomGame,
    populations: int = 100,
    method: str = "kmeans",
    seed: int = 0,
    *,
    labels: ArrayLike | None = None,
    concept: str = "nash",
    parameters: ArrayLike | None = None,
    build: Callable[[Array, Array], CustomGame] | None = None,
) -> Reduction:
    """A game of at most `populations` weighted rows that stands for this one.

    Parameters
    ----------
    game : Game or CustomGame
        With no grid.
    populations : int
    method : {"kmeans", "coreset"}
        "kmeans" is the paper's: averages of similar players. "coreset" picks real players, and is
        far more accurate.
    seed : int
    labels : (N,) array_like, optional
        One's own partition, in place of k-means.
    concept : {"nash", "wardrop"}
        The one that a coreset is fitted for.
    parameters : (N, D) array_like, optional
        Vectors to group by, in place of the paper's.
    build : callable, optional
        For a `CustomGame`, with `parameters`: makes the reduced game from the populations' mean
        parameters (p, D) and counts (p,).

    Returns
    -------
    Reduction

    Examples
    --------
    >>> fa.reduce(fa.scenarios.paper(200), 10)
    <Reduction by kmeans to 10 rows>
    """
    one_of("method", method, ("kmeans", "coreset"))
    one_of("concept", concept, CONCEPTS)
    populations, seed = whole("populations", populations), whole("seed", seed, 0)
    if isinstance(game, Game):
        require_game(game, "reduce", grid=False)
    if method == "coreset":
        require_game(game, "method='coreset'")
        assert isinstance(game, Game)
        if labels is not None or parameters is not None:
            raise InputError(
                "labels and parameters are for method='kmeans': a coreset chooses its own players"
            )
        return reduce_to_coreset(game, populations, concept, seed)
    if isinstance(game, CustomGame):
        if parameters is None or build is None:
            raise InputError(
                "reducing a CustomGame needs parameters=, (N, D), and build=, a function of "
                "(means, counts)"
            )
        counts = counts_of(game)
    else:
        require_game(game, "reduce")
        counts = data_of(game).players.counts_and_energy()[0]
    points = None if parameters is None else _checked_points(parameters, len(counts))
    if labels is not None:
        method, partition = "labels", np.asarray(labels)
        if partition.shape != counts.shape or (partition != partition).any():
            raise InputError(
                f"labels has shape {partition.shape}: give one label, not NaN, for each of "
                f"{len(counts)} players"
            )
    elif points is not None:
        partition = grouping.nearest(points, grouping.centres_of(points, counts, populations, seed))
    else:
        assert isinstance(game, Game)
        partition = grouping.label_by_kmeans(data_of(game).players, populations, seed)
    partition = np.unique(partition, return_inverse=True)[1]
    if isinstance(game, Game):
        return Reduction(
            replace(game, players=grouping.average(data_of(game).players, partition)),
            game,
            method,
            None,
            partition,
        )
    assert build is not None
    members = grouping.membership(partition, counts, int(partition.max()) + 1)
    sizes = members.sum(axis=1)
    reduced = build(members @ points / sizes[:, None], sizes)
    if (
        not isinstance(reduced, CustomGame)
        or len(reduced.start) != len(sizes)
        or not np.allclose(counts_of(reduced), sizes)
    ):
        raise InputError(
            "build must return a CustomGame with one row for each population, and count= the "
            "counts it is given"
        )
    return Reduction(reduced, game, method, None, partition)


def reduce_to_coreset(
    game: Game, size: int, concept: str, seed: int, surcharges: Sequence[Array] = ()
) -> Reduction:
    if size >= len(data_of(game).players):
        return Reduction(game, game, "coreset", np.arange(len(data_of(game).players)))
    rows, counts = choose_coreset(game, size, concept, seed, surcharges)
    return Reduction(
        replace(game, players=with_counts(data_of(game).players.take(rows), counts)),
        game,
        "coreset",
        read_only(rows),
    )


def _checked_points(parameters: ArrayLike, n_rows: int) -> Array:
    points = numeric("parameters", parameters, 2).astype(np.float64)
    if points.ndim == 0 or len(points) != n_rows:
        raise InputError(
            f"parameters has shape {points.shape}: give one vector for each of {n_rows} players"
        )
    points = points.reshape(n_rows, -1)
    require_finite("parameters", points, ("player", "column"))
    return points
