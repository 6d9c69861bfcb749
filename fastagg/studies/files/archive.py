"""The data in a zip archive that is no workbook."""

import io
import zipfile
import zlib

from fastagg import InputError

from .text import check_file_size, quoted

_DATA = (".csv", ".tsv", ".txt", ".dat", ".xml", ".json", ".jsonl", ".xlsx", ".parquet", ".nem12")


def unpack(data: bytes, wanted: str | None) -> list[bytes] | None:
    """One file, or all the Green Button files. None for a workbook, also a damaged one."""
    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
    except zipfile.BadZipFile:
        return None
    if "xl/workbook.xml" in archive.namelist():
        return None
    check_file_size(sum(entry.file_size for entry in archive.infolist()), "the unpacked archive")
    names = [own for own in archive.namelist() if own[-1:] != "/" and "__MACOSX" not in own]
    names = [own for own in names if own.lower().endswith(_DATA)] or names
    try:
        files = {name: archive.read(name) for name in names if wanted in (None, name)}
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, NotImplementedError) as error:
        raise InputError(f"it is a damaged or locked archive ({error}): unpack it") from None
    feeds = [own for own in files.values() if b"IntervalReading>" in own]
    if not feeds and (len(files) != 1 or "mimetype" in archive.namelist()):
        listed = ", ".join(map(quoted, names[:10]))
        raise InputError(
            f"it is an archive, but no workbook: save it as xlsx, or give sheet= one of {listed}"
        )
    return feeds or list(files.values())
