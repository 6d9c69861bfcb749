"""The checks that every kind of player shares."""

import numpy as np
from numpy.typing import ArrayLike

from .._errors import InputError
from .._model.arrays import (
    CELL,
    PLAYER,
    Array,
    common_length,
    numbered,
    numeric,
    require,
    require_finite,
)
from .._model.sizes import MAX_DENSE_SLOTS, check_dense_size, check_size

# An energy may pass what its bounds hold by this share: the rounding of the caller's own sums.
_TOLERANCE = 1e-9
SINGLE_TOLERANCE = 1e-6  # the same, when an argument came in single precision

Columns = dict[str, Array]


def tolerance_of(*arrays: Array) -> float:
    single = any(a.dtype.kind == "f" and a.itemsize < 8 for a in arrays)
    return SINGLE_TOLERANCE if single else _TOLERANCE


def player_columns(
    energy: ArrayLike,
    weight: ArrayLike,
    count: ArrayLike | None,
    node: ArrayLike | None,
    phase: ArrayLike | None,
) -> Columns:
    given = {"energy": energy, "weight": weight, "count": 1.0 if count is None else count}
    columns = {name: np.atleast_1d(numeric(name, value, 1)) for name, value in given.items()}
    rules = {
        "energy": (columns["energy"] > -np.inf, "it must be a finite number"),
        "weight": (columns["weight"] >= 0, "it must be finite, and zero or more"),
        "count": (columns["count"] > 0, "it must be finite and positive"),
    }
    for name, (holds, rule) in rules.items():
        require(holds & (columns[name] < np.inf), name, columns[name], rule, PLAYER)
    if phase is not None:
        columns["phase"] = phases = numbered("phase", phase, "player")
        require(phases <= 3, "phase", phases, "it must be 1, 2 or 3, or 0 for all three", PLAYER)
    return columns if node is None else columns | {"node": numbered("node", node, "player")}


def dense_arguments(columns: Columns, **given: ArrayLike) -> tuple[Columns, float]:
    """The (N, T) arguments, broadcast without copies; and the tolerance for their sums."""
    cells = {name: np.atleast_2d(numeric(name, value, 2)) for name, value in given.items()}
    if all(np.ndim(value) == 0 for value in given.values()):
        raise InputError(
            f"{', '.join(given)} are all scalars, so the number of slots is unknown: "
            "give one of them as (T,) or (N, T)"
        )
    n_rows = common_length("players", {name: len(a) for name, a in (columns | cells).items()})
    n_slots = common_length("slots", {name: a.shape[1] for name, a in cells.items()})
    check_size(n_rows, n_slots)
    if n_slots > MAX_DENSE_SLOTS:
        check_dense_size(n_rows, n_slots, "each of the bounds", "give vehicles as a Fleet")
    shape = n_rows, n_slots
    cells = {
        name: a if a.shape == shape else np.broadcast_to(a, shape) for name, a in cells.items()
    }
    return cells, tolerance_of(columns["energy"], *cells.values())


def check_box(energy: Array, cells: Columns, slot_hours: float, tolerance: float) -> None:
    """Names the first fault of a box with a sum constraint."""
    lower, upper = cells["lower"], cells["upper"]
    require_finite("lower", lower, CELL)
    require(~np.isnan(upper), "upper", upper, "it must be a number, or inf for no bound", CELL)
    require_finite("preferred", cells["preferred"], CELL)
    if np.any(lower > upper):
        n, t = np.argwhere(lower > upper)[0]
        raise InputError(
            f"lower is {lower[n, t]:.12g} for player {n}, slot {t}, above upper "
            f"({upper[n, t]:.12g}): the bounds must not cross"
        )
    least, most = (slot_hours * a.sum(axis=1, dtype=np.float64) for a in (lower, upper))
    energy = np.broadcast_to(energy, least.shape)
    slack = tolerance * (slot_hours * np.abs(lower).sum(axis=1, dtype=np.float64) + np.abs(energy))
    excess = np.maximum(least - energy, energy - most) - slack
    if np.any(excess > 0):
        n = np.argmax(excess > 0)
        raise InputError(
            f"energy is {energy[n]:.12g} for player {n}, whose bounds hold between {least[n]:.12g} "
            f"and {most[n]:.12g} in slots of {slot_hours:g} h: change the energy or widen the "
            "bounds"
        )
