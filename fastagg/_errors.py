"""The three ways in which fastagg says no."""

from typing import Any

import numpy as np


class InputError(ValueError):
    """An argument or a file is not valid. The message names the place, the value and the remedy."""


class InfeasibleError(RuntimeError):
    """No schedules meet the limits.

    Attributes:
        certificate: (T,) the price vector A' lam, with lam >= 0, at which the cheapest total load
            that the players can reach still costs more than b . lam.
        multipliers: that lam, one array for each constraint; signed for two-sided ones.
    """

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

    Attributes:
        equilibrium: the best iterate, with its `residual`; its `converged` is False.
    """

    def __init__(self, message: str, equilibrium: Any = None) -> None:
        super().__init__(message)
        self.equilibrium = equilibrium
