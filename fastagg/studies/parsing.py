"""Reads the value of one key, whether it came as a flag's text, from TOML or from a program."""

import datetime
import math
import os
import re
from pathlib import Path

from fastagg import InputError

from .in_memory import InMemory, Source, can_replace_a_file
from .keys import Kind
from .settings import KEYS, Prices

# Keys that name one of a few choices, which may be written in capitals too.
_LOWER_CASE_KEYS = ("concept", "method", "objective", "peak_period")
# Keys of text that a study file may also give as a list, and what then joins the items.
_LIST_JOINERS = {"weekdays": ",", "arrival": "+", "departure": "+"}

# "0,5" and "4,000" may each be one number, or a list of two.
_AMBIGUOUS_COMMA = re.compile(r"0,\d+|\d{1,3}(,000)+")
_PLAIN_NUMBER = re.compile(r"-?[\d.]+(e[-+]?\d+)?")
# Also matches what is written wrongly, such as "0,5", so that it is refused as a number.
_MEANT_AS_A_NUMBER = re.compile(r"[-+\d\s.,]*(e-?\d+)?|inf|nan")
# Longer text is cut before it is tried as a path, since the system refuses very long names.
_LONGEST_FILE_NAME = 200


def parse_value(name: str, value: object, folder: Path = Path()) -> object:
    """The value of the key `name`, in the type that `Settings` declares for it.

    Relative paths start from `folder`. Raises `InputError` if the value is not of the key's kind.
    """
    match KEYS[name].kind:
        case Kind.PRICES:
            return _parse_prices(name, value, folder)
        case Kind.PATH:
            return _parse_file_key(name, value, folder)
        case Kind.NUMBER:
            return _parse_number(name, _plain(value))
        case Kind.NUMBERS:
            return parse_numbers(name, _plain(value))
        case Kind.CHOICE | Kind.SWITCH:
            return _parse_truth(name, _plain(value))
        case Kind.TEXTS:
            return [str(item) for item in _as_list(_plain(value))]
        case Kind.DATE:
            return _parse_date(name, _plain(value))
        case Kind.TEXT:
            return _parse_text_key(name, _plain(value))


def parse_numbers(name: str, value: object) -> list[float]:
    """The numbers in a list, in a text such as "1, 2", or a single one."""
    if not isinstance(value, str):
        return [_parse_number(name, item) for item in _as_list(value)]
    # Slopes often begin with a flat block, as in "0,1", so there a comma always separates.
    if name != "slopes" and _AMBIGUOUS_COMMA.fullmatch(value.strip()):
        raise InputError(
            f"{name}={value!r} could be one number or two: write numbers like 4000 or 0.25, "
            "and lists like '1, 2'"
        )
    return [_parse_number(name, item) for item in re.split(r"[,;]", value)]


def _plain(value: object) -> object:
    """Turns paths, tuples and NumPy's values into the types that TOML would give."""
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, tuple):
        return list(value)
    if hasattr(value, "tolist"):
        return value.tolist()
    return value


def _as_list(value: object) -> list[object]:
    return list(value) if isinstance(value, list | tuple) else [value]


def _parse_number(name: str, value: object) -> float:
    try:
        number = float(value)  # type: ignore[arg-type]  # `float` itself is the test
    except (TypeError, ValueError):
        number = math.nan
    if isinstance(value, bool) or math.isnan(number):
        raise InputError(
            f"{name}={value!r:.60} is not a number: write it like 4000 or 0.25, without a unit"
        )
    return number


def _parse_truth(name: str, value: object) -> bool:
    word = str(value).lower()
    if word not in ("true", "false", "yes", "no"):
        raise InputError(f"{name}={value!r:.60} must be true or false")
    return word in ("true", "yes")


def _parse_text(name: str, value: object) -> str:
    """One line of text. A whole number passes too, since it may be a column's position."""
    is_text = isinstance(value, str | int) and not isinstance(value, bool)
    # A line break usually comes from a Windows path such as "C:\new" in double quotes.
    if not is_text or re.search("[\0\n]", str(value)):
        raise InputError(
            f"{name}={value!r:.60} must be text in quotes; put a path with backslashes in 'single' "
            "ones"
        )
    return str(value)


def _parse_text_key(name: str, value: object) -> str:
    if name in _LIST_JOINERS and isinstance(value, list):
        return _LIST_JOINERS[name].join(str(item) for item in value)
    text = _parse_text(name, value)
    return text.lower() if name in _LOWER_CASE_KEYS else text


def _parse_date(name: str, value: object) -> datetime.date | str:
    """Text stays text here. It is read as a date when the horizon is made."""
    if isinstance(value, datetime.date):
        return value
    return _parse_text(name, value)


def _parse_file_key(name: str, value: object, folder: Path) -> Source | float:
    if name == "out":  # it is written to, so no table can stand in for it
        return _parse_path(name, value, folder)
    if name == "base_load" and not can_replace_a_file(value):
        plain_value = _plain(value)
        if _PLAIN_NUMBER.fullmatch(str(plain_value)):
            return _parse_number(name, plain_value)
    return _parse_source(name, value, folder)


def _parse_source(name: str, value: object, folder: Path) -> Source:
    if can_replace_a_file(value):
        return InMemory(value)
    return _parse_path(name, value, folder)


def _parse_path(name: str, value: object, folder: Path) -> Path:
    text = _parse_text(name, _plain(value))
    path = folder / os.path.expanduser(text)
    if path.exists() or folder == Path():
        return path
    # The study file may have been written on Windows.
    return folder / os.path.expanduser(text.replace("\\", "/"))


def _parse_prices(name: str, value: object, folder: Path) -> Prices | None:
    """A list of numbers, bands and files. If there are only numbers, the last one alone."""
    parts = [_parse_price_part(name, item, folder) for item in _as_list(value)]
    if not parts:
        return None
    numbers = [part for part in parts if isinstance(part, float)]
    if len(numbers) == len(parts):
        return numbers[-1]
    return parts


def _parse_price_part(name: str, value: object, folder: Path) -> float | str | Source:
    """A number, the text of a band, or a file of prices. A peak charge takes no file."""
    if isinstance(value, str) and not _MEANT_AS_A_NUMBER.fullmatch(value):
        is_band = "=" in value and not (folder / value[:_LONGEST_FILE_NAME]).is_file()
        if is_band:
            return value
        is_file = True
    else:
        is_file = isinstance(value, os.PathLike) or can_replace_a_file(value)
    if is_file and name != "peak_charge":
        return _parse_source(name, value, folder)
    return _parse_number(name, _plain(value))
