"""The pickle format: a version, a public class name and the constructor's arguments.

Nothing private is stored, so a pickle outlives changes to the layout in memory. Pickles name
`restore` by its module: it must stay importable from here.
"""

import dataclasses
import importlib
from typing import Any

from .._errors import InputError

FORMAT_VERSION = 4  # each version only adds to the last, so none needs a migration


def restore(version: int, name: str, arguments: dict[str, Any]) -> Any:
    if version > FORMAT_VERSION:
        raise InputError(
            f"this {name} was pickled in format {version}, and this fastagg reads up to "
            f"{FORMAT_VERSION}: upgrade fastagg"
        )
    return getattr(importlib.import_module("fastagg"), name)._restore(**arguments)


class Stored:
    """A dataclass that pickles through its constructor."""

    def _arguments(self) -> dict[str, Any]:
        this: Any = self
        return {f.name: getattr(self, f.name) for f in dataclasses.fields(this) if f.init}

    @classmethod
    def _restore(cls, **arguments: Any) -> Any:
        return cls(**arguments)

    def __reduce__(self) -> tuple[Any, ...]:
        return restore, (FORMAT_VERSION, type(self).__name__, self._arguments())

    def _set(self, **attributes: Any) -> None:
        """For constructors of frozen classes."""
        self.__dict__.update(attributes)
