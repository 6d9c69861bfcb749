"""Fleets from a partitioned Parquet data set, and schedules streamed to a Parquet file."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from .._errors import InputError
from .._model.arrays import Array
from .._model.fleet import Fleet
from .._model.optional import optional
from .sheet import naming
from .whole import written_whole

FORMAT_VERSION = 1  # of the schedules, in the file's metadata
_COLUMNS = ("arrival", "departure", "energy", "max_power", "weight", "count")


def list_files(path: str | os.PathLike[str]) -> list[str]:
    root = Path(path).absolute()
    found = [root] if root.is_file() else sorted(root.rglob("*.parquet"))
    files = [
        file for file in found if not any(part[0] in "._" for part in file.relative_to(root).parts)
    ]
    with naming(path):
        if not files:
            raise InputError("it holds no *.parquet files: check the path")
    parquet = optional("pyarrow.parquet", "reading Parquet", "io")
    filled = []
    for file in files:
        with naming(file):
            try:
                filled += [str(file)] * bool(parquet.read_metadata(file).num_rows)
            except (ValueError, OSError) as error:
                raise InputError(
                    f"it is not a Parquet file ({error}): move it out of the folder"
                ) from None
    return filled or [str(files[0])]


def read_fleet(path: str, given: dict[str, Any]) -> Fleet:
    file = optional("pyarrow.parquet", "reading Parquet", "io").ParquetFile(path)
    names = [name for name in _COLUMNS if name in file.schema_arrow.names and name not in given]
    with naming(path):
        if missing := [name for name in _COLUMNS[:-1] if name not in names and name not in given]:
            raise InputError(f"it has no column {missing[0]!r}: add it, or give {missing[0]}=")
        table = file.read(names)
        return Fleet(**{name: table[name].to_numpy() for name in names}, **given)


def write_schedules(
    chunks: Iterable[tuple[slice, Array]], slot_hours: float, path: str | os.PathLike[str]
) -> None:
    arrow, parquet = (
        optional(name, "writing Parquet", "io") for name in ("pyarrow", "pyarrow.parquet")
    )
    metadata = {"fastagg_format_version": str(FORMAT_VERSION), "slot_hours": repr(slot_hours)}
    with written_whole(Path(path).parent) as folder:
        writer = None
        try:
            for rows, actions in chunks:
                columns = {"player": np.arange(rows.start, rows.stop)}
                columns |= {
                    f"slot_{t}": column for t, column in enumerate(np.ascontiguousarray(actions.T))
                }
                table = arrow.table(columns, metadata=metadata)
                writer = writer or parquet.ParquetWriter(folder / Path(path).name, table.schema)
                writer.write_table(table)
        finally:
            if writer is not None:
                writer.close()
