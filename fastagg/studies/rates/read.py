"""`read_rate`, which reads a file that holds a record of the US Utility Rate Database."""

import json
import os
from collections.abc import Mapping
from pathlib import Path

from fastagg import InputError

from ..files.text import NO_BREAK_SPACE, decode, naming_the_file, read_bytes
from .rate import Rate

_REMEDY = "give a record of the US Utility Rate Database, as JSON from openei.org"
_RECORDS_IN_A_MESSAGE = 5


def read_rate(
    source: str | os.PathLike[str] | Mapping[str, object] | list[Mapping[str, object]],
    *,
    label: str | None = None,
) -> Rate:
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
        with naming_the_file(source, "the rate"):
            return Rate(_chosen_record(source, label))
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"the rate is a {type(source).__name__}: give a path or a dict")

    path = Path(source)
    with naming_the_file(path):
        text = decode(read_bytes(path)).text
        try:
            document = json.loads(text.replace(NO_BREAK_SPACE, " "))
        except (json.JSONDecodeError, RecursionError) as error:
            raise InputError(f"it is not JSON ({error}): {_REMEDY}") from None
        return Rate(_chosen_record(document, label))


def _chosen_record(document: object, label: str | None) -> dict[str, object]:
    """Returns the document's only record, or the only one with this label or name."""
    records = _records_in(document)
    matching = [record for record in records if label is None or label in _names_of(record)]
    if len(matching) != 1:
        named = "" if label is None else f" named {label!r:.60}"
        choices = "; ".join(
            " or ".join(map(repr, _names_of(record))) for record in records[:_RECORDS_IN_A_MESSAGE]
        )
        raise InputError(
            f"it holds {len(matching):,} records{named}: give label= as one of "
            f"{choices or 'their labels'}"
        )
    return {str(key): field for key, field in matching[0].items()}


def _records_in(document: object) -> list[Mapping[str, object]]:
    """Returns the records of a bare record, of a list, or of an answer of the database."""
    records = document
    if isinstance(document, Mapping):
        if "error" in document:
            raise InputError(f"it holds the database's error {document['error']!r:.100}: {_REMEDY}")
        records = document.get("items", [document])
    if not isinstance(records, list):
        records = []
    if not records or not all(isinstance(record, Mapping) for record in records):
        raise InputError(f"it holds no record: {_REMEDY}")
    return records


def _names_of(record: Mapping[str, object]) -> list[str]:
    return [str(record[key]) for key in ("label", "name") if key in record]
