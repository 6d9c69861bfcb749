"""Bytes to text, and text from a user's file made safe to show."""

import codecs
import os
import re
import unicodedata
from pathlib import Path

from .._errors import InputError

MAX_FILE_BYTES = 512 * 2**20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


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
    letters = unicodedata.normalize("NFKD", text.casefold())
    return "".join(c for c in letters if not unicodedata.combining(c))


def check_file_size(size: int, what: str = "the file") -> None:
    if size > MAX_FILE_BYTES:
        raise InputError(
            f"{what} is {size / 2**20:,.0f} MiB, and the limit is {MAX_FILE_BYTES / 2**20:g} MiB: "
            "split it, or keep only the columns that are needed"
        )


def read_bytes(path: str | os.PathLike[str]) -> bytes:
    try:
        check_file_size(Path(path).stat().st_size)
        with open(path, "rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)  # a pipe has no size
    except OSError as error:
        raise InputError(f"cannot read it: {error.strerror}; check the path") from None
    check_file_size(len(data))
    return data


def decode(data: bytes, encoding: str | None = None) -> tuple[str, str]:
    """The text, and its encoding.

    Text that is not Unicode is read as Windows-1252. Times and numbers are ASCII in every such code
    page, so a wrong guess can garble only names.
    """
    candidates = (
        [encoding] if encoding else [name for mark, name in _MARKS if data.startswith(mark)][:1]
    )
    if not candidates:
        even, odd = data[0:2000:2].count(0), data[1:2000:2].count(0)
        if max(even, odd) > min(len(data), 2000) / 4 > min(even, odd):
            candidates = ["utf-16-le" if odd > even else "utf-16-be"]
        else:
            candidates = ["utf-8", "cp1252", "latin-1"]
    for name in candidates:
        try:
            text = data.decode(name).lstrip("\ufeff").rstrip("\x00\x1a")
        except LookupError:
            raise InputError(
                f"encoding {quoted(name)} is unknown: use a name such as 'cp1250'"
            ) from None
        except UnicodeError:
            continue
        if len(re.findall("[\x00-\x08\x0e-\x1f]", text[:5000])) > 2 + len(text[:5000]) / 50:
            break
        return text.replace("\x00", "\ufffd"), name
    raise InputError(
        f"it is not text in {candidates[0]}: save it as CSV or xlsx, or name its encoding="
    )
