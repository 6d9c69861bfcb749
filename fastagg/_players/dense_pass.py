"""What Python does around the kernels of a dense pass, whose Jacobians are T x T arrays."""

from typing import Protocol

import numpy as np

from fastagg_kernels.compiler import Twins
from fastagg_kernels.response import accumulators

from .._model.arrays import Array
from .._model.response import DenseCurvature, Prices, Response
from .threads import dispatch

# A kernel takes an empty array for one that is not there.
ALL_BLOCKS = np.zeros(0, np.int64)
NOTHING = np.zeros(0)


class DensePass(Protocol):
    """A set's method that runs a dense pass."""

    def __call__(
        self,
        prices: Prices,
        wanted: int,
        *,
        listed: Array = ALL_BLOCKS,
        guesses: Array = NOTHING,
        margins: Array = NOTHING,
    ) -> Response: ...


def run_dense_pass(
    kernels: Twins[None], arguments: tuple[object, ...], n_chunks: int, n_slots: int, wanted: int
) -> Response:
    """Calls the kernels on `arguments` and on sums for so many chunks, and merges those."""
    sums = accumulators.new_accumulators(n_chunks, n_slots, wanted)
    most_threads = n_chunks
    if n_chunks == 2 and not kernels.parallel.is_ready:
        # Two chunks gain from a second thread, but too little to wait for its kernel to compile.
        most_threads = 1
    dispatch(kernels, (*arguments, sums), most_threads)
    load, predictor, value, by_price, by_slope = accumulators.merge(sums, wanted)
    return Response(load, predictor, value, DenseCurvature(by_price, by_slope))
