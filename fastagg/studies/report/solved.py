"""`SolvedStudy`: what every section of the report works from."""

from dataclasses import dataclass
from typing import Self

from fastagg import ConvergenceError, Equilibrium, Game, Verification, verify

from ..building.setup import Setup
from ..building.site import without_players
from ..outcomes import game_of
from ..questions.answer import Answer
from ..sessions.players import local_sets
from ..settings import Settings
from ..totals import StorageUse, Totals
from ..ways import EQUILIBRIUM, Ways, compare_ways
from .words import Money


@dataclass(frozen=True)
class SolvedStudy:
    """A verified answer, with the figures that more than one section needs.

    Attributes
    ----------
    details : object
        The question's own figures, as in `Answer`.
    ways : Ways
        The equilibrium, and the other ways of charging.
    without_vehicles : Totals or None
        The site with its other load alone, if the study has the site's bill.
    storage_use : StorageUse or None
        What storage does at the equilibrium, if the study has any.
    """

    setup: Setup
    equilibrium: Equilibrium
    details: object
    verification: Verification
    ways: Ways
    without_vehicles: Totals | None
    storage_use: StorageUse | None

    @classmethod
    def of(cls, setup: Setup, answer: Answer) -> Self:
        """Raises `ConvergenceError` if the equilibrium fails `verify`."""
        equilibrium = answer.equilibrium
        game = game_of(equilibrium)
        verification = verify(game, equilibrium)
        if not verification.ok:
            raise ConvergenceError(
                f"The result failed its independent check, so nothing is written: {verification}",
                equilibrium,
            )
        without_vehicles = None
        if setup.site.is_billed:
            other_load_alone = without_players(setup.game, game.total_base_load)
            without_vehicles = Totals.of(other_load_alone, setup.site)
        return cls(
            setup=setup,
            equilibrium=equilibrium,
            details=answer.details,
            verification=verification,
            ways=compare_ways(setup, equilibrium, answer.before),
            without_vehicles=without_vehicles,
            storage_use=StorageUse.of(equilibrium) if setup.storage_cases.has_storage else None,
        )

    @property
    def settings(self) -> Settings:
        return self.setup.settings

    @property
    def game(self) -> Game:
        """The equilibrium's game, which has whatever the question changed in the setup's."""
        return game_of(self.equilibrium)

    @property
    def totals(self) -> Totals:
        """The equilibrium's totals."""
        return self.ways[EQUILIBRIUM].totals

    @property
    def money(self) -> Money:
        return Money(self.settings.currency or "")

    @property
    def is_dated(self) -> bool:
        return not self.setup.horizon.fold

    @property
    def n_vehicles(self) -> float:
        """How many vehicles, or sessions on true dates, the players stand for."""
        if self.settings.vehicles:
            return self.settings.vehicles
        if self.setup.account.of_representatives:
            (representatives,) = local_sets(self.setup.storage_cases.vehicles_alone)
            return float(representatives.count.sum())
        return len(self.setup.account.lines)
