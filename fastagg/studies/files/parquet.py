"""Parquet: one file as a frame, a partitioned data set as its parts, and schedules as a stream."""

import itertools
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.dataset as ds
import pyarrow.parquet as pq

from fastagg import Fleet, InputError

from ..checks import Array
from .text import check_file_size, check_table_size, naming
from .whole import written_whole

WIDE_VERSION, LONG_VERSION = 1, 2  # of the schedules, in the file's metadata
_COLUMNS: tuple[str, ...] = ("arrival", "departure", "energy", "max_power", "weight", "count")
_COLUMNS += ("shortfall_price", "node", "depth")


class Part(NamedTuple):
    """A file of a data set, and the columns that stand in its folders' names."""

    path: str
    partition: dict[str, Any]

    def __fspath__(self) -> str:
        return self.path


def read_parquet(data: bytes) -> pd.DataFrame:
    """Sizes are checked first. Text stays in its dictionary until its length is known."""
    try:
        meta = pq.read_metadata(pa.BufferReader(data))
        check_table_size(meta.num_rows * meta.num_columns, meta.num_columns)
        places = itertools.product(range(meta.num_row_groups), range(meta.num_columns))
        chunks = [meta.row_group(i).column(j) for i, j in places]
        check_table_size(sum(chunk.num_values for chunk in chunks), meta.num_columns)
        size = sum(chunk.total_uncompressed_size for chunk in chunks)
        check_file_size(size, "the unpacked file")
        coded = {chunk.path_in_schema for chunk in chunks if chunk.has_dictionary_page}
        table = pq.ParquetFile(pa.BufferReader(data), read_dictionary=list(coded)).read()
        for chunk in (chunk for column in table.columns for chunk in column.chunks):
            if isinstance(chunk, pa.DictionaryArray) and isinstance(
                chunk[:1].to_pylist()[0], str | bytes
            ):
                size += pc.sum(pc.binary_length(chunk.dictionary).take(chunk.indices)).as_py() or 0
        check_file_size(size, "the unpacked file")
        return table.to_pandas()
    except (pa.ArrowException, OSError, UnicodeError) as error:
        raise InputError(f"it is a damaged Parquet file ({error}): export it again") from None


def _is_parquet(file: Path) -> bool:
    with open(file, "rb") as opened:
        return file.suffix.lower() in (".parquet", ".parq", ".pq") or opened.read(4) == b"PAR1"


def list_parts(path: str | os.PathLike[str]) -> list[Part]:
    """The files with rows, sorted by path. Names that start with . or _ are skipped."""
    root = Path(path).absolute()
    found = [Path()] if root.is_file() else [f.relative_to(root) for f in sorted(root.rglob("*"))]
    parts: list[Part] = []
    empty: list[Part] = []
    for name in found:
        if any(piece[0] in "._" for piece in name.parts) or not (root / name).is_file():
            continue
        keys = [(piece.partition("=")[0], pa.string()) for piece in name.parts[:-1] if "=" in piece]
        with naming(root / name):
            try:
                if _is_parquet(root / name):
                    hive = ds.partitioning(pa.schema(keys), flavor="hive").parse(name.as_posix())
                    part = Part(str(root / name), ds.get_partition_keys(hive))
                    (parts if pq.read_metadata(part.path).num_rows else empty).append(part)
            except (ValueError, OSError) as error:
                raise InputError(f"it is not a Parquet file ({error}): move it away") from None
    if not parts + empty:
        raise InputError(f"{root} holds no Parquet files: check the path")
    return parts or empty[:1]


def read_fleet(part: Part, given: dict[str, Any]) -> Fleet:
    file = pq.ParquetFile(part.path)
    table = file.read([name for name in _COLUMNS if name in file.schema_arrow.names])
    columns: dict[str, Any] = {
        name: np.array(text, object) for name, text in part.partition.items() if name in _COLUMNS
    }
    columns |= {name: table[name].to_numpy() for name in table.column_names} | given
    with naming(part):
        if missing := [name for name in _COLUMNS[:5] if name not in columns]:
            raise InputError(f"it has no column {missing[0]!r}: add it, or give {missing[0]}=")
        return Fleet(**columns)


def write_schedules(chunks: Iterable[tuple[slice, Array]], slot_hours: float, path: Any) -> None:
    def as_columns(rows: slice, actions: Array) -> dict[str, Array]:
        columns = {f"slot_{t}": x for t, x in enumerate(np.ascontiguousarray(actions.T))}
        return {"player": np.arange(rows.start, rows.stop)} | columns

    _stream(itertools.starmap(as_columns, chunks), WIDE_VERSION, slot_hours, path)


def write_cells(pieces: Iterable[tuple[Array, ...]], slot_hours: float, path: Any) -> None:
    columns = (dict(zip(("player", "slot", "power_kw"), own, strict=True)) for own in pieces)
    _stream(columns, LONG_VERSION, slot_hours, path)


def _stream(pieces: Iterable[dict[str, Array]], version: int, slot_hours: float, path: Any) -> None:
    metadata = {"fastagg_format_version": str(version), "slot_hours": repr(slot_hours)}
    tables = (pa.table(columns, metadata=metadata) for columns in pieces)
    with written_whole(Path(path).parent) as folder:
        first = next(tables)
        with pq.ParquetWriter(folder / Path(path).name, first.schema) as writer:
            for table in itertools.chain([first], tables):
                writer.write_table(table)
