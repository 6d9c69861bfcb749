"""A compiler pipeline for the functions that only kernels call.

Numba optimises each function and turns it into machine code, and does both again inside every
caller. These functions never run alone, so they stay as LLVM code until a kernel links them.
"""

import copy
from typing import Any

from numba.core import codegen, compiler


class _Unoptimised(codegen.JITCodeLibrary):
    @property
    def codegen(self) -> Any:
        """Numba would write the function's Python environment into its machine code."""
        own = copy.copy(self._codegen)
        own.set_env = lambda name, environment: None
        return own

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        return 0


class LinkedOnly(compiler.Compiler):
    def define_pipelines(self) -> Any:
        name = self.state.func_id.func_qualname
        self.state.library = _Unoptimised(self.state.targetctx.codegen(), name)
        return super().define_pipelines()
