"""The market: everything in a game but its players.

A market is a list of rows. Each row is a linear function of the loads, and has a rising curve from
its value to its price. At an equilibrium, every row lies on its curve.

    the tariff    has a row for each slot. Its value is the slot's total load, and its curve is the
                  tariff's price.
    the limits    have a row for each limit, and for each term of a charge. The curve is flat at the
                  price zero between the row's bounds, and vertical at them.
    the network   has such a row for the flow and the voltage at each node of a grid. These rows
                  would be too many to list, so `zones` lists only those that a solve needs.

A `Game` builds its market once. The methods, the derivatives and the proofs of infeasibility read
only that object, and never the `Tariff`, the constraints or the `Grid` that it was made from.
"""

from typing import NamedTuple

from ..arrays import Array
from ..extent import Extent
from .curves import PriceCurves
from .limits import Limits
from .network import Congestion, Network


class Market(NamedTuple):
    tariff: PriceCurves
    limits: Limits
    base_load: Array  # (T,) all the load that is not the players', a grid's included
    network: Network | None = None  # None also for a grid that is only measured

    @property
    def n_slots(self) -> int:
        return len(self.base_load)

    @property
    def n_nodes(self) -> int:
        """The number of the network's nodes. A market with no network is a single node."""
        return 1 if self.network is None else len(self.network.parent)

    def at_marginal_cost(self, extent: Extent) -> "Market":
        """The market in which price takers minimise their total bill, as a planner would."""
        return self._replace(tariff=self.tariff.marginal(extent, self.base_load))


class Multipliers(NamedTuple):
    """The prices of a market's limits. They are positive at an upper bound."""

    of_limits: Array  # one for each row of `Market.limits`
    of_grid: Congestion = Congestion()
