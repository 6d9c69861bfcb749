"""Every player's cells, laid end to end, with the powers that are planned in them."""

from typing import Any

import numpy as np

from ..._errors import InputError
from ..._model.arrays import Array
from ..._model.losses import LOSSLESS, Losses, levels_of, reach
from ..._model.player_set import PlayerSet
from ..._model.response import Signal
from ..._model.union import Union
from ..._players.players import BoxSet
from ..._players.storage import StorageSet

_CELLS = {"lower": 0.0, "upper": 0.0, "preferred": 0.0, "floor": -np.inf, "ceiling": np.inf}
_ROUNDING = 1e-9  # of a player's energy
_OWN_AIM = 0.03  # of the last resort: a battery gives up its plan's last level before vehicles do


class Record:
    """With a `signal`, it also notes how each player would respond to that `alone`."""

    def __init__(self, players: PlayerSet, signal: Signal | None) -> None:
        n, n_slots, self.slot_hours = players.shape[:3]
        self.first, self.stop = players.stays()
        if (self.stop > n_slots).any():
            raise InputError(
                f"player {np.argmax(self.stop > n_slots)} stays past the horizon's end and wraps "
                "round, so it has no past: simulate needs true dates, as from place(fold=False)"
            )
        lengths = self.stop - self.first
        self.origin, size = lengths.cumsum() - lengths - self.first, lengths.sum() + 1
        names = list(_CELLS)[: 5 if players.shape.storage else 3]
        # The last cell stands for all that lie outside a stay.
        self.cells = {name: np.full(size, _CELLS[name]) for name in names}
        self.power, (self.storage, self.vehicle) = np.zeros(size), np.zeros((2, n), bool)
        self.rows = {name: np.zeros(n) for name in ("energy", "weight", "counts", "node")}
        self.rows["shortfall_price"] = np.full(n, np.inf)
        self.lossy = players.shape.lossy
        self.rows |= {name: np.full(n, none) for name, none in LOSSLESS.items() if self.lossy}
        #: What each cell's power does not add to its player's energy.
        self._lost = np.zeros(size if self.lossy else 0)
        self.alone, self._got, self._now = np.zeros(size if signal else 0), np.zeros(n), 0
        for rows, slots, table, actions in players.windows(signal):
            at = self.locate(rows, np.arange(n_slots) if slots is None else slots)
            for name, held in (self.cells | self.rows).items():
                if (values := getattr(table, name)) is not None:
                    held[at[at >= 0] if name in _CELLS else rows] = (
                        values[at >= 0] if name in _CELLS else values
                    )
            self.storage[rows], self.vehicle[rows] = table.floor is not None, slots is not None
            if signal:
                stores = (table.lower < 0).any(axis=1, keepdims=True) | (table.floor is not None)
                self.alone[at[at >= 0]] = np.where(stores, np.nan, actions)[at >= 0]
        #: Storages that are no vehicles, whose plans may end before they do.
        self.lasting = self.storage & ~self.vehicle
        self._corridor = np.zeros((2, size if self.lasting.any() else 0))
        if len(rows := np.flatnonzero(self.lasting)):
            at = self.locate(rows, np.arange(n_slots))
            self._corridor[:, at] = self._levels_from_the_end(rows, at)

    def _steps(self, rows: Array, at: Array) -> list[Array]:
        """The least and the most kWh that these cells add."""
        steps = [self.slot_hours * self.cells[name][at] for name in ("lower", "upper")]
        if not self.lossy:
            return steps
        return list(map(Losses.of({name: self.rows[name][rows] for name in LOSSLESS}).most, steps))

    def _levels_from_the_end(self, rows: Array, at: Array) -> list[Array]:
        """After each cell, the least and the most level from which the last can be reached."""
        energy, back, sides = self.rows["energy"][rows, None], at[:, ::-1], []
        for steps, name, extreme in zip(
            self._steps(rows, back)[::-1],
            ("floor", "ceiling"),
            (np.maximum, np.minimum),
            strict=True,
        ):
            limit = self.cells[name][back] - energy
            levels = reach(-np.pad(steps[:, :-1], ((0, 0), (1, 0))), limit, extreme)
            sides.append(energy + extreme(levels, limit)[:, ::-1])
        return sides

    def locate(self, rows: Array, slots: Array) -> Array:
        inside = (slots >= self.first[rows, None]) & (slots < self.stop[rows, None])
        return np.where(inside, self.origin[rows, None] + slots, -1)

    def _gain(self, at: Any) -> Array:
        return self.power[at] - self._lost[at] if self.lossy else self.power[at]

    def waiting(self, rows: Array, now: int) -> Array:
        """Moves on to `now`. Returns those who still have something to do, storages last."""
        rows = rows[self.stop[rows] > now]
        since, self._now = max(self.first[rows].min(initial=now), self._now), now
        past, energy = self.locate(rows, np.arange(since, now)), self.rows["energy"][rows]
        self._got[rows] += self.slot_hours * self._gain(past).sum(axis=1)
        busy = self.storage[rows] | (np.abs(energy - self._got[rows]) > _ROUNDING * np.abs(energy))
        for k in np.flatnonzero(~busy):  # one who may discharge is never done
            rest = slice(self.origin[rows[k]] + now, self.origin[rows[k]] + self.stop[rows[k]])
            busy[k], self.power[rest] = self.cells["lower"][rest].any(), 0.0
        return rows[busy][self.storage[rows[busy]].argsort(kind="stable")]

    def last_slot(self, rows: Array, end: int) -> int:
        """The one after a plan's last, if batteries need not plan past `end`."""
        stop = self.stop[rows]
        return int(np.where(self.lasting[rows], np.minimum(stop, end), stop).max())

    def players(self, rows: Array, at: Array, stop: int, last_resort: float) -> PlayerSet:
        """What is left of them in the cells `at`, which end before the slot `stop`.

        No kWh is worth more than the `last_resort`.
        """
        h, own = self.slot_hours, {name: values[rows] for name, values in self.rows.items()}
        own |= {name: values[at] for name, values in self.cells.items()}
        got, steps = self._got[rows], self._steps(rows, at)
        own["energy"] = np.clip(own["energy"] - got, *(side.sum(axis=1) for side in steps))
        own["count"], caps = own.pop("counts"), np.minimum(own.pop("shortfall_price"), last_resort)
        plain = ~self.storage[rows]
        parts = []
        if plain.any():
            box = {
                name: values[plain]
                for name, values in own.items()
                if name not in ("floor", "ceiling", *LOSSLESS)
            }
            box |= {"shortfall_price": caps[plain]} if (caps < np.inf).any() else {}
            parts.append(BoxSet.restore(box | {"slot_hours": h}))
        if not plain.all():
            own["floor"], own["ceiling"] = (
                own["floor"] - got[:, None],
                own["ceiling"] - got[:, None],
            )
            # A vehicle that may discharge goes short like any other. A battery does not.
            caps = np.where(self.vehicle[rows], caps, np.inf)
            if (cut := self.stop[rows] > stop).any():
                low, high = self._corridor[:, at[cut, -1]] - got[cut]
                first, last = self.first[rows[cut]], self.stop[rows[cut]]
                line = self.rows["energy"][rows[cut]] * (stop - first) / (last - first) - got[cut]
                least = reach(steps[0][cut], own["floor"][cut], np.maximum)[:, -1]
                most = reach(steps[1][cut], own["ceiling"][cut], np.minimum)[:, -1]
                own["energy"][cut] = line.clip(least, most).clip(low, high)
                own["floor"][cut, -1], caps[cut] = low, _OWN_AIM * last_resort
            own |= {"shortfall_price": caps} if (caps[~plain] < np.inf).any() else {}
            rest = {name: values[~plain] for name, values in own.items()}
            parts.append(StorageSet.restore(rest | {"slot_hours": h}))
        return parts[0] if len(parts) == 1 else Union(parts)

    def plan(self, players: PlayerSet, at: Array, actions: Array) -> None:
        """Notes the actions of those `players` in the cells `at`."""
        self.power[at[at >= 0]] = actions[at >= 0]
        if self.lossy:
            table = players.table()
            levels = levels_of(table, actions, self.slot_hours, True) / self.slot_hours
            self._lost[at[at >= 0]] = (actions - np.diff(levels, axis=1, prepend=0.0))[at >= 0]

    def missed(self) -> Array:
        """(N,) kWh."""
        player = np.arange(len(self.first)).repeat(self.stop - self.first)
        return self.rows["energy"] - self.slot_hours * np.bincount(player, self._gain(slice(-1)))

    def nonzero(self) -> tuple[Array, Array, Array]:
        player = np.arange(len(self.first)).repeat(self.stop - self.first)
        at = np.flatnonzero(self.power[:-1])
        return player[at], at - self.origin[player[at]], self.power[at]
