"""Compile without doing the same work twice.

numba optimises every function and makes machine code of it, and then does both again inside each
caller. For a function that Python never calls, the first time is wasted. It is most of the time
that a deep tree of calls takes to compile.
"""

from __future__ import annotations

from typing import Any

from llvmlite import binding as llvm
from llvmlite import ir
from numba.core import codegen, compiler


class _OptimisedWhole(codegen.JITCodeLibrary):
    """LLVM instructions that are optimised once, after all that they call has been linked in."""

    def add_ir_module(self, module: ir.Module) -> None:
        _keep_loops_rolled(module)
        super().add_ir_module(module)

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        options = llvm.create_pipeline_tuning_options(speed_level=3)
        options.loop_vectorization = True
        builder = llvm.create_pass_builder(self._codegen._tm, options)
        builder.getModulePassManager().run(self._final_module, builder)


def _keep_loops_rolled(module: ir.Module) -> None:
    """Let LLVM unroll only the loops of a fixed length.

    Most others run over a few entries of a sparse column. Unrolled, they are longer to compile,
    and slower, as the processor must guess the way through two loops in place of one.
    """
    hint = module.add_metadata(["llvm.loop.unroll.runtime.disable"])
    for function in module.functions:
        earlier = set()
        for block in function.blocks:
            earlier.add(block)
            if isinstance(jump := block.terminator, ir.Branch) and jump.operands[0] in earlier:
                # A loop is marked on its jumps back, by a node that begins with itself.
                loop = module.add_metadata([f"{function.name} {jump.operands[0].name}"])
                loop.operands = loop, hint
                jump.set_metadata("llvm.loop", loop)


class _Unoptimised(_OptimisedWhole):
    """Those that wait to be linked into a caller."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class ForPython(compiler.Compiler):
    """The pipeline of a function that Python calls."""

    def compile_extra(self, function: Any) -> Any:
        self.state.library = _OptimisedWhole(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)


class ForLinking(compiler.Compiler):
    """The pipeline of a function that only compiled code calls."""

    def compile_extra(self, function: Any) -> Any:
        state = self.state
        state.flags.no_compile = True
        state.library = _Unoptimised(state.targetctx.codegen(), function.__qualname__)
        result = super().compile_extra(function)
        # Callers find the instructions under the entry point, which must be a built-in of its own.
        entry_point = object().__sizeof__
        state.targetctx.insert_user_function(entry_point, result.fndesc, [result.library])
        return result._replace(entry_point=entry_point)
