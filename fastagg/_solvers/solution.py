"""What the two exact methods are asked, and what they find."""

from typing import NamedTuple

from .._model.arrays import Array
from .._model.game import Data
from .._model.network import Congestion
from .._model.plan import Plan
from .._model.player_set import Memory
from .._model.response import Response, Signal
from .._model.scales import Scales


class Task(NamedTuple):
    data: Data
    nash: bool
    scales: Scales
    weightless: bool = False  # players then mind prices alone, and never go short
    floor: float = 0.0  # under the weights of a sample, in the interior-point method

    @classmethod
    def of(cls, data: Data, nash: bool, weightless: bool = False, shrink: float = 1.0) -> "Task":
        return cls(data, nash, Scales.of(data, weightless, shrink), weightless)


class Solution(NamedTuple):
    """It also serves as the start of another solve.

    The players' powers are the `plan` if there is one, and else their response to the `signal`.
    """

    signal: Signal
    load: Array
    multipliers: Array
    congestion: Congestion
    response: Response | None = None
    plan: Plan | None = None
    residual: float = float("inf")
    method: str = "newton"

    def node_loads(self, data: Data, memory: Memory | None = None) -> Array:
        assert data.network is not None
        if self.plan is not None:
            return self.plan.node_loads(data.players, len(data.network.parent))
        return data.players.node_loads(self.signal, len(data.network.parent), memory)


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
    """With the multipliers that prove it."""

    def __init__(self, multipliers: Array, congestion: Congestion | None = None) -> None:
        self.multipliers, self.congestion = multipliers, congestion or Congestion()
