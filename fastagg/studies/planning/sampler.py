"""Makes a study's game with other vehicles, drawn at random from its sessions."""

import enum
from dataclasses import replace

import numpy as np

from fastagg import Equilibrium, Game, InputError, PeakCharge, solve

from .. import random_streams
from ..building.setup import Setup
from ..building.storage import StorageCases, storage_cases
from ..checks import Array
from ..files.zones import DAY
from ..outcomes import Outcome, game_of
from ..sessions.phase_rules import phases_of_drawn_vehicles
from ..sessions.pool import VehicleColumns, draw_rows_evenly
from ..sessions.responsiveness import effective_departures
from ..sessions.vehicles import is_drawn_by_lot
from .limits import Limits


class _Choice(enum.Enum):
    """The random choices of one draw, each of which has a generator of its own."""

    SESSIONS = 0
    PLACES = 1
    PHASES = 2
    RESPONSIVENESS = 3


class Sampler:
    """Draws fleets by number. A number gives the same fleet in whichever process it is drawn.

    A sampler holds no file and no cluster, so that it can be sent to other processes.

    Parameters
    ----------
    setup : Setup
    game : Game
        Gives the tariff and the limits of every draw.
    """

    def __init__(self, setup: Setup, game: Game) -> None:
        if setup.load_pool is None:
            raise InputError("representatives have no days to draw from: give the sessions")
        self.pool = setup.load_pool()
        self.settings = setup.settings.without_tables()
        self.limits = Limits.of(game)
        self._horizon = setup.horizon
        self._site = setup.site
        # The game is only a frame for other players, so it keeps one vehicle. It drops its times,
        # which every copy would check again, unless a rate needs them.
        one_vehicle = self.pool.fleet(self.pool.vehicles.take(np.arange(1)))
        times = None if setup.site.rate is None else game.times
        self._game = replace(game, players=one_vehicle, times=times)

    def resample(self, draw: int) -> StorageCases | None:
        """The study's fleet from days drawn with replacement, or None if those have no session."""
        random = np.random.default_rng(self._seed(draw, _Choice.SESSIONS))
        if self._horizon.fold:
            vehicles = self.pool.vehicles.take(self.pool.resample_days(random))
        else:
            days = (self._horizon.clock // DAY).astype(int)
            vehicles = self.pool.resample_calendar(random, days[0], days[-1])
        if len(vehicles) == 0:
            return None
        return self._complete(self._at_the_studys_size(vehicles, random), draw)

    def first_rows(self, draw: int, n_vehicles: int) -> Array:
        """The pool's rows for the first vehicles of a draw. More vehicles begin with the same."""
        random = np.random.default_rng(self._seed(draw, _Choice.SESSIONS))
        rows = self.pool.resample_days(random)
        positions = (len(rows) * random.random(n_vehicles)).astype(int)
        return rows[positions]

    def first_vehicles(self, draw: int, n_vehicles: int) -> StorageCases:
        """The first vehicles of a draw. Each is one whole vehicle, and none may go short."""
        vehicles = self.pool.vehicles.take(self.first_rows(draw, n_vehicles))
        vehicles = replace(vehicles, count=np.ones(n_vehicles), shortfall_price=None)
        return self._complete(vehicles, draw)

    def game_with_storage(self, cases: StorageCases) -> Game:
        """The study's game with a draw's players."""
        return replace(self._game, players=cases.with_all_storage)

    def game_of_vehicles_alone(self, cases: StorageCases) -> Game:
        """The game with no storage, in which a grid only measures flows and sets no prices."""
        return replace(self._game, players=cases.vehicles_alone, node_prices=False)

    def solve(self, game: Game) -> Equilibrium:
        """Solves on one thread, since the draws themselves keep all cores busy."""
        return solve(game, self.settings.concept, threads=1, progress=False)

    def whole_bill(self, outcome: Outcome) -> float:
        """As `Totals.whole_bill`, but with no table where it can, which is much faster."""
        if self._site.is_billed:
            return float(self._site.bills(outcome, None).total.item())
        game = game_of(outcome)
        energy_bill = (game.slot_hours * outcome.load) @ outcome.price
        peak_charge = sum(
            constraint.bill(outcome.total_load).sum()
            for constraint in game.constraints
            if isinstance(constraint, PeakCharge)
        )
        return float(energy_bill + peak_charge)

    def _seed(self, draw: int, choice: _Choice) -> list[int]:
        return [self.settings.seed, random_streams.DRAWS, draw, choice.value]

    def _at_the_studys_size(
        self, vehicles: VehicleColumns, random: np.random.Generator
    ) -> VehicleColumns:
        """Brings resampled sessions to the number in `vehicles`, as the study itself does."""
        size = self.settings.vehicles
        if not size:
            return vehicles
        if is_drawn_by_lot(self.settings, self._game.grid):
            rows = draw_rows_evenly(random, len(vehicles), int(size))
            return replace(vehicles.take(rows), count=np.ones(len(rows)))
        if self._horizon.fold:
            return replace(vehicles, count=np.full(len(vehicles), size / len(vehicles)))
        return vehicles  # on true dates each session keeps its count, and their number varies

    def _complete(self, vehicles: VehicleColumns, draw: int) -> StorageCases:
        """Draws the places and phases that the file does not give, and who responds. Adds storage.

        Each choice for the first vehicles is the same however many follow them.
        """
        settings = self.settings
        grid = self._game.grid
        if grid is not None and settings.node is None:
            (seed,) = np.random.SeedSequence(self._seed(draw, _Choice.PLACES)).generate_state(1)
            vehicles = replace(vehicles, node=grid.spread(len(vehicles), seed=int(seed)))
        phases = phases_of_drawn_vehicles(vehicles, settings, self._seed(draw, _Choice.PHASES))
        vehicles = replace(vehicles, phase=phases)
        if settings.responsive is not None:
            random = np.random.default_rng(self._seed(draw, _Choice.RESPONSIVENESS))
            responds = random.random(len(vehicles)) < settings.responsive
            vehicles = replace(vehicles, departure=effective_departures(vehicles, responds))
        return storage_cases(settings, self.pool.fleet(vehicles), self._horizon, grid)
