"""A pandapower JSON file as plain tables. The modules and classes that it names are ignored."""

import json
from typing import Any

import pandas as pd

from fastagg import InputError

from ..files.text import decode


def _unwrapped(value: Any) -> Any:
    """What a {"_module": ..., "_class": ..., "_object": ...} holds, which may be JSON again."""
    if not (isinstance(value, dict) and "_object" in value):
        return value
    inner = value["_object"]
    return json.loads(inner) if isinstance(inner, str) and inner[:1] == "{" else inner


def _as_tables(value: Any) -> Any:
    is_frame = isinstance(value, dict) and "DataFrame" in str(value.get("_class"))
    if not isinstance(value := _unwrapped(value), dict):
        return value
    if {"columns", "data"} <= set(value):
        index: Any = value.get("index")
        nested = bool(index) and isinstance(index[0], list)
        return pd.DataFrame(
            value["data"], None if nested else index, list(map(str, value["columns"]))
        )
    if is_frame:
        return pd.DataFrame(value).rename(index=int)
    return {name: _as_tables(own) for name, own in value.items()}


def parse_net(data: bytes, encoding: str | None) -> dict[str, Any] | None:
    """None if the file is of another kind."""
    if data[:1] == b"\x80" and b"pandas" in data[:100_000]:
        raise InputError("it is a pickle, which could run code: save it with pandapower.to_json")
    if data.startswith((b"PAR1", b"PK\x03\x04", b"\xd0\xcf")):
        return None
    text = decode(data, encoding)[0].lstrip()
    if not (text.startswith("{") and ('"pandapowerNet"' in text or '"ext_grid"' in text)):
        return None
    try:
        return dict(_as_tables(json.loads(text)))
    except (ValueError, TypeError, RecursionError) as error:
        raise InputError(
            f"it is not a whole pandapower file ({error!s:.80}): save it again"
        ) from None
