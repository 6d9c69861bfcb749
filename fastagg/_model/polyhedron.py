"""A ready projection for action sets that are polyhedra, such as route flows."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import nnls

from .._errors import InputError
from .arrays import Array, numeric, owned, require
from .stored import Stored

_TOLERANCE = 1e-9  # of a point's size, for calling a set empty


@dataclass(frozen=True, eq=False, kw_only=True)
class Polyhedron(Stored):
    """{x: matrix @ x <= bound, equal_matrix @ x = equal_bound, lower <= x <= upper}.

    Calling it projects each row of an (N, T) array, so it serves as a `CustomGame`'s `project`.

    Parameters
    ----------
    matrix, equal_matrix : (M, T) array_like, optional
        Shared by all players.
    bound, equal_bound : (M,) or (N, M) array_like, optional
    lower, upper : float, (T,) or (N, T) array_like

    Examples
    --------
    >>> simplex = fa.Polyhedron(equal_matrix=[1, 1, 1], equal_bound=1, lower=0)
    >>> simplex([[1.0, 0.5, -2.0]]).round(9)
    array([[0.75, 0.25, 0.  ]])
    """

    matrix: Any = None
    bound: Any = None
    equal_matrix: Any = None
    equal_bound: Any = None
    lower: Any = -np.inf
    upper: Any = np.inf

    def __post_init__(self) -> None:
        for rows, right in ("matrix", "bound"), ("equal_matrix", "equal_bound"):
            if (getattr(self, rows) is None) != (getattr(self, right) is None):
                raise InputError(f"{rows} and {right} must be given together")
        for name, value in self._arguments().items():
            if value is not None:
                array = owned(name, value, 2)
                open_side = {"lower": -np.inf, "upper": np.inf, "bound": np.inf}.get(name, 0.0)
                require(
                    np.isfinite(array) | (array == open_side),
                    name,
                    array,
                    "it must be a number",
                    ("row", "column"),
                )
                self._set(**{name: array})

    def _part(self, rows: str, right: str, shape: tuple[int, ...]) -> tuple[Array, Array]:
        if getattr(self, rows) is None:
            return np.zeros((0, shape[1])), np.zeros((shape[0], 0))
        matrix = np.atleast_2d(getattr(self, rows))
        if matrix.shape[1] != shape[1]:
            raise InputError(
                f"{rows} has {matrix.shape[1]} columns, and the actions have {shape[1]}"
            )
        return matrix, self._fitted(right, (shape[0], len(matrix)))

    def _fitted(self, name: str, shape: tuple[int, ...]) -> Array:
        try:
            return np.broadcast_to(getattr(self, name), shape)
        except ValueError:
            raise InputError(
                f"{name} has shape {getattr(self, name).shape}, which does not broadcast to {shape}"
            ) from None

    def __call__(self, points: ArrayLike) -> Array:
        x = np.array(numeric("points", points, 2), dtype=np.float64, ndmin=2)
        equal, level = self._part("equal_matrix", "equal_bound", x.shape)
        matrix, bound = self._part("matrix", "bound", x.shape)
        lower = self._fitted("lower", x.shape)
        upper = self._fitted("upper", x.shape)
        eye = np.eye(x.shape[1])
        matrix, bound = np.concatenate([matrix, -eye, eye]), np.hstack([bound, -lower, upper])
        inverse = np.linalg.pinv(equal)
        size = np.abs(x).max(axis=1) + np.abs(level @ inverse.T).max(axis=1)
        x += (level - x @ equal.T) @ inverse.T
        missed = np.abs(x @ equal.T - level) > _TOLERANCE * size[:, None] * np.abs(equal).sum(
            axis=1
        )
        if missed.any():
            raise self._empty(int(np.argwhere(missed)[0, 0]))
        lengths = np.maximum(np.linalg.norm(matrix, axis=1), 1e-300)
        normals = (matrix - matrix @ inverse @ equal) / lengths[:, None]
        excess = (x @ matrix.T - bound) / lengths
        for n in np.flatnonzero((excess > 0).any(axis=1)):
            finite = np.isfinite(excess[n])
            rows, over = normals[finite], excess[n, finite]
            # Forgive rounding, so that a set without an interior is not taken for empty.
            move = (
                _least_move(rows, over - 4e-16 * size[n])
                if over.max() > 4e-16 * size[n]
                else np.zeros(x.shape[1])
            )
            if not (rows @ move + over <= _TOLERANCE * (size[n] + np.abs(over).max())).all():
                move = _least_move(rows, over - 1e-12 * (size[n] + over.max()))
            if not (rows @ move + over <= _TOLERANCE * (size[n] + np.abs(over).max())).all():
                raise self._empty(int(n))
            x[n] += move
        return np.clip(x, lower, upper)

    @staticmethod
    def _empty(player: int) -> InputError:
        return InputError(
            f"the polyhedron of player {player} is empty: its constraints contradict each other"
        )


def _least_move(rows: Array, excess: Array) -> Array:
    """The shortest d with rows @ d + excess <= 0, by Lawson and Hanson's reduction to NNLS."""
    scale = max(float(excess.max()), 1e-300)
    system, goal = np.vstack([-rows.T, excess / scale]), np.eye(rows.shape[1] + 1)[-1]
    residual = system @ nnls(system, goal, maxiter=50 * len(rows))[0] - goal
    return (
        -scale * residual[:-1] / residual[-1] if residual[-1] < -1e-14 else np.zeros(rows.shape[1])
    )
