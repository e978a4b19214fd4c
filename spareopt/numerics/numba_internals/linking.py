"""Code that only kernels call is optimised and turned into machine code as a part of them, and not by itself too.

Numba would do both again at every level of calls, for all that lies below. That took about a third of a first run.
"""

from typing import Any

from spareopt.numerics.numba_internals.support import has_parts

# Options of `numba.njit` for such code. Without them, it is linked in the ordinary way.
LINKED_ONLY: dict[str, Any] = {}

if has_parts(
    "numba.core.compiler:Compiler",
    "numba.core.codegen:JITCodeLibrary._optimize_final_module",
    "numba.core.codegen:JITCodeLibrary._get_module_for_linking",
):
    from numba.core.codegen import JITCodeLibrary
    from numba.core.compiler import Compiler

    class _Library(JITCodeLibrary):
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

    class _Compiler(Compiler):
        """Numba's compiler, which writes into a `_Library`."""

        def __init__(self, typing: Any, target: Any, _: Any, *others: Any, **named: Any) -> None:
            library = _Library(target.codegen(), "subroutine")
            super().__init__(typing, target, library, *others, **named)

    LINKED_ONLY["pipeline_class"] = _Compiler
