"""The page that a second process draws for the command `solve`."""

import subprocess
import sys

import pytest

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")

PROGRAM = """
import multiprocessing, os, signal, sys
import spareopt
from spareopt.cli.drawing import drawing_aside
from spareopt.runtime import workers

workers.usable_cores = lambda: 2
instance = spareopt.example("small")
with drawing_aside(instance) as start_page:
    {accident}
    plan = spareopt.solve({solved}, verify=False)
    page = start_page(plan)()
    print("matplotlib" in sys.modules, page == plan._page())
"""


def run(accident="", solved="instance"):
    """Return what the program prints. Reading that to its end also waits for every process that it has started."""
    program = PROGRAM.format(accident=accident, solved=solved)
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, timeout=300)
    assert not done.stderr
    return done.stdout.decode().split()


@pytest.mark.parametrize("solved", ["instance", "instance.replace(stockout='backorder')"])
def test_it_is_the_same_page_and_the_command_never_imports_matplotlib(solved):
    assert run(solved=solved) == ["False", "True"]


def test_the_command_draws_it_itself_if_that_process_is_killed():
    assert run("(process,) = multiprocessing.active_children(); process.kill(); process.join()") == ["True", "True"]


def test_that_process_ends_when_the_command_is_killed():
    assert run("os.kill(os.getpid(), signal.SIGKILL)") == []
