"""What follows from a game and its players' load, however that load came about."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from .._errors import InputError
from .._model.arrays import Array, one_of, read_only
from .._model.charges import Charge
from .._model.custom import CustomGame
from .._model.energy_charges import Export
from .._model.game import Game, market_of, players_of, require_game
from .._model.schedules import CellList
from .._model.times import PERIODS, slot_index
from .grid_outcome import GridOutcome

if TYPE_CHECKING:
    import pandas as pd


class Outcome(GridOutcome):
    load: Array

    @cached_property
    def total_load(self) -> Array:
        """(T,) the load with the base load."""
        return read_only(self.load + market_of(self.game).base_load)

    @cached_property
    def price(self) -> Array:
        """(T,) the tariff's price at the total load. NaN for a `CustomGame`, which has none."""
        if isinstance(self.game, CustomGame):
            return read_only(np.full(len(self.load), np.nan))
        return read_only(market_of(self.game).tariff.at(self.total_load).price)

    @cached_property
    def curtailed(self) -> Array:
        """(T,) the kW of production that an `Export` turns down. The total load includes them."""
        exports = [own for own in self.game.constraints if isinstance(own, Export)]
        each = (own._curtailed(self.total_load, self._at_no_load) for own in exports)
        return read_only(sum(each, np.zeros(len(self.load))))

    @cached_property
    def _at_no_load(self) -> Array:
        return market_of(self.game).tariff.at(np.zeros(len(self.load))).price

    def _charges(self) -> dict[str, Array]:
        """The money of each kind of charge, by slot."""
        columns = {"peak_charge": np.zeros(len(self.load))}
        for own in (c for c in self.game.constraints if isinstance(c, Charge)):
            money = own._by_slot(self.total_load, self.game.slot_hours, self._at_no_load)
            columns[own._column] = columns.get(own._column, 0.0) + money
        return columns

    def bills(self, by: str | None = "month") -> pd.DataFrame:
        """Energy, peak and money for each day, week, month, quarter or year; or for all, by None.

        `energy_bill` is the players' own, at the tariff's price. `peak_charge` is on the total
        load, and counts where its peak falls. So are `tier_charge` and `export_loss`, which come
        with an `EnergyTiers` and an `Export`. `bill` is their sum.
        """
        h = self.game.slot_hours
        money = {"energy_bill": h * self.load * self.price} | self._charges()
        columns = {"energy_kwh": h * self.load, "peak_kw": self.total_load} | money
        return self._summed(columns | {"bill": sum(money.values())}, by)

    def site_bills(self, by: str | None = "month") -> pd.DataFrame:
        """The whole site's bill, base load included, for each period as in `bills`.

        It has `import_kwh`, `export_kwh`, `curtailed_kwh` and `peak_kw`; and the money for `energy`
        that is imported, for `demand`, for `export`, where earnings are negative, and in `total`.
        """
        h, charges = self.game.slot_hours, self._charges()
        bought, surplus = h * self.total_load.clip(0), h * (-self.total_load).clip(0)
        columns = {"import_kwh": bought, "export_kwh": surplus - h * self.curtailed}
        columns |= {"curtailed_kwh": h * self.curtailed, "peak_kw": self.total_load}
        money = {
            "energy": bought * self.price + charges.get("tier_charge", 0.0),
            "demand": charges["peak_charge"],
            "export": charges.get("export_loss", 0.0) - surplus * self.price,
        }
        return self._summed(columns | money | {"total": sum(money.values())}, by)

    def _summed(self, columns: dict[str, Any], by: str | None) -> pd.DataFrame:
        import pandas as pd

        rules = dict.fromkeys(columns, "sum") | {"peak_kw": "max"}
        return pd.DataFrame(columns).groupby(periods_of(self.game, by)).agg(rules)

    def _frame(self, **more: Array) -> pd.DataFrame:
        import pandas as pd

        columns = {"load_kw": self.load, "total_load_kw": self.total_load, "price": self.price}
        return pd.DataFrame(columns | more, index=slot_index(self.game))

    def _long_table(self, pieces: Iterable[CellList]) -> pd.DataFrame:
        import pandas as pd

        cells = map(np.concatenate, zip(*pieces, strict=True))
        table = pd.DataFrame(dict(zip(("player", "slot", "power_kw"), cells, strict=True)))
        table = table.sort_values(["player", "slot"], ignore_index=True)
        if getattr(self.game, "times", None) is not None:
            table.insert(2, "time", self.game.times[table.slot])
        return table

    def _unserved(self, shortfall: Array, by: str | None) -> pd.Series:
        import pandas as pd

        players = players_of(self.game)
        last = (players.stays().stop - 1) % len(self.load)
        energy = np.bincount(last, players.counts() * shortfall, len(self.load))
        return pd.Series(energy, name="unserved_kwh").groupby(periods_of(self.game, by)).sum()


class Uncontrolled(Outcome):
    """Every player takes the schedule that it prefers: for a fleet, plug-and-charge."""

    def __init__(self, game: Game) -> None:
        self.game = game
        self._schedules = players_of(game).uncontrolled()
        self.load = players_of(game).load(self._schedules)

    def __getstate__(self) -> dict[str, Game]:
        return {"game": self.game}

    def __setstate__(self, state: dict[str, Game]) -> None:
        Uncontrolled.__init__(self, state["game"])

    def to_frame(self) -> pd.DataFrame:
        """The loads and prices, by the game's `times`, or else by the hour of each slot's start."""
        return self._frame()

    def _node_loads(self) -> Array:
        return players_of(self.game).node_loads(self._schedules, len(self._network().parent))


def uncontrolled(game: Game) -> Uncontrolled:
    """What happens if every player takes the schedule that it prefers, and ignores prices.

    For a `Fleet` that is plug-and-charge. The game's limits need not hold.

    Parameters
    ----------
    game : Game

    Returns
    -------
    object
        Like an `Equilibrium`, it has `load`, `total_load`, `price`, `bills` and `to_frame`, and on
        a grid `flow`, `loading` and `voltage`.

    Examples
    --------
    >>> fleet = fa.Fleet([0, 1], 3, energy=6, max_power=4, weight=0.001, n_slots=3, slot_hours=1)
    >>> fa.uncontrolled(fa.Game(fleet, fa.Tariff([0.3, 0.2, 0.1], 0))).load.round(6)
    array([4., 6., 2.])
    """
    require_game(game, "uncontrolled")
    return Uncontrolled(game)


def periods_of(game: Any, by: str | None) -> Any:
    """For each slot, its period on the local calendar."""
    import pandas as pd

    if by is None:
        return np.zeros(game.n_slots, int)
    one_of("by", by, tuple(PERIODS))
    if not isinstance(getattr(game, "times", None), pd.DatetimeIndex):
        raise InputError(f"the game has no dates to group by {by}: give Game times=, or by=None")
    return game.times.tz_localize(None).to_period(PERIODS[by]).rename(by)
