"""How large a game, and an array that is made on request, may be."""

from .._errors import InputError

MAX_SLOTS = 1_000_000  # 28 years of quarter hours
MAX_DENSE_SLOTS = 2100  # a week of 5-minute slots: beyond it, nothing is T x T unless asked for
MAX_DENSE_BYTES = 4 * 2**30  # of one N x T array that is made on request
CHUNK_CELLS = 2**20  # players x slots that are unpacked at a time


def check_dense_size(n_rows: int, n_slots: int, what: str, remedy: str) -> None:
    size = 8 * n_rows * n_slots
    if size > MAX_DENSE_BYTES:
        raise InputError(
            f"{what} would take {size / 2**30:.1f} GiB, and the limit is "
            f"{MAX_DENSE_BYTES / 2**30:g} GiB: {remedy}"
        )


def check_size(n_rows: int, n_slots: int) -> None:
    if n_rows == 0 or n_slots == 0:
        raise InputError(
            f"there are {n_rows} players and {n_slots} slots: give at least one of each"
        )
    if n_slots > MAX_SLOTS:
        raise InputError(
            f"there are {n_slots:,} slots, and the limit is T = {MAX_SLOTS:,}: use longer slots or "
            "a shorter horizon, and check that arrays are (players, slots)"
        )
