"""Opens any file or DataFrame as a `Sheet`. The format is told from the bytes, not the suffix."""

import contextlib
import os
from collections.abc import Iterator

import pandas as pd

from fastagg import InputError

from .archive import unpack
from .delimited import find_separator, read_delimited
from .green_button import is_green_button, read_green_button
from .header import find_header
from .json_records import is_json, read_json
from .limits import check_table_size
from .nem12 import is_nem12, read_nem12
from .parquet import PARQUET_SIGNATURE, Part, read_parquet
from .sheet import STAMP_KINDS, Sheet, TableSource
from .text import decode, naming_the_file, quoted, read_bytes
from .workbook import read_workbook

ZIP_SIGNATURE = b"PK\x03\x04"  # also of an xlsx workbook
OLD_EXCEL_SIGNATURE = b"\xd0\xcf\x11\xe0"  # also of an encrypted xlsx workbook
_HEAD_BYTES = 400_000  # which are enough to tell a text's format and its separator


@contextlib.contextmanager
def open_sheet(
    source: TableSource,
    encoding: str | None,
    separator: str | None,
    title: str | None,
    header_pattern: str = "",
) -> Iterator[Sheet]:
    """Reads a table, and names its file in any `InputError` that the `with` block raises.

    Parameters
    ----------
    source : path or DataFrame
    encoding, separator : str or None
        Of a text file. None leaves them to be found.
    title : str or None
        The worksheet of a workbook, or the file in a zip archive, if there are several.
    header_pattern : str
        For a table that may be mostly text, a regular expression that one cell of its header
        matches.
    """
    with naming_the_file(source):
        sheet = _load(source, encoding, separator, title, header_pattern)
        try:
            yield sheet
        except InputError:
            # Where most rows have formulas with no value, those are the likelier cause.
            if len(sheet.uncalculated) > len(sheet.cells) / 2:
                sheet.refuse_uncalculated([min(sheet.uncalculated)])
            raise


def _load(
    source: TableSource,
    encoding: str | None,
    separator: str | None,
    title: str | None,
    header_pattern: str,
) -> Sheet:
    """Hands a source to the reader of its format."""
    if isinstance(source, pd.DataFrame | pd.Series):
        return _from_records(pd.DataFrame(source), "a DataFrame")
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"it is a {type(source).__name__}: give a path or a DataFrame")

    content = read_bytes(source)
    unpacked_files = unpack(content, title) if content.startswith(ZIP_SIGNATURE) else None
    if unpacked_files:
        if len(unpacked_files) > 1:
            return _from_records(read_green_button(unpacked_files), "Green Button")
        content = unpacked_files[0]
        title = None  # it has chosen the file, and so names no worksheet

    if content.startswith(PARQUET_SIGNATURE):
        records = read_parquet(content)
        if isinstance(source, Part):
            records = source.with_partition_columns(records)
        return _from_records(records, "Parquet")
    if content.startswith(ZIP_SIGNATURE):
        return _from_workbook(content, title, header_pattern)
    if content.startswith(OLD_EXCEL_SIGNATURE):
        raise InputError("it is an old or encrypted Excel file: save it as xlsx or CSV")
    return _from_text(content, encoding, separator, header_pattern)


def _from_text(
    content: bytes, encoding: str | None, separator: str | None, header_pattern: str
) -> Sheet:
    """Tells the formats of text apart by how they begin. Any other is taken as delimited."""
    head = decode(content[:_HEAD_BYTES], encoding, whole=False).text
    if is_json(head):
        return _from_records(read_json(decode(content, encoding).text), "JSON")
    if is_green_button(head):
        return _from_records(read_green_button([content]), "Green Button")
    if is_nem12(head):
        return _from_records(read_nem12(decode(content, encoding).text), "NEM12")
    table = read_delimited(content, head, find_separator(head, separator), encoding)
    return find_header(table, header_pattern)


def _from_records(records: pd.DataFrame, format_name: str) -> Sheet:
    """Makes a sheet of a frame whose columns are already named."""
    index = records.index
    index_holds_data = any(index.names) or isinstance(index, pd.DatetimeIndex)
    if index_holds_data and not isinstance(index, pd.RangeIndex):
        records = records.reset_index(allow_duplicates=True)
    n_rows, n_columns = records.shape
    check_table_size(records.size, n_columns)
    if records.empty:
        raise InputError("it has no rows")
    names = [str(name) for name in records.columns]
    cells = records.set_axis(range(1, n_rows + 1)).set_axis(range(n_columns), axis=1)
    return Sheet(names, cells, [f"Format: {format_name}; lines are record numbers."])


def _from_workbook(content: bytes, wanted_title: str | None, header_pattern: str) -> Sheet:
    """Takes the one worksheet that holds a table with times, or else the first with a table."""
    sheet_by_title: dict[str, Sheet] = {}
    last_complaint = InputError("it is empty")
    for title, table in read_workbook(content, wanted_title):
        try:
            sheet_by_title[title] = find_header(table, header_pattern)
        except InputError as complaint:  # it may be only a cover sheet
            if not table.cells.empty:
                last_complaint = complaint
    if not sheet_by_title:
        raise last_complaint

    titles_with_times = [
        title
        for title, sheet in sheet_by_title.items()
        if sheet.of_kind(*STAMP_KINDS) and len(sheet.cells) > 1
    ]
    if len(titles_with_times) > 1:
        titles = ", ".join(map(quoted, titles_with_times))
        raise InputError(f"several sheets hold tables with times: give sheet= one of {titles}")
    candidates = titles_with_times or list(sheet_by_title)
    return sheet_by_title[candidates[0]]
