"""CSV and its kin, as a grid of text."""

import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from .._errors import InputError
from .._model.arrays import Array

MAX_COLUMNS = 500
MAX_CELLS = 100_000_000
_SEPARATORS = "\t;|,"  # by preference: a comma may also be a decimal mark
_ROWS_AT_ONCE = 20_000
TEXT = np.dtypes.StringDType()


def to_grid(numbered_rows: Iterable[tuple[int, Sequence[str]]]) -> tuple[Array, Array]:
    """The line numbers and the trimmed cells of the rows that are not blank."""
    rows, pieces, lines, size = iter(numbered_rows), [], [], 0
    while chunk := list(itertools.islice(rows, _ROWS_AT_ONCE)):
        width = max(max(len(row) for _, row in chunk), 1)
        size += width * len(chunk)
        check_grid_size(size, width)
        cells = np.array(
            [row if len(row) == width else [*row, *[""] * (width - len(row))] for _, row in chunk],
            TEXT,
        )
        cells = np.strings.strip(cells)
        filled = (cells != "").any(axis=1)
        pieces.append(cells[filled])
        lines.append(np.array([line for line, _ in chunk])[filled])
    if not sum(map(len, pieces)):
        raise InputError("it is empty")
    grid = np.zeros((sum(map(len, pieces)), max(piece.shape[1] for piece in pieces)), TEXT)
    at = 0
    while pieces:
        piece = pieces.pop(0)
        grid[at : at + len(piece), : piece.shape[1]] = piece
        at += len(piece)
    return np.concatenate(lines), grid


def check_grid_size(cells: int, width: int) -> None:
    if cells > MAX_CELLS or width > MAX_COLUMNS:
        raise InputError(
            f"it is past the limit of {MAX_COLUMNS} columns or {MAX_CELLS:,} cells: split it, or "
            "keep only the columns that are needed"
        )


def find_separator(text: str) -> str:
    if declared := re.match(r'"?sep=(.)"?[^\S\r\n]*[\r\n]', text):
        return declared[1]
    sample = [line for line in text[:200_000].splitlines()[:300] if line.strip()]

    def regularity(separator: str) -> float:
        try:
            widths = [
                len(row) for row in csv.reader(sample, delimiter=separator, skipinitialspace=True)
            ]
        except csv.Error:
            return 0.0
        several = Counter(width for width in widths if width > 1)
        # Rows that merely lack their last cells still count for something.
        return (max(several.values()) + several.total()) / len(widths) if several else 0.0

    return max(_SEPARATORS, key=regularity)


def split_rows(text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    line, source = 1, io.StringIO(text, newline="")
    reader = csv.reader(source, delimiter=separator, skipinitialspace=separator != " ")
    try:
        for row in reader:
            if reader.line_num > line and any(
                cell.count(separator) >= 2 and re.search(r"[\r\n].*\d:\d\d", cell) for cell in row
            ):
                raise csv.Error("it swallows the rows after it")
            yield line, row
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(
            f'line {line} has a quote (") that is never closed ({error}): close or remove it'
        ) from None
