"""Code that only kernels call is optimised and turned into machine code as a part of them, and not by itself too.

Numba would do both again at every level of calls, for all that lies below. That took about a third of a first run.
"""

from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class LinkedOnly(Compiler):
    def __init__(self, typing: Any, target: Any, _: Any, *others: Any, **named: Any) -> None:
        super().__init__(typing, target, _Library(target.codegen(), "subroutine"), *others, **named)


class _Library(JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        """Callers get the functions. What stays is the global variables, which Numba sets in the running engine."""
        self._shared_module = self._final_module.clone()
        for shared, own in zip(self._shared_module.functions, self._final_module.functions, strict=True):
            if not own.is_declaration:
                shared.linkage = "linkonce_odr" if own.linkage.name == "external" else own.linkage
                own.linkage = "available_externally"
