"""How kernels are compiled: cached on disk, and without the GIL so that plain threads use every core."""

import gc
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

import numba
from numba.core import event

from spareopt.numerics.cache import cached
from spareopt.numerics.linking import LinkedOnly

Function = TypeVar("Function", bound=Callable[..., Any])

_FOR_KERNELS: dict[str, Any] = {
    "error_model": "numpy",
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
    "pipeline_class": LinkedOnly,
}


def kernel(function: Function) -> Function:
    return cached(numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True)(function), function)


def kernel_with_gil(function: Function) -> Function:
    """A kernel that keeps the GIL, because handing it to another thread and back would take longer than its work."""
    return cached(numba.njit(error_model="numpy", no_cfunc_wrapper=True)(function), function)


def subroutine(function: Function) -> Function:
    """For code that only kernels call. It is cached as a part of them."""
    return numba.njit(**_FOR_KERNELS)(function)


def specialised(closure: Function, owner: Callable[..., Any]) -> Function:
    """A subroutine that is made once for each `owner`. Under one name, a cached one would stand in for another."""
    closure.__module__ = owner.__module__
    return subroutine(closure)


def inlined(function: Function) -> Function:
    """For a few lines inside a hot loop, where a call would cost more than the work."""
    return numba.njit(forceinline=True, **_FOR_KERNELS)(function)


def inlined_no_alloc(function: Function) -> Function:
    """Inlined code that creates no array. It counts no references, which would take longer than its work."""
    return numba.njit(forceinline=True, _nrt=False, **_FOR_KERNELS)(function)


def subroutine_no_alloc(function: Function) -> Function:
    """Like `inlined_no_alloc`, for code that is too long to inline."""
    return numba.njit(_nrt=False, **_FOR_KERNELS)(function)


def collect_rarely() -> None:
    """For a process of our own. Looking for garbage among the compiler's many objects takes a tenth of its time."""
    gc.set_threshold(200_000, 20, 20)


@contextmanager
def on_first_compilation(notify: Callable[[], None]) -> Iterator[None]:
    """Call `notify` once if a kernel turns out not to be in the cache."""
    waiting = [notify]

    class Listener(event.Listener):
        def on_start(self, started: Any) -> None:
            if waiting and started.data["dispatcher"].py_func.__module__.startswith("spareopt"):
                waiting.pop()()

        def on_end(self, ended: Any) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        yield
