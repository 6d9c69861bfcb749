"""Turns a file into text, and makes text from a user's file safe to match and to show."""

import codecs
import contextlib
import gzip
import os
import re
import unicodedata
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from fastagg import InputError

from . import limits

#: It comes with text that is copied from a web page, and neither TOML nor JSON takes it as a space.
NO_BREAK_SPACE = "\u00a0"

_GZIP_SIGNATURE = b"\x1f\x8b"

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-8-sig": (codecs.BOM_UTF8,),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
}
# Text that is not Unicode is read as Windows-1252. Times and numbers are ASCII in every such code
# page, so a wrong guess garbles only names; statistical detectors garble more on so few letters.
# Latin-1 accepts the five bytes that Windows-1252 leaves undefined.
_USUAL_ENCODINGS = ("utf-8", "cp1252", "latin-1")
_BYTES_THAT_SHOW_UTF16 = 2000
_CHARACTERS_THAT_SHOW_BINARY = 5000
_CONTROL_CHARACTER = re.compile("[\x00-\x08\x0e-\x1f]")  # all but tabs and line breaks

# Unicode's categories for controls, formatting marks, surrogates, and line and paragraph breaks.
_INVISIBLE_CATEGORIES = ("Cc", "Cf", "Cs", "Zl", "Zp")
_LONGEST_QUOTATION = 70  # characters, so that a message stays readable

_TOTAL = re.compile(
    r"(grand |sub)?"
    r"(total[es]?|sum|summe|gesamt\w*|totaal|totalt|somme|somma)\b"
    r".{0,20}"  # a few more words, as in "Total energy"
)
_LONGEST_TOTAL_LABEL = 40  # characters


class DecodedText(NamedTuple):
    text: str
    encoding: str


def printable(text: str) -> str:
    """Writes control characters as escapes, so that a file cannot steer the terminal."""
    return "".join(map(_printable_character, text))


def _printable_character(character: str) -> str:
    if character != "\n" and unicodedata.category(character) in _INVISIBLE_CATEGORIES:
        return ascii(character)[1:-1]  # without the quotes around it
    return character


def quoted(subject: object) -> str:
    """Puts a name or a cell in quotes for a message, and shortens it if it is long."""
    text = str(subject)
    if len(text) > _LONGEST_QUOTATION:
        text = text[: _LONGEST_QUOTATION - len("...")] + "..."
    return repr(text)


def plain(text: str) -> str:
    """Returns the text in lower case and without accents, for matching words."""
    decomposed = unicodedata.normalize("NFKD", text).casefold()
    return "".join(character for character in decomposed if not unicodedata.combining(character))


def names_a_total(cell: str) -> bool:
    """Whether a cell is the label of a row of totals, such as "Grand total" or "Summe"."""
    return bool(_TOTAL.fullmatch(plain(cell[:_LONGEST_TOTAL_LABEL])))


@contextlib.contextmanager
def naming_the_file(source: object, otherwise: str = "the table") -> Iterator[None]:
    """Puts the path of `source` in front of the message of any `InputError` raised inside.

    A source that is not a path, such as a DataFrame, is called by the words in `otherwise`.
    """
    try:
        yield
    except InputError as error:
        name = os.fsdecode(source) if isinstance(source, str | os.PathLike) else otherwise
        raise InputError(f"{printable(name)}: {error}") from None


def read_bytes(path: str | os.PathLike[str]) -> bytes:
    """Returns a file's contents, unpacked if it is gzipped."""
    try:
        limits.check_file_size(Path(path).stat().st_size)
        with open(path, "rb") as file:
            is_gzipped = file.peek(len(_GZIP_SIGNATURE)).startswith(_GZIP_SIGNATURE)
            stream = gzip.GzipFile(fileobj=file) if is_gzipped else file
            # A pipe has no size and a gzip file may lie about it, so the read itself is bounded.
            content = stream.read(limits.MAX_FILE_BYTES + 1)
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(f"it is a damaged gzip file ({error}): export it again") from None
    except OSError as error:
        raise InputError(f"cannot read it: {error.strerror}; check the path") from None
    limits.check_file_size(len(content), "its beginning alone")
    return content


def decode(content: bytes, encoding: str | None = None, *, whole: bool = True) -> DecodedText:
    """Decodes bytes in the given encoding, or else in the one that they show.

    Pass `whole=False` for the beginning of a file, which may end in the middle of a character.
    Raises `InputError` if the bytes are not text.
    """
    encoding = encoding or _encoding_by_mark(content) or _unmarked_utf16(content)
    candidates = (encoding,) if encoding else _USUAL_ENCODINGS
    for candidate in candidates:
        try:
            text = content.decode(candidate, "strict" if whole else "replace")
        except LookupError:
            raise InputError(
                f"encoding {quoted(candidate)} is unknown: use, say, 'cp1250'"
            ) from None
        except UnicodeError:
            continue
        # Old programs pad a file with zeros, or end it with Ctrl-Z.
        text = text.lstrip("\ufeff").rstrip("\x00\x1a")
        if not _looks_binary(text):
            return DecodedText(text.replace("\x00", "\ufffd"), candidate)
    raise InputError(
        f"it is not text in {encoding or 'utf-8'}: save it as CSV or xlsx, or name its encoding="
    )


def _encoding_by_mark(content: bytes) -> str | None:
    for encoding, marks in _BYTE_ORDER_MARKS.items():
        if content.startswith(marks):
            return encoding
    return None


def _unmarked_utf16(content: bytes) -> str | None:
    """Recognises UTF-16 with no byte-order mark: in Latin text, every other byte is zero."""
    head = content[:_BYTES_THAT_SHOW_UTF16]
    zeros_at_even_places = head[0::2].count(0)
    zeros_at_odd_places = head[1::2].count(0)
    half_of_the_characters = len(head) / 4
    if zeros_at_odd_places > half_of_the_characters > zeros_at_even_places:
        return "utf-16-le"
    if zeros_at_even_places > half_of_the_characters > zeros_at_odd_places:
        return "utf-16-be"
    return None


def _looks_binary(text: str) -> bool:
    """Text may hold two stray control characters, and one more for every 50 characters."""
    head = text[:_CHARACTERS_THAT_SHOW_BINARY]
    return len(_CONTROL_CHARACTER.findall(head)) > 2 + len(head) / 50
