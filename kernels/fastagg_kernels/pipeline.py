"""Numba's compiler pipeline, with three changes that make kernels quicker to compile and to run.

- Only a literal index may be negative. Numba would test every other one for counting from the end.
- Two passes are left out, for closures and for array expressions, since kernels use neither.
- A function that only kernels call stays as LLVM code until one links it. Numba would optimise it
  and turn it into machine code, and do both again inside every caller.
"""

import copy
from typing import Any

from numba.core import codegen, compiler, lowering, typed_passes, types, untyped_passes
from numba.core.compiler_machinery import register_pass
from numba.core.ir_utils import get_definition, guard

_NEEDLESS = untyped_passes.InlineClosureLikes, typed_passes.NopythonRewrites


class _Lower(lowering.Lower):
    def lower_getitem(self, result: Any, call: Any, array: Any, index: Any, signature: Any) -> Any:
        return super().lower_getitem(result, call, array, index, self._unsigned(index, signature))

    def lower_setitem(self, array: Any, index: Any, value: Any, signature: Any) -> Any:
        return super().lower_setitem(array, index, value, self._unsigned(index, signature))

    def _unsigned(self, index: Any, signature: Any) -> Any:
        def unsigned(variable: Any, kind: Any) -> Any:
            literal = isinstance(self.typeof(variable.name), types.Literal)
            return types.uintp if isinstance(kind, types.Integer) and not literal else kind

        (array, kind, *value), made = signature.args, guard(get_definition, self.func_ir, index)
        if getattr(made, "op", "") == "build_tuple":
            kind = types.Tuple(list(map(unsigned, made.items, kind)))
        if not isinstance(array, types.Array):
            return signature
        return signature.replace(args=(array, unsigned(index, kind), *value))


@register_pass(mutates_CFG=True, analysis_only=False)
class _Lowering(typed_passes.NativeLowering):
    _name = "fastagg_lowering"
    lowering_class = _Lower


class Lean(compiler.Compiler):
    def define_pipelines(self) -> Any:
        (manager,) = super().define_pipelines()
        manager.passes = [
            (_Lowering if step is typed_passes.NativeLowering else step, description)
            for step, description in manager.passes
            if step not in _NEEDLESS
        ]
        manager.finalize()
        return [manager]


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


class LinkedOnly(Lean):
    def define_pipelines(self) -> Any:
        name = self.state.func_id.func_qualname
        self.state.library = _Unoptimised(self.state.targetctx.codegen(), name)
        return super().define_pipelines()
