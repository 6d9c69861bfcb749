"""The actions that `verify` is given, a few rows at a time beside those rows' definitions."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import numpy as np

from ..._errors import InputError
from ..._model.arrays import CELL, Array, numeric, require_finite
from ..._model.energy_set import require_energy_set
from ..._model.kind import Kind, KindSet
from ..._model.player_set import PlayerSet, leaf_chunks, pieces
from ..._model.schedules import Schedules
from ..._model.table import Window

if TYPE_CHECKING:
    from scipy.sparse import csr_array

Matrix: TypeAlias = "Array | csr_array"  # (N, T) actions

_CHUNK_CELLS = 2**16  # small enough for NumPy's temporaries to stay in the cache
_SUM_ROUNDING = 1e-12  # of a sum of absolute powers


class KindRows(NamedTuple):
    """Some rows whose class is a `Kind`."""

    rows: Array
    kind: Kind  # of just these rows
    nodes: Array
    actions: Array  # (rows, T)


class Played(NamedTuple):
    """Some rows with their actions."""

    players: Window | KindRows
    stray_power: Array | float = 0.0  # each row's sum of |power| outside the window's slots


def played_in_schedules(players: PlayerSet, schedules: Schedules) -> Iterator[Played]:
    """Every row once, from the schedules of these very players."""
    for piece in pieces(players, schedules, _CHUNK_CELLS):
        if isinstance(piece.players, KindSet):
            yield _of_kind(piece.rows, piece.players, piece.schedules.dense())
            continue
        for window in require_energy_set(piece.players, "verify").windows():
            window = window.with_actions(piece.schedules)
            yield Played(window._replace(rows=window.rows + piece.rows.start))


def played_in_matrix(players: PlayerSet, matrix: Matrix) -> Iterator[Played]:
    """Every row once, from actions that may lie anywhere."""
    for rows, leaf in leaf_chunks(players, _CHUNK_CELLS):
        if isinstance(leaf, KindSet):
            yield _of_kind(rows, leaf, dense(matrix[rows]))
            continue
        for window in require_energy_set(leaf, "verify").windows():
            yield _of_window(window._replace(rows=window.rows + rows.start), matrix)


def _of_kind(rows: slice, players: KindSet, actions: Array) -> Played:
    numbers = np.arange(rows.start, rows.stop)
    return Played(KindRows(numbers, players.kind, players.nodes(), actions))


def _of_window(window: Window, matrix: Matrix) -> Played:
    if window.slots is None:
        return Played(window._replace(actions=dense(matrix[window.rows])))
    actions = dense(matrix[window.rows[:, None], window.slots])
    inside = np.abs(actions).sum(axis=1)
    if isinstance(matrix, np.ndarray):  # row by row, so that nothing of size N x T is made
        everywhere = np.array([np.abs(matrix[row]).sum() for row in window.rows])
    else:
        everywhere = np.ravel(abs(matrix[window.rows]).sum(axis=1))
    stray = np.where(everywhere > inside * (1 + _SUM_ROUNDING), everywhere - inside, 0.0)
    return Played(window._replace(actions=actions), stray)


def dense(matrix: Matrix) -> Array:
    return np.asarray(matrix if isinstance(matrix, np.ndarray) else matrix.toarray(), float)


def as_matrix(actions: object, shape: tuple[int, int]) -> Matrix:
    """From a user's array, sparse matrix or long table."""
    import scipy.sparse as sp

    if {"player", "slot", "power_kw"} <= set(getattr(actions, "columns", ())):
        power, player, slot = (getattr(actions, name) for name in ("power_kw", "player", "slot"))
        try:
            actions = sp.coo_array((power, (player, slot)), shape)
        except (ValueError, TypeError) as error:
            raise InputError(f"actions does not fit (N, T) = {shape}: {error}") from None
    matrix = sp.csr_array(actions) if sp.issparse(actions) else numeric("actions", actions, 2)
    if matrix.shape != shape:
        raise InputError(f"actions has shape {matrix.shape}: the game needs (N, T) = {shape}")
    if isinstance(matrix, np.ndarray):
        require_finite("actions", matrix, CELL)
    else:
        require_finite("actions", matrix.data, ("entry",))
    return matrix
