"""Reads the records of a JSON document, or of a file with one document on each line."""

import json
import re

import pandas as pd

from fastagg import InputError

from .limits import check_table_size

# A brace and then a key, or a bracket and then a record. So a header like "[kWh];Time" is no JSON.
_JSON_START = re.compile(r'\s*(\{\s*["}]|\[\s*[\[{\]])')


def is_json(head: str) -> bool:
    """Whether a file that begins with this text is JSON."""
    return bool(_JSON_START.match(head))


def read_json(text: str) -> pd.DataFrame:
    """Returns a row for each record. Nested keys become columns with names such as "meter.id"."""
    try:
        records = _longest_list_of_records(_parse(text.strip()))
    except (ValueError, RecursionError) as error:
        raise InputError(f"it is not valid JSON ({error}): mend it, or export it again") from None
    if not records:
        raise InputError("it holds no list of records: write one JSON object for each row")

    records_are_lists = isinstance(records[0], list)
    n_columns = max(map(len, records)) if records_are_lists else len(set().union(*records))
    check_table_size(len(records) * n_columns, n_columns)
    if records_are_lists:
        return pd.DataFrame(records).rename(columns=lambda column: f"column {column + 1}")
    return pd.json_normalize(records)


def _parse(text: str) -> object:
    """Returns the one document in the text, or else the list of the documents on its lines."""
    first_document, end = json.JSONDecoder().raw_decode(text)
    if end == len(text):
        return first_document
    return [json.loads(line) for line in text.splitlines() if line.strip()]


def _longest_list_of_records(document: object) -> list[dict[str, object] | list[object]]:
    """Searches nested objects for the longest list that holds only objects, or only lists."""
    if isinstance(document, dict):
        return max(map(_longest_list_of_records, document.values()), key=len, default=[])
    if isinstance(document, list) and set(map(type, document)) in ({dict}, {list}):
        return document
    return []
