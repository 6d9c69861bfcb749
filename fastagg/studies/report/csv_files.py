"""Writes a table as CSV, so that no cell becomes a formula when a spreadsheet opens it.

No table of a report lets text from a user's file begin a cell. What remains is text that a
spreadsheet may split into several cells.
"""

import csv
from pathlib import Path

import pandas as pd

#: About the solver's tolerance, so that a load at its limit is written as the limit.
FLOAT_FORMAT = "%.8g"

# Many spreadsheets split a line at these characters, and some do so even inside quotes.
_SEPARATOR = r"[;\t\r\n]"
_BEFORE_A_FORMULA = rf'({_SEPARATOR}[\s"]*)(?=[-=+@])'


def write_table(table: pd.DataFrame, path: Path) -> None:
    """If any text holds a separator, all text is quoted, and an apostrophe defuses each formula."""
    texts = table.select_dtypes(["object", "string"]).fillna("").astype(str)
    if not any(texts[column].str.contains(_SEPARATOR).any() for column in texts):
        table.to_csv(path, index=False, float_format=FLOAT_FORMAT)
        return
    defused = texts.replace(_BEFORE_A_FORMULA, r"\1'", regex=True)
    # Numbers are rounded here, for `float_format` would turn them into text, which gets quotes.
    rounded = table.select_dtypes("float").map(lambda value: float(FLOAT_FORMAT % value))
    table.assign(**defused, **rounded).to_csv(path, index=False, quoting=csv.QUOTE_NONNUMERIC)
