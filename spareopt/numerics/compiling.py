"""How kernels are compiled: cached on disk, and without the GIL so that plain threads use every core.

Python calls a *kernel*. A *subroutine*, inlined or not, is called by compiled code only.
"""

from collections.abc import Callable
from typing import Any, TypeVar

import numba

from spareopt.numerics.numba_internals.caching import cached
from spareopt.numerics.numba_internals.linking import LINKED_WHOLE
from spareopt.numerics.numba_internals.literals import without_literals
from spareopt.numerics.numba_internals.options import (
    ALWAYS_INLINED,
    NO_REFERENCE_COUNTS,
    NOT_CALLED_FROM_C,
    NOT_CALLED_FROM_PYTHON,
    REFERENCE_COUNTS,
)

Function = TypeVar("Function", bound=Callable[..., Any])

# With NumPy's error model, a division by zero gives infinity, and so needs no test.
_OPTIONS = {"error_model": "numpy"} | NOT_CALLED_FROM_C
_KERNEL_OPTIONS = _OPTIONS | LINKED_WHOLE
_SUBROUTINE_OPTIONS = _OPTIONS | NOT_CALLED_FROM_PYTHON


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It is cached, and releases the GIL."""
    dispatcher = _compiled(function, nogil=True, **_KERNEL_OPTIONS)
    return cached(dispatcher, function)


def kernel_with_gil(function: Function) -> Function:
    """Compile a kernel that keeps the GIL, because handing it over and back would take longer than its work."""
    dispatcher = _compiled(function, **_KERNEL_OPTIONS)
    return cached(dispatcher, function)


def subroutine(function: Function) -> Function:
    """Compile a function that only kernels call. It is cached as a part of them."""
    return _compiled(function, **REFERENCE_COUNTS, **_SUBROUTINE_OPTIONS)


def as_kernel(compiled: Function) -> Function:
    """Return a kernel with the code of a subroutine, for Python to call. It is compiled only if Python does."""
    return kernel(compiled.py_func)  # type: ignore[attr-defined]


def specialised(closure: Function, owner: Callable[..., Any], allocates: bool = True) -> Function:
    """Compile a subroutine that is made once for each `owner`.

    It takes the name of the owner's module, because under one name a cached one would stand in for another.
    """
    closure.__module__ = owner.__module__
    if allocates:
        return subroutine(closure)
    return subroutine_no_alloc(closure)


def inlined(function: Function) -> Function:
    """Compile a few lines for a hot loop, where a call would cost more than the work."""
    return _compiled(function, **ALWAYS_INLINED, **_SUBROUTINE_OPTIONS)


def inlined_no_alloc(function: Function) -> Function:
    """Compile inlined code that creates no array. It counts no references, which would take longer than its work."""
    return _compiled(function, **ALWAYS_INLINED, **NO_REFERENCE_COUNTS, **_SUBROUTINE_OPTIONS)


def subroutine_no_alloc(function: Function) -> Function:
    """Compile code that creates no array, like `inlined_no_alloc`, but is too long to inline.

    It may call a subroutine that creates arrays, as long as that returns none: nothing would free it.
    """
    return _compiled(function, **NO_REFERENCE_COUNTS, **_SUBROUTINE_OPTIONS)


def _compiled(function: Function, **options: Any) -> Function:
    """Return Numba's dispatcher for a function, which compiles it when it is first called."""
    return without_literals(numba.njit(**options)(function))
