"""The sheets of an xlsx workbook, as frames whose index is the row numbers."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from xml.etree import ElementTree

import pandas as pd
from python_calamine import CalamineError, CalamineWorkbook

from fastagg import InputError

from .text import check_file_size, check_table_size, quoted

_DAYS_TO_1904 = 1462  # from the usual first day of spreadsheets to that of old Macs
_CELL = rb'<(?:\w+:)?c [^>]*?\br="([A-Z]+)(\d+)"[^>]*(?<!/)>(?!</)'  # one that is not empty
_FORMULA = _CELL + rb"\s*<(?:\w+:)?f\b(?:[^>]*/>|[^>]*>[^<]*<[^>]*>)\s*"
_NO_VALUE = rb"(?:</|<(?:\w+:)?v ?(?:/>|></%s))"
_DAMAGE = (zipfile.BadZipFile, zlib.error, CalamineError, EOFError, RuntimeError, OSError)


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))


def _survey(xml: bytes, stale: bool) -> dict[int, str]:
    """Checks a sheet's extent, which the reader fills densely. Finds formulas that have no value.

    Programs that write formulas leave the value out, or write 0 and mark the workbook as `stale`.
    """
    cells = re.findall(_CELL, xml)
    width = max(map(_column_number, {letters for letters, _ in cells}), default=0)
    check_table_size(width * max((int(row) for _, row in cells), default=0), width)
    found = re.findall(_FORMULA + _NO_VALUE % (b"|>0</" * stale), xml)
    return {int(row): (letters + row).decode() for letters, row in reversed(found)}


def read_workbook(data: bytes, wanted: str | None) -> Iterator[tuple[str, pd.DataFrame, dict]]:
    """The named sheet, or each visible one: its title, its cells, and attributes for a `Sheet`."""
    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
        check_file_size(
            sum(entry.file_size for entry in archive.infolist()), "the unpacked workbook"
        )
        xml, links = archive.read("xl/workbook.xml"), archive.read("xl/_rels/workbook.xml.rels")
        targets = {link.get("Id"): link.get("Target", "") for link in ElementTree.fromstring(links)}
        pages = {
            page.get("name", ""): page for page in ElementTree.fromstring(xml).findall("*/{*}sheet")
        }
        if wanted is not None and wanted not in pages:
            titles = ", ".join(map(quoted, pages))
            raise InputError(f"it has no sheet {quoted(wanted)}: give sheet= one of {titles}")
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        epoch = _DAYS_TO_1904 * bool(re.search(rb'date1904="(1|true)"', xml))
        for title, page in pages.items():
            target = next(targets[page.get(key)] for key in page.attrib if key.endswith("}id"))
            visible = page.get("state", "visible") == "visible" and "chartsheet" not in target
            if title == wanted or (wanted is None and visible):
                cells = archive.read(target[1:] if target[0] == "/" else f"xl/{target}")
                formulas = _survey(cells, b"fullCalcOnLoad" in xml)
                frame = pd.DataFrame(book.get_sheet_by_name(title).to_python(False), dtype=object)
                frame.index += 1
                yield title, frame, {"epoch": epoch, "uncalculated": formulas}
    except (*_DAMAGE, KeyError, ElementTree.ParseError) as error:
        raise InputError(f"it is a damaged workbook ({error}): save it again") from None
