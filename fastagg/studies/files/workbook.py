"""Reads the worksheets of an xlsx workbook, which is a zip archive of XML files.

Calamine reads the cells. The XML is searched beforehand for two things that it does not report: a
sheet that is too large to read, and formulas that have no saved value.
"""

import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from typing import NamedTuple
from xml.etree import ElementTree

import pandas as pd
from python_calamine import CalamineError, CalamineWorkbook

from fastagg import InputError

from .archive import unpacked_size
from .header import RawTable
from .limits import check_file_size, check_table_size
from .text import quoted

_DAYS_TO_1904 = 1462  # from the usual first day of spreadsheets to that of old Macs
_COUNTS_FROM_1904 = re.compile(rb'date1904="(1|true)"')
# A program that cannot calculate formulas writes 0 for each, and asks for this.
_RECALCULATE_ON_LOAD = b"fullCalcOnLoad"

# A cell with a formula is <c r="C3"><f>2*3</f><v>6</v></c>. Any tag may have a prefix such as x:.
_FILLED_CELL = (
    rb'<(?:\w+:)?c [^>]*?\br="([A-Z]+)(\d+)"'  # the letters of its column, and its row
    rb"[^>]*(?<!/)>(?!</)"  # the tag is not closed at once
)
_FORMULA = (
    rb"\s*<(?:\w+:)?f\b"
    rb"(?:[^>]*/>|[^>]*>[^<]*<[^>]*>)\s*"  # <f/> for a shared one, or else <f>...</f>
)
_NO_VALUE = rb"(?:</|<(?:\w+:)?v ?(?:/>|></))"  # the cell ends, or its <v> is empty
_NO_VALUE_OR_ZERO = rb"(?:</|<(?:\w+:)?v ?(?:/>|></|>0</))"

_SIGNS_OF_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    CalamineError,
    EOFError,
    RuntimeError,
    OSError,
    KeyError,
    ElementTree.ParseError,
)


class Worksheet(NamedTuple):
    title: str
    table: RawTable


def read_workbook(content: bytes, wanted_title: str | None) -> Iterator[Worksheet]:
    """Yields the worksheet with the wanted title, or else each visible one."""
    try:
        yield from _worksheets(content, wanted_title)
    except _SIGNS_OF_DAMAGE as error:
        raise InputError(f"it is a damaged workbook ({error}): save it again") from None


def _worksheets(content: bytes, wanted_title: str | None) -> Iterator[Worksheet]:
    """Does the work of `read_workbook`, and lets the errors of a damaged file pass."""
    archive = zipfile.ZipFile(io.BytesIO(content))
    check_file_size(unpacked_size(archive), "the unpacked workbook")
    workbook_xml = archive.read("xl/workbook.xml")
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    target_by_id = {link.get("Id"): link.get("Target", "") for link in links}
    entries = ElementTree.fromstring(workbook_xml).findall("*/{*}sheet")
    entry_by_title = {entry.get("name", ""): entry for entry in entries}
    if wanted_title is not None and wanted_title not in entry_by_title:
        titles = ", ".join(map(quoted, entry_by_title))
        raise InputError(f"it has no sheet {quoted(wanted_title)}: give sheet= one of {titles}")

    workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
    epoch_days = _DAYS_TO_1904 if _COUNTS_FROM_1904.search(workbook_xml) else 0
    zeros_are_placeholders = _RECALCULATE_ON_LOAD in workbook_xml
    for title, entry in entry_by_title.items():
        link_id = next(text for key, text in entry.attrib.items() if key.endswith("}id"))
        target = target_by_id[link_id]
        is_visible = entry.get("state", "visible") == "visible" and "chartsheet" not in target
        is_wanted = is_visible if wanted_title is None else title == wanted_title
        if not is_wanted:
            continue
        sheet_xml = archive.read(target[1:] if target.startswith("/") else f"xl/{target}")
        _check_extent(sheet_xml)
        rows = workbook.get_sheet_by_name(title).to_python(skip_empty_area=False)
        cells = pd.DataFrame(rows, dtype=object)
        cells.index += 1
        table = RawTable(
            cells,
            format_name=f"xlsx, sheet {quoted(title)}",
            epoch_days=epoch_days,
            uncalculated=_uncalculated_formulas(sheet_xml, zeros_are_placeholders),
        )
        yield Worksheet(title, table)


def _check_extent(sheet_xml: bytes) -> None:
    """Refuses a sheet with a value too far out, since Calamine fills the whole rectangle."""
    addresses = re.findall(_FILLED_CELL, sheet_xml)
    column_letters = {letters for letters, _ in addresses}
    n_columns = max(map(_column_number, column_letters), default=0)
    n_rows = max((int(row) for _, row in addresses), default=0)
    check_table_size(n_columns * n_rows, n_columns)


def _column_number(letters: bytes) -> int:
    """Returns 1 for column A, 26 for Z, and 27 for AA."""
    number = 0
    for letter in letters:
        number = 26 * number + (letter - ord("A") + 1)
    return number


def _uncalculated_formulas(sheet_xml: bytes, zeros_are_placeholders: bool) -> dict[int, str]:
    """Returns, by row, the address of its first formula that has no saved value."""
    no_value = _NO_VALUE_OR_ZERO if zeros_are_placeholders else _NO_VALUE
    addresses = re.findall(_FILLED_CELL + _FORMULA + no_value, sheet_xml)
    # In reverse, so that the first cell of a row is the one that stays.
    return {int(row): (letters + row).decode() for letters, row in reversed(addresses)}
