"""A game given by the user's own projection and gradients: the paper's Definition 1."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from .._errors import InputError
from .arrays import Array, numeric, owned, require, require_finite
from .blocked import CELL, PLAYER
from .constraints import Constraint, Limits, as_constraints, stack_limits
from .seam import check_size
from .stored import Stored

Gradient = Callable[[Array, Array], Any]


@dataclass(frozen=True, eq=False)
class CustomGame(Stored):
    """Any convex action sets, and any costs of one's own action and the load.

    Args:
        project: maps (N, T) to the nearest (N, T) actions.
        own_gradient: (x, load) -> (N, T), a subgradient of each player's cost in the own action.
        load_gradient: (x, load) -> (N, T), the same in the load. Wardrop uses the first, Nash
            their sum. `load` is the counted sum of the actions, (T,).
        start: (N, T) actions to start from; they are projected first.
        constraints: limits on the load.
        count: (N,) how many identical players each row stands for.

    The functions may be plain or compiled with Numba. They get copies, and may change them.
    """

    project: Callable[[Array], Any]
    own_gradient: Gradient
    load_gradient: Gradient
    start: Any
    constraints: Sequence[Constraint] = ()
    count: Any = None

    if TYPE_CHECKING:  # set on construction; not fields

        @property
        def _limits(self) -> Limits: ...
        @property
        def _base(self) -> Array: ...
        @property
        def _counts(self) -> Array: ...

    def __post_init__(self) -> None:
        for name in ("project", "own_gradient", "load_gradient"):
            if not callable(getattr(self, name)):
                raise InputError(f"{name} is {getattr(self, name)!r:.60}: it must be a function")
        start = owned("start", self.start, 2)
        if start.ndim != 2:
            raise InputError(f"start has shape {start.shape}: give (N, T), also where T = 1")
        check_size(*start.shape)
        require_finite("start", start, CELL)
        count = owned("count", 1.0 if self.count is None else self.count, 1)
        require(
            (count > 0) & (count < np.inf), "count", count, "it must be finite and positive", PLAYER
        )
        if count.size not in (1, len(start)):
            raise InputError(
                f"count has {count.size} values: give one for each of {len(start)} players"
            )
        constraints = as_constraints(self.constraints)
        self._set(
            start=start,
            constraints=constraints,
            count=None if self.count is None else count,
            _counts=np.broadcast_to(count, len(start)),
            _limits=stack_limits(constraints, start.shape[1]),
            _base=np.zeros(start.shape[1]),
        )

    @property
    def n_slots(self) -> int:
        return self.start.shape[1]

    @property
    def slot_hours(self) -> float:
        return 1.0

    def _call(self, name: str, *arrays: Array) -> Array:
        result = numeric(
            f"the result of {name}", getattr(self, name)(*(a.copy() for a in arrays)), 2
        )
        try:
            return np.broadcast_to(result, self.start.shape).astype(np.float64)
        except ValueError:
            raise InputError(
                f"{name} returned shape {result.shape}: it must return (N, T) = {self.start.shape}"
            ) from None
