"""The pieces from which a page is made. They hold plain text, which the templates escape.

`templates/blocks.html` has the HTML for each of these classes, and for `Picture`.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from .picture import Picture


@dataclass(frozen=True)
class Heading:
    text: str


@dataclass(frozen=True)
class Paragraph:
    text: str


@dataclass(frozen=True)
class Lead:
    """The answer with which a page opens, in larger type."""

    text: str


@dataclass(frozen=True)
class Caveat:
    """A paragraph in bold type."""

    text: str


@dataclass(frozen=True)
class Footer:
    text: str


@dataclass(frozen=True)
class Bullets:
    lines: Sequence[str]


@dataclass(frozen=True)
class Table:
    """A small table of text. The first cell of each row is its title."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]


@dataclass(frozen=True)
class Columns:
    """Blocks that stand side by side where the window is wide enough."""

    blocks: Sequence[Block]


@dataclass(frozen=True)
class Group:
    """Blocks that belong together, with no look of their own."""

    blocks: Sequence[Block]


@dataclass(frozen=True)
class Folded:
    """A block that is hidden until the reader clicks on its title."""

    title: str
    content: Block


@dataclass(frozen=True)
class Timeline:
    """A chart that zooms. `figure` is the JSON that `templates/timeline.js` hands to Plotly."""

    figure: dict[str, object]


Block = (
    Heading
    | Paragraph
    | Lead
    | Caveat
    | Footer
    | Bullets
    | Table
    | Picture
    | Columns
    | Group
    | Folded
    | Timeline
)
