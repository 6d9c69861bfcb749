"""Exact equilibria of large aggregative games with coupling constraints."""

from . import scenarios
from ._errors import ConvergenceError, InfeasibleError, InputError
from ._model.constraints import Capacity, Linear, Periodic, Ramp
from ._model.fleet import Fleet
from ._model.game import Game
from ._model.players import Players
from ._model.smooth_tariff import PowerTariff, SmoothTariff
from ._model.storage import Storage
from ._model.tariff import Tariff
from ._solvers.equilibrium import Equilibrium
from ._solvers.feasibility import min_capacity
from ._solvers.solve import solve
from ._solvers.verify import verify

__version__ = "0.1.0"

__all__ = [
    "Capacity",
    "ConvergenceError",
    "Equilibrium",
    "Fleet",
    "Game",
    "InfeasibleError",
    "InputError",
    "Linear",
    "Periodic",
    "Players",
    "PowerTariff",
    "Ramp",
    "SmoothTariff",
    "Storage",
    "Tariff",
    "min_capacity",
    "scenarios",
    "solve",
    "verify",
]
