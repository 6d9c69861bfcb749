"""Modules that earlier releases had elsewhere. Their pickles and their scripts still name them."""

import importlib
import sys
import types
from functools import partial
from typing import Any

_MOVED = {
    "_cli": "studies.commands",
    "_design.sensitivity": "_analysis.sensitivity",
    "_files.horizon": "studies.series.horizon",
    "_files.placement": "studies.sessions.placement",
    "_io.placement": "studies.sessions.placement",
    "_io.series": "studies.series.read",
    "_io.sessions": "studies.sessions.read",
    "_model.seam": "_model.response",
    "_reduction.bounds": "_analysis.reduction.bounds",
}
_GONE = "_design", "_files", "_io", "_reduction"  # packages, which an import asks for first


def keep_reachable() -> None:
    for old, new in (dict.fromkeys(_GONE, "") | _MOVED).items():
        module = sys.modules[f"fastagg.{old}"] = types.ModuleType(f"fastagg.{old}")
        module.__getattr__ = partial(_found_in, new)  # type: ignore[method-assign]


def _found_in(module: str, name: str) -> Any:
    if name.startswith("__") or not module:
        raise AttributeError(name)
    return getattr(importlib.import_module(f"fastagg.{module}"), name)
