"""Compiling on other cores. Numba compiles one function at a time in a process, so that takes more processes.

Each is sent kernels and the types of their arguments, and leaves the machine code in the cache. If one fails, the
kernel is compiled where it is needed, as it would have been.
"""

import pickle
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from typing import Any

from numba import typeof

from spareopt.numerics.cache import awaited
from spareopt.numerics.compiling import collect_rarely, on_first_compilation
from spareopt.numerics.numba_internals.caching import is_saved_when_compiled

Call = tuple[Any, tuple[Any, ...]]  # a kernel, and arguments of the types that it will be given


@contextmanager
def compiling_meanwhile(groups: Callable[[], list[list[Call]]]) -> Iterator[None]:
    """As soon as any kernel turns out not to be in the cache, compile each group in a process of its own."""
    started: list[subprocess.Popen[bytes]] = []

    def start() -> None:
        """Start the processes, if there is an interpreter to start and a cache to leave their work in."""
        if not sys.executable or getattr(sys, "frozen", False):
            return
        for calls in groups():
            if all(is_saved_when_compiled(kernel) for kernel, _ in calls):
                with suppress(OSError):
                    started.append(_process_for(calls))

    try:
        with on_first_compilation(start):
            yield
    finally:
        for process in started:
            process.kill()
            process.wait()


def _process_for(calls: list[Call]) -> subprocess.Popen[bytes]:
    """Start a process that compiles these kernels. Whoever needs one of them meanwhile will wait for it."""
    work = []
    for kernel, arguments in calls:
        types = tuple(typeof(argument) for argument in arguments)
        work.append((kernel.py_func.__module__, kernel.py_func.__name__, types))
    command = python_command(_compile)
    process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    assert process.stdin is not None
    with process.stdin:
        process.stdin.write(pickle.dumps(work))
    awaited.update({kernel.py_func: process.wait for kernel, _ in calls})
    return process


def python_command(function: Callable[..., None], *arguments: int) -> list[str]:
    """Build the command that calls a function in a new interpreter.

    That interpreter finds the same modules, and does not run the user's script again.
    """
    name = function.__name__
    folders = [str(entry) for entry in sys.path if isinstance(entry, str)]  # imports skip others, such as a Path
    call = f"import sys; sys.path[:] = {folders!r}; from {function.__module__} import {name}; {name}(*{arguments})"
    return [sys.executable, "-c", call]


def _compile() -> None:
    """Compile the kernels that the standard input names. This is all that a started process does."""
    collect_rarely()
    for module, name, types in pickle.load(sys.stdin.buffer):
        kernel = getattr(import_module(module), name)
        kernel.compile(types)
