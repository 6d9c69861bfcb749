"""Gives the fields of a record of the Utility Rate Database, checked and under one set of keys."""

import datetime as dt
import re
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from fastagg import InputError

from ..checks import Array

#: How a note begins if it names a rule that the bill lacks. A study makes a caveat of such a note.
NOT_IN_THE_BILL = "Not in the bill:"

# The bulk download, and older versions of the database's interface, have other keys.
_LONG_BY_SHORT_ENDING = {"strux": "structure", "sched": "schedule"}
_KEY_BY_ALIAS = {
    "flatdemandunits": "flatdemandunit",
    "demandrateunits": "demandrateunit",
    "ratename": "name",
    "utilityname": "utility",
    "minchargeunit": "minchargeunits",
    "effectivedate": "startdate",
}
# Fields that do not bear on the bill, and so need no note if they go unused.
_DESCRIPTIVE_KEY = re.compile(
    # Whose rate it is, and where the record comes from
    "label|uri|utility|eia(id)?|name|sector|source.*|approved|country|revisions|super[sc]edes|"
    "is_?default|service.*|(start|end)date|_id|latest_update|"
    # Who may take it
    "phasewiring|voltage.*|demand(units|min|max)|peakkw.*|"
    # These go with coincidentratestructure, which gets the note
    "coincidentrate(unit|schedule)"
)
_WHY_UNBILLED = {
    "coincidentratestructure": "it needs the hours of the utility's own peak",
    "demandreactivepowercharge": "the load has no reactive power",
    "fixedchargeeaaddl": "the site has one meter",
}
_ENDINGS_OF_FREE_TEXT = ("description", "comments", "attrs", "keyvals")
_LONGEST_QUOTED_TEXT = 200  # characters
_LATEST_SECONDS = 1e11  # since 1970; a larger number is in milliseconds, or is no date


class RecurringCharge(NamedTuple):
    """Amounts of money by the time for which they are due."""

    per_day: float = 0.0
    per_month: float = 0.0
    per_year: float = 0.0


class Record:
    """Hands out a record's fields one by one, and remembers which were never asked for.

    Attributes
    ----------
    assumptions : list of str
        Whoever reads a field adds here what they had to assume about it.
    """

    def __init__(self, fields: Mapping[str, object]) -> None:
        # The fields are parsed JSON, of any type. Whoever takes one checks it.
        self._fields: dict[str, Any] = {_standard_key(key): field for key, field in fields.items()}
        self._unused_keys = {key for key, field in self._fields.items() if _says_something(field)}
        self.assumptions: list[str] = []

    def take(self, key: str, default: object = None) -> Any:
        """Marks a field as used and returns it, or the default if it is missing or empty."""
        self._unused_keys.discard(key)
        field = self._fields.get(key)
        return default if field in (None, "", []) else field

    def skip(self, keys: Iterable[str]) -> None:
        """Marks fields as needing no note, although they are not used."""
        self._unused_keys.difference_update(keys)

    def numbers(self, key: str, shape: tuple[int, ...]) -> Array:
        """Takes a field of finite numbers in this shape. A missing one gives zeros."""
        try:
            numbers = np.array(self.take(key, np.zeros(shape)), float)
        except (TypeError, ValueError):
            numbers = None
        if numbers is None or numbers.shape != shape or not np.isfinite(numbers).all():
            wanted = " x ".join(map(str, shape)) + " numbers" if shape else "a number"
            raise InputError(f"its {key} is {self._fields[key]!r:.40}: it must be {wanted}")
        return numbers

    def number(self, key: str) -> float:
        """Takes a field that is one finite number. A missing one gives zero."""
        return float(self.numbers(key, shape=()))

    def shares(self, key: str, shape: tuple[int, ...] = ()) -> Array:
        """Takes a field of shares from 0 to 1. Records write 0.8, and some write 80."""
        numbers = self.numbers(key, shape)
        if numbers.min() < 0 or numbers.max() > 100:
            raise InputError(
                f"its {key} is {self._fields[key]!r:.40}: it must be a share, like 0.8"
            )
        are_percentages = numbers.max() > 1
        return numbers / 100 if are_percentages else numbers

    def recurring_charge(
        self, key: str, unit_key: str, older_monthly_key: str, older_yearly_key: str | None = None
    ) -> RecurringCharge:
        """Takes a charge that newer records give with a unit, and older ones under other keys.

        The newer key replaces the older ones, except that a charge for each day or month leaves an
        older one for the year in place.
        """
        older_monthly = self.number(older_monthly_key)
        older_yearly = self.number(older_yearly_key) if older_yearly_key else 0.0
        unit = str(self.take(unit_key, "$/month"))
        time_unit = unit.lower().rpartition("/")[2].strip()
        if time_unit not in ("day", "month", "year"):
            raise InputError(f"its {unit_key} is {unit!r:.30}: it must be $/day, $/month or $/year")

        amount = self.number(key)
        if not amount:
            return RecurringCharge(per_month=older_monthly, per_year=older_yearly)
        if time_unit == "day":
            return RecurringCharge(per_day=amount, per_year=older_yearly)
        if time_unit == "month":
            return RecurringCharge(per_month=amount, per_year=older_yearly)
        return RecurringCharge(per_year=amount)

    def date(self, key: str) -> dt.date | None:
        """Returns a field that is a Unix time as a date, and None for any other."""
        seconds = self._fields.get(key)
        if isinstance(seconds, int | float) and 0 < seconds < _LATEST_SECONDS:
            return dt.datetime.fromtimestamp(seconds, dt.UTC).date()
        return None

    def notes(self) -> list[str]:
        """Returns what was assumed, and names each field that may bear on the bill but is unused.

        Call this after all fields have been taken.
        """
        unused_keys = sorted(
            key for key in self._unused_keys if not _DESCRIPTIVE_KEY.fullmatch(key)
        )
        text_keys = [key for key in unused_keys if key.endswith(_ENDINGS_OF_FREE_TEXT)]
        notes = list(dict.fromkeys(self.assumptions))
        for key in unused_keys:
            if key not in text_keys:
                reason = _WHY_UNBILLED.get(key, "fastagg does not know it")
                notes.append(f"{NOT_IN_THE_BILL} {key}, since {reason}.")
        for key in text_keys:
            notes.append(f"Its {key} is text, and not in the bill: {_excerpt(self._fields[key])}")
        return notes


def _standard_key(key: str) -> str:
    key = key.lower()
    for short_ending, long_ending in _LONG_BY_SHORT_ENDING.items():
        if key.endswith(short_ending):
            key = key.removesuffix(short_ending) + long_ending
    return _KEY_BY_ALIAS.get(key, key)


def _says_something(field: object) -> bool:
    """Whether a field holds more than zeros and empty values, at any depth of lists."""
    if isinstance(field, list):
        return any(map(_says_something, field))
    return bool(field)


def _excerpt(field: object) -> str:
    """Returns the beginning of a field's text, on one line."""
    text = " ".join(str(field).replace("\\r\\n", " ").split())
    if len(text) > _LONGEST_QUOTED_TEXT:
        return text[:_LONGEST_QUOTED_TEXT] + "..."
    return text
