"""Makes a study's settings from their defaults, a TOML study file, and keywords or flags."""

import difflib
import os
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path

from fastagg import InputError

from .files.text import NO_BREAK_SPACE, decode, naming_the_file, read_bytes
from .in_memory import InMemory, can_replace_a_file  # stored studies name `InMemory` here
from .parsing import parse_value
from .settings import KEYS, Settings

FORMAT_VERSION = 1


def settings_from(source: object, changes: Mapping[str, object]) -> Settings:
    """The defaults, overridden by `source` if that is a study file, and then by the `changes`.

    Any other `source` holds the sessions.
    """
    values = {name: declaration.default for name, declaration in KEYS.items()}
    study_file = None
    if isinstance(source, str | os.PathLike):
        path = Path(source)
        if path.suffix.lower() == ".toml":
            study_file = path
            values |= _read_study_file(path)
        else:
            values["sessions"] = path
    elif can_replace_a_file(source):
        values["sessions"] = InMemory(source)
    else:
        raise InputError(f"the source is a {type(source).__name__}: give a path or a DataFrame")
    return with_changes(Settings.from_keys(values, study_file), changes)


def with_changes(settings: Settings, changes: Mapping[str, object]) -> Settings:
    """The settings with new values for some keys, as a user wrote them. None restores a default."""
    for name, value in changes.items():
        if name not in KEYS:
            advice = _suggest_key(name) or "the keys are the flags of `fastagg solve --help`"
            raise InputError(f"a study has no key {name!r:.60}: {advice}")
        if name == "sessions" and value is None:
            raise InputError("a study needs its sessions: give a path or a DataFrame")
    values = settings.by_key()
    for name, value in changes.items():
        values[name] = KEYS[name].default if value is None else parse_value(name, value)
    return Settings.from_keys(values, settings.study_file)


def _read_study_file(path: Path) -> dict[str, object]:
    """The parsed value of each key that the file sets. Its paths start from its own folder."""
    with naming_the_file(path):
        document = _read_toml(path)
        _check_version(document.pop("format_version", FORMAT_VERSION))
        values: dict[str, object] = {}
        for written_name, value in document.items():
            name = written_name.lower().replace("-", "_")
            if name not in KEYS or name in values:
                advice = "give each of the command's flags at most once, with no [sections]"
                raise InputError(
                    f"it has the key {written_name!r:.60}: {_suggest_key(name) or advice}"
                )
            values[name] = parse_value(name, value, path.parent)
        if "sessions" not in values:
            raise InputError(
                'it names no file of sessions: add a line like sessions = "export.csv"'
            )
    return values


def _read_toml(path: Path) -> dict[str, object]:
    text, _encoding = decode(read_bytes(path))
    text = re.sub("\r\n?", "\n", text).replace(NO_BREAK_SPACE, " ")
    try:
        return tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(
            f"it is not valid TOML: {error}. Write lines like capacity = 4000, with text in "
            "straight quotes"
        ) from None


def _check_version(version: object) -> None:
    readable = [str(number) for number in range(1, FORMAT_VERSION + 1)]
    if str(version) not in readable:
        raise InputError(
            f"its format_version is {version!r:.20}, and this fastagg reads {FORMAT_VERSION}: "
            "upgrade fastagg"
        )


def _suggest_key(name: str) -> str | None:
    """Advice that names the key which a misspelt name resembles, if there is one."""
    if name in KEYS:
        return None
    similar = difflib.get_close_matches(name, KEYS, n=1)
    return f"did you mean {similar[0]}?" if similar else None
