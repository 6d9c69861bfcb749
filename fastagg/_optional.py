"""Packages that come with an extra."""

import importlib
from typing import Any

from ._errors import InputError


def optional(module: str, purpose: str, extra: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError:
        raise InputError(
            f"{purpose} needs {module.partition('.')[0]}: install fastagg with its '{extra}' extra"
        ) from None
