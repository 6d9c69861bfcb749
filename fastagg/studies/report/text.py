"""Plain text for a terminal: titled passages, and tables whose columns line up."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from .blocks import Table

_COLUMN_GAP = 3  # spaces


class Passage(NamedTuple):
    title: str
    lines: Sequence[str]


def aligned(table: Table) -> list[str]:
    """The table's lines, with the first column flush left and the others flush right."""
    rows = [table.header, *table.rows]
    widths = [max(len(cell) for cell in column) + _COLUMN_GAP for column in zip(*rows, strict=True)]
    lines = []
    for title, *cells in rows:
        padded = [cell.rjust(width) for cell, width in zip(cells, widths[1:], strict=True)]
        lines.append(title.ljust(widths[0]) + "".join(padded))
    return lines


def join_passages(passages: Iterable[Passage]) -> str:
    """Each title with its lines indented below it, and a blank line between passages."""
    texts = []
    for passage in passages:
        # A line may quote a file's text, whose own line breaks would undo the indent.
        indented = [f"  {' '.join(line.splitlines())}\n" for line in passage.lines]
        texts.append(f"{passage.title}\n{''.join(indented)}")
    return "\n".join(texts)
