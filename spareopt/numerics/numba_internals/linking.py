"""Code that only kernels call is optimised and turned into machine code as a part of them, and not by itself too.

Numba would do both again at every level of calls, for all that lies below. That took about a third of a first run.
"""

from typing import Any

from llvmlite import binding

from spareopt.numerics.numba_internals.support import has_parts

# Options of `numba.njit` for such code. Without them, it is linked in the ordinary way.
LINKED_ONLY: dict[str, Any] = {}

_HAS_PASS_BUILDER = has_parts(
    "numba.core.codegen:CPUCodegen._pass_builder",
    "numba.core.codegen:JITCodeLibrary._optimize_functions",
    "llvmlite.binding:FunctionPassManager.add_sroa_pass",
    "llvmlite.binding:FunctionPassManager.add_refprune_pass",
)


def _tidying_passes() -> Any:
    """Return LLVM's passes that put variables into registers, and drop needless branches and reference counts."""
    passes = binding.create_new_function_pass_manager()
    passes.add_sroa_pass()
    passes.add_simplify_cfg_pass()
    passes.add_instruction_combine_pass()
    passes.add_refprune_pass()
    return passes


if has_parts(
    "numba.core.compiler:Compiler",
    "numba.core.codegen:JITCodeLibrary._optimize_final_module",
    "numba.core.codegen:JITCodeLibrary._get_module_for_linking",
):
    from numba.core.codegen import JITCodeLibrary
    from numba.core.compiler import Compiler

    class _Library(JITCodeLibrary):
        """A library that hands its functions to its callers, and makes no machine code of them."""

        def _optimize_functions(self, module: Any) -> None:
            """Only tidy each function up. The kernel that it becomes a part of is optimised in full."""
            if not _HAS_PASS_BUILDER:
                super()._optimize_functions(module)
                return
            module.data_layout = self._codegen._data_layout
            for function in module.functions:
                if not function.is_declaration:
                    _tidying_passes().run(function, self._codegen._pass_builder(opt=0))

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

    class _Compiler(Compiler):
        """Numba's compiler, which writes into a `_Library`."""

        def __init__(self, typing: Any, target: Any, _: Any, *others: Any, **named: Any) -> None:
            library = _Library(target.codegen(), "subroutine")
            super().__init__(typing, target, library, *others, **named)

    LINKED_ONLY["pipeline_class"] = _Compiler
