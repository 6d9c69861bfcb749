"""`Setup`: a study once its files are read and its game is built."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

from fastagg import Calibration, Game

from ..checks import Array
from ..notes import Notes
from ..outcomes import Outcome
from ..series.horizon import Horizon
from ..sessions.account import Account
from ..sessions.pool import Pool
from ..settings import Settings
from .site import Site
from .storage import StorageCases

if TYPE_CHECKING:
    from distributed import Client

# With more vehicles than this, one solve keeps all cores busy and needs the memory to itself.
_LARGE_FLEET = 100_000


@dataclass(frozen=True)
class MeasuredFit:
    """The drivers that best explain a measured charging load.

    Attributes
    ----------
    measured_load : (T,) ndarray
        In kW.
    calibration : Calibration
        The fit itself, which may leave the weight or the share undecided.
    weight, responsive : float
        The values that the study takes for those two keys.
    notes : Notes
        What to tell about the measured file and the fit.
    """

    measured_load: Array
    calibration: Calibration
    weight: float
    responsive: float
    notes: Notes


@dataclass(frozen=True)
class Setup:
    """Everything that a question needs.

    Attributes
    ----------
    game : Game
        With all the storage that the settings ask for.
    uncontrolled : Outcome
        Plug-and-charge of the vehicles alone, with no storage.
    account : Account
        What became of the rows of the file of sessions.
    notes : Notes
        The assumptions and caveats so far. A question adds its own.
    storage_cases : StorageCases
        The players with and without each kind of storage.
    site : Site
        What it takes to bill the whole site.
    load_pool : callable or None
        Gathers all sessions, to draw other fleets from. Representatives have none.
    client : distributed.Client or None
        The connection to a Dask cluster.
    fit : MeasuredFit or None
    """

    settings: Settings
    horizon: Horizon
    game: Game
    uncontrolled: Outcome
    account: Account
    notes: Notes
    storage_cases: StorageCases
    site: Site
    load_pool: Callable[[], Pool] | None
    client: Client | None
    fit: MeasuredFit | None = None

    @property
    def is_large(self) -> bool:
        """Whether solves must run one at a time."""
        return len(self.account.lines) > _LARGE_FLEET
