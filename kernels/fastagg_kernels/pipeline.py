"""Numba's compiler pipeline, with three changes that make kernels quicker to compile and to run.

- Only a literal index may be negative. Numba would test every other one for counting from the end.
- Two passes are left out, for closures and for array expressions, since kernels use neither.
- A function that only kernels call stays as LLVM code until one links it. Numba would optimise it
  and turn it into machine code, and do both again inside every caller.

`Lean` makes the first two changes, and `LinkedOnly` all three. To *lower* a function is to turn
Numba's typed instructions into LLVM code.
"""

import copy

import llvmlite.ir
from numba.core import codegen, compiler, ir, lowering, typed_passes, types, untyped_passes
from numba.core.compiler_machinery import PassManager, register_pass
from numba.core.ir_utils import get_definition, guard
from numba.core.typing import Signature

_NEEDLESS_PASSES = untyped_passes.InlineClosureLikes, typed_passes.NopythonRewrites


class _UnsignedIndexLowering(lowering.Lower):
    """Declares computed indices unsigned, so that Numba writes no test of their sign."""

    def lower_getitem(
        self, result: types.Type, call: ir.Expr, array: ir.Var, index: ir.Var, signature: Signature
    ) -> llvmlite.ir.Value:
        signature = self._with_unsigned_index(signature, index)
        return super().lower_getitem(result, call, array, index, signature)

    def lower_setitem(
        self, array: ir.Var, index: ir.Var, value: ir.Var, signature: Signature
    ) -> llvmlite.ir.Value:
        signature = self._with_unsigned_index(signature, index)
        return super().lower_setitem(array, index, value, signature)

    def _with_unsigned_index(self, signature: Signature, index: ir.Var) -> Signature:
        """The signature of `array[index]`, or of `array[index] = value`, with the index changed."""
        array_type, index_type, *value_types = signature.args
        if not isinstance(array_type, types.Array):
            return signature
        definition = guard(get_definition, self.func_ir, index)
        if getattr(definition, "op", None) == "build_tuple":  # an index for each of several axes
            axes = zip(definition.items, index_type, strict=True)
            index_type = types.Tuple([self._unsigned(item, item_type) for item, item_type in axes])
        else:
            index_type = self._unsigned(index, index_type)
        return signature.replace(args=(array_type, index_type, *value_types))

    def _unsigned(self, index: ir.Var, index_type: types.Type) -> types.Type:
        """The type for one axis. A slice or a literal keeps its own."""
        is_literal = isinstance(self.typeof(index.name), types.Literal)
        if isinstance(index_type, types.Integer) and not is_literal:
            return types.uintp
        return index_type


@register_pass(mutates_CFG=True, analysis_only=False)
class _LoweringPass(typed_passes.NativeLowering):
    _name = "fastagg_lowering"
    lowering_class = _UnsignedIndexLowering


class Lean(compiler.Compiler):
    """The pipeline of a serial kernel."""

    def define_pipelines(self) -> list[PassManager]:
        (manager,) = super().define_pipelines()
        passes = []
        for step, description in manager.passes:
            if step is typed_passes.NativeLowering:
                passes.append((_LoweringPass, description))
            elif step not in _NEEDLESS_PASSES:
                passes.append((step, description))
        manager.passes = passes
        manager.finalize()
        return [manager]


class _UnoptimisedLibrary(codegen.JITCodeLibrary):
    """A function's LLVM code. Each step that would optimise it or make machine code is skipped."""

    @property
    def codegen(self) -> codegen.JITCPUCodegen:
        """Numba would write the function's Python environment into its machine code."""
        generator = copy.copy(self._codegen)
        generator.set_env = lambda name, environment: None
        return generator

    def _optimize_functions(self, module: llvmlite.ir.Module) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        return 0


class LinkedOnly(Lean):
    """The pipeline of a function that only kernels call."""

    def define_pipelines(self) -> list[PassManager]:
        name = self.state.func_id.func_qualname
        self.state.library = _UnoptimisedLibrary(self.state.targetctx.codegen(), name)
        return super().define_pipelines()
