"""Collects unknowns, equations and limits. Each feature of a game adds a few of them."""

from typing import Any, NamedTuple

import numpy as np

from fastagg_kernels.compiler import Array
from fastagg_kernels.interior import packing
from fastagg_kernels.interior.form import NO_RANGE, RIGHT
from fastagg_kernels.interior.strips import Strips
from fastagg_kernels.simd.lanes import LANES

_MARGIN = 0.1  # of a range: how far beyond it a bound is put that must never bind
_ROUNDING = 1e-14  # of the load


class Span(NamedTuple):
    """The least and the most that something can be, and a value between them to start from."""

    least: Array
    most: Array
    start: Array

    def at(self, chosen: Any) -> "Span":
        return Span(self.least[chosen], self.most[chosen], self.start[chosen])


class Packed(NamedTuple):
    """All that was added, without the unknowns that are fixed."""

    number: Array  # the new one of each unknown that was added, or -1
    unknowns: Array  # as in the kernels' `Form`; the row of weights holds the start
    equations: Array
    matrix: Strips
    degree: Array  # each unknown's number of entries
    slots: Array  # of each equation


class Builder:
    """`load` and `price` are typical ones. Arguments broadcast; equation -1 stands for none."""

    def __init__(self, load: float, price: float) -> None:
        self.load, self.price, self.n_unknowns, self.n_equations = load, price, 0, 0
        self.rounding = _ROUNDING * load
        self._unknowns: list[tuple[Any, ...]] = []
        self._equations: list[tuple[Any, ...]] = []
        self._entries: list[tuple[Any, ...]] = []
        #: Unknowns whose bounds are a game's limits: see `limited`.
        self.limits: list[tuple[Any, ...]] = []

    def unknowns(
        self, span: Span, cost: Any = 0.0, curvature: Any = 0.0, kept: Any = False
    ) -> Array:
        """Each has the gradient cost + curvature * (its value - span.least).

        Those that are fixed are left out, unless they are `kept` for the sake of their multipliers.
        """
        width = span.most - span.least
        if kept is not False:
            width += kept * (NO_RANGE * self.load)
        self._unknowns.append((span.least, width, cost, curvature, span.start))
        self.n_unknowns += len(span.least)
        return np.arange(self.n_unknowns - len(span.least), self.n_unknowns, dtype=np.int32)

    def equations(self, slots: Array, size: Any, right: Any = 0.0) -> Array:
        """`slots` says when each one ends, and `size` is what its error is measured against."""
        self._equations.append((slots, right, size))
        self.n_equations += len(slots)
        return np.arange(self.n_equations - len(slots), self.n_equations, dtype=np.int32)

    def link(self, equations: Array, unknowns: Array, values: Any) -> None:
        """Adds entries. Runs of consecutive unknowns are the quickest."""
        self._entries.append((equations, unknowns, values))

    def around(self, span: Span, low: Any = -np.inf, high: Any = np.inf) -> Span:
        """Bounds for what is known to lie within `span`, and must lie between `low` and `high`.

        What cannot move stays fixed, unless it breaks those limits.
        """
        broken = np.maximum(span.least - high, low - span.most) > self.rounding
        margin = _MARGIN * (span.most - span.least + self.load * broken)
        least = np.maximum(np.minimum(span.least, high) - margin, low)
        most = np.minimum(np.maximum(span.most, low) + margin, high)
        inset = _MARGIN * (most - least)
        return Span(least, most, np.clip(span.start, least + inset, most - inset))

    def limited(self, span: Span, low: Any, high: Any, names: Array, factor: Any = 1.0) -> Array:
        """For the limits with these `names`, whose multipliers are `factor` times theirs."""
        box = self.around(span, low, high)
        unknowns = self.unknowns(box, kept=low == high)
        self.limits.append((unknowns, names, factor, box.least == low, box.most == high))
        return unknowns

    def pack(self) -> Packed:
        slots, *by_equation = stack(self._equations, [np.int32, float, float])
        # Spare unknowns have no entries, and next to no range.
        moving = sum(int(np.count_nonzero(part[1] > 0)) for part in self._unknowns)
        width, equations = (
            max(moving, self.n_equations) // LANES * LANES + 2 * LANES,
            np.array(by_equation),
        )
        unknowns, degree = np.empty((4, width)), np.zeros(width, np.int32)
        unknowns[:, moving:] = NO_RANGE * self.load * np.array([[1.0], [0.0], [0.0], [0.5]])
        number, first, count = np.empty(self.n_unknowns, np.int32), 0, 0
        for part in self._unknowns:
            own, first = number[first:], first + len(part[0])
            least, span, cost, curvature, start = map(_vector, part)
            count = packing.add_unknowns(
                (least, span, cost, curvature, start), own, unknowns, count
            )
        lower = np.concatenate([part[0] for part in self._unknowns])
        room, count = sum(len(part[0]) for part in self._entries), 0
        matrix = Strips(np.empty((room, 4), np.int32), np.empty(room))
        sums = number, lower, equations[RIGHT], degree
        for rows, columns, values in self._entries:
            entries = _vector(rows, np.int32), _vector(columns, np.int32), _vector(values)
            count = packing.add_entries(entries, sums, matrix, count)
        matrix = Strips(matrix.runs[:count], matrix.values[:count])
        return Packed(number, unknowns, equations, matrix, degree, slots)


def _vector(values: Any, kind: Any = float) -> Array:
    """Of one type for the kernels. A single number stands for all."""
    values = np.ascontiguousarray(values, kind)
    return values if values.flags.writeable else values.copy()


def stack(parts: list[tuple[Any, ...]], kinds: list[Any]) -> list[Array]:
    """The columns of several parts, end to end. A part's first column gives its length."""
    columns, at = [np.empty(sum(len(part[0]) for part in parts), kind) for kind in kinds], 0
    for part in parts:
        own = slice(at, at := at + len(part[0]))
        for column, values in zip(columns, part, strict=True):
            column[own] = values
    return columns
