"""Exact equilibria of large aggregative games with coupling constraints.

Each name loads its module when it is first used. So a solve loads only NumPy and Numba, and the
command line's help loads neither.
"""

import importlib
from typing import TYPE_CHECKING, Any

from . import _moved

if TYPE_CHECKING:
    from . import scenarios
    from ._analysis.calibration.calibrate import calibrate
    from ._analysis.calibration.fit import Calibration
    from ._analysis.design.design import Design, design_tariff
    from ._analysis.dispatch.dispatch import dispatch
    from ._analysis.reduction.bounds import Bound, Bounds
    from ._analysis.reduction.reduce import Reduction, reduce
    from ._analysis.sensitivity import Sensitivity, sensitivity
    from ._analysis.simulation.simulate import simulate
    from ._analysis.social import price_of_anarchy, social_optimum
    from ._errors import ConvergenceError, InfeasibleError, InputError
    from ._model.constraints import Capacity, Linear, Periodic, Ramp
    from ._model.custom import CustomGame
    from ._model.energy_charges import EnergyTiers, Export
    from ._model.game import Game
    from ._model.grid import Grid
    from ._model.peak_charge import PeakCharge
    from ._model.polyhedron import Polyhedron
    from ._model.tariff import PowerTariff, SmoothTariff, Tariff
    from ._players.distributed import Distributed
    from ._players.fleet import Fleet
    from ._players.players import Players
    from ._players.storage import Storage
    from ._results.dispatched import Dispatch
    from ._results.equilibrium import Equilibrium
    from ._results.outcome import uncontrolled
    from ._results.simulation import Simulation
    from ._results.verify.verification import Verification
    from ._results.verify.verify import verify
    from ._solvers.infeasibility.explain import min_capacity
    from ._solvers.monitor import Progress
    from ._solvers.solve import solve
    from .studies.comparison import Comparison
    from .studies.grids.read import read_grid
    from .studies.rates.rate import Rate
    from .studies.rates.read import read_rate
    from .studies.result import StudyResult
    from .studies.series.read import read_series
    from .studies.sessions.placement import Placement
    from .studies.sessions.read import Sessions, read_sessions
    from .studies.study import Study

__version__ = "0.1.0"

_HOMES = {
    "_analysis.calibration.calibrate": "calibrate",
    "_analysis.calibration.fit": "Calibration",
    "_analysis.design.design": "Design design_tariff",
    "_analysis.dispatch.dispatch": "dispatch",
    "_analysis.reduction.bounds": "Bound Bounds",
    "_analysis.reduction.reduce": "Reduction reduce",
    "_analysis.sensitivity": "Sensitivity sensitivity",
    "_analysis.simulation.simulate": "simulate",
    "_analysis.social": "price_of_anarchy social_optimum",
    "_errors": "ConvergenceError InfeasibleError InputError",
    "_model.constraints": "Capacity Linear Periodic Ramp",
    "_model.custom": "CustomGame",
    "_model.energy_charges": "EnergyTiers Export",
    "_model.game": "Game",
    "_model.grid": "Grid",
    "_model.peak_charge": "PeakCharge",
    "_model.polyhedron": "Polyhedron",
    "_model.tariff": "PowerTariff SmoothTariff Tariff",
    "_players.distributed": "Distributed",
    "_players.fleet": "Fleet",
    "_players.players": "Players",
    "_players.storage": "Storage",
    "_results.dispatched": "Dispatch",
    "_results.equilibrium": "Equilibrium",
    "_results.outcome": "uncontrolled",
    "_results.simulation": "Simulation",
    "_results.verify.verification": "Verification",
    "_results.verify.verify": "verify",
    "_solvers.infeasibility.explain": "min_capacity",
    "_solvers.monitor": "Progress",
    "_solvers.solve": "solve",
    "studies.comparison": "Comparison",
    "studies.grids.read": "read_grid",
    "studies.rates.rate": "Rate",
    "studies.rates.read": "read_rate",
    "studies.result": "StudyResult",
    "studies.series.read": "read_series",
    "studies.sessions.placement": "Placement",
    "studies.sessions.read": "Sessions read_sessions",
    "studies.study": "Study",
}
_HOME_OF = {name: home for home, names in _HOMES.items() for name in names.split()}
__all__ = sorted([*_HOME_OF, "scenarios"])

_moved.keep_reachable()


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'fastagg' has no attribute {name!r}")
    module = importlib.import_module(f"{__name__}.{_HOME_OF.get(name, name)}")
    globals()[name] = getattr(module, name) if name in _HOME_OF else module
    return globals()[name]


def __dir__() -> list[str]:
    return __all__
