"""Compiles a kernel's helpers no further than the kernel needs.

numba would optimise each helper and make machine code of it, once for every guess at its arguments' types,
only to merge it into its caller and do it all again. Here a helper is typed when asked about, lowered when
called, and optimised as part of its kernel. This leans on numba's compiler classes; `setup.py` names the
versions that it has been run on.
"""

import functools
import inspect
from collections.abc import Callable
from typing import Any

from llvmlite.binding import Linkage
from numba.core import codegen, compiler, typed_passes, types, untyped_passes
from numba.core.compiler_lock import global_compiler_lock
from numba.core.compiler_machinery import PassManager
from numba.core.registry import cpu_target
from numba.core.targetconfig import ConfigStack
from numba.extending import intrinsic

# numba's own, less those for closures, `with`, array expressions and other things that kernels do without.
_TYPING = (
    untyped_passes.TranslateByteCode,
    untyped_passes.FixupArgs,
    untyped_passes.IRProcessing,
    untyped_passes.GenericRewrites,
    untyped_passes.ReconstructSSA,
    typed_passes.NopythonTypeInference,
)
_LOWERING = (
    typed_passes.PreLowerStripPhis,
    typed_passes.IRLegalization,
    typed_passes.NativeLowering,
    typed_passes.NoPythonBackend,
)


def _manager(*passes: Any) -> PassManager:
    manager = PassManager("covantage")
    for one in passes:
        manager.add_pass(one)
    manager.finalize()
    return manager


class _Fragment(codegen.JITCodeLibrary):
    """Code that is only ever linked into other code."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _Whole(_Fragment):
    """A kernel with all its helpers, optimised once. numba's first pass only serves reference counts."""

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            # Or two kernels would share whichever copy was loaded first, and round differently.
            if function.linkage == Linkage.linkonce_odr:
                function.linkage = Linkage.internal
        passes = self._codegen._module_pass_manager()
        manager, *builder = passes if isinstance(passes, tuple) else (passes,)
        manager.run(self._final_module, *builder)

    _finalize_final_module = codegen.JITCodeLibrary._finalize_final_module


class KernelCompiler(compiler.CompilerBase):
    def define_pipelines(self) -> list[PassManager]:
        self.state.library = _Whole(self.state.targetctx.codegen(), self.state.func_id.func_qualname)
        self.state.library.enable_object_caching()
        return [_manager(*_TYPING, *_LOWERING)]


class _Helper(compiler.CompilerBase):
    """One helper, for one set of argument types."""

    def __init__(
        self, function: Callable[..., Any], arguments: tuple[Any, ...], options: dict[str, Any]
    ) -> None:
        flags: Any = compiler.Flags()
        target = cpu_target.target_context
        cpu_target.options.parse_as_flags(flags, options)
        flags.no_compile = flags.no_cpython_wrapper = True
        library = _Fragment(target.codegen(), function.__qualname__)
        super().__init__(cpu_target.typing_context, target, library, arguments, None, flags, {})
        self.compile_extra(function)

    def _compile_core(self) -> None:
        self._run(_TYPING)

    def _run(self, passes: tuple[Any, ...]) -> None:
        with global_compiler_lock, ConfigStack().enter(self.state.flags.copy()):
            _manager(*passes).run(self.state)

    @functools.cached_property
    def _lowered(self) -> Any:
        self._run(_LOWERING)
        return self.state.cr

    def call(self, context: Any, builder: Any, signature: Any, values: Any) -> Any:
        context.add_linking_libs([self._lowered.library])
        return context.call_internal_no_propagate(builder, self._lowered.fndesc, signature, values)[1]


def as_helper(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    """What kernels call in the function's place. It cannot raise."""
    helper = functools.cache(lambda *arguments: _Helper(function, arguments, options))

    def typed(_: Any, *arguments: Any) -> tuple[Any, Any]:
        arguments = tuple(map(types.unliteral, arguments))
        found = helper(*arguments)
        return found.state.return_type(*arguments), lambda *call: found.call(*call)

    own = inspect.signature(function).parameters.values()
    context = inspect.Parameter("_", inspect.Parameter.POSITIONAL_ONLY)
    typed.__signature__ = inspect.Signature([context, *own])  # type: ignore[attr-defined]
    typed.__name__ = function.__name__
    callable_from_kernels: Any = intrinsic(typed)
    callable_from_kernels.py_func = function  # as on numba's own
    return callable_from_kernels
