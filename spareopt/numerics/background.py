"""Compiling on other cores. Numba compiles one function at a time in a process, so that takes more processes.

Each is sent kernels and the types of their arguments, and leaves the machine code in the cache. If one fails, the
kernel is compiled where it is needed, as it would have been.
"""

import pickle
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache, partial
from importlib import import_module
from typing import Any

from numba import typeof

from spareopt.numerics.cache import awaited
from spareopt.numerics.first_run import announce_wait, on_compilation
from spareopt.numerics.numba_internals.caching import is_saved_when_compiled
from spareopt.numerics.process import collect_rarely

Call = tuple[Any, tuple[Any, ...]]  # a kernel, and arguments of the types that it will be given


@contextmanager
def compiling_meanwhile(groups: Callable[[], list[list[Call]]]) -> Iterator[None]:
    """As soon as any kernel turns out not to be in the cache, compile each group in a process of its own."""
    started: list[subprocess.Popen[bytes]] = []

    @cache  # so only the first compilation starts them
    def start() -> None:
        """Start the processes, if there is an interpreter to start and a cache to leave their work in."""
        if not sys.executable or getattr(sys, "frozen", False):
            return
        for calls in groups():
            if all(is_saved_when_compiled(kernel) for kernel, _ in calls):
                with suppress(OSError):
                    started.append(_process_for(calls))

    try:
        with on_compilation(lambda module: start()):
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
    for kernel, _ in calls:
        awaited[kernel.py_func] = partial(_wait_for, process, kernel.py_func.__module__)
    return process


def _wait_for(process: subprocess.Popen[bytes], module: str) -> None:
    """Wait for the process that compiles a kernel of this module, and say so if it is still at work."""
    if process.poll() is None:
        announce_wait(module)
        process.wait()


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
