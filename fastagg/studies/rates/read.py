"""`read_rate`: a file that holds a record of the US Utility Rate Database."""

import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from fastagg import InputError

from ..files.text import decode, naming, read_bytes
from .rate import Rate

_REMEDY = "give a record of the US Utility Rate Database, as JSON from openei.org"
_LISTED = 5


def read_rate(source: Any, *, label: str | None = None) -> Rate:
    """Reads a record of the US Utility Rate Database (OpenEI), with its older or newer keys.

    Parameters
    ----------
    source : path or dict
        A JSON file, or its contents: a bare record, or a list of them, perhaps under "items".
    label : str, optional
        The label or the name of the one to take, if there are several.

    Returns
    -------
    Rate

    Raises
    ------
    InputError
        If it is no such record, or if one of its fields cannot be read.

    Examples
    --------
    >>> rate = fa.read_rate({"energyratestructure": [[{"rate": 0.1}]], "fixedmonthlycharge": 20})
    >>> rate.bill(pd.Series(10.0, pd.date_range("2024-06-01", periods=720, freq="h"))).round(2)
             energy  demand  fixed  total
    month
    2024-06   720.0     0.0   20.0  740.0
    """
    if isinstance(source, Mapping | list):
        try:
            return Rate(_one_record(source, label))
        except InputError as error:
            raise InputError(f"the rate: {error}") from None
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"the rate is a {type(source).__name__}: give a path or a dict")
    with naming(path := Path(source)):
        try:
            document = json.loads(decode(read_bytes(path))[0].replace("\u00a0", " "))
        except (json.JSONDecodeError, RecursionError) as error:
            raise InputError(f"it is not JSON ({error}): {_REMEDY}") from None
        return Rate(_one_record(document, label))


def _one_record(document: Any, label: str | None) -> dict[str, Any]:
    if isinstance(document, Mapping) and "error" in document:
        raise InputError(f"it holds the database's error {document['error']!r:.100}: {_REMEDY}")
    records = document.get("items", [document]) if isinstance(document, Mapping) else document
    if not (isinstance(records, list) and records and all(isinstance(r, Mapping) for r in records)):
        raise InputError(f"it holds no record: {_REMEDY}")
    names = [[str(own[key]) for key in ("label", "name") if key in own] for own in records]
    chosen = [own for own, said in zip(records, names, strict=True) if label in (None, *said)]
    if len(chosen) != 1:
        listed = "; ".join(" or ".join(map(repr, said)) for said in names[:_LISTED])
        raise InputError(
            f"it holds {len(chosen):,} records{f' named {label!r:.60}' * (label is not None)}: "
            f"give label= as one of {listed or 'their labels'}"
        )
    return {str(key): value for key, value in chosen[0].items()}
