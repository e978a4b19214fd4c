"""Machine code on disk, which is used only while no source that went into it has changed.

Numba's own cache does not do here, for three reasons. It watches a kernel's own file alone, and would keep stale code
for what the kernel calls. It writes an index and then the code, so a failure in between leaves an index that names
old code. And it does not read a folder that it cannot write to.

Here each compiled variant of a kernel is one file, whose name says all that it depends on:

    <module>.<kernel>.<interpreter>.<digest of the sources>.<digest of the argument types and the processor>.nbc

The file starts with a checksum of the rest. One that is missing or damaged only means compiling again.
"""

import ast
import hashlib
import pickle
import sys
import uuid
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache, cached_property
from importlib.util import resolve_name
from pathlib import Path
from tempfile import TemporaryFile
from typing import Any, NamedTuple

import numba
from numba.core import config
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.serialize import dumps
from numba.core.sigutils import normalize_signature
from numba.misc.appdirs import AppDirs

_CHECKSUM_BYTES = hashlib.sha256().digest_size
_DIGEST_LETTERS = 16  # in a file's name, since Windows limits the length of a path

# Functions that another process is compiling, and how to wait for it.
awaited: dict[Callable[..., Any], Callable[[], Any]] = {}


def cached(compiled: Any, function: Callable[..., Any]) -> Any:
    """Give a dispatcher its cache. A closure gets none, since the sources do not tell the values that it holds."""
    if function.__closure__ is None:
        compiled._cache = _Cache(function)
    return compiled


def is_saved_when_compiled(compiled: Any) -> bool:
    """Tell whether a dispatcher has a folder to leave its machine code in, for other processes to load."""
    return isinstance(compiled._cache, _Cache) and compiled._cache.cache_path is not None


class _Folders(NamedTuple):
    to_read: list[Path]
    to_write: Path | None


class _Cache(NullCache):
    """The files of one kernel. Numba's dispatcher calls `load_overload`, and `save_overload` if it had to compile."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        self._source = Path(function.__code__.co_filename)
        self._prefix = f"{self._source.stem}.{function.__qualname__}.{sys.implementation.cache_tag}."

    @property
    def cache_path(self) -> Path | None:
        return self._folders.to_write

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Return the compiled kernel for these argument types, or None if no folder has a sound file of it."""
        if wait := awaited.pop(self._function, None):
            wait()
        context.refresh()
        for folder in self._folders.to_read:
            with suppress(Exception):  # unpickling can raise anything, and compiling again is always right
                return _load(folder / self._file_name(signature, context), signature, context)
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        """Save a compiled kernel, and remove the files that were compiled from other sources."""
        folder = self._folders.to_write
        if folder is None or result.library.has_dynamic_globals:  # such addresses hold in this process only
            return
        with suppress(OSError):  # a full disk only means compiling again the next time
            self._remove_stale_files(folder)
            _save(folder / self._file_name(signature, result.target_context), signature, result)

    @cached_property
    def _folders(self) -> _Folders:
        """The first folder that can be written to takes new files. It is read, and so are those before it."""
        to_read = []
        for folder in _possible_folders(self._source):
            to_read.append(folder)
            if _is_writable(folder):
                return _Folders(to_read, folder)
        return _Folders(to_read, None)

    @property
    def _current_prefix(self) -> str:
        return f"{self._prefix}{_digest_of_sources(self._function.__module__)}."

    def _file_name(self, signature: Any, context: Any) -> str:
        processor = context.codegen().magic_tuple()
        variant = _digest(repr((normalize_signature(signature), processor)))
        return f"{self._current_prefix}{variant}.nbc"

    def _remove_stale_files(self, folder: Path) -> None:
        for path in folder.iterdir():
            if path.name.startswith(self._prefix) and not path.name.startswith(self._current_prefix):
                with suppress(OSError):  # another process may have removed it, or another user may own it
                    path.unlink()


def _possible_folders(source: Path) -> Iterator[Path]:
    """Yield Numba's places for a cache, in its order: `NUMBA_CACHE_DIR`, beside the source, and the user's own."""
    package = source.absolute().parent
    own_name = f"{package.name}_{_digest(str(package))}"
    if config.CACHE_DIR:
        yield Path(config.CACHE_DIR, own_name)
    yield package / "__pycache__"
    yield Path(AppDirs(appname="numba", appauthor=False).user_cache_dir, own_name)


def _is_writable(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


def _load(path: Path, signature: Any, context: Any) -> Any:
    """Read a compiled kernel. The checksum comes first, because damaged machine code would crash the process."""
    content = path.read_bytes()
    checksum = content[:_CHECKSUM_BYTES]
    pickled = content[_CHECKSUM_BYTES:]
    if hashlib.sha256(pickled).digest() != checksum:
        raise ValueError(f"{path} is damaged.")
    saved_signature, parts = pickle.loads(pickled)
    if saved_signature != normalize_signature(signature):  # two types can have one name
        raise ValueError(f"{path} is for other types.")
    return CompileResult._rebuild(context, *parts)


def _save(path: Path, signature: Any, result: Any) -> None:
    """Write a compiled kernel under another name first, so that no process sees half a file."""
    pickled = dumps((normalize_signature(signature), result._reduce()))
    unfinished = path.with_suffix(f".{uuid.uuid4().hex[:8]}")
    try:
        unfinished.write_bytes(hashlib.sha256(pickled).digest() + pickled)
        unfinished.replace(path)
    finally:
        unfinished.unlink(missing_ok=True)


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()[:_DIGEST_LETTERS]


@cache
def _digest_of_sources(module: str) -> str:
    """Digest Numba's version, a module, and all modules of its package that it imports, directly or not."""
    reached = {module}
    waiting = [module]
    while waiting:
        new = _parsed(waiting.pop()).imported - reached
        reached |= new
        waiting.extend(new)
    sources = "".join(name + _parsed(name).code for name in sorted(reached))
    return _digest(numba.__version__ + sources)


class _Parsed(NamedTuple):
    code: str  # without comments and docstrings
    imported: set[str]  # the modules of its own package


@cache
def _parsed(module: str) -> _Parsed:
    """Read a module's code and its imports from its file."""
    loaded = sys.modules[module]
    file = getattr(loaded, "__file__", None)
    tree = ast.parse(Path(file).read_bytes() if file else "")
    imported: set[str] = set()
    for node in (tree, *tree.body):
        if isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef) and ast.get_docstring(node, clean=False):
            del node.body[0]
        elif isinstance(node, ast.Import):
            imported |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            source = resolve_name("." * node.level + (node.module or ""), loaded.__package__)
            imported |= {source, *(f"{source}.{alias.name}" for alias in node.names)}
    package = module.partition(".")[0]
    own = {name for name in imported if name.partition(".")[0] == package and name in sys.modules}
    return _Parsed(ast.dump(tree), own)
