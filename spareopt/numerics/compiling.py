"""How kernels are compiled: cached on disk, and without the GIL so that plain threads use every core.

Python calls a *kernel*. A *subroutine*, inlined or not, is called by compiled code only.
"""

import gc
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

import numba

from spareopt.numerics.numba_internals.caching import cached
from spareopt.numerics.numba_internals.linking import LINKED_ONLY
from spareopt.numerics.numba_internals.options import (
    ALWAYS_INLINED,
    NO_REFERENCE_COUNTS,
    NOT_CALLED_FROM_C,
    NOT_CALLED_FROM_PYTHON,
)
from spareopt.numerics.numba_internals.watching import watching_compilations

Function = TypeVar("Function", bound=Callable[..., Any])

# With NumPy's error model, a division by zero gives infinity, and so needs no test.
_KERNEL_OPTIONS = {"error_model": "numpy"} | NOT_CALLED_FROM_C
_SUBROUTINE_OPTIONS = _KERNEL_OPTIONS | NOT_CALLED_FROM_PYTHON | LINKED_ONLY


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It is cached, and releases the GIL."""
    dispatcher = numba.njit(nogil=True, **_KERNEL_OPTIONS)(function)
    return cached(dispatcher, function)


def kernel_with_gil(function: Function) -> Function:
    """Compile a kernel that keeps the GIL, because handing it over and back would take longer than its work."""
    dispatcher = numba.njit(**_KERNEL_OPTIONS)(function)
    return cached(dispatcher, function)


def subroutine(function: Function) -> Function:
    """Compile a function that only kernels call. It is cached as a part of them."""
    return numba.njit(**_SUBROUTINE_OPTIONS)(function)


def specialised(closure: Function, owner: Callable[..., Any]) -> Function:
    """Compile a subroutine that is made once for each `owner`.

    It takes the name of the owner's module, because under one name a cached one would stand in for another.
    """
    closure.__module__ = owner.__module__
    return subroutine(closure)


def inlined(function: Function) -> Function:
    """Compile a few lines for a hot loop, where a call would cost more than the work."""
    return numba.njit(**ALWAYS_INLINED, **_SUBROUTINE_OPTIONS)(function)


def inlined_no_alloc(function: Function) -> Function:
    """Compile inlined code that creates no array. It counts no references, which would take longer than its work."""
    return numba.njit(**ALWAYS_INLINED, **NO_REFERENCE_COUNTS, **_SUBROUTINE_OPTIONS)(function)


def subroutine_no_alloc(function: Function) -> Function:
    """Compile code that creates no array, like `inlined_no_alloc`, but is too long to inline."""
    return numba.njit(**NO_REFERENCE_COUNTS, **_SUBROUTINE_OPTIONS)(function)


def collect_rarely() -> None:
    """Make the garbage collector run rarely, in a process of our own.

    Looking for garbage among the compiler's many objects takes a tenth of its time.
    """
    gc.set_threshold(200_000, 20, 20)


@contextmanager
def on_first_compilation(notify: Callable[[], None]) -> Iterator[None]:
    """Call `notify` once if a kernel turns out not to be in the cache."""
    has_notified = False

    def notify_once(function: Callable[..., Any]) -> None:
        """Call `notify` if this is the first of the package's own functions to be compiled."""
        nonlocal has_notified
        if not has_notified and function.__module__.startswith("spareopt"):
            has_notified = True
            notify()

    with watching_compilations(notify_once):
        yield
