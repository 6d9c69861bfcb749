"""What the kernels assume of Numba beyond its public interface."""

import numba
import numpy as np
import pytest
from numba.core import cgutils, event

import fastagg as fa
from fastagg_kernels import ahead, compiler


def test_the_llvm_helpers_exist():
    assert callable(cgutils.get_or_insert_function) and cgutils.ir.VectorType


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
    assert recorder.buffer[0][1].data["dispatcher"] is function


def test_cache_files_are_named_after_the_qualified_name():
    from fastagg_kernels.tariff import evaluate

    assert compiler._DIGEST in evaluate._cache._impl.filename_base


def test_only_a_literal_index_counts_from_the_end():
    pick = compiler.inner(lambda rows, i: (rows[i, -1], rows[-1, i], rows[1][i - 1]))
    rows = np.arange(9.0).reshape(3, 3)
    assert numba.njit(lambda rows, i: pick(rows, i))(rows, 0) == (2, 6, rows[0, 2])


def test_helpers_compile_the_only_types_that_solvers_ask_for():
    stays = fa.Fleet([0, 1], 9, 5, 7, 0.002, n_slots=3000)
    long = fa.Game(stays, fa.Tariff(0.2, 0.01), fa.PeakCharge(1, np.zeros(3000)))
    for game in long, fa.scenarios.paper(200):
        for method in "newton", "interior":
            fa.solve(game, start=fa.solve(game, method=method))
    declared = [ahead.signature_of(job) for job in ahead.JOBS]
    assert {(kernel, own) for kernel, _ in declared for own in kernel.signatures} == set(declared)
