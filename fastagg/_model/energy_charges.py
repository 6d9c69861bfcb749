"""Charges that depend on the site's energy: tiers of it, and a price for what is exported."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._errors import InputError
from .arrays import Array, owned, per_slot, positive, require, require_finite
from .charges import Charge, Tiers, check_labels, labels_of, not_negative
from .market.peaks import PeakBuilder, Peaks, Terms
from .rows import Rows


@dataclass(frozen=True, eq=False, init=False)
class EnergyTiers(Charge):
    """A price on top of the tariff's, which changes with the total energy of a period.

    Parameters
    ----------
    price : (K,) or (P, K) array_like
        In each tier, in money per kWh; zero or more.
    periods : (T,) array_like of int
        As for `PeakCharge`.
    tiers : (K - 1,) or (P, K - 1) array_like
        The energies in kWh at which the price changes.
    net : bool
        Whether exported energy is subtracted. If not, only what is imported counts.
    around : (T,) array_like, optional
        As for `PeakCharge`, where prices fall.

    Examples
    --------
    >>> players = fa.Players(10, 0, [9, 9], preferred=0, weight=0.001)
    >>> tiers = fa.EnergyTiers([0, 0.5], periods=[0, 1], tiers=[6])
    >>> fa.solve(fa.Game(players, fa.Tariff([0.1, 0.3], 0), tiers)).load.round(6)
    array([6., 4.])
    """

    price: Array
    periods: Array
    tiers: Array
    net: bool
    around: Array | None

    _column = "tier_charge"

    def __init__(
        self,
        price: ArrayLike,
        periods: ArrayLike,
        tiers: ArrayLike,
        *,
        net: bool = True,
        around: ArrayLike | None = None,
    ) -> None:
        self._set(price=not_negative("EnergyTiers price", price, 2), net=bool(net))
        self._set(tiers=np.atleast_1d(owned("EnergyTiers tiers", tiers, 2)))
        self._set(periods=labels_of("EnergyTiers periods", periods)[0])
        self._set_around(around)
        self._rules()

    def _rules(self) -> tuple[Rows, Tiers]:
        """The sum over each period, and its tiers."""
        _, period, n = labels_of("periods", self.periods)
        return Rows.of_groups(period), Tiers.of("EnergyTiers", self.price, self.tiers, n)

    def bill(self, total_load: ArrayLike, slot_hours: float) -> Array:
        """(P,) the charge for each period."""
        loads = per_slot("total_load", owned("total_load", total_load, 1), len(self.periods))
        sums, tiers = self._rules()
        return tiers.cost(positive("slot_hours", slot_hours) * sums.times(self._counted(loads)))

    def _counted(self, loads: Array) -> Array:
        return loads if self.net else loads.clip(0)

    def _by_slot(self, total_load: Array, slot_hours: float, price: Array) -> Array:
        """In proportion to the load."""
        sums, sizes = self._rules()[0], np.abs(self._counted(total_load)) + 1e-100
        each = self.bill(total_load, slot_hours) / sums.times(sizes)
        return sums.transposed_times(each, len(sizes)) * sizes

    def _form(self, n_slots: int, slot_hours: float, price: Any) -> tuple[Rows, Array, Peaks]:
        """A period's mean load stands for its energy, so that each peak is a power."""
        check_labels("EnergyTiers periods", self.periods, n_slots)
        builder, (sums, tiers) = PeakBuilder(), self._rules()
        if (tiers.rises < 0).any():
            expected = self._expected(n_slots, "the price falls from one tier to the next")
            tiers = tiers.convex_around(slot_hours * sums.times(self._counted(expected)))
        hours, means = slot_hours * sums.counts[:, None], sums.scaled(1 / sums.counts)
        tiers, term = Tiers(tiers.prices * hours, tiers.edges / hours), Terms(np.arange(len(hours)))
        if not self.net:
            imports = builder.peaks(np.zeros(n_slots))
            builder.add(Terms(imports, Rows.banded(np.arange(n_slots))))
            builder.add(Terms(imports))
        term = term._replace(loads=means) if self.net else term._replace(peaks=means)
        builder.largest(tiers.prices[:, 0], [term])
        tiers.add_rises(builder, [term])
        return builder.finish()


@dataclass(frozen=True, eq=False, init=False)
class Export(Charge):
    """What the site earns where its total load is negative, and how much it may export.

    Without it, exported energy is worth the tariff's price. With it, the price jumps at zero load,
    and the shadow price is the difference. A tariff's slope applies on both sides.

    Subtract any solar power from the game's `base_load`. The total load always includes all of it;
    `curtailed` says how much of that is not produced.

    Parameters
    ----------
    price : float or (T,) array_like, optional
        In money per kWh; by default the tariff's price at no load.
    limit : float or (T,) array_like
        Of the export, in kW.
    curtailable : float or (T,) array_like
        The power that can be turned down, in kW. That happens above the limit, and where the price
        is negative.
    around : (T,) array_like, optional
        The total load that you expect. Where export earns more than import costs, the bill is not
        convex and needs it: players then follow the price of the side on which it lies.

    Examples
    --------
    A vehicle takes the roof's surplus of 4 kW before it buys energy in the cheap hour:

    >>> players = fa.Players(6, 0, [9, 9], preferred=0, weight=0.001)
    >>> game = fa.Game(players, fa.Tariff([0.2, 0.3], 0), fa.Export(0.05), base_load=[0, -4])
    >>> fa.solve(game).load.round(6)
    array([2., 4.])
    """

    price: Array | None
    limit: Array
    curtailable: Array
    around: Array | None

    _column = "export_loss"

    def __init__(
        self,
        price: ArrayLike | None = None,
        *,
        limit: ArrayLike = np.inf,
        curtailable: ArrayLike = 0.0,
        around: ArrayLike | None = None,
    ) -> None:
        self._set(price=None if price is None else owned("Export price", price, 1))
        if self.price is not None:
            require_finite("Export price", self.price, ("slot",))
        for name, given in {"limit": limit, "curtailable": curtailable}.items():
            self._set(**{name: (values := owned(f"Export {name}", given, 1))})
            require(values >= 0, f"Export {name}", values, "it must be zero or more", ("slot",))
        self._set_around(around)

    def _spelled_out(self, price: Array) -> tuple[Array, Array, Array]:
        """Its price, its limit and what is curtailable, in each slot."""
        given = {"price": price if self.price is None else self.price}
        given |= {"limit": self.limit, "curtailable": self.curtailable}
        paid, limit, spare = (per_slot(f"Export {n}", own, len(price)) for n, own in given.items())
        return paid, limit, spare

    def _curtailed(self, total_load: Array, price: Array) -> Array:
        paid, limit, spare = self._spelled_out(price)
        return np.clip(-total_load - np.where(paid < 0, 0.0, limit), 0.0, spare)

    def _by_slot(self, total_load: Array, slot_hours: float, price: Array) -> Array:
        """What export earns less than the tariff's price."""
        paid, surplus = self._spelled_out(price)[0], (-total_load).clip(0)
        return slot_hours * ((price - paid) * surplus + paid * self._curtailed(total_load, price))

    def _form(self, n_slots: int, slot_hours: float, price: Any) -> tuple[Rows, Array, Peaks]:
        """The surplus has three tiers: import, and the better and the worse way to be rid of it."""
        if price is None:
            raise InputError("an Export needs the tariff of a Game")
        (paid, limit, spare), slots = self._spelled_out(price), np.arange(n_slots)
        first, second = np.where(paid < 0, [spare, limit], [limit, spare])
        better = np.where(first > 0, paid.clip(0), paid.clip(None, 0))
        losses = np.column_stack([0 * price, price - better, price - paid.clip(None, 0)])
        tiers = Tiers(slot_hours * losses, np.column_stack([0 * price, first]))
        tiers.edges[second == 0, 1] = np.inf
        if (gains := tiers.rises[:, 0] < 0).any():
            cause = f"export earns more than import costs in slot {gains.argmax()}"
            tiers = tiers.convex_around(-self._expected(n_slots, cause))
        builder, surplus = PeakBuilder(), Rows.banded(slots, -1.0)
        if (limit + spare < np.inf).any():
            builder.limit(surplus, limit + spare)
        builder.largest(-tiers.prices[:, 0], [Terms(slots, Rows.banded(slots))])
        tiers.add_rises(builder, [Terms(slots, surplus)])
        return builder.finish()
