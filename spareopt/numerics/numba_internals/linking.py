"""What a kernel calls is optimised and turned into machine code as a part of that kernel, and not by itself too.

Numba would do both again at every level of calls, for our subroutines and for its own, such as `np.zeros`. That took
over a third of a first run.
"""

from typing import Any

from llvmlite import binding

from spareopt.numerics.numba_internals.support import has_parts

# Options of `numba.njit` for a kernel. Without them, it is linked in the ordinary way.
LINKED_WHOLE: dict[str, Any] = {}

_WRAPPER = "_ZN7cpython"  # starts the name of the function that unpacks a kernel's arguments from Python


def _tidying_passes() -> Any:
    """Return LLVM's passes that put variables into registers, and drop needless branches and reference counts."""
    passes = binding.create_new_function_pass_manager()
    passes.add_sroa_pass()
    passes.add_simplify_cfg_pass()
    passes.add_instruction_combine_pass()
    passes.add_refprune_pass()
    return passes


if has_parts(
    "numba.core.compiler:Compiler.compile_extra",
    "numba.core.codegen:JITCPUCodegen._library_class",
    "numba.core.codegen:JITCodeLibrary._optimize_final_module",
    "numba.core.codegen:JITCodeLibrary._get_module_for_linking",
    "numba.core.codegen:JITCodeLibrary._optimize_functions",
    "numba.core.codegen:JITCodeLibrary.enable_object_caching",
    "numba.core.targetconfig:ConfigStack.top",
    "llvmlite.binding:FunctionPassManager.add_sroa_pass",
    "llvmlite.binding:FunctionPassManager.add_refprune_pass",
):
    from numba.core.codegen import JITCodeLibrary
    from numba.core.compiler import Compiler
    from numba.core.targetconfig import ConfigStack

    class _KernelLibrary(JITCodeLibrary):
        """A library whose functions are optimised in full only once, when they have all been linked."""

        def _optimize_functions(self, module: Any) -> None:
            """Only tidy each function up. That is all that a wrapper gets, since it is long and does little."""
            if not hasattr(self._codegen, "_pass_builder"):  # Numba 0.61 has none, and runs its own passes
                super()._optimize_functions(module)
                return
            module.data_layout = self._codegen._data_layout
            for function in module.functions:
                if function.is_declaration:
                    continue
                _tidying_passes().run(function, self._codegen._pass_builder(opt=0))
                if function.name.startswith(_WRAPPER):
                    function.add_function_attribute("optnone")
                    function.add_function_attribute("noinline")

    class _SubroutineLibrary(_KernelLibrary):
        """A library that hands its functions to its callers, and makes no machine code of them."""

        def _optimize_final_module(self) -> None:
            """Give callers the functions. The global variables stay, since Numba sets them in the running engine."""
            self._shared_module = self._final_module.clone()
            for shared, own in zip(self._shared_module.functions, self._final_module.functions, strict=True):
                if own.is_declaration:
                    continue
                if own.linkage.name == "external":
                    shared.linkage = "linkonce_odr"  # a kernel may get it from several of its subroutines
                else:
                    shared.linkage = own.linkage
                own.linkage = "available_externally"

    def _new_library(*arguments: Any, **named: Any) -> Any:
        """Return a library for the function that is being compiled. It needs machine code only if Python calls it."""
        if ConfigStack().top().no_cpython_wrapper:
            return _SubroutineLibrary(*arguments, **named)
        return JITCodeLibrary(*arguments, **named)

    class _KernelCompiler(Compiler):
        """Numba's compiler, which writes a kernel into a `_KernelLibrary`."""

        def __init__(self, typing: Any, target: Any, _: Any, *others: Any, **named: Any) -> None:
            library = _KernelLibrary(target.codegen(), "kernel")
            library.enable_object_caching()
            super().__init__(typing, target, library, *others, **named)

        def compile_extra(self, function: Any) -> Any:
            """Compile the kernel, and what it calls as subroutines. Numba's lock keeps other threads out."""
            generator = self.state.targetctx.codegen()
            usual = generator._library_class
            generator._library_class = _new_library
            try:
                return super().compile_extra(function)
            finally:
                generator._library_class = usual

    LINKED_WHOLE["pipeline_class"] = _KernelCompiler
