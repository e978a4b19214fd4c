"""Putting the files of `numerics/cache.py` in the place of Numba's own cache.

Where that is not possible, nothing is cached. Numba's own cache is no fallback, since it would load stale code.
"""

import pickle
import warnings
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from spareopt.numerics.cache import KernelFiles, wait_if_compiled_elsewhere
from spareopt.numerics.numba_internals.support import has_parts, missing_parts, unsupported

_CAN_CACHE = has_parts(
    "numba.core.caching:NullCache.load_overload",
    "numba.core.caching:NullCache.save_overload",
    "numba.core.codegen:JITCPUCodegen.magic_tuple",
    "numba.core.compiler:CompileResult._rebuild",
    "numba.core.compiler:CompileResult._reduce",
    "numba.core.runtime:rtsys.initialize",
    "numba.core.serialize:dumps",
    "numba.core.sigutils:normalize_signature",
    "numba.misc.appdirs:AppDirs",
)

if _CAN_CACHE:
    from numba.core.compiler import CompileResult
    from numba.core.runtime import rtsys
    from numba.core.serialize import dumps
    from numba.core.sigutils import normalize_signature
    from numba.misc.appdirs import AppDirs
else:
    warnings.warn(unsupported("save compiled code, so every run will compile it again"), stacklevel=1)


def cached(dispatcher: Any, function: Callable[..., Any]) -> Any:
    """Give a dispatcher its cache. A closure gets none, since the sources do not tell the values that it holds."""
    if _CAN_CACHE and hasattr(dispatcher, "_cache") and function.__closure__ is None:
        dispatcher._cache = KernelCache(function)
    return dispatcher


def is_saved_when_compiled(dispatcher: Any) -> bool:
    """Tell whether a dispatcher has a folder to leave its machine code in, for other processes to load."""
    cache = getattr(dispatcher, "_cache", None)
    return isinstance(cache, KernelCache) and cache.cache_path is not None


class KernelCache:
    """The cache of one kernel. Numba's dispatcher calls `load_overload`, and `save_overload` if it had to compile."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        self._files = KernelFiles(function, _users_folder)

    @property
    def cache_path(self) -> Path | None:
        """The folder that takes new files, if there is one."""
        return self._files.folder_to_write

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Return the compiled kernel for these argument types, or None if no folder has a sound file of it."""
        wait_if_compiled_elsewhere(self._function)
        rtsys.initialize(context)  # Numba's own cache loads all of the compiler here, which machine code does not need
        for content in self._files.read(_variant(signature, context)):
            with suppress(Exception):  # unpickling can raise anything, and compiling again is always right
                saved_signature, parts = pickle.loads(content)
                if saved_signature == normalize_signature(signature):  # two types can have one name
                    return CompileResult._rebuild(context, *parts)
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        """Save a compiled kernel, unless it holds addresses that are valid in this process only."""
        if self.cache_path is None or result.library.has_dynamic_globals:
            return
        content = dumps((normalize_signature(signature), result._reduce()))
        self._files.write(_variant(signature, result.target_context), content)

    def flush(self) -> None:
        """Do nothing when the dispatcher is told to compile again, since no file is ever stale."""


def _users_folder() -> Path:
    """Return the folder in which Numba keeps this user's caches."""
    return Path(AppDirs(appname="numba", appauthor=False).user_cache_dir)


def _variant(signature: Any, context: Any) -> str:
    """Describe what machine code depends on besides the sources: argument types, processor and fallbacks."""
    processor = context.codegen().magic_tuple()
    return repr((normalize_signature(signature), processor, sorted(missing_parts)))
