"""Bytes to text, and text from a user's file made safe to show."""

import codecs
import contextlib
import gzip
import os
import re
import unicodedata
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from fastagg import InputError

MAX_FILE_BYTES = 512 * 2**20
MAX_COLUMNS = 500
MAX_CELLS = 100_000_000
_REMEDY = "split it, or keep only the columns that are needed"
_MARKS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-8-sig": (codecs.BOM_UTF8,),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
}


def printable(text: str) -> str:
    """Control characters as escapes, so that a file cannot steer the terminal."""
    hidden = ("Cc", "Cf", "Cs", "Zl", "Zp")
    return "".join(
        ascii(c)[1:-1] if c != "\n" and unicodedata.category(c) in hidden else c for c in text
    )


def quoted(text: object) -> str:
    return repr(str(text) if len(str(text)) <= 70 else str(text)[:67] + "...")


def plain(text: str) -> str:
    """Lower case without accents, for matching words."""
    letters = unicodedata.normalize("NFKD", text).casefold()
    return "".join(c for c in letters if not unicodedata.combining(c))


def names_a_total(cell: str) -> bool:
    words = r"(grand |sub)?(total[es]?|sum|summe|gesamt\w*|totaal|totalt|somme|somma)\b.{0,20}"
    return bool(re.fullmatch(words, plain(cell[:40])))


@contextlib.contextmanager
def naming(source: Any, otherwise: str = "the table") -> Iterator[None]:
    """Puts a file's name in front of any complaint about it."""
    try:
        yield
    except InputError as error:
        name = os.fsdecode(source) if isinstance(source, str | os.PathLike) else otherwise
        raise InputError(f"{printable(name)}: {error}") from None


def check_file_size(size: int, what: str = "the file") -> None:
    if size > MAX_FILE_BYTES:
        sizes = f"{size / 2**20:,.0f} MiB, and the limit is {MAX_FILE_BYTES / 2**20:g} MiB"
        raise InputError(f"{what} is {sizes}: {_REMEDY}")


def check_table_size(cells: int, width: int) -> None:
    if cells > MAX_CELLS or width > MAX_COLUMNS:
        limits = f"{MAX_COLUMNS} columns or {MAX_CELLS:,} cells"
        raise InputError(f"it is past the limit of {limits}: {_REMEDY}")


def read_bytes(path: str | os.PathLike[str]) -> bytes:
    """A file's contents, unpacked if it is gzipped."""
    try:
        check_file_size(Path(path).stat().st_size)
        with open(path, "rb") as file:
            packed = file.peek(2).startswith(b"\x1f\x8b")
            # A pipe has no size, and a gzip file may lie about it.
            data = (gzip.GzipFile(fileobj=file) if packed else file).read(MAX_FILE_BYTES + 1)
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(f"it is a damaged gzip file ({error}): export it again") from None
    except OSError as error:
        raise InputError(f"cannot read it: {error.strerror}; check the path") from None
    check_file_size(len(data), "its beginning alone")
    return data


def decode(data: bytes, encoding: str | None = None, *, whole: bool = True) -> tuple[str, str]:
    """The text, and its encoding. Unless it is `whole`, it may end in the middle of a character.

    Text that is not Unicode is read as Windows-1252. Times and numbers are ASCII in every such code
    page, so a wrong guess garbles only names; statistical detectors garble more on so few letters.
    """
    encoding = encoding or next((name for name in _MARKS if data.startswith(_MARKS[name])), None)
    even, odd = data[0:2000:2].count(0), data[1:2000:2].count(0)
    if not encoding and max(even, odd) > min(len(data), 2000) / 4 > min(even, odd):
        encoding = "utf-16-le" if odd > even else "utf-16-be"
    for name in [encoding] if encoding else ["utf-8", "cp1252", "latin-1"]:
        try:
            text = data.decode(name, "strict" if whole else "replace")
        except LookupError:
            raise InputError(f"encoding {quoted(name)} is unknown: use, say, 'cp1250'") from None
        except UnicodeError:
            continue
        text = text.lstrip("\ufeff").rstrip("\x00\x1a")
        if len(re.findall("[\x00-\x08\x0e-\x1f]", text[:5000])) <= 2 + len(text[:5000]) / 50:
            return text.replace("\x00", "\ufffd"), name
    raise InputError(
        f"it is not text in {encoding or 'utf-8'}: save it as CSV or xlsx, or name its encoding="
    )
