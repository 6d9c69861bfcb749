"""The site behind the meter: the terms that its drivers follow, and the bill that it pays."""

import contextlib
import copy
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from fastagg import (
    Export,
    Fleet,
    Game,
    InfeasibleError,
    InputError,
    read_rate,
    solve,
    uncontrolled,
)

from .charges import energy_tiers, peak_charges
from .checks import Array
from .solar import export_price
from .study_file import source_of
from .telling import Telling

_ROUNDS, _SETTLED = 8, 1e-3  # of solves where a bill is not convex; and a share of the peak
_OF_A_SITE = "solar", "export_price", "export_limit", "rate", "energy_tiers"
_HUGE = 1e9  # kW: a load that passes every tier


class Site:
    """`game` has the players, the limits, the base load, and the tariff that the settings give."""

    def __init__(self, told: Telling, game: Game, solar: Array) -> None:
        settings, self._told, self.solar = told.settings, told, solar
        #: Whether the report has the whole site's bill.
        self.is_billed = any(settings[name] is not None for name in _OF_A_SITE)
        self._paid, self._limit = export_price(told), settings["export_limit"]
        self._rate = rate = settings["rate"] and _read(told)
        stores = settings["battery_kwh"] or settings["v2g_share"]
        may_export = bool(stores or game.total_base_load.min() < 0)
        shift, tiers = energy_tiers(told, net=not may_export or (self._paid is None and not rate))
        given: Any = game.tariff
        self._tariff = replace(given, intercept=given.intercept + shift)
        self._charges: list[Any] = [*peak_charges(told, may_export), *tiers]
        self._game, self._rate_price = game, np.zeros(game.n_slots)
        if self._limit is not None:
            told.assumptions.append(
                f"At most {self._limit:,g} kW are exported. Solar power is curtailed above that, "
                "and where the export price is negative."
            )
        if self._paid is None and not rate and solar.any():
            told.caveats.append(
                "Exported energy earns as much as imported energy costs, so no driver prefers the "
                "sun. If it earns less, give export_price=."
            )

    def _series(self, load: Array) -> pd.Series:
        return pd.Series(load, self._game.times)

    def _at(self, load: Array) -> tuple[Any, list[Any]]:
        """The tariff and the charges, with the marginal prices of this total load."""
        tariff, charges = self._tariff, [replace(own, around=load) for own in self._charges]
        export = None if self._paid is None else Export(self._paid)
        if self._rate:
            own, more = self._rate.terms(self._series(load), export_price=self._paid)
            tariff = replace(tariff, intercept=tariff.intercept + own.intercept)
            export = next((c for c in more if isinstance(c, Export)), None)
            charges += [c for c in more if c is not export]
        if self._limit is not None:
            export = replace(export or Export(), limit=self._limit, curtailable=self.solar)
        return tariff, charges + ([replace(export, around=load)] if export else [])

    def _with(self, tariff: Any, charges: list[Any], **more: Any) -> Game:
        limits = [*self._game.constraints, *charges]
        return replace(self._game, tariff=tariff, constraints=limits, **more)

    def _is_convex(self, tariff: Any, charges: list[Any]) -> bool:
        try:
            self._with(tariff, [replace(own, around=None) for own in charges])
        except InputError:
            return False
        ends = (self._at(kw + 0 * self.solar)[0].intercept for kw in (0, _HUGE))
        return np.array_equal(*ends) and not self._told.settings["peak_fees"]

    def game(self, players: Any, expected: Array) -> Game:
        """Where the bill is not convex, it is solved until it has its own result's prices."""
        tariff, charges = self._at(expected)
        if self._rate:
            doubts = self._rate.doubts(self._series(expected), export_price=self._paid)
            self._told.caveats.extend(doubts)
        if (charges or self._rate) and not self._is_convex(tariff, charges):
            settled, concept = False, self._told.settings["concept"]
            with contextlib.suppress(InfeasibleError):  # the question itself will say so
                for _ in range(_ROUNDS):
                    load = solve(self._with(tariff, charges, players=players), concept).total_load
                    if settled := np.abs(load - expected).max() <= _SETTLED * np.abs(load).max():
                        break
                    tariff, charges = self._at(expected := load)
            self._told.caveats.append(
                "The bill is not convex in the load, as with tiers that fall, fees in steps, or "
                "export that earns more than import costs. It is billed exactly, but drivers "
                "follow the marginal prices of "
                f"{'the result' if settled else 'a load near the result'}, "
                "so a quite different schedule may cost less."
            )
        self._rate_price = tariff.intercept - self._tariff.intercept + 0 * expected
        return self._with(tariff, charges, players=players)

    def apart_from(self, game: Game) -> "Site":
        """For `bills` alone, with no file and no cluster, and with the times of this game."""
        other = copy.copy(self)
        other._game = game
        del other._told
        return other

    def at_rest(self, game: Game, load: Array) -> Any:
        """This total load as an outcome of the game, with no player."""
        nobody = Fleet(0, game.slot_hours, 0, 1, 0, game.n_slots, game.slot_hours)
        return uncontrolled(replace(game, players=nobody, base_load=load, grid=None))

    def bills(self, outcome: Any, by: str | None) -> pd.DataFrame:
        """As `site_bills`, with `fixed` and the sun; exact under a rate. By month, or None."""
        game, table, h = outcome.game, outcome.site_bills(by), outcome.game.slot_hours
        months = game.times.tz_localize(None).to_period("M") if by else np.zeros(game.n_slots, int)
        used = (self.solar + outcome.total_load.clip(None, 0)).clip(0)
        sun = pd.DataFrame({"solar_kwh": h * self.solar, "solar_used_kwh": h * used})
        table = table.join(sun.groupby(months).sum()).assign(fixed=0.0)
        if self._rate:
            metered = outcome.total_load + outcome.curtailed
            parts = self._rate.parts(self._series(metered), export_price=self._paid)
            table[parts.columns] = parts.to_numpy() if by else [parts.sum()]
            # What the settings, or a design, add to the rate.
            tariff = replace(game.tariff, intercept=game.tariff.intercept - self._rate_price)
            added = replace(game, tariff=tariff, constraints=self._charges)
            more = self.at_rest(added, metered).site_bills(by)[["energy", "demand", "export"]]
            exports = [own for own in game.constraints if isinstance(own, Export)]
            more["export"] *= all(own.price is None for own in exports)
            table[more.columns] += more
            table["total"] += more.sum(axis=1)
        return table[[*table.columns.drop("total"), "total"]]


def _read(told: Telling) -> Any:
    if told.horizon.fold:
        raise InputError("rate= bills by the calendar: give dated=True")
    try:
        rate = read_rate(source_of(told.settings["rate"]), label=told.settings["rate_label"])
    except InputError as error:
        raise InputError(str(error).replace("give label=", "give rate_label=")) from None
    told.assumptions.append(
        f"Rate: {rate.name}, from {told.settings['rate'].name}. A month that is only partly in the "
        "span pays its monthly charges in full."
    )
    told.assumptions.extend(f"Rate: {note}" for note in rate.notes)
    told.caveats.extend(f"Rate: {note}" for note in rate.notes if note.startswith("Not in"))
    return rate
