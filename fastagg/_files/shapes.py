"""Cells grouped by their shape, the text with every digit as 0.

A column of a million times or numbers has a handful of shapes. Each shape is matched against the
grammar once, and its digits are then read from all its cells together.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._model.arrays import Array

_LONGEST = 90  # characters; nothing longer is a time or a number
_TO_SHAPE = str.maketrans("123456789\u00a0\u202f\u2009\u2212\u2013\u2014\u2019", "000000000   ---'")
_TO_SHAPE |= str.maketrans("０１２３４５６７８９．，：／－", "0000000000.,:/-")
MISSING = frozenset(
    ["", "-", "--", "na", "n/a", "nan", "nat", "null", "none", "#n/a", "n/e", "?", "\\n", "<na>"]
)


class Shape(NamedTuple):
    text: str
    rows: Array
    characters: Array  # (rows, length) code points

    def number(self, start: int, stop: int) -> Array:
        """The digits in a span, as whole numbers in doubles; other characters are passed over."""
        value = np.zeros(len(self.rows))
        for at in range(start, stop):
            if self.text[at] == "0":
                value = 10 * value + (self.characters[:, at] & 15)  # also of full-width digits
        return value


def shapes(cells: Array) -> Iterator[Shape]:
    """All cells but the missing ones; one that is too long has the shape '!'."""
    texts = cells.astype(object)
    keys = np.array(
        [text.translate(_TO_SHAPE) if len(text) <= _LONGEST else "!" for text in texts],
        dtype=object,
    )
    codes, distinct = pd.factorize(keys)
    order = np.argsort(codes, kind="stable")
    groups = np.split(order, np.cumsum(np.bincount(codes))[:-1])
    for text, rows in zip(distinct, groups, strict=False):
        if text.lower() not in MISSING:
            joined = "".join(texts[rows]) if "0" in text else text * len(rows)
            characters = np.frombuffer(joined.encode("utf-32-le", "replace"), np.uint32)
            yield Shape(text, rows, characters.reshape(len(rows), -1))
