"""What Python does around the kernels of a sparse pass, whose Jacobians are groups of cells."""

from typing import NamedTuple

import numpy as np

from fastagg_kernels.response import groups, sparse_pass
from fastagg_kernels.simd.lanes import LANES

from .._model.arrays import Array
from .._model.response import Prices, Response, SparseCurvature
from .._model.rows import Rows
from .dense_pass import NOTHING

_NO_CHANGES = np.zeros(0, np.int32)  # tells the kernel to ask every player

# glibc returns freed memory to the system until it has once seen a large block go. Without this,
# every pass over a year would fetch its work arrays anew, page by page, for a fifth of its time.
# glibc learns only from blocks of up to 32 MiB, and this is just below.
_LARGE_BLOCK = 4_000_000  # doubles
np.empty(_LARGE_BLOCK)


class KeptAnswers:
    """A set's memory between sparse passes: an answer stands until one of its prices moves."""

    def __init__(self, n_rows: int, n_cells: int) -> None:
        self._notes = np.zeros(n_rows, sparse_pass.NOTE)
        # Two numbers for each cell, and each player's cells are padded to whole vectors.
        self._answers = np.empty(2 * (n_cells + LANES * n_rows))
        self._last_prices: Prices | None = None

    def for_pass(self, prices: Prices) -> sparse_pass.Memory:
        """The kernel's memory for a pass at these prices, which become the last ones."""
        last_prices = self._last_prices
        self._last_prices = prices
        changes = _NO_CHANGES
        # Under regularisation, a pass needs more of each answer than is kept.
        if (
            last_prices is not None
            and prices.regularisation == 0
            and last_prices.regularisation == 0
        ):
            changes = sparse_pass.count_changes(last_prices.values, prices.values)
        return sparse_pass.Memory(self._notes, self._answers, changes)


class Request(NamedTuple):
    """What a sparse pass is asked for."""

    prices: Prices
    wanted: int  # a sum of the flags in `layout`
    offsets: Array  # (2, N) the first place of each row's prices, and of its load; or (2, 0)
    kept: KeptAnswers | None = None
    actions: Array = NOTHING  # unless it is empty, it receives the power in every cell


def kernel_memory(request: Request, n_rows: int) -> sparse_pass.Memory:
    """The memory with which the kernel serves a request. Without kept answers, it is a new one."""
    if request.kept is None:
        return sparse_pass.Memory(np.zeros(n_rows, sparse_pass.NOTE), NOTHING, _NO_CHANGES)
    return request.kept.for_pass(request.prices)


def response_from(out: groups.Output, value: float) -> Response:
    """The response that a pass has written to `out`. It shares that memory."""
    sums = out.sums
    n_groups = out.n_groups[0]
    n_entries = out.starts[n_groups]
    factors = Rows(out.starts[: n_groups + 1], out.places[:n_entries], out.factors[:n_entries])
    by_slope = sums[groups.BY_SLOPE :].ravel()  # empty unless it was wanted
    curvature = SparseCurvature(sums[groups.BY_PRICE], by_slope, factors, out.products[:n_entries])
    return Response(sums[groups.LOAD], sums[groups.BY_REGULARISATION], value, curvature)
