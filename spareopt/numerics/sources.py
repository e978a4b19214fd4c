"""A digest of all the source code that can have gone into a kernel."""

import ast
import hashlib
import re
import sys
from functools import cache
from importlib.util import resolve_name
from pathlib import Path
from typing import NamedTuple

import numba

_DIGEST_LETTERS = 16  # digests go into the names of files, and Windows limits the length of a path

# Every run reads some sixty modules. Parsing them whole would take a tenth of a small job's time, so patterns do it.
_DOCSTRING = re.compile(r'^ *""".*?"""$', re.MULTILINE | re.DOTALL)
_COMMENT = re.compile(r"""^ *#.*|  # [^"'\n]*$""", re.MULTILINE)  # one with a quote might be part of a string
_IMPORT = re.compile(r"^(?:from \S+ )?import (?:\([^)]*\)|.*)", re.MULTILINE)


class _Source(NamedTuple):
    """What matters of a module's file."""

    code: str  # without comments and docstrings
    imported: set[str]  # the modules of its own package


def digest(text: str) -> str:
    """Return a short hash of a text."""
    encoded = text.encode(errors="backslashreplace")
    return hashlib.sha256(encoded).hexdigest()[:_DIGEST_LETTERS]


@cache
def digest_of_sources(module: str) -> str:
    """Digest Numba's version, a module, and all modules of its package that it imports, directly or not."""
    reached = {module}
    waiting = [module]
    while waiting:
        new = _source_of(waiting.pop()).imported - reached
        reached |= new
        waiting.extend(new)
    sources = "".join(name + _source_of(name).code for name in sorted(reached))
    return digest(numba.__version__ + sources)


@cache
def _source_of(module: str) -> _Source:
    """Read a module's code and its imports from its file."""
    loaded = sys.modules[module]
    file = getattr(loaded, "__file__", None)
    if not file:  # a namespace package, or code that was typed in
        return _Source("", set())
    text = Path(file).read_text("utf-8")
    text = _COMMENT.sub("", _DOCSTRING.sub("", text))
    code = "\n".join(line for line in text.splitlines() if line)
    imports = ast.parse("\n".join(_IMPORT.findall(code)))
    package = module.partition(".")[0]
    imported = _imported_names(imports, loaded.__package__)
    own = {name for name in imported if name.partition(".")[0] == package and name in sys.modules}
    return _Source(code, own)


def _imported_names(tree: ast.Module, package: str | None) -> set[str]:
    """Return the full name of everything that a module imports at its top, whether that is a module or not."""
    names: set[str] = set()
    for node in tree.body:
        if isinstance(node, ast.Import):
            names.update(alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            source = resolve_name("." * node.level + (node.module or ""), package)
            names.add(source)
            names.update(f"{source}.{alias.name}" for alias in node.names)
    return names
