"""Handing a Pyomo model to HiGHS, or to another solver by its name in Pyomo."""

import io
import math
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from threading import RLock
from typing import Any

import highspy
import numpy as np

from spareopt.model.errors import InputError
from spareopt.solver.options import HIGHS

OTHERS_SECONDS = 60  # for one MILP, since limits on nodes have no common name

# HiGHS takes half of a machine's threads, and its parallel search ends in another solution for each number of them.
# The option `threads` would not do: it fails in a process in which HiGHS has run with another number.
_SERIAL = {"parallel": "off"}

# The interfaces that take Pyomo's `timelimit` and do not pass it on, with each solver's own option for it.
_TIME_OPTIONS = {
    **dict.fromkeys(["gurobi", "gurobi_direct", "gurobi_persistent"], "TimeLimit"),
    **dict.fromkeys(["cplex_direct", "cplex_persistent"], "timelimit"),
    **dict.fromkeys(["xpress", "xpress_direct", "xpress_persistent"], "timelimit"),
    **dict.fromkeys(["mosek", "mosek_direct", "mosek_persistent"], "dparam.optimizer_max_time"),
    "baron": "MaxTime",
    "cuopt": "time_limit",
}

_pyomo = RLock()


@contextmanager
def one_at_a_time() -> Iterator[None]:
    """Pyomo takes over the process's output while a solver runs: two threads in it hang, and it needs both streams."""
    with _pyomo, redirect_stdout(sys.stdout or io.StringIO()), redirect_stderr(sys.stderr or io.StringIO()):
        yield


def checked_solver(name: str) -> str:
    """Return the name of a solver, if Pyomo can use it."""
    if not isinstance(name, str) or (name.casefold() != HIGHS and not _is_installed(name)):
        raise InputError(
            f"solver: {name!r} is not installed, or not known to Pyomo. Use 'highs', or install one such as "
            "'scip_direct' (the package pyscipopt), 'cbc' or 'gurobi_direct'."
        )
    return HIGHS if name.casefold() == HIGHS else name


def _is_installed(name: str) -> bool:
    """Tell whether Pyomo knows a solver, and finds it on this machine."""
    from pyomo.environ import SolverFactory

    with one_at_a_time():
        return name in SolverFactory and bool(SolverFactory(name).available(exception_flag=False))


def new_highs() -> highspy.Highs:
    """Make a silent HiGHS for an LP that is given as arrays."""
    highs = highspy.Highs()
    highs.silent()
    for option, value in _SERIAL.items():
        highs.setOptionValue(option, value)
    return highs


def solve_model(
    model: Any, solver: str, rel_gap: float, abs_gap: float, nodes: int, seconds: float = np.inf
) -> float | None:
    """Load the best solution that is found within the limits into the model.

    Returns the solver's bound, or None if it found no solution, which a limit can cause too. The gaps and `nodes`
    hold for HiGHS only. Other solvers get `seconds` rounded up to a whole one, and at most `OTHERS_SECONDS`.
    """
    with one_at_a_time():
        if solver == HIGHS:
            return _by_highs(model, rel_gap, abs_gap, nodes, seconds)
        return _by_name(model, solver, seconds)


def _by_highs(model: Any, rel_gap: float, abs_gap: float, nodes: int, seconds: float) -> float | None:
    """Solve a model through Pyomo's own interface to HiGHS."""
    from pyomo.contrib.solver.solvers.highs import Highs

    results = Highs().solve(  # a solver that is used twice keeps its old limits
        model,
        rel_gap=rel_gap,
        abs_gap=abs_gap,
        time_limit=max(seconds, 0.0),
        load_solutions=False,
        raise_exception_on_nonoptimal_result=False,
        solver_options={"mip_max_nodes": nodes, **_SERIAL},
    )
    if results.incumbent_objective is None:
        return None
    results.solution_loader.load_vars()
    return -np.inf if results.objective_bound is None else float(results.objective_bound)


def _by_name(model: Any, solver: str, seconds: float) -> float | None:
    """Solve a model by any solver that Pyomo knows."""
    from pyomo.environ import SolverFactory
    from pyomo.solvers.plugins.solvers.persistent_solver import PersistentSolver

    interface = SolverFactory(solver)
    if isinstance(interface, PersistentSolver):  # Pyomo's newer persistent interfaces do this themselves
        interface.set_instance(model)
    try:
        results = interface.solve(model, load_solutions=False, **_limits(solver, seconds))
    except subprocess.TimeoutExpired:  # Pyomo ends a solver's program that overruns its limit by a second
        return None
    if len(results.solution) == 0 or "infeasible" in str(results.solver.termination_condition):
        return None
    results.solver.status = "ok"  # a solution that a limit cut short is loaded too, without a warning
    model.solutions.load_from(results)
    return -np.inf if results.problem.lower_bound is None else float(results.problem.lower_bound)


def _limits(solver: str, seconds: float) -> dict[str, Any]:
    """Give the arguments with which this solver's interface in Pyomo keeps to a time."""
    whole_seconds = math.ceil(np.clip(seconds, 1, OTHERS_SECONDS))  # GLPK takes no fraction, and 0 can mean no limit
    if solver in _TIME_OPTIONS:
        return {"options": {_TIME_OPTIONS[solver]: whole_seconds}}
    return {"timelimit": whole_seconds}
