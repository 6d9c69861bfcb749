"""Settings from a study file, from flags or from keywords, as checked values."""

import datetime
import difflib
import math
import os
import re
import tomllib
from pathlib import Path
from typing import Any

from fastagg import InputError

from .files.text import decode, naming, read_bytes
from .settings import ALL, SERIES, Settings

FORMAT_VERSION = 1
_IN_MEMORY = "DataFrame", "Series", "Sessions", "Grid", "pandapowerNet", "dict", "InMemory"


class InMemory:
    """Stands in a setting where a path would."""

    def __init__(self, value: Any) -> None:
        self.value: Any = value.value if isinstance(value, InMemory) else value
        self.identity, self.name = id(self.value), f"a {type(self.value).__name__}"
        self.stem = "study"

    def is_dir(self) -> bool:
        return False

    is_file = is_dir

    def __repr__(self) -> str:
        return f"<{self.name}>"


def source_of(setting: Any) -> Any:
    """What a reader takes."""
    return setting.value if isinstance(setting, InMemory) else setting


def _number(name: str, value: Any) -> float:
    try:
        if isinstance(value, bool) or math.isnan(number := float(value)):
            raise ValueError
    except (TypeError, ValueError):
        raise InputError(
            f"{name}={value!r:.60} is not a number: write it like 4000 or 0.25, without a unit"
        ) from None
    return number


def _prices(name: str, given: Any, folder: Path) -> Any:
    """One number; or a list of numbers, bands and sources. A peak charge takes no file."""
    parts = []
    for own in given if isinstance(given, list | tuple) else [given]:
        is_text = isinstance(own, str) and not re.fullmatch(r"[-+\d\s.,]*(e-?\d+)?|inf|nan", own)
        is_source = is_text or isinstance(own, os.PathLike) or type(own).__name__ in _IN_MEMORY
        kind = "path" if is_source and name != "peak_charge" else "number"
        is_band = is_text and "=" in own and not (folder / own[:200]).is_file()
        parts.append(own if is_band else convert(name, own, folder, kind))
    return parts[-1] if parts and all(isinstance(own, float) for own in parts) else parts or None


def convert(name: str, value: Any, folder: Path = Path(), kind: str | None = None) -> Any:
    """A flag's text or a key's value, as its setting's kind. Paths start from `folder`."""
    kind = kind or ALL[name].kind
    if kind == "prices":
        return _prices(name, value, folder)
    if kind == "path" and name != "out" and type(value).__name__ in _IN_MEMORY:
        return InMemory(value)
    if isinstance(value, os.PathLike):
        value = os.fspath(value)
    if isinstance(value, tuple) or hasattr(value, "tolist"):  # NumPy's numbers and arrays
        value = list(value) if isinstance(value, tuple) else value.tolist()
    if kind == "number":
        return _number(name, value)
    if kind == "numbers":
        if (
            isinstance(value, str)
            and re.fullmatch(r"(0,\d+|\d{1,3}(,000)+)", value.strip())
            and name != "slopes"
        ):
            raise InputError(
                f"{name}={value!r} could be one number or two: write numbers like 4000 or 0.25, "
                "and lists like '1, 2'"
            )
        parts = (
            re.split(r"[,;]", value)
            if isinstance(value, str)
            else value
            if isinstance(value, list)
            else [value]
        )
        return [_number(name, part) for part in parts]
    if kind in ("choice", "switch"):
        if str(value).lower() not in ("true", "false", "yes", "no"):
            raise InputError(f"{name}={value!r:.60} must be true or false")
        return str(value).lower() in ("true", "yes")
    if kind == "texts":
        return [str(part) for part in value] if isinstance(value, list | tuple) else [str(value)]
    if kind == "date" and isinstance(value, datetime.date):
        return value
    if name == "base_load" and re.fullmatch(r"-?[\d.]+(e[-+]?\d+)?", str(value)):
        return _number(name, value)
    if name in ("weekdays", "arrival", "departure") and isinstance(value, list):
        return ("," if name == "weekdays" else "+").join(map(str, value))
    if (
        isinstance(value, bool)
        or not isinstance(value, str | int)
        or re.search("[\0\n]", str(value))
    ):
        raise InputError(
            f"{name}={value!r:.60} must be text in quotes; put a path with backslashes in 'single' "
            "ones"
        )
    if kind != "path":
        return (
            str(value).lower()
            if name in ("concept", "method", "objective", "peak_period")
            else str(value)
        )
    path = folder / os.path.expanduser(str(value))
    return (
        path
        if path.exists() or folder == Path()
        else folder / os.path.expanduser(str(value).replace("\\", "/"))
    )


def read_study(path: Path) -> Settings:
    with naming(path):
        try:
            document = tomllib.loads(
                re.sub("\r\n?", "\n", decode(read_bytes(path))[0]).replace("\u00a0", " ")
            )
        except (tomllib.TOMLDecodeError, RecursionError) as error:
            raise InputError(
                f"it is not valid TOML: {error}. Write lines like capacity = 4000, with text in "
                "straight quotes"
            ) from None
        version = document.pop("format_version", FORMAT_VERSION)
        if str(version) not in map(str, range(1, FORMAT_VERSION + 1)):
            raise InputError(
                f"its format_version is {version!r:.20}, and this fastagg reads {FORMAT_VERSION}: "
                "upgrade fastagg"
            )
        settings = {}
        for key, value in document.items():
            name = key.lower().replace("-", "_")
            if name not in ALL or name in settings:
                advice = "give each of the command's flags at most once, with no [sections]"
                raise InputError(f"it has the key {key!r:.60}: {_nearest(name) or advice}")
            settings[name] = convert(name, value, path.parent)
        if "sessions" not in settings:
            raise InputError(
                'it names no file of sessions: add a line like sessions = "export.csv"'
            )
    return settings


def _nearest(name: str) -> str:
    close = difflib.get_close_matches(name, ALL, 1)
    return f"did you mean {close[0]}?" if close and name not in ALL else ""


def gather(source: Any, given: dict[str, Any]) -> Settings:
    """The defaults, overridden by the study file if `source` is one, and then by those given."""
    settings = {name: setting.default for name, setting in ALL.items()} | {"study": None}
    if isinstance(source, str | os.PathLike) and Path(source).suffix.lower() == ".toml":
        return changed(settings | read_study(Path(source)) | {"study": Path(source)}, given)
    if not isinstance(source, str | os.PathLike) and type(source).__name__ not in _IN_MEMORY:
        raise InputError(f"the source is a {type(source).__name__}: give a path or a DataFrame")
    sessions = Path(source) if isinstance(source, str | os.PathLike) else InMemory(source)
    return changed(settings | {"sessions": sessions}, given)


def changed(settings: Settings, given: dict[str, Any]) -> Settings:
    for name, value in given.items():
        if name not in ALL:
            advice = _nearest(name) or "the keys are the flags of `fastagg solve --help`"
            raise InputError(f"a study has no key {name!r:.60}: {advice}")
        if name == "sessions" and value is None:
            raise InputError("a study needs its sessions: give a path or a DataFrame")
    return settings | {
        name: ALL[name].default if value is None else convert(name, value)
        for name, value in given.items()
    }


def inputs_of(settings: Settings) -> list[Path]:
    """The files that a study reads, which its output must never replace."""
    values = [own if isinstance(own, list) else [own] for n, own in settings.items() if n != "out"]
    return [own for listed in values for own in listed if isinstance(own, Path)]


def of_series(message: str, prefix: str) -> str:
    """A reader's message, with its options under the names that they have for this series."""
    message = re.sub(
        "(?:base|price)_(unit=)|the series' own (timezone=)", rf"{prefix}_\1\2", message
    )
    return re.sub(rf"(?<![\w'-])({'|'.join(SERIES)}|register)=", rf"{prefix}_\1=", message)


def as_flags(message: str) -> str:
    """A message that names Python's keywords, naming the command's flags instead."""

    def flag(match: re.Match[str]) -> str:
        name = match[1]
        value = {"True": " true", "False": " false"}.get(match[2] or "", " " if match[3] else "")
        if name not in ALL:
            return match[0]
        return f"--{name.replace('_', '-')}{'' if ALL[name].kind == 'switch' else value}"

    return re.sub(r"(?<![\w'-])(\w+)=(?:(True|False)|(?=(['\"\d\[-]))|)", flag, message)
