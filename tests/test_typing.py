"""What an editor, a type checker and `help` make of the public interface."""

import doctest
import inspect
import os
import subprocess
import sys

import pytest
from builders import ROOT

import spareopt

PROGRAM = """\
import spareopt

plan = spareopt.solve("shop", method="greedy", master="auto", params=spareopt.SearchParams(swaps=3))
total: float = plan.cost["total"] + len(plan.stock) + len(spareopt.frontier("shop").frontier)
plan.stocks
plan.cost["totl"]
spareopt.solve("shop", method="gredy")
spareopt.solve("shop", master="pyome")
spareopt.SearchParams(swap=3)
spareopt.slove("shop")
"""


@pytest.mark.slow
def test_a_type_checker_catches_each_slip_and_nothing_else(tmp_path):
    pytest.importorskip("mypy")
    (tmp_path / "program.py").write_text(PROGRAM)
    command = [sys.executable, "-m", "mypy", "--no-error-summary", str(tmp_path / "program.py")]
    checked = subprocess.run(
        command, capture_output=True, text=True, cwd=ROOT, env=os.environ | {"MYPYPATH": str(ROOT)}
    )
    errors = [line for line in checked.stdout.splitlines() if ": error:" in line]
    assert [int(line.rsplit("program.py:")[-1].partition(":")[0]) for line in errors] == [5, 6, 7, 8, 9, 10]


@pytest.mark.slow
@pytest.mark.parametrize("name", spareopt.__all__)
def test_a_public_name_explains_its_parameters_and_has_an_example_that_holds(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    value = getattr(spareopt, name)
    if inspect.isfunction(value):
        assert not [parameter for parameter in inspect.signature(value).parameters if parameter not in value.__doc__]
    tests = doctest.DocTestFinder().find(value, name, globs={})
    assert any(test.examples for test in tests)
    runner = doctest.DocTestRunner()
    assert not [test.name for test in tests if runner.run(test).failed]
