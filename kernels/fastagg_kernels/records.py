"""NumPy records, declared as classes.

A kernel reads and writes a record's fields by name, in place: `slots[t].lower`. The class gives
each field a type and a comment. It has no instances: arrays of its `dtype` hold the records.
"""

import inspect

import numpy as np


class Record:
    """The base of a declaration. A field is a float, an int, a bool or another record."""

    @classmethod
    def dtype(cls) -> np.dtype:
        """The structured dtype with the fields that the class declares."""
        fields = [
            (name, kind.dtype() if issubclass(kind, Record) else kind)
            for name, kind in inspect.get_annotations(cls).items()
        ]
        return np.dtype(fields, align=True)
