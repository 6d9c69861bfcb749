"""The ways of charging that a study sets side by side, such as plug-and-charge and the equilibrium.

A further way is declared here alone: give it a `Way`, list that in `BENCHMARKS`, and add its
outcome in `compare_ways`. The headline, the result's table, the pictures, the bills, the tables by
day and month, summary.json and comparisons then show it.
"""

from dataclasses import dataclass
from typing import NamedTuple

from fastagg import (
    ConvergenceError,
    Dispatch,
    Equilibrium,
    InfeasibleError,
    InputError,
    Simulation,
    simulate,
    verify,
)

from .building.setup import Setup
from .minimum_power import with_minimum_power
from .outcomes import Outcome, game_of
from .palette import BLUE, GREEN, GREY, ORANGE
from .totals import Totals

# A simulation strings many solves together, so it is checked less tightly than one solve.
_SIMULATION_TOLERANCE = 1e-5


@dataclass(frozen=True)
class Way:
    """A way of charging, and how the report names it.

    Attributes
    ----------
    key : str
        Its name in summary.json, and the start of its columns' names in tables.
    title : str
        Its name in the heading of a table and in a legend.
    colour : str
        Its colour in every picture.
    condition : str
        For a benchmark, the words that follow a figure's name, as in "Peak, with no foresight".
    opening : str
        For a benchmark, how its sentence in the headline begins, if it has one to itself.
    in_brief_tables : bool
        For a benchmark, whether load.csv and the page's tables by month have a column for it.
    """

    key: str
    title: str
    colour: str
    condition: str = ""
    opening: str = ""
    in_brief_tables: bool = True


EQUILIBRIUM = Way("equilibrium", "Equilibrium", BLUE)
UNCONTROLLED = Way("uncontrolled", "Plug and charge", ORANGE, condition="under plug-and-charge")
NO_FORESIGHT = Way(
    "no_foresight",
    "No foresight",
    GREEN,
    condition="with no foresight",
    opening="With no foresight of later arrivals",
    in_brief_tables=False,
)
#: The equilibrium that a design started from.
GIVEN_TARIFF = Way("given_tariff", "Given tariff", GREY)
#: The equilibrium's schedules, changed so that chargers keep their minimum power.
DISPATCHED = Way("dispatch", "With the minimum", BLUE)
#: In draws and hosting: the equilibrium with no node prices, so that a grid's limits may break.
#: Hosting also drops the limits on the total load, while in draws their shadow prices keep them.
TARIFF_ALONE = Way("tariff_alone", "The tariff alone", GREEN)
#: In hosting: the equilibrium if drivers also see the prices that keep the limits.
NODE_PRICES = Way("node_prices", "With node prices", BLUE)

#: The ways against which the equilibrium is measured, and which every table of bills has too.
BENCHMARKS = (UNCONTROLLED, NO_FORESIGHT)


class Charging(NamedTuple):
    """What one way of charging leads to in one study."""

    way: Way
    outcome: Outcome
    totals: Totals


@dataclass(frozen=True)
class Ways:
    """Every way of charging that one study has.

    Attributes
    ----------
    in_order : tuple of Charging
        In the order of the columns of the result's table.
    simulation_failure : str or None
        Why there is no result without foresight, if one was tried in vain.
    """

    in_order: tuple[Charging, ...]
    simulation_failure: str | None

    def find(self, way: Way) -> Charging | None:
        return next((charging for charging in self.in_order if charging.way == way), None)

    def __getitem__(self, way: Way) -> Charging:
        charging = self.find(way)
        if charging is None:
            raise KeyError(way.key)
        return charging

    @property
    def benchmarks(self) -> list[Charging]:
        return [charging for charging in self.in_order if charging.way in BENCHMARKS]

    @property
    def benchmarks_in_brief_tables(self) -> list[Charging]:
        return [charging for charging in self.benchmarks if charging.way.in_brief_tables]

    @property
    def tabulated(self) -> list[Charging]:
        """The ways that tables of bills have: the equilibrium, and then the benchmarks."""
        return [self[EQUILIBRIUM], *self.benchmarks]

    @property
    def simulation(self) -> Simulation | None:
        charging = self.find(NO_FORESIGHT)
        if charging is not None and isinstance(charging.outcome, Simulation):
            return charging.outcome
        return None

    @property
    def dispatch(self) -> Dispatch | None:
        charging = self.find(DISPATCHED)
        if charging is not None and isinstance(charging.outcome, Dispatch):
            return charging.outcome
        return None

    def title_of(self, way: Way) -> str:
        """The way's title. The equilibrium's says what sets it apart from the other equilibria."""
        if way == EQUILIBRIUM and self.find(GIVEN_TARIFF):
            return "Designed tariff"
        if way == EQUILIBRIUM and self.find(NO_FORESIGHT):
            return "Full foresight"
        return way.title


def column_prefix(way: Way) -> str:
    """What a way's columns begin with, in a table that has several. The equilibrium's are bare."""
    return "" if way == EQUILIBRIUM else f"{way.key}_"


def compare_ways(setup: Setup, equilibrium: Equilibrium, before: Equilibrium | None) -> Ways:
    """Works out the other ways of charging in the equilibrium's game, and the totals of each.

    `before` is the equilibrium that a design started from, if there was a design.
    """
    dispatch = with_minimum_power(setup.settings, equilibrium)
    simulation, simulation_failure = _try_to_simulate(setup, equilibrium)
    outcomes: dict[Way, Outcome | None] = {
        UNCONTROLLED: setup.uncontrolled,
        GIVEN_TARIFF: before,
        NO_FORESIGHT: simulation,
        EQUILIBRIUM: equilibrium,
        DISPATCHED: dispatch,
    }
    in_order = tuple(
        Charging(way, outcome, Totals.of(outcome, setup.site))
        for way, outcome in outcomes.items()
        if outcome is not None
    )
    return Ways(in_order, simulation_failure)


class _SimulationAttempt(NamedTuple):
    simulation: Simulation | None = None
    failure: str | None = None


def _try_to_simulate(setup: Setup, equilibrium: Equilibrium) -> _SimulationAttempt:
    """Charging with no foresight, on true dates. If it fails, the equilibrium is still reported."""
    if setup.horizon.fold or not setup.settings.simulate:
        return _SimulationAttempt()
    game = game_of(equilibrium)
    try:
        simulation = simulate(game, equilibrium.concept)
    except (InfeasibleError, ConvergenceError, InputError) as error:
        return _SimulationAttempt(failure=str(error))
    check = verify(game, simulation, tol=_SIMULATION_TOLERANCE)
    if not check.ok:
        raise ConvergenceError(f"The simulation failed its check, so nothing is written: {check}")
    return _SimulationAttempt(simulation)
