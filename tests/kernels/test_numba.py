"""What the kernels assume of Numba beyond its public interface."""

import numba
import numpy as np
import pytest
from numba.core import cgutils, event

import fastagg as fa
from fastagg_kernels import ahead, compiler, tariff
from fastagg_kernels.records import Record
from fastagg_kernels.simd.double_double import DoubleDoubleField


def test_the_llvm_helpers_exist():
    assert callable(cgutils.get_or_insert_function)


def test_inner_functions_cannot_allocate():
    allocates = compiler.inner(lambda n: np.zeros(n).sum())
    with pytest.raises(numba.NumbaError, match="NRT"):
        numba.njit(lambda n: allocates(n))(3)


def test_inline_functions_are_merged_into_their_callers():
    double = compiler.inline(lambda x: 2 * x)
    assert numba.njit(lambda x: double(x))(2.0) == 4
    assert "alwaysinline" in double.inspect_llvm(double.signatures[0])


def test_a_compilation_is_an_event_that_names_its_dispatcher():
    function = numba.njit(lambda x: x + 1)
    with event.install_recorder("numba:compile") as recorder:
        function(1)
    _, first_event = recorder.buffer[0]
    assert first_event.data["dispatcher"] is function


def test_cache_files_are_named_after_the_qualified_name():
    assert compiler._DIGEST in tariff.evaluate._cache._impl.filename_base


def test_only_a_literal_index_counts_from_the_end():
    @compiler.inner
    def pick(rows, i):
        return rows[i, -1], rows[-1, i], rows[1][i - 1]

    rows = np.arange(9.0).reshape(3, 3)
    last_column, last_row, computed = numba.njit(lambda rows, i: pick(rows, i))(rows, 0)
    assert last_column == rows[0, 2]
    assert last_row == rows[2, 0]
    assert computed == rows[0, 2]  # the number before row 1 in memory, and not that row's last


class Offer(Record):
    is_open: bool
    price: DoubleDoubleField


def test_a_kernel_makes_records_and_writes_their_nested_fields_in_place():
    dtype = Offer.dtype()

    @compiler.inner
    def fill(offer, price):
        offer.is_open = price > 0
        offer.price.high = price
        offer.price.low = -price

    @numba.njit
    def make_offers(n_offers):
        offers = compiler.empty(n_offers, dtype)
        for number in range(n_offers):
            fill(offers[number], float(number))
        return offers

    assert make_offers(2).tolist() == [(False, (0.0, 0.0)), (True, (1.0, -1.0))]


def test_helpers_compile_the_only_types_that_solvers_ask_for():
    fleet = fa.Fleet([0, 1], 9, 5, 7, 0.002, n_slots=3000)
    timeline = fa.Game(fleet, fa.Tariff(0.2, 0.01), fa.PeakCharge(1, np.zeros(3000)))
    for game in timeline, fa.scenarios.paper(200):
        for method in "newton", "interior":
            fa.solve(game, start=fa.solve(game, method=method))
    declared = {ahead.signature_of(job) for job in ahead.JOBS}
    compiled = {(kernel, signature) for kernel, _ in declared for signature in kernel.signatures}
    assert compiled == declared
