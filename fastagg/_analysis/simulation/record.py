"""Every player's cells, laid end to end, with the powers that are planned in them."""

import numpy as np

from ..._errors import InputError
from ..._model.arrays import Array
from ..._model.losses import LOSSLESS, Losses, levels_of
from ..._model.player_set import PlayerSet
from ..._model.union import Union
from ..._players.players import BoxSet
from ..._players.storage import StorageSet

_CELLS = {"lower": 0.0, "upper": 0.0, "preferred": 0.0, "floor": -np.inf, "ceiling": np.inf}
_ROUNDING = 1e-9  # of a player's energy


class Record:
    def __init__(self, players: PlayerSet) -> None:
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
        #: What each cell's power adds to its player's energy.
        self.gain = np.zeros(size) if self.lossy else self.power
        for rows, slots, table, _ in players.windows(None):
            at = self.locate(rows, np.arange(n_slots) if slots is None else slots)
            for name, held in (self.cells | self.rows).items():
                if (values := getattr(table, name)) is not None:
                    held[at[at >= 0] if name in _CELLS else rows] = (
                        values[at >= 0] if name in _CELLS else values
                    )
            self.storage[rows], self.vehicle[rows] = table.floor is not None, slots is not None

    def locate(self, rows: Array, slots: Array) -> Array:
        inside = (slots >= self.first[rows, None]) & (slots < self.stop[rows, None])
        return np.where(inside, self.origin[rows, None] + slots, -1)

    def delivered(self, rows: Array, until: int) -> Array:
        """The kWh that these players got before a slot."""
        past = self.locate(rows, np.arange(self.first[rows].min(initial=until), until))
        return self.slot_hours * self.gain[past].sum(axis=1)

    def waiting(self, rows: Array, now: int) -> tuple[Array, Array]:
        """Those who still have something to do, storages last; and the kWh that each has got."""
        rows = rows[self.stop[rows] > now]
        got, energy = self.delivered(rows, now), self.rows["energy"][rows]
        busy = self.storage[rows] | (np.abs(energy - got) > _ROUNDING * np.abs(energy))
        for k in np.flatnonzero(~busy):  # one who may discharge is never done
            rest = slice(self.origin[rows[k]] + now, self.origin[rows[k]] + self.stop[rows[k]])
            busy[k], self.power[rest], self.gain[rest] = self.cells["lower"][rest].any(), 0.0, 0.0
        order = np.flatnonzero(busy)[self.storage[rows[busy]].argsort(kind="stable")]
        return rows[order], got[order]

    def players(self, rows: Array, got: Array, at: Array, last_resort: float) -> PlayerSet:
        """What is left of them in the cells `at`. No kWh is worth more than the `last_resort`."""
        h, own = self.slot_hours, {name: values[rows] for name, values in self.rows.items()}
        own |= {name: values[at] for name, values in self.cells.items()}
        ends = own["lower"], own["upper"]
        reach = [h * (Losses.of(own).most(end) if self.lossy else end).sum(axis=1) for end in ends]
        own["energy"], own["count"] = np.clip(own["energy"] - got, *reach), own.pop("counts")
        caps = np.minimum(own.pop("shortfall_price"), last_resort)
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
            self.gain[at[at >= 0]] = np.diff(levels, axis=1, prepend=0.0)[at >= 0]

    def missed(self) -> Array:
        """(N,) kWh."""
        player = np.arange(len(self.first)).repeat(self.stop - self.first)
        return self.rows["energy"] - self.slot_hours * np.bincount(player, self.gain[:-1])

    def nonzero(self) -> tuple[Array, Array, Array]:
        player = np.arange(len(self.first)).repeat(self.stop - self.first)
        at = np.flatnonzero(self.power[:-1])
        return player[at], at - self.origin[player[at]], self.power[at]
