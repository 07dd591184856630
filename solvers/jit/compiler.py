"""Numba's compiler, less the work that these kernels do not need."""

import gc
from collections.abc import Callable, Iterator
from typing import Any

from llvmlite import binding
from numba import types
from numba.core import codegen, compiler, registry, typed_passes, untyped_passes

from solvers.jit import progress
from solvers.jit.linking import Callee, link
from solvers.jit.structs import mark_constant

_NEEDLESS = {
    untyped_passes.WithLifting,
    untyped_passes.InlineClosureLikes,
    untyped_passes.RewriteSemanticConstants,
    untyped_passes.RewriteDynamicRaises,
    untyped_passes.MakeFunctionToJitFunction,
    untyped_passes.InlineInlinables,
    untyped_passes.FindLiterallyCalls,
    untyped_passes.LiteralUnroll,
    untyped_passes.LiteralPropagationSubPipelinePass,
    typed_passes.InlineOverloads,
    typed_passes.NopythonRewrites,
    typed_passes.IRLegalization,
    typed_passes.DumpParforDiagnostics,
}
"""They serve closures, `with`, `raise`, literal types, whole arrays and counted references."""


class _Compiled(registry.CPUDispatcher):  # type: ignore[misc]
    def __init__(self, function: Callable[..., Any], **options: object) -> None:
        usual = {"nopython": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
        super().__init__(function, targetoptions=usual | options, pipeline_class=_Compiler)


class Kernel(_Compiled):
    """Becomes machine code of its own, which Python and other kernels call."""

    @property
    def _numba_type_(self) -> Callee:
        return Callee(self.py_func.__module__, self.py_func.__name__)

    def compile(self, signature: Any) -> Any:
        was_collecting = gc.isenabled()
        gc.disable()  # it would walk the growing heap again and again, and free next to nothing
        try:
            return super().compile(signature)
        finally:
            if was_collecting:
                gc.enable()

    # CPython maps its stack of frames in pieces of 16 kB, and unmaps each as soon as it is left.
    # At some depths that is two system calls for each Python call, and a third of the time. A frame
    # of over 512 kB gets a piece of 1 MB, with room for all below it.
    compile.__code__ = compile.__code__.replace(co_stacksize=1 << 16)


class Subroutine(_Compiled):
    """Becomes machine code only within each kernel that calls it."""

    def __init__(self, function: Callable[..., Any], **options: object) -> None:
        super().__init__(function, no_cpython_wrapper=True, **options)

    def __call__(self, *_arguments: object) -> None:
        raise TypeError(f"only kernels can call {self.py_func.__name__}")

    def get_call_template(self, arguments: Any, keywords: Any) -> Any:
        """Compile one version for all whole numbers, not one for each constant and each width."""
        plain = map(types.unliteral, arguments)
        wide = tuple(types.int64 if kind == types.int32 else kind for kind in plain)
        return super().get_call_template(wide, keywords)

    def compile(self, arguments: Any) -> None:
        """Numba would also time each call into LLVM, once for each caller that waits for this."""
        if arguments not in self.overloads:
            # Numba finds a function by its entry point, and this one has no code to enter.
            made = self._compiler.compile(arguments, None)._replace(entry_point=object())
            self.targetctx.insert_user_function(made.entry_point, made.fndesc, [made.library])
            self.overloads[arguments] = made


class _Compiler(compiler.Compiler):  # type: ignore[misc]
    def define_pipelines(self) -> Any:
        (pipeline,) = pipelines = super().define_pipelines()
        pipeline.passes = [each for each in pipeline.passes if each[0] not in _NEEDLESS]
        pipeline.finalize()
        return pipelines

    def compile_extra(self, function: Callable[..., Any]) -> object:
        state = self.state
        state.flags.no_compile = state.flags.no_cpython_wrapper
        kind = _SubroutineCode if state.flags.no_compile else _KernelCode
        state.library = kind(state.targetctx.codegen(), function.__qualname__)
        state.library.enable_object_caching()
        with progress.compiling(function):
            return super().compile_extra(function)


class _Code(codegen.JITCodeLibrary):  # type: ignore[misc]
    def add_ir_module(self, module: Any) -> None:
        for function in module.functions:
            mark_constant(function, self.codegen.target_data)
        super().add_ir_module(module)

    def _optimize_functions(self, module: Any) -> None:
        """Only take the variables out of memory. The kernel is optimised as a whole."""
        module.data_layout = str(self.codegen.target_data)
        for function in _defined(module):
            passes = binding.create_new_function_pass_manager()
            passes.add_sroa_pass()
            passes.add_simplify_cfg_pass()
            passes.run(function, self.codegen._pass_builder())


class _SubroutineCode(_Code):
    def finalize(self) -> None:
        """Leave linking to the kernel. Numba would link and compile at each level of calls."""
        self._finalized = True


class _KernelCode(_Code):
    def finalize(self) -> None:
        module = self._final_module
        own = {function.name for function in _defined(module)}
        for library in _called_by(self, set()):
            module.link_in(library._final_module, preserve=True)
            self._reload_init.update(library._reload_init)
        for function in _defined(module):
            if function.name not in own:
                function.linkage = "internal"
        passes, builder = self.codegen._module_pass_manager()
        passes.run(module, builder)
        link(self._reload_init)
        self._finalize_final_module()


def _defined(module: Any) -> Iterator[Any]:
    return (function for function in module.functions if not function.is_declaration)


def _called_by(library: Any, seen: set[Any]) -> Iterator[Any]:
    for called in library._linking_libraries:
        if called not in seen:
            seen.add(called)
            yield called
            if isinstance(called, _SubroutineCode):  # Numba's own have linked theirs
                yield from _called_by(called, seen)
