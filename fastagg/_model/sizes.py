"""How large a game, and an array that is made on request, may be."""

from .._errors import InputError

MAX_SLOTS = 1_000_000  # 28 years of quarter hours
MAX_DENSE_SLOTS = 2100  # a week of 5-minute slots: beyond it, nothing is T x T unless asked for
MAX_DENSE_BYTES = 4 * 2**30  # of one N x T array that is made on request
MAX_NODES = 1_000_000
MAX_GRID_CELLS = 50_000_000  # nodes x slots, and entries in the rows of a grid's limits
MAX_HELD_CELLS = 8_000_000  # for the interior-point method, which takes about 400 bytes for each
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


def check_grid_size(n_nodes: int, n_slots: int) -> None:
    if not 0 < n_nodes <= MAX_NODES or n_nodes * n_slots > MAX_GRID_CELLS:
        raise InputError(
            f"the grid has {n_nodes:,} nodes{f' over {n_slots:,} slots' * (n_slots > 1)}, and it "
            f"may have 1 to {MAX_NODES:,}, with nodes x slots at most {MAX_GRID_CELLS:,}: study "
            "one substation or a shorter span at a time"
        )
