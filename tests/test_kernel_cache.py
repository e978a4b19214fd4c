"""The cache of machine code, on a tiny package that each test writes and runs in new processes."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

import spareopt
from spareopt import precompiling
from spareopt.numerics.background import python_command

KERNEL = """
from spareopt.numerics.compiling import kernel
{imports}

@kernel
def answer():
    return step()
"""
STEP = """
from spareopt.numerics.compiling import subroutine
from ..constants import SIZE

@subroutine
def step():
    return SIZE + {extra}
"""
RUN = "from shop.kernels import answer; print(answer(), len(answer.stats.cache_hits))"


def answer(folder, before="", **variables):
    """Return the kernel's result in a new process, and whether it came from the cache."""
    environment = os.environ | {"PYTHONDONTWRITEBYTECODE": "1", "NUMBA_CACHE_DIR": ""} | variables
    done = subprocess.run([sys.executable, "-c", before + RUN], cwd=folder, env=environment, capture_output=True)
    assert done.returncode == 0, done.stderr
    return tuple(map(int, done.stdout.split()))


def write(folder, imports="from shop.far.away import step", extra=0, size=1):
    """Write a package whose kernel returns `size` plus `extra`, which come from two other modules."""
    (folder / "shop/far").mkdir(parents=True, exist_ok=True)
    (folder / "shop/kernels.py").write_text(KERNEL.format(imports=imports))
    (folder / "shop/far/away.py").write_text(STEP.format(extra=extra))
    (folder / "shop/constants.py").write_text(f"SIZE = {size}")


@pytest.mark.slow
@pytest.mark.parametrize("imports", ["from shop.far.away import step", "from .far import away\nstep = away.step"])
def test_a_change_in_what_a_kernel_calls_is_noticed(tmp_path, imports):
    write(tmp_path, imports)
    assert answer(tmp_path) == (1, 0)
    write(tmp_path, imports, extra="0  # a comment")
    assert answer(tmp_path) == (1, 1)
    write(tmp_path, imports, extra=10)
    assert answer(tmp_path) == (11, 0)
    write(tmp_path, imports, extra=10, size=5)
    assert answer(tmp_path) == (15, 0)


@pytest.mark.slow
def test_a_cache_that_cannot_be_saved_only_means_compiling_again(tmp_path):
    resource = "import resource, signal; signal.signal(signal.SIGXFSZ, signal.SIG_IGN); "
    write(tmp_path)
    pytest.importorskip("resource")
    assert answer(tmp_path, resource + "resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100)); ") == (1, 0)
    assert answer(tmp_path) == (1, 0)


def cached_files(folder):
    """Return the files of machine code below a folder."""
    return sorted(folder.rglob("*.nb?"))


# The disk has room for a small file, such as an index, but not for machine code.
NEARLY_FULL = """
import resource, signal
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
resource.setrlimit(resource.RLIMIT_FSIZE, (3000, 3000))
"""


@pytest.mark.slow
def test_old_code_is_not_loaded_after_new_code_could_not_be_saved(tmp_path):
    pytest.importorskip("resource")
    write(tmp_path)
    assert answer(tmp_path) == (1, 0)
    write(tmp_path, size=5)
    assert answer(tmp_path, NEARLY_FULL) == (5, 0)
    assert answer(tmp_path) == (5, 0)


@pytest.mark.slow
@pytest.mark.parametrize(
    "damage",
    [lambda content: b"", lambda content: content[:-50], lambda content: content.replace(b"answer", b"answeR")],
    ids=["emptied", "cut short", "changed"],
)
def test_a_damaged_file_is_compiled_again_and_replaced(tmp_path, damage):
    write(tmp_path)
    answer(tmp_path)
    for path in cached_files(tmp_path):
        path.write_bytes(damage(path.read_bytes()))
    assert answer(tmp_path) == (1, 0)
    assert answer(tmp_path) == (1, 1)


@pytest.mark.slow
def test_files_of_other_sources_are_removed_and_those_of_other_processors_stay(tmp_path):
    write(tmp_path)
    answer(tmp_path)
    (stale,) = cached_files(tmp_path)
    stale.with_name(f"kernels.answer.{sys.implementation.cache_tag}.nbi").touch()  # as release 0.1.0 named them
    write(tmp_path, size=5)
    assert answer(tmp_path, NUMBA_CPU_NAME="generic") == (5, 0)
    assert answer(tmp_path) == (5, 0)
    assert len(cached_files(tmp_path)) == 2
    assert not stale.exists()
    assert answer(tmp_path, NUMBA_CPU_NAME="generic") == (5, 1)


# Permissions do not hold back the superuser, whom tests often run as. So Python itself refuses to write.
READ_ONLY = """
import os, sys

def refuse(event, arguments):
    writes = event == "os.mkdir" or (event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR))
    if writes and str(arguments[0]).startswith({folder!r}):
        raise OSError("Read-only file system")

sys.addaudithook(refuse)
"""


@pytest.mark.slow
@pytest.mark.parametrize("is_chosen", [False, True], ids=["beside the package", "NUMBA_CACHE_DIR"])
def test_a_cache_that_cannot_be_written_to_is_read(tmp_path, is_chosen):
    variables = {"NUMBA_CACHE_DIR": str(tmp_path / "kernels")} if is_chosen else {}
    write(tmp_path)
    assert answer(tmp_path, **variables) == (1, 0)
    assert answer(tmp_path, READ_ONLY.format(folder=""), **variables) == (1, 1)


@pytest.mark.slow
def test_what_a_read_only_cache_lacks_is_saved_in_the_next_folder(tmp_path):
    chosen = str(tmp_path / "kernels")
    write(tmp_path)
    answer(tmp_path, NUMBA_CACHE_DIR=chosen)
    write(tmp_path, size=5)
    assert answer(tmp_path, READ_ONLY.format(folder=chosen), NUMBA_CACHE_DIR=chosen) == (5, 0)
    assert answer(tmp_path, READ_ONLY.format(folder=chosen), NUMBA_CACHE_DIR=chosen) == (5, 1)


@pytest.mark.slow
def test_a_chosen_folder_that_can_be_written_to_is_the_only_one_read(tmp_path):
    write(tmp_path)
    answer(tmp_path)
    assert answer(tmp_path, NUMBA_CACHE_DIR=str(tmp_path / "kernels")) == (1, 0)


MEANWHILE = """
from shop.kernels import answer
from spareopt.numerics.background import compiling_meanwhile
from spareopt.numerics.simd import aligned

with compiling_meanwhile(lambda: [(answer, ())], spare_cores=1):
    aligned.compile("(int64,)")  # one of the package's own, which is never cached
    answer()
"""


def test_a_kernel_that_another_process_compiled_meanwhile_is_loaded(tmp_path):
    write(tmp_path)
    assert answer(tmp_path, MEANWHILE) == (1, 1)


FROM_THE_OTHER_END = """
from shop.kernels import answer, slow
from spareopt.numerics.background import compiling_meanwhile
from spareopt.numerics.simd import aligned

with compiling_meanwhile(lambda: [(slow, ()), (answer, ())], spare_cores=1):
    aligned.compile("(int64,)")
    slow()
    assert slow.stats.cache_hits and answer.signatures
"""
SLOW_IN_A_HELPER = """
import pathlib, sys, time

is_helper = "_compile" in vars(sys.modules["__main__"])
for _ in range(1200 * is_helper):
    if not list(pathlib.Path(__file__).parent.glob("__pycache__/kernels.answer.*.nbc")):
        time.sleep(0.05)

@kernel
def slow():
    return 0
"""


def test_a_run_that_waits_for_its_helper_compiles_the_last_kernel_itself(tmp_path):
    """The helper does not start on the first kernel until the last is in the cache."""
    write(tmp_path)
    kernels = tmp_path / "shop/kernels.py"
    kernels.write_text(kernels.read_text() + SLOW_IN_A_HELPER)
    assert answer(tmp_path, FROM_THE_OTHER_END) == (1, 0)


def test_a_new_interpreter_starts_with_a_path_object_in_sys_path(monkeypatch):
    monkeypatch.setattr(sys, "path", [*sys.path, Path("scripts")])
    assert subprocess.run(python_command(sys.exit, 7)).returncode == 7


@pytest.mark.parametrize(
    ("code", "blames_memory"),
    [
        ("raise SystemExit(1)", False),
        pytest.param(
            "import os; os.kill(os.getpid(), 9)", True, marks=pytest.mark.skipif(os.name == "nt", reason="no SIGKILL")
        ),
    ],
)
def test_precompile_blames_memory_only_for_a_process_that_was_killed(monkeypatch, code, blames_memory):
    monkeypatch.setattr(precompiling, "python_command", lambda *_: [sys.executable, "-c", code])
    with pytest.raises(spareopt.InputError, match="A compiling process") as raised:
        spareopt.precompile()
    assert ("memory" in str(raised.value)) == blames_memory
