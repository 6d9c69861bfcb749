"""A record of the US Utility Rate Database, checked and under one set of keys."""

import datetime as dt
import math
import re
from typing import Any, NamedTuple

import numpy as np

from fastagg import InputError

from ..checks import Array

# The bulk download's keys, and those of the interface's older versions.
_SPELLINGS = {"strux": "structure", "sched": "schedule"}
_ALIASES = {
    "flatdemandunits": "flatdemandunit",
    "demandrateunits": "demandrateunit",
    "ratename": "name",
    "utilityname": "utility",
    "minchargeunit": "minchargeunits",
    "effectivedate": "startdate",
}
# They say whose rate it is, where it comes from or who may take it.
_NO_MONEY = re.compile(
    "label|uri|utility|eia(id)?|name|sector|source.*|approved|country|revisions|super[sc]edes|"
    "is_?default|service.*|(start|end)date|_id|latest_update|phasewiring|voltage.*|"
    "demand(units|min|max)|peakkw.*|coincidentrate(unit|schedule)"
)
_WHY_NOT = {
    "coincidentratestructure": "it needs the hours of the utility's own peak",
    "demandreactivepowercharge": "the load has no reactive power",
    "fixedchargeeaaddl": "the site has one meter",
}
_IN_WORDS = "description", "comments", "attrs", "keyvals"
_KILOWATTS = {"kw": 1.0, "kva": 1.0, "hp": 0.7457}


class Structure(NamedTuple):
    """Prices by period and tier. A period with fewer tiers repeats its last."""

    prices: Array  # (periods, K)
    ends: Array  # (periods, K): of each tier; the last is inf
    per_kw: Array  # (periods, K): whether that end is in kWh for each kW of demand
    daily: Array  # (periods, K): whether it is for each day of the month
    sell: Array  # (periods,)
    schedule: Array  # (2, 12, 24) the period on weekdays and weekends, by month and hour


class Record:
    """Takes a record's fields one by one, so that what is left over can be named."""

    def __init__(self, fields: dict[str, Any]) -> None:
        self.fields = {_key(key): value for key, value in fields.items()}
        self.notes: list[str] = []
        self._left = {key for key, value in self.fields.items() if _says_something(value)}

    def take(self, key: str, default: Any = None) -> Any:
        self._left.discard(key)
        return default if self.fields.get(key) in (None, "", []) else self.fields[key]

    def numbers(self, key: str, shape: tuple[int, ...] = ()) -> Array:
        """Zeros if it is missing."""
        try:
            values = np.array(self.take(key, np.zeros(shape)), float)
            if values.shape == shape and np.isfinite(values).all():
                return values
        except (TypeError, ValueError):
            pass
        wanted = " x ".join(map(str, shape)) + " numbers" if shape else "a number"
        raise InputError(f"its {key} is {self.fields[key]!r:.40}: it must be {wanted}")

    def shares(self, key: str, shape: tuple[int, ...] = ()) -> Array:
        """Records give them as 0.8, and some as 80."""
        values = self.numbers(key, shape)
        if not 0 <= values.min() <= values.max() <= 100:
            raise InputError(f"its {key} is {self.fields[key]!r:.40}: it must be a share, like 0.8")
        return values / 100 if values.max() > 1 else values

    def money(self, key: str, units: str, older: dict[str, str]) -> dict[str, float]:
        """By "day", "month" or "year". A newer key replaces the older one for the same time."""
        found = {per: float(self.numbers(old)) for old, per in older.items()}
        unit = str(self.take(units, "$/month"))
        if (per := unit.lower().rpartition("/")[2].strip()) not in ("day", "month", "year"):
            raise InputError(f"its {units} is {unit!r:.30}: it must be $/day, $/month or $/year")
        if value := float(self.numbers(key)):
            found = {own: found[own] for own in found if (own == "year") > (per == "year")}
            found[per] = value
        return dict.fromkeys(("day", "month", "year"), 0.0) | found

    def structure(self, kind: str) -> Structure | None:
        """`kind` is "energy", "demand" or "flatdemand"."""
        flat, key = kind == "flatdemand", f"{kind}{'rate' * (kind != 'flatdemand')}structure"
        names = (
            ["flatdemandmonths"] if flat else [f"{kind}week{own}schedule" for own in ("day", "end")]
        )
        unit = "kWh" if kind == "energy" else self.take(key.replace("structure", "unit"), "kW")
        if not (given := self.take(key)):
            self._left -= set(names)
            return None
        try:
            periods = [self._tiers(own, unit, kind == "energy") for own in given]
            width = max(map(len, periods))
            table = np.array([own + own[-1:] * (width - len(own)) for own in periods], float)
            if np.isnan(table).any() or np.isinf(table[:, :, 0]).any():
                raise ValueError("a price is no number")
        except (TypeError, ValueError, AttributeError, KeyError, IndexError) as error:
            raise InputError(
                f"its {key} cannot be read ({error}): it must list periods, each a list of tiers "
                'like {"rate": 0.1, "max": 500}'
            ) from None
        if len(periods) > 1 and (missing := [name for name in names if not self.take(name)]):
            raise InputError(f"it has a {key} and no {missing[0]}: download the whole record")
        schedule = np.array([self.numbers(name, (12,) if flat else (12, 24)) for name in names])
        if not np.isin(schedule, np.arange(len(periods))).all():
            raise InputError(
                f"its {' or '.join(names)} names a period that its {key} lacks: there are "
                f"{len(periods)}, counted from 0"
            )
        schedule = np.broadcast_to(schedule.reshape(len(names), 12, -1).astype(int), (2, 12, 24))
        prices, ends, per_kw, daily, sell = np.moveaxis(table, 2, 0)
        return Structure(prices, ends, per_kw > 0, daily > 0, sell[:, 0], schedule)

    def _tiers(self, period: Any, default: str, of_energy: bool) -> list[list[float]]:
        rows = []
        for tier in (tiers := next(iter(period.values())) if isinstance(period, dict) else period):
            unit, _, daily = str(tier.get("unit") or default).lower().partition(" ")
            power = unit.partition("/")[2] if of_energy else unit
            if daily not in ("", "daily") or (of_energy and not unit.startswith("kwh")):
                raise KeyError(f"the unit {unit} {daily}")
            size = _KILOWATTS[power] if power else 1.0
            if power == "kva":
                self.notes.append("A kVA is taken as a kW, as at a power factor of 1.")
            price = float(tier.get("rate") or 0) + float(tier.get("adj") or 0)
            end = math.inf if tier is tiers[-1] else float(tier.get("max") or math.inf)
            price, end = (price, end / size) if of_energy else (price / size, end * size)
            rows.append([price, end, of_energy and bool(power), bool(daily), tier.get("sell") or 0])
            if unknown := set(tier) - {"rate", "adj", "max", "unit", "sell"}:
                self.notes.append(f"Not in the bill: {min(unknown)}, in a tier, is unknown.")
        if len({row[4] for row in rows}) > 1:
            self.notes.append("Exported energy earns the first tier's sell, though tiers differ.")
        return rows

    def day(self, key: str) -> dt.date | None:
        seconds = self.fields.get(key)
        known = isinstance(seconds, int | float) and 0 < seconds < 1e11
        return dt.datetime.fromtimestamp(seconds or 0, dt.UTC).date() if known else None

    def remarks(self) -> list[str]:
        """Call last. What was assumed, and each field that may bear on the bill but is unused."""
        left = sorted(key for key in self._left if not _NO_MONEY.fullmatch(key))
        worded = [key for key in left if key.endswith(_IN_WORDS)]
        notes = [
            f"Not in the bill: {key}, since {_WHY_NOT.get(key, 'fastagg does not know it')}."
            for key in left
            if key not in worded
        ]
        for key in worded:
            text = " ".join(str(self.fields[key]).replace("\\r\\n", " ").split())
            notes.append(
                f"Its {key} is text, and not in the bill: {text[:200]}{'...' * (len(text) > 200)}"
            )
        return list(dict.fromkeys(self.notes)) + notes


def _key(key: str) -> str:
    key = key.lower()
    for short, long in _SPELLINGS.items():
        key = key.removesuffix(short) + long * key.endswith(short)
    return _ALIASES.get(key, key)


def _says_something(value: Any) -> bool:
    return any(map(_says_something, value)) if isinstance(value, list) else bool(value)
