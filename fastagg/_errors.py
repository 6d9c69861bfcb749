"""The three ways in which fastagg says no."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import numpy as np


class InputError(ValueError):
    """An argument or a file is not valid. The message names the place, the value and the remedy.

    Examples
    --------
    >>> try:
    ...     fa.Ramp(-1)
    ... except fa.InputError as error:
    ...     print(error)
    Ramp limit is -1: it must be zero or more; inf is no limit
    """


class InfeasibleError(RuntimeError):
    """No schedules meet the limits.

    Attributes
    ----------
    certificate : (T,) ndarray, or (B, T) on a grid
        The price A' lam, with lam >= 0, at which the cheapest total load that the players can reach
        still costs more than b . lam.
    multipliers : tuple of ndarray
        That lam, one array for each constraint; signed for two-sided ones.
    grid_multipliers : (2, B, T) ndarray or None
        The same for a grid's flows, and for its voltage drops.

    Examples
    --------
    >>> players = fa.Players(6, 0, [9, 0], preferred=0, weight=1)
    >>> try:
    ...     fa.solve(fa.Game(players, fa.Tariff(0.2, 0), fa.Capacity(5)))
    ... except fa.InfeasibleError as error:
    ...     print(error.certificate)
    [1. 0.]
    """

    grid_multipliers: np.ndarray | None = None

    def __init__(
        self,
        message: str,
        certificate: np.ndarray | None = None,
        multipliers: tuple[np.ndarray, ...] = (),
    ) -> None:
        super().__init__(message)
        self.certificate = certificate
        self.multipliers = multipliers


class ConvergenceError(RuntimeError):
    """The solver stopped short of the tolerance.

    Attributes
    ----------
    equilibrium : Equilibrium
        The best iterate, with its `residual`; its `converged` is False.

    Examples
    --------
    >>> try:
    ...     fa.solve(fa.scenarios.paper(), max_passes=1)
    ... except fa.ConvergenceError as error:
    ...     print(error.equilibrium.converged)
    False
    """

    def __init__(self, message: str, equilibrium: Any = None) -> None:
        super().__init__(message)
        self.equilibrium = equilibrium


@contextlib.contextmanager
def interruptible() -> Iterator[None]:
    """Lets Ctrl-C be itself. Numba wraps it in a SystemError while it returns several arrays."""
    try:
        yield
    except SystemError as error:
        cause: BaseException = error
        while isinstance(cause, SystemError) and cause.__cause__:
            cause = cause.__cause__
        raise cause from None
