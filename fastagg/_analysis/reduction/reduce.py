"""`reduce`, and the reduced game with its way back."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ..._errors import InputError
from ..._model.arrays import Array, numeric, one_of, positive, read_only, require_finite, whole
from ..._model.custom import CustomGame, call, counts_of
from ..._model.energy_set import table_of
from ..._model.game import Game, kinds_of, players_of, require_game
from ..._model.kind import Kind
from ..._model.losses import LOSSLESS
from ..._model.sizes import check_dense_size
from ..._model.stored import Stored
from ..._players.convert import projector, rows_of
from ..._players.stays import StaySet
from ..._results.equilibrium import CONCEPTS, Equilibrium
from ..._solvers.solve import solve
from . import grouping
from .bounds import Bounds, compute_bounds
from .coreset import Coreset
from .errors import FRESH_TARIFFS, Yardstick, answering, fewest

if TYPE_CHECKING:
    import pandas as pd

_POPULATIONS = 100
_MOST_SEARCHED = 1024  # representatives, where only a tolerance is given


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
    concept : {"nash", "wardrop"}
        For which it was fitted, and is measured.
    seed : int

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
    concept: str = "nash"
    seed: int = 0

    @cached_property
    def labels(self) -> Array:
        """(N,) each player's row in the reduced game. For a coreset, the most similar one."""
        if self._partition is not None:
            return read_only(self._partition)
        rows: Any = self.rows
        tables = grouping.finite_tables(players_of(self.original))
        centres = np.concatenate(
            [
                grouping.vectors(table)[rows[(rows >= at.start) & (rows < at.stop)] - at.start]
                for at, table in tables
            ]
        )
        labels = grouping.label_by_nearest(players_of(self.original), centres)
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
        players = players_of(self.original)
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
                projector(table_of(part, "how='nearest'"), part.shape.slot_hours)(
                    eq.actions[self.labels[rows]]
                )
                for rows, part in players.chunks()
            )
            return np.concatenate(list(parts))
        signal = answering(self.original, eq)
        return np.concatenate([part.answer(signal).dense() for _, part in players.chunks()])

    def errors(self, *, tariffs: int = FRESH_TARIFFS) -> pd.DataFrame:
        """The error against the full game, which is solved once for each row.

        Parameters
        ----------
        tariffs : int
            How many fresh tariffs to try, with other slopes, blocks and surcharges, under the
            game's own limits. No reduction is fitted to them. A `CustomGame` has none.

        Returns
        -------
        DataFrame
            The rows are "own", "fresh 1" and so on. `load` is the distance of the reduced game's
            load from the true one, as a share of that one's norm; `answered` is the same for the
            real players' answer to its prices. Both are inf if the reduced game is infeasible.
            On a grid, `flow` is the same distance for the flows on the branches that bind.
        """
        import pandas as pd

        yardstick = Yardstick(self.original, self.concept, self.seed, whole("tariffs", tariffs, 0))
        found = yardstick.errors(self.game)
        names = ["own", *(f"fresh {k}" for k in range(1, len(found)))]
        table = pd.DataFrame(found, pd.Index(names, name="tariff"), ["load", "answered", "flow"])
        return table if getattr(self.original, "grid", None) else table.drop(columns="flow")

    @cached_property
    def error(self) -> float:
        """The worst `load` of `errors()`."""
        return float(self.errors().load.max())

    def bounds(self) -> Bounds:
        """The paper's constants and error bounds for this reduction, and whether each applies."""
        if getattr(self.original, "grid", None):
            raise InputError("the paper's bounds are for limits on the total load, and no grid")
        return compute_bounds(self.original, self.game, self.labels)

    def to_frame(self) -> pd.DataFrame:
        """The reduced game's players as a table: their numbers, and then their profiles by slot."""
        import pandas as pd

        require_game(self.game, "to_frame")
        players: Any = players_of(self.game)
        table = None if isinstance(players, StaySet) else table_of(players, "to_frame()")
        held = table._asdict() if table else players.arguments()
        counts, energy = players.counts(), players.energies()
        columns = {} if self.rows is None else {"row": self.rows}
        columns |= {"count": counts, "energy_kwh": energy, "weight": held["weight"]}
        if table is None:
            names = {"arrival_h": "arrival", "departure_h": "departure", "max_kw": "max_power"}
            columns |= {column: held[name] for column, name in names.items()}
        else:
            for name in ("lower", "upper", "preferred", "floor", "ceiling"):
                if (profile := getattr(table, name)) is not None:
                    columns |= {f"{name}_{t}": values for t, values in enumerate(profile.T)}
        names = {"depth": "depth_kwh"} | {name: name for name in LOSSLESS}
        columns |= {names[name]: held[name] for name in names if held.get(name) is not None}
        if self.game.grid is not None:
            phase, columns["node"] = np.divmod(held["node"], len(self.game.grid))
            columns |= {"phase": phase} if players.shape.phased else {}
        return pd.DataFrame(columns)

    @property
    def _size(self) -> int:
        return len(players_of(self.game) if isinstance(self.game, Game) else self.game.start)

    def __repr__(self) -> str:
        return f"<Reduction by {self.method} to {self._size} rows>"


def reduce(
    game: Game | CustomGame,
    populations: int | None = None,
    method: str | None = None,
    seed: int = 0,
    *,
    tolerance: float | None = None,
    labels: ArrayLike | None = None,
    concept: str = "nash",
    parameters: ArrayLike | None = None,
    build: Callable[[Array, Array], CustomGame] | None = None,
) -> Reduction:
    """A game of at most `populations` weighted rows that stands for this one.

    Parameters
    ----------
    game : Game or CustomGame
    populations : int, optional
        By default 100; with a `tolerance`, up to 1,024.
    method : {"kmeans", "coreset"}, optional
        "kmeans" is the paper's: averages of similar players. "coreset" picks real players, and is
        far more accurate; with more rows than slots, its game is feasible if this one is. The
        default is "kmeans", or "coreset" for a `Game` with a `tolerance`, a grid or a
        `shortfall_price`. On a grid, a coreset also matches the flows on the branches that bind.
    seed : int
    tolerance : float, optional
        Finds the fewest rows whose `Reduction.error` is at most this share, such as 0.001.
    labels : (N,) array_like, optional
        One's own partition, in place of k-means.
    concept : {"nash", "wardrop"}
        The one that a coreset is fitted for, and that errors are measured for.
    parameters : (N, D) array_like, optional
        Vectors to group by, in place of the paper's.
    build : callable, optional
        For a `CustomGame`, with `parameters`: makes the reduced game from the populations' mean
        parameters (p, D) and counts (p,).

    Returns
    -------
    Reduction

    Raises
    ------
    InputError
        If no reduction within `populations` meets the `tolerance`.

    Examples
    --------
    >>> fa.reduce(fa.scenarios.paper(200), 10)
    <Reduction by kmeans to 10 rows>
    >>> fa.reduce(fa.scenarios.paper(200), tolerance=0.01).error < 0.01
    True
    """
    if not isinstance(game, CustomGame):
        require_game(game, "reduce")
    obstacle = _against_averages(game)
    fitted = (tolerance is not None and isinstance(game, Game) and parameters is None) or obstacle
    method = ("coreset" if fitted else "kmeans") if method is None else method
    one_of("method", method, ("kmeans", "coreset"))
    if obstacle and method == "kmeans":
        raise InputError(f"method='kmeans' cannot take {obstacle}: use method='coreset'")
    one_of("concept", concept, CONCEPTS)
    if populations is None:
        populations = _POPULATIONS if tolerance is None else _MOST_SEARCHED
    populations, seed = whole("populations", populations), whole("seed", seed, 0)
    if labels is not None and tolerance is not None:
        raise InputError("labels fix the number of rows, so no tolerance can: read `error` instead")
    tolerance = None if tolerance is None else positive("tolerance", tolerance)
    if method == "coreset":
        require_game(game, "method='coreset'")
        if labels is not None or parameters is not None:
            raise InputError(
                "labels and parameters are for method='kmeans': a coreset chooses its own players"
            )
        by_size = coresets_of(game, concept, seed)
    else:
        by_size = partial(_by_averages, game, seed, labels, parameters, build)

    def make(size: int) -> Reduction:
        return replace(by_size(size), concept=concept, seed=seed)

    if tolerance is None:
        return make(populations)
    return fewest(make, Yardstick(game, concept, seed), tolerance, populations)


def _against_averages(game: Game | CustomGame) -> str:
    if isinstance(game, CustomGame):
        return ""
    if game.grid is not None:
        return "a grid, for an average of players at different nodes has no node"
    if players_of(game).shape.shortfall:
        return "a shortfall_price, for an average lends one player's spare hours to another"
    if any(isinstance(kind, Kind) for kind in kinds_of(game)):
        return "this kind of player, for averages are of those with a fixed energy between bounds"
    return ""


def _by_averages(
    game: Any, seed: int, labels: Any, parameters: Any, build: Any, populations: int
) -> Reduction:
    custom, method = isinstance(game, CustomGame), "kmeans"
    if custom and (parameters is None or build is None):
        raise InputError(
            "reducing a CustomGame needs parameters=, (N, D), and build=, a function of "
            "(means, counts)"
        )
    counts = counts_of(game) if custom else players_of(game).counts()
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
        partition = grouping.label_by_kmeans(players_of(game), populations, seed)
    partition = np.unique(partition, return_inverse=True)[1]
    if not custom:
        reduced = replace(game, players=grouping.average(players_of(game), partition))
        return Reduction(reduced, game, method, None, partition)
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


def coresets_of(
    game: Any, concept: str, seed: int, surcharges: Sequence[Array] = ()
) -> Callable[[int], Reduction]:
    """A function of the size. Coresets of all sizes share their probes."""
    players = players_of(game)
    coreset = cache(lambda: Coreset(solve(game, concept), seed, surcharges))

    def of_size(size: int) -> Reduction:
        if size >= len(players):
            return Reduction(game, game, "coreset", np.arange(len(players)))
        rows, counts = coreset().choose(size)
        reduced = replace(game, players=rows_of(game, rows, counts))
        return Reduction(reduced, game, "coreset", read_only(rows))

    return of_size


def _checked_points(parameters: ArrayLike, n_rows: int) -> Array:
    points = numeric("parameters", parameters, 2).astype(np.float64)
    if points.ndim == 0 or len(points) != n_rows:
        raise InputError(
            f"parameters has shape {points.shape}: give one vector for each of {n_rows} players"
        )
    points = points.reshape(n_rows, -1)
    require_finite("parameters", points, ("player", "column"))
    return points
