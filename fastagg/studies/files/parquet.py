"""Reads one Parquet file or a partitioned folder of them, and writes schedules as Parquet."""

import itertools
import os
from collections.abc import Iterable, Mapping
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
from .atomic_output import written_whole
from .limits import check_file_size, check_table_size
from .text import naming_the_file

PARQUET_SIGNATURE = b"PAR1"
_PARQUET_SUFFIXES = (".parquet", ".parq", ".pq")

# The layout of a file of schedules, as its metadata states it.
WIDE_VERSION = 1  # a row for each player, and a column for each slot
LONG_VERSION = 2  # a row for each player and slot

# The arguments of `Fleet` that a file may hold as columns.
_REQUIRED_FLEET_COLUMNS = ("arrival", "departure", "energy", "max_power", "weight")
_FLEET_COLUMNS = (*_REQUIRED_FLEET_COLUMNS, "count", "shortfall_price", "node", "depth")


class Part(NamedTuple):
    """One file of a partitioned data set. It can be opened like a path."""

    path: str
    # The columns that stand in the names of its folders: "site=7/a.parquet" has {"site": "7"}.
    partition: dict[str, str | None]

    def __fspath__(self) -> str:
        return self.path

    def with_partition_columns(self, records: pd.DataFrame) -> pd.DataFrame:
        """Adds to this file's records those columns of its partition that they lack."""
        lacking = {name: text for name, text in self.partition.items() if name not in records}
        return records.assign(**lacking)


def read_parquet(content: bytes) -> pd.DataFrame:
    """Reads one file, and refuses it before it is unpacked if it would be too large."""
    try:
        metadata = pq.read_metadata(pa.BufferReader(content))
        check_table_size(metadata.num_rows * metadata.num_columns, metadata.num_columns)
        chunks = [
            metadata.row_group(row_group).column(column)
            for row_group in range(metadata.num_row_groups)
            for column in range(metadata.num_columns)
        ]
        # A cell may hold a list, so there can be more values than cells.
        check_table_size(sum(chunk.num_values for chunk in chunks), metadata.num_columns)
        n_bytes = sum(chunk.total_uncompressed_size for chunk in chunks)
        check_file_size(n_bytes, "the unpacked file")

        # A dictionary stores a repeated text once. It stays so until its full length is known.
        encoded_columns = {chunk.path_in_schema for chunk in chunks if chunk.has_dictionary_page}
        file = pq.ParquetFile(pa.BufferReader(content), read_dictionary=list(encoded_columns))
        table = file.read()
        check_file_size(n_bytes + _bytes_of_encoded_text(table), "the unpacked file")
        return table.to_pandas()
    except (pa.ArrowException, OSError, UnicodeError) as error:
        raise InputError(f"it is a damaged Parquet file ({error}): export it again") from None


def _bytes_of_encoded_text(table: pa.Table) -> int:
    """Returns the bytes that a table's dictionary-encoded text takes once it is spelled out."""
    n_bytes = 0
    for column in table.columns:
        for chunk in column.chunks:
            if not isinstance(chunk, pa.DictionaryArray):
                continue
            first_cell = chunk[:1].to_pylist()[0]
            if isinstance(first_cell, str | bytes):
                cell_lengths = pc.binary_length(chunk.dictionary).take(chunk.indices)
                n_bytes += pc.sum(cell_lengths).as_py() or 0
    return n_bytes


def list_parts(path: str | os.PathLike[str]) -> list[Part]:
    """Returns the Parquet files with rows under a folder, sorted by path, or the file at `path`.

    Names that start with . or _ are skipped. If no file has rows, the first empty one is returned.
    """
    root = Path(path).absolute()
    if root.is_file():
        relative_paths = [Path()]
    else:
        relative_paths = [entry.relative_to(root) for entry in sorted(root.rglob("*"))]

    filled_parts: list[Part] = []
    empty_parts: list[Part] = []
    for relative_path in relative_paths:
        file = root / relative_path
        is_hidden = any(name.startswith((".", "_")) for name in relative_path.parts)
        if is_hidden or not file.is_file():
            continue
        with naming_the_file(file):
            try:
                if not _is_parquet(file):
                    continue
                part = Part(str(file), _partition_of(relative_path))
                has_rows = pq.read_metadata(part.path).num_rows > 0
            except (ValueError, OSError) as error:
                raise InputError(f"it is not a Parquet file ({error}): move it away") from None
        if has_rows:
            filled_parts.append(part)
        else:
            empty_parts.append(part)

    if not filled_parts and not empty_parts:
        raise InputError(f"{root} holds no Parquet files: check the path")
    return filled_parts or empty_parts[:1]


def _is_parquet(file: Path) -> bool:
    with open(file, "rb") as stream:
        has_signature = stream.read(len(PARQUET_SIGNATURE)) == PARQUET_SIGNATURE
    return has_signature or file.suffix.lower() in _PARQUET_SUFFIXES


def _partition_of(relative_path: Path) -> dict[str, str | None]:
    """Reads the folders that are named like "column=text", as Hive and Spark write them."""
    columns = [folder.partition("=")[0] for folder in relative_path.parts[:-1] if "=" in folder]
    schema = pa.schema([(column, pa.string()) for column in columns])
    conditions = ds.partitioning(schema, flavor="hive").parse(relative_path.as_posix())
    return ds.get_partition_keys(conditions)


def read_fleet(part: Part, overrides: Mapping[str, object]) -> Fleet:
    """Reads a file whose columns are named after the arguments of `Fleet`.

    `overrides` holds further arguments, which win over columns of the same name.
    """
    file = pq.ParquetFile(part.path)
    table = file.read([name for name in _FLEET_COLUMNS if name in file.schema_arrow.names])
    arguments: dict[str, Any] = {}  # as they come from the user; `Fleet` checks them
    for name, text in part.partition.items():
        if name in _FLEET_COLUMNS:
            arguments[name] = np.array(text, object)
    for name in table.column_names:
        arguments[name] = table[name].to_numpy()
    arguments.update(overrides)

    with naming_the_file(part):
        for name in _REQUIRED_FLEET_COLUMNS:
            if name not in arguments:
                raise InputError(f"it has no column {name!r}: add it, or give {name}=")
        return Fleet(**arguments)


def write_schedules(
    chunks: Iterable[tuple[slice, Array]], slot_hours: float, path: str | os.PathLike[str]
) -> None:
    """Writes a row for each player, with the columns `player`, `slot_0`, `slot_1` and so on.

    Each chunk is a range of players, and their powers in kW as a (players, slots) array.
    """
    batches = (_wide_columns(players, powers) for players, powers in chunks)
    _write_batches(batches, WIDE_VERSION, slot_hours, Path(path))


def _wide_columns(players: slice, powers: Array) -> dict[str, Array]:
    columns = {"player": np.arange(players.start, players.stop)}
    for slot, slot_powers in enumerate(np.ascontiguousarray(powers.T)):
        columns[f"slot_{slot}"] = slot_powers
    return columns


def write_cells(
    pieces: Iterable[tuple[Array, ...]], slot_hours: float, path: str | os.PathLike[str]
) -> None:
    """Writes a row for each player and slot, with the columns `player`, `slot` and `power_kw`.

    Each piece holds those three arrays, in that order.
    """
    batches = (
        {"player": players, "slot": slots, "power_kw": powers} for players, slots, powers in pieces
    )
    _write_batches(batches, LONG_VERSION, slot_hours, Path(path))


def _write_batches(
    batches: Iterable[dict[str, Array]], version: int, slot_hours: float, path: Path
) -> None:
    """Writes batches of columns one at a time, so that only one needs to be in memory."""
    metadata = {"fastagg_format_version": str(version), "slot_hours": repr(slot_hours)}
    tables = (pa.table(columns, metadata=metadata) for columns in batches)
    with written_whole(path.parent) as staging_folder:
        first_table = next(tables)
        with pq.ParquetWriter(staging_folder / path.name, first_table.schema) as writer:
            for table in itertools.chain([first_table], tables):
                writer.write_table(table)
