"""Takes the data out of a zip archive that is not a workbook."""

import io
import zipfile
import zlib

from fastagg import InputError

from .limits import check_file_size
from .text import quoted

_DATA_SUFFIXES = (
    ".csv",
    ".tsv",
    ".txt",
    ".dat",
    ".xml",
    ".json",
    ".jsonl",
    ".xlsx",
    ".parquet",
    ".nem12",
)
# `zipfile` raises RuntimeError for a password, and NotImplementedError for an unknown compression.
_UNPACKING_ERRORS = (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, NotImplementedError)
_GREEN_BUTTON_TAG = b"IntervalReading>"
_NAMES_IN_A_MESSAGE = 10


def unpack(content: bytes, wanted_name: str | None) -> list[bytes] | None:
    """Returns the archive's one data file, or all of its Green Button files.

    `wanted_name` chooses among several files. The result is None for an xlsx workbook and for an
    archive that does not open, both of which are left to the reader of workbooks.
    """
    try:
        archive = zipfile.ZipFile(io.BytesIO(content))
    except zipfile.BadZipFile:
        return None
    if "xl/workbook.xml" in archive.namelist():
        return None
    check_file_size(unpacked_size(archive), "the unpacked archive")

    names = _data_file_names(archive)
    try:
        files = {name: archive.read(name) for name in names if wanted_name in (None, name)}
    except _UNPACKING_ERRORS as error:
        raise InputError(f"it is a damaged or locked archive ({error}): unpack it") from None

    green_button_files = [file for file in files.values() if _GREEN_BUTTON_TAG in file]
    if green_button_files:
        return green_button_files
    is_open_document = "mimetype" in archive.namelist()  # such as an ods spreadsheet
    if len(files) != 1 or is_open_document:
        choices = ", ".join(map(quoted, names[:_NAMES_IN_A_MESSAGE]))
        raise InputError(
            f"it is an archive, but no workbook: save it as xlsx, or give sheet= one of {choices}"
        )
    return list(files.values())


def unpacked_size(archive: zipfile.ZipFile) -> int:
    """Returns the number of bytes that the archive declares for all of its files."""
    return sum(entry.file_size for entry in archive.infolist())


def _data_file_names(archive: zipfile.ZipFile) -> list[str]:
    """Returns the files whose suffix promises data, or all files if none has such a suffix."""
    file_names = [
        name for name in archive.namelist() if not name.endswith("/") and "__MACOSX" not in name
    ]
    data_names = [name for name in file_names if name.lower().endswith(_DATA_SUFFIXES)]
    return data_names or file_names
