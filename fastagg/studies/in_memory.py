"""Tables and objects that a program passes where a setting would name a file."""

from pathlib import Path
from typing import Any

# Types are known by their names, so that checking a setting imports neither pandas nor pandapower.
_TYPE_NAMES = ("DataFrame", "Series", "Sessions", "Grid", "pandapowerNet", "dict", "InMemory")


class InMemory:
    """Wraps an object so that it answers the few questions that a study asks of a `Path`.

    Attributes
    ----------
    value : object
        The wrapped object.
    identity : int
        The same for two wrappers of one object, by which a comparison tells what differs.
    name, stem : str
        What the report says in place of a file's name, and of that name without its suffix.
    """

    def __init__(self, value: object) -> None:
        self.value: object = value.value if isinstance(value, InMemory) else value
        self.identity = id(self.value)
        self.name = f"a {type(self.value).__name__}"
        self.stem = "study"

    def is_dir(self) -> bool:
        return False

    def is_file(self) -> bool:
        return False

    def __repr__(self) -> str:
        return f"<{self.name}>"


#: The value of a setting that names a file.
Source = Path | InMemory


def can_replace_a_file(value: object) -> bool:
    """Whether some reader takes this kind of object in place of a path."""
    return type(value).__name__ in _TYPE_NAMES


def unwrapped(source: object) -> Any:
    """The path, or the user's own object. Each reader checks for itself what it was handed."""
    return source.value if isinstance(source, InMemory) else source
