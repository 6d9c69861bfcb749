"""Exact equilibria of large aggregative games with coupling constraints."""

import importlib
from typing import TYPE_CHECKING, Any

from . import scenarios
from ._errors import ConvergenceError, InfeasibleError, InputError
from ._model.constraints import Capacity, Linear, PeakCharge, Periodic, Ramp
from ._model.custom import CustomGame
from ._model.game import Game
from ._model.grid import Grid
from ._model.stored import keep_old_modules_reachable as _keep_old_modules_reachable
from ._model.tariff import PowerTariff, SmoothTariff, Tariff
from ._players.fleet import Fleet
from ._players.players import Players
from ._players.storage import Storage
from ._results.equilibrium import Equilibrium
from ._results.simulation import Simulation
from ._results.verify import Verification, verify
from ._solvers.feasibility import min_capacity
from ._solvers.monitor import Progress
from ._solvers.solve import solve

# These load pandas, scikit-learn, SciPy's optimisers or Dask, so they wait until they are used.
if TYPE_CHECKING:
    from ._analysis.design.design import Design, design_tariff
    from ._analysis.reduction.bounds import Bound, Bounds
    from ._analysis.reduction.reduce import Reduction, reduce
    from ._analysis.sensitivity import Sensitivity, sensitivity
    from ._analysis.simulation.simulate import simulate
    from ._analysis.social import price_of_anarchy, social_optimum
    from ._io.grids.read import read_grid
    from ._io.placement import Placement
    from ._io.series import read_series
    from ._io.sessions import Sessions, read_sessions
    from ._model.polyhedron import Polyhedron
    from ._players.distributed import Distributed

_LAZY = {
    "_analysis.design.design": ("Design", "design_tariff"),
    "_analysis.reduction.bounds": ("Bound", "Bounds"),
    "_analysis.reduction.reduce": ("Reduction", "reduce"),
    "_analysis.sensitivity": ("Sensitivity", "sensitivity"),
    "_analysis.simulation.simulate": ("simulate",),
    "_analysis.social": ("price_of_anarchy", "social_optimum"),
    "_io.grids.read": ("read_grid",),
    "_io.placement": ("Placement",),
    "_io.series": ("read_series",),
    "_io.sessions": ("Sessions", "read_sessions"),
    "_model.polyhedron": ("Polyhedron",),
    "_players.distributed": ("Distributed",),
}

__version__ = "0.1.0"

__all__ = [
    "Bound",
    "Bounds",
    "Capacity",
    "ConvergenceError",
    "CustomGame",
    "Design",
    "Distributed",
    "Equilibrium",
    "Fleet",
    "Game",
    "Grid",
    "InfeasibleError",
    "InputError",
    "Linear",
    "PeakCharge",
    "Periodic",
    "Placement",
    "Players",
    "Polyhedron",
    "PowerTariff",
    "Progress",
    "Ramp",
    "Reduction",
    "Sensitivity",
    "Sessions",
    "Simulation",
    "SmoothTariff",
    "Storage",
    "Tariff",
    "Verification",
    "design_tariff",
    "min_capacity",
    "price_of_anarchy",
    "read_grid",
    "read_series",
    "read_sessions",
    "reduce",
    "scenarios",
    "sensitivity",
    "simulate",
    "social_optimum",
    "solve",
    "verify",
]

_keep_old_modules_reachable()


def __getattr__(name: str) -> Any:
    for module, names in _LAZY.items():
        if name in names:
            return getattr(importlib.import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module 'fastagg' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
