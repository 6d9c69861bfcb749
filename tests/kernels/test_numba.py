"""What the kernels assume of Numba beyond its public interface."""

import numba
import numpy as np
import pytest
from numba.core import cgutils, event

from fastagg_kernels import compiler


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
