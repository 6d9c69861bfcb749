"""Reads the columns of one table of a pandapower net, with errors that name the row."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from fastagg import InputError

from ..checks import Array
from ..files.text import quoted

#: A pandapower net: a table for each kind of element, and some settings, by name.
Net = Mapping[str, object]

KVA_PER_MVA = 1e3


@dataclass(frozen=True)
class Elements:
    """Some rows of one table of a net. A column that the table lacks counts as empty."""

    kind: str  # the table's name, such as "line"
    table: pd.DataFrame

    @classmethod
    def all_of(cls, net: Net, kind: str) -> Self:
        """Returns all elements of a kind, of which there are none if the net lacks the table."""
        table = net.get(kind)
        return cls(kind, table if isinstance(table, pd.DataFrame) else pd.DataFrame())

    @classmethod
    def active(cls, net: Net, kind: str) -> Self:
        """Returns the elements of a kind that are in service."""
        elements = cls.all_of(net, kind)
        return elements.where(elements.in_service())

    def __len__(self) -> int:
        return len(self.table)

    def where(self, is_kept: Array) -> Self:
        return type(self)(self.kind, self.table[is_kept])

    def in_service(self) -> Array:
        return self.numbers("in_service", default=1.0) != 0

    def texts(self, column: str) -> Array:
        """Returns a column of text, with "" wherever a cell is not text."""
        cells = self.table[column].tolist() if column in self.table else [None] * len(self)
        return np.array([cell if isinstance(cell, str) else "" for cell in cells], object)

    def names(self) -> list[str]:
        """Names each element for messages, as in "line 4" or "bus 7 'school'"."""
        return [
            f"{self.kind} {index} {quoted(name)}" if name else f"{self.kind} {index}"
            for index, name in zip(self.table.index, self.texts("name"), strict=True)
        ]

    def numbers(self, column: str, default: float | None = None) -> Array:
        """Returns a column as floats. A cell with no number takes the default, or is refused."""
        numbers = np.full(len(self), np.nan)
        if column in self.table:
            converted = pd.to_numeric(self.table[column], errors="coerce")
            numbers = converted.to_numpy(float, na_value=np.nan)
        if default is None:
            self.refuse(np.isnan(numbers), f"has no {column}: give it one")
            return numbers
        return np.where(np.isnan(numbers), default, numbers)

    def flags(self, column: str) -> Array:
        """Returns a column of truth values, which are false where it has none."""
        return self.numbers(column, default=0.0) != 0

    def complex_numbers(self, real: str, imaginary: str, default: float | None = None) -> Array:
        """Returns two columns as one of complex numbers, such as a resistance and a reactance."""
        return self.numbers(real, default) + 1j * self.numbers(imaginary, default)

    def bus_positions(self, column: str, buses: "Buses") -> Array:
        """Returns the positions, in the table of buses, of those that a column refers to."""
        bus_indices = self.numbers(column)
        positions = buses.elements.table.index.get_indexer(bus_indices)
        is_unknown = positions < 0
        if is_unknown.any():
            first_unknown = bus_indices[is_unknown][0]
            self.refuse(is_unknown, f"is at bus {first_unknown:.0f}, which is unknown: mend it")
        return positions

    def refuse(self, is_wrong: Array, complaint: str) -> None:
        """Raises `InputError` about the first element that is wrong, if any is."""
        if is_wrong.any():
            raise InputError(f"{self.names()[int(np.argmax(is_wrong))]} {complaint}")


@dataclass(frozen=True)
class Buses:
    """All buses of a net, in service or not. Arrays refer to a bus by its position here."""

    elements: Elements
    kilovolts: Array  # each bus's rated voltage between phases
    in_service: Array

    @classmethod
    def of(cls, net: Net) -> Self:
        elements = Elements.all_of(net, "bus")
        kilovolts = elements.numbers("vn_kv")
        is_invalid = elements.table.index.duplicated() | ~(kilovolts > 0)
        elements.refuse(is_invalid, "needs an index of its own and a vn_kv above 0")
        return cls(elements, kilovolts, elements.in_service())

    def __len__(self) -> int:
        return len(self.elements)

    def base_ohms(self, positions: Array) -> Array:
        """Returns the ohms that are 1 per unit at these buses."""
        return KVA_PER_MVA * self.kilovolts[positions] ** 2

    def kva_of_current(self, positions: Array, kiloamperes: Array) -> Array:
        """Returns the three-phase kVA that these currents carry at these buses' rated voltages."""
        return KVA_PER_MVA * 3**0.5 * self.kilovolts[positions] * kiloamperes
