"""A ready projection for action sets that are polyhedra, such as route flows."""

from collections import deque
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from .._errors import InputError
from .arrays import Array, numeric, owned, require
from .least_distance import project_small
from .polyhedral_form import PolyhedralForm
from .stored import Stored

_SMALL = 100  # slots
_RECALLED = 6  # calls
_NEAR = 2.0  # times a point's size
_FIRST_STEPS = 100  # after these, an empty set is looked for


@dataclass(frozen=True, eq=False, kw_only=True)
class Polyhedron(Stored):
    """{x: matrix @ x <= bound, equal_matrix @ x = equal_bound, lower <= x <= upper}.

    Calling it projects each row of an (N, T) array, so it serves as a `CustomGame`'s `project`.

    A large or sparse one starts from the nearest of its last few projections.

    Parameters
    ----------
    matrix, equal_matrix : (M, T) array_like or SciPy sparse matrix, optional
        Shared by all players.
    bound, equal_bound : (M,) or (N, M) array_like, optional
    lower, upper : float, (T,) or (N, T) array_like

    Raises
    ------
    InputError
        When it is called, if a player's polyhedron is empty.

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
            if sp.issparse(value) and name.endswith("matrix"):
                matrix = sp.csr_array(value.reshape(-1, value.shape[-1]), dtype=float, copy=True)
                require(
                    np.isfinite(matrix.data), name, matrix.data, "it must be a number", ("entry",)
                )
                self._set(**{name: matrix})
            elif value is not None:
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
        self._set(_forms={})

    def _part(self, rows: str, right: str, shape: tuple[int, ...]) -> tuple[Array, Array]:
        if getattr(self, rows) is None:
            return np.zeros((0, shape[1])), np.zeros((shape[0], 0))
        matrix = own if sp.issparse(own := getattr(self, rows)) else np.atleast_2d(own)
        if matrix.shape[1] != shape[1]:
            raise InputError(
                f"{rows} has {matrix.shape[1]} columns, and the actions have {shape[1]}"
            )
        return matrix, self._fitted(right, (shape[0], matrix.shape[0]))

    def _fitted(self, name: str, shape: tuple[int, ...]) -> Array:
        try:
            return np.broadcast_to(getattr(self, name), shape)
        except ValueError:
            raise InputError(
                f"{name} has shape {getattr(self, name).shape}, which does not broadcast to {shape}"
            ) from None

    def _parts(self, shape: tuple[int, ...]) -> tuple[Any, Any, Array, Array]:
        lower, upper = self._fitted("lower", shape), self._fitted("upper", shape)
        if (lower > upper).any():
            raise _empty(int(np.argwhere(lower > upper)[0, 0]))
        rows = (
            self._part("equal_matrix", "equal_bound", shape),
            self._part("matrix", "bound", shape),
        )
        return *rows, lower, upper

    def __call__(self, points: ArrayLike) -> Array:
        x = np.array(numeric("points", points, 2), dtype=np.float64, ndmin=2)
        parts, left = self._parts(x.shape), np.arange(len(x))
        if not np.isfinite(x).all():
            return x * np.nan
        if x.shape[1] > _SMALL or any(sp.issparse(own[0]) for own in parts[:2]):
            return self._by_newton(x, x.copy(), left)
        found, left = project_small(x, *parts)
        return self._by_newton(x, found, left) if len(left) else found

    def _by_newton(self, x: Array, found: Array, rows: Array) -> Array:
        """Fills in these rows of `found`."""
        form, recalled = _prepared(self, x.shape)
        starts = [(np.abs(x - earlier).max(), y) for earlier, y in list(recalled)]
        distance, y = min(starts, key=lambda own: own[0], default=(np.inf, form.level))
        # Multipliers from much larger points would bring their rounding with them.
        y = y * (distance <= _NEAR * np.abs(x).max())
        found[rows], y[rows], left = form.take(rows).project(x[rows], y[rows], _FIRST_STEPS)
        for n in () if starts else rows[left]:
            if form.is_empty(n):
                raise _empty(int(n))
        if len(rows := rows[left]):
            found[rows], y[rows], left = form.take(rows).project_gradually(x[rows])
            if len(left):
                raise InputError(
                    f"the polyhedron of player {rows[left[0]]} is empty, or so nearly empty that "
                    "no point of it can be found: loosen its constraints"
                )
        recalled.append((x, y))
        return found


def _prepared(polyhedron: Any, shape: tuple[int, ...]) -> tuple[PolyhedralForm, deque[Any]]:
    """For points of this shape: the standard form, and the last points with their multipliers."""
    if shape not in polyhedron._forms:
        form = PolyhedralForm.of(*polyhedron._parts(shape))
        polyhedron._forms[shape] = form, deque(maxlen=_RECALLED)
    return polyhedron._forms[shape]


def polyhedral_form(project: Any, shape: tuple[int, ...]) -> PolyhedralForm | None:
    """Of a game's `project`, if that is a `Polyhedron`."""
    return _prepared(project, shape)[0] if type(project) is Polyhedron else None


def _empty(player: int) -> InputError:
    return InputError(
        f"the polyhedron of player {player} is empty: its constraints contradict each other"
    )
