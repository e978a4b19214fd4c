"""Compiling on other cores. Numba compiles one function at a time in a process, so that takes more processes.

A *helper* is sent kernels and the types of their arguments, and leaves the machine code in the cache. A run that has to
wait for one of them compiles meanwhile from the other end of that list. If a helper fails, each kernel is compiled
where it is needed, as it would have been.
"""

import pickle
import subprocess
import sys
import threading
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

_MOST_HELPERS = 3  # the longest kernel takes about a third of the time of all


@contextmanager
def compiling_meanwhile(later_calls: Callable[[], list[Call]], spare_cores: int) -> Iterator[None]:
    """As soon as any kernel turns out not to be in the cache, deal out those that are needed later among helpers."""
    helpers: list[_Helper] = []

    @cache  # so only the first compilation starts them
    def start() -> None:
        """Start the helpers, if there is an interpreter to start and a cache to leave their work in."""
        if not sys.executable or getattr(sys, "frozen", False):
            return
        calls = [(kernel, arguments) for kernel, arguments in later_calls() if is_saved_when_compiled(kernel)]
        count = min(spare_cores, len(calls), _MOST_HELPERS)
        with suppress(OSError):
            helpers.extend(_Helper(calls[first::count]) for first in range(count))

    try:
        with on_compilation(lambda module: start()):
            yield
    finally:
        for helper in helpers:
            helper.stop()


class _Helper:
    """A process that compiles some kernels in order, and writes a line after each."""

    def __init__(self, calls: list[Call]) -> None:
        self._work = [(kernel, tuple(map(typeof, arguments))) for kernel, arguments in calls]
        self._is_done = [threading.Event() for _ in calls]
        self._left = len(calls)  # the kernels from here on were compiled by the run itself

        pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
        self._process = subprocess.Popen(python_command(_compile), **pipes)
        named = [(kernel.py_func.__module__, kernel.py_func.__name__, types) for kernel, types in self._work]
        assert self._process.stdin is not None
        with self._process.stdin as orders:
            orders.write(pickle.dumps(named))
        threading.Thread(target=self._follow, daemon=True).start()
        for place, (kernel, _) in enumerate(self._work):
            awaited[kernel.py_func] = partial(self._wait_for, place)

    def stop(self) -> None:
        """End the process, whatever it has left to do."""
        self._process.kill()
        self._process.wait()

    def _follow(self) -> None:
        """Take note of each kernel that is done. Once the process has ended, all count as done."""
        assert self._process.stdout is not None
        with self._process.stdout as lines:
            for is_done in self._is_done:
                lines.readline()
                is_done.set()

    def _has_begun(self, place: int) -> bool:
        """Tell whether the process has come as far as this kernel."""
        return place == 0 or self._is_done[place - 1].is_set()

    def _wait_for(self, place: int) -> None:
        """Wait for a kernel that the process is at work on, and meanwhile compile those that it would get to last."""
        is_done = self._is_done[place]
        if is_done.is_set() or not self._has_begun(place):
            return
        announce_wait(self._work[place][0].py_func.__module__)
        while not is_done.is_set() and self._left > place + 1:
            self._left -= 1
            kernel, types = self._work[self._left]
            kernel.compile(types)
        is_done.wait()


def python_command(function: Callable[..., None], *arguments: int) -> list[str]:
    """Build the command that calls a function in a new interpreter.

    That interpreter finds the same modules, and does not run the user's script again.
    """
    name = function.__name__
    folders = [str(entry) for entry in sys.path if isinstance(entry, str)]  # imports skip others, such as a Path
    call = f"import sys; sys.path[:] = {folders!r}; from {function.__module__} import {name}; {name}(*{arguments})"
    return [sys.executable, "-c", call]


def _compile() -> None:
    """Compile the kernels that the standard input names. This is all that a helper does."""
    collect_rarely()
    for module, name, types in pickle.load(sys.stdin.buffer):
        kernel = getattr(import_module(module), name)
        kernel.compile(types)
        print(name, flush=True)
