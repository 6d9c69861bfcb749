"""Reads a file that `pandapower.to_json` wrote, as plain tables.

Such a file wraps each object as {"_module": ..., "_class": ..., "_object": ...}. pandapower imports
the modules that are named there, which could run any code. Here those names are ignored.
"""

import json
from typing import Any

import pandas as pd

from fastagg import InputError

from ..files.parquet import PARQUET_SIGNATURE
from ..files.sources import OLD_EXCEL_SIGNATURE, ZIP_SIGNATURE
from ..files.text import decode

_PICKLE_SIGNATURE = b"\x80"
_PICKLE_HEAD_BYTES = 100_000  # within which a pickled net names pandas


def parse_net(content: bytes, encoding: str | None) -> dict[str, object] | None:
    """Returns the net's tables and settings by name, or None if the file is of another kind."""
    if content.startswith(_PICKLE_SIGNATURE) and b"pandas" in content[:_PICKLE_HEAD_BYTES]:
        raise InputError("it is a pickle, which could run code: save it with pandapower.to_json")
    if content.startswith((PARQUET_SIGNATURE, ZIP_SIGNATURE, OLD_EXCEL_SIGNATURE)):
        return None
    text = decode(content, encoding).text.lstrip()
    mentions_a_net = '"pandapowerNet"' in text or '"ext_grid"' in text
    if not (text.startswith("{") and mentions_a_net):
        return None
    try:
        return dict(_with_tables(json.loads(text)))
    except (ValueError, TypeError, RecursionError) as error:
        raise InputError(
            f"it is not a whole pandapower file ({error!s:.80}): save it again"
        ) from None


def _with_tables(stored: Any) -> Any:
    """Unwraps a piece of JSON at every depth, and makes a DataFrame of each table in it."""
    is_marked_as_table = isinstance(stored, dict) and "DataFrame" in str(stored.get("_class"))
    content = _unwrapped(stored)
    if not isinstance(content, dict):
        return content
    if "columns" in content and "data" in content:  # a list of rows, as pandas' orient="split"
        index = content.get("index")
        has_several_levels = index and isinstance(index[0], list)
        column_names = [str(name) for name in content["columns"]]
        return pd.DataFrame(content["data"], None if has_several_levels else index, column_names)
    if is_marked_as_table:  # an object for each column, whose keys are the indices as text
        return pd.DataFrame(content).rename(index=int)
    return {name: _with_tables(member) for name, member in content.items()}


def _unwrapped(stored: object) -> object:
    """Returns what a wrapper holds, which may be JSON inside a string. Anything else stays."""
    if not (isinstance(stored, dict) and "_object" in stored):
        return stored
    content = stored["_object"]
    if isinstance(content, str) and content.startswith("{"):
        return json.loads(content)
    return content
