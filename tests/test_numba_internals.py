"""Numba's private parts are used in one package, which falls back to plain Numba where one is missing."""

import os
import re
import subprocess
import sys
import tomllib

import pytest
from builders import ROOT

from spareopt.numerics.numba_internals.support import SUPPORTED_VERSIONS

PUBLIC_NAMES = {"config", "extending", "njit", "typeof", "types", "__version__"}
PRIVATE_USES = re.compile(
    r"\b(_nrt|pipeline_class|no_cpython_wrapper|no_cfunc_wrapper|forceinline|get_compile_result|_getvalue|cgutils)\b"
    r"|(?<!self)\._cache\b|\bcontext\.(?:call_conv|nrt|make_array|populate_array|get_python_api)\b"
)

# Numba itself needs its private parts, so they are only hidden from the package's search for them.
HIDING = """
import pkgutil

def resolve_name(name, resolve=pkgutil.resolve_name):
    if name.startswith({hidden!r}):
        raise AttributeError(name)
    return resolve(name)

pkgutil.resolve_name = resolve_name
"""
KERNELS = """
from numba import types
from spareopt.numerics.compiling import inlined_no_alloc, kernel, subroutine
from spareopt.numerics.numba_internals.addresses import call_address
from spareopt.numerics.numba_internals.python_calls import python_caller

ARGUMENTS = types.Tuple((types.float64[::1], types.int64))

def fill(numbers, value):
    if value < 0:
        raise KeyError("negative")
    numbers[:] = value

fill_in_python = python_caller(fill)

@inlined_no_alloc
def doubled(numbers):
    return int(2 * numbers[0])

def callee(numbers, value):
    fill_in_python((numbers, value))
    return doubled(numbers)

@subroutine
def relay(address, numbers, value):
    return call_address(address, ARGUMENTS, (numbers, value))

@kernel
def caller(address, numbers, value):
    return relay(address, numbers, value)
"""
RUN = """
import numpy as np
from spareopt.numerics.compiling import kernel
from spareopt.numerics.first_run import on_compilation
from spareopt.numerics.numba_internals.addresses import compiled_address
from spareopt.numerics.numba_internals.support import missing_parts
from tiny import ARGUMENTS, callee, caller

with on_compilation(lambda module: None):
    address = compiled_address(kernel(callee), ARGUMENTS)
print(caller(address, np.zeros(1), 21))
try:
    caller(address, np.zeros(1), -1)
except KeyError as error:
    print(error.args[0])
print(len(caller.stats.cache_hits), bool(missing_parts))
"""


def run_without(hidden, code, folder):
    """Run code in a new process, in which Numba seems to lack the parts whose names start with one of `hidden`."""
    (folder / "tiny.py").write_text(KERNELS)
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder / "kernels")}
    command = [sys.executable, "-c", HIDING.format(hidden=hidden) + code]
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)


def test_the_installed_numba_needs_no_fallback(tmp_path):
    done = run_without((), RUN, tmp_path)
    assert done.stdout.split() == ["42", "negative", "0", "False"], done.stderr


@pytest.mark.slow
@pytest.mark.parametrize(
    "hidden",
    [
        ("numba.core.codegen:JITCodeLibrary._optimize", "numba.core.cpu:CPUTargetOptions", "numba.core.event"),
        ("numba.core.dispatcher", "numba.core.pythonapi"),
    ],
    ids=["linking, options and events", "calls"],
)
def test_a_fallback_gives_the_same_answers_and_errors_and_is_cached(tmp_path, hidden):
    for cache_hits in "01":
        done = run_without(hidden, RUN, tmp_path)
        assert done.stdout.split() == ["42", "negative", cache_hits, "True"], done.stderr


def test_without_any_private_part_kernels_run_uncached_and_say_so(tmp_path):
    done = run_without(("numba.",), RUN, tmp_path)
    assert done.stdout.split() == ["42", "negative", "0", "True"], done.stderr
    assert SUPPORTED_VERSIONS in done.stderr
    assert not list(tmp_path.rglob("*.nb?"))


def test_a_part_without_a_fallback_gives_an_error_that_names_the_supported_versions(tmp_path):
    done = run_without(("numba.core.base:BaseContext.make_array",), "import spareopt.numerics.simd", tmp_path)
    message = done.stderr.splitlines()[-1]
    assert message.startswith("ImportError: Numba")
    assert SUPPORTED_VERSIONS in message


def test_the_supported_versions_are_those_that_are_installed():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    assert SUPPORTED_VERSIONS in project["dependencies"]


def numba_names(source):
    """Return the names directly below `numba` that some source code imports or uses."""
    dotted = re.findall(r"\bnumba\.(\w+)", source)
    imported = re.findall(r"from numba import (\([^)]*\)|.*)", source)
    return {*dotted, *re.findall(r"\w+", " ".join(imported))}


def test_no_other_module_uses_private_parts_of_numba():
    paths = [path for path in (ROOT / "spareopt").rglob("*.py") if "numba_internals" not in path.parts]
    assert len(paths) > 100
    for path in paths:
        source = path.read_text(encoding="utf-8")
        assert numba_names(source) <= PUBLIC_NAMES, path
        assert not PRIVATE_USES.search(source), path
