"""What the two exact methods are asked, and what they find."""

from typing import NamedTuple

from .._model.arrays import Array
from .._model.market.market import Market, Multipliers
from .._model.player_set import PlayerSet, Responder
from .._model.response import Prices, Response
from .._model.scales import Scales
from .._model.schedules import Schedules


class Task(NamedTuple):
    """The two sides of a game, and how to solve it."""

    players: PlayerSet
    market: Market
    nash: bool
    scales: Scales
    weightless: bool = False  # players then mind prices alone, and never go short
    regularisation: float = 0.0  # the least weight of a sample, in the interior-point method

    @classmethod
    def of(
        cls,
        players: PlayerSet,
        market: Market,
        nash: bool,
        weightless: bool = False,
        shrink: float = 1.0,
    ) -> "Task":
        scales = Scales.of(players, market, weightless, shrink)
        return cls(players, market, nash, scales, weightless)

    @property
    def responders(self) -> Responder:
        """The players, for the Newton method, which is only given those that answer prices."""
        assert isinstance(self.players, Responder)
        return self.players

    @property
    def least_weight(self) -> float:
        return 0.0 if self.weightless else self.players.extent.least_weight


class Start(NamedTuple):
    """Where the Newton method begins."""

    prices: Prices
    load: Array
    multipliers: Multipliers
    response: Response | None = None  # that of the task's players to these prices, if it is known
    is_rounded: bool = False  # whether the prices have a double's digits only, as after the path


class Solution(NamedTuple):
    schedules: Schedules
    load: Array
    prices: Prices  # to which the schedules are best responses
    multipliers: Multipliers
    residual: float
    method: str
    response: Response | None = None  # the last pass of the Newton method

    def as_start(self) -> Start:
        """For a game with other limits or other players, so without the response."""
        return Start(self.prices, self.load, self.multipliers, None, self.response is None)


class Stopped(Exception):
    """A limit was reached. The text says which, and what to try; `best` is what was found."""

    best: Solution | None = None


class Lost(Stopped):
    """The interior-point method lost each of its paths."""


class Stalled(Exception):
    """The Newton method makes no progress. It had rows for these of a grid's limits."""

    def __init__(self, watched: Array) -> None:
        self.watched = watched


class NoSolution(Exception):
    """No schedules meet the limits, as these multipliers prove."""

    def __init__(self, multipliers: Multipliers) -> None:
        self.multipliers = multipliers
