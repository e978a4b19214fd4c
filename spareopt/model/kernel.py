"""How kernels are compiled: cached on disk, and without the GIL so that plain threads use every core."""

import hashlib
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])

_PACKAGES = Path(__file__).parents[2]
_FOR_KERNELS = {"error_model": "numpy", "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
_IMPORT = re.compile(r"^from (spareopt[\w.]*) import", re.MULTILINE)
_OF_KERNELS = re.compile(r"^(import numba|from spareopt\.model\.(kernel|pool|simd) )", re.MULTILINE)


def kernel(function: Function) -> Function:
    return numba.njit(cache=_can_cache(), nogil=True, error_model="numpy")(_versioned(function))


def brief(function: Function) -> Function:
    """A kernel that keeps the GIL, because handing it to another thread and back would take longer than its work."""
    return numba.njit(cache=_can_cache(), error_model="numpy")(_versioned(function))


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


def borrowing(function: Function) -> Function:
    """Inlined code that creates no array. It counts no references, which would take longer than its work."""
    return numba.njit(forceinline=True, _nrt=False, **_FOR_KERNELS)(function)


def plain(function: Function) -> Function:
    """Like `borrowing`, for code that is too long to inline."""
    return numba.njit(_nrt=False, **_FOR_KERNELS)(function)


def function_pointer(function: Callable[..., Any], signature: Any) -> Any:
    """Compile a function that kernels call through its address, so that they need not be compiled for it."""
    return numba.cfunc(signature, cache=_can_cache(), error_model="numpy")(_versioned(function))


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


@cache
def _can_cache() -> bool:
    """Numba raises if it finds no folder to write to, as in a read-only container. Then every run compiles."""
    try:
        numba.njit(cache=True)(_versioned)
    except RuntimeError:
        return False
    return True


def _versioned(function: Function) -> Function:
    # Numba's cache notices a change in a kernel's own file only. The name of the cache file makes it notice
    # a change in anything that the kernel calls, as after an upgrade.
    function.__qualname__ = f"{function.__name__}_{_digest(function.__module__)}"
    return function


@cache
def _digest(module: str) -> str:
    """Of a module, and of those that it imports which hold kernels or their data."""
    imported = (name for name in _IMPORT.findall(_source(module)) if _OF_KERNELS.search(_source(name)))
    return hashlib.sha256((_source(module) + "".join(map(_digest, imported))).encode()).hexdigest()[:8]


def _source(module: str) -> str:
    path = _PACKAGES.joinpath(*module.split(".")).with_suffix(".py")
    return path.read_text(encoding="utf-8") if path.is_file() else ""
