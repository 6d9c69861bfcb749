"""The largest file that is read. Sizes are checked early, before memory is spent on the file."""

from fastagg import InputError

MAX_FILE_BYTES = 512 * 2**20
MAX_COLUMNS = 500
MAX_CELLS = 100_000_000

_MEBIBYTE = 2**20
_REMEDY = "split it, or keep only the columns that are needed"


def check_file_size(n_bytes: int, subject: str = "the file") -> None:
    """Refuses too many bytes. `subject` says in the message what was measured."""
    if n_bytes > MAX_FILE_BYTES:
        raise InputError(
            f"{subject} is {n_bytes / _MEBIBYTE:,.0f} MiB, and the limit is "
            f"{MAX_FILE_BYTES / _MEBIBYTE:g} MiB: {_REMEDY}"
        )


def check_table_size(n_cells: int, n_columns: int) -> None:
    """Refuses a table with too many cells or columns."""
    if n_cells > MAX_CELLS or n_columns > MAX_COLUMNS:
        raise InputError(
            f"it is past the limit of {MAX_COLUMNS} columns or {MAX_CELLS:,} cells: {_REMEDY}"
        )
