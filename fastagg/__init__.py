"""Exact equilibria of large aggregative games with coupling constraints."""

import importlib
from typing import TYPE_CHECKING, Any

from . import scenarios
from ._errors import ConvergenceError, InfeasibleError, InputError
from ._model.constraints import Capacity, Linear, Periodic, Ramp
from ._model.custom import CustomGame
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

if TYPE_CHECKING:
    from ._design.design import Design, design_tariff
    from ._design.sensitivity import sensitivity
    from ._design.social import price_of_anarchy, social_optimum
    from ._io.series import read_series
    from ._io.sessions import Sessions, read_sessions
    from ._model.distributed import Distributed
    from ._model.polyhedron import Polyhedron
    from ._reduction.reduce import Reduction, reduce

__version__ = "0.1.0"

__all__ = [
    "Capacity",
    "ConvergenceError",
    "CustomGame",
    "Design",
    "Distributed",
    "Equilibrium",
    "Fleet",
    "Game",
    "InfeasibleError",
    "InputError",
    "Linear",
    "Periodic",
    "Players",
    "Polyhedron",
    "PowerTariff",
    "Ramp",
    "Reduction",
    "Sessions",
    "SmoothTariff",
    "Storage",
    "Tariff",
    "design_tariff",
    "min_capacity",
    "price_of_anarchy",
    "read_series",
    "read_sessions",
    "reduce",
    "scenarios",
    "sensitivity",
    "social_optimum",
    "solve",
    "verify",
]

# These load pandas, scikit-learn, SciPy's optimisers or Dask, so they wait until they are used.
_LAZY = {
    "Distributed": "_model.distributed",
    "Polyhedron": "_model.polyhedron",
    "price_of_anarchy": "_design.social",
    "social_optimum": "_design.social",
    "Design": "_design.design",
    "design_tariff": "_design.design",
    "sensitivity": "_design.sensitivity",
    "Reduction": "_reduction.reduce",
    "reduce": "_reduction.reduce",
    "Sessions": "_io.sessions",
    "read_series": "_io.series",
    "read_sessions": "_io.sessions",
}


def __getattr__(name: str) -> Any:
    if name not in _LAZY:
        raise AttributeError(f"module 'fastagg' has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_LAZY[name]}"), name)


def __dir__() -> list[str]:
    return __all__
