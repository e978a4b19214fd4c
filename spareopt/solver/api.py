"""The solver's door: all that commands and studies may import from this folder."""

from typing import TYPE_CHECKING

from spareopt.solver.estimate import estimate_cost
from spareopt.solver.master.solvers import checked_solver, new_highs, solve_model
from spareopt.solver.options import HIGHS, MasterChoice, Method, SearchParams, SolverOptions, UsersModel, checked_master
from spareopt.solver.parameters import MANY_SUBPROBLEMS, PRICING_TOLERANCE, PROOF_GAP, REPORT_TOLERANCE
from spareopt.solver.problem import NoPlan
from spareopt.solver.restrictions import Restriction
from spareopt.solver.solution import Answer, Kept, Stocked, Strategy
from spareopt.solver.solver import Solver, lower_bound

if TYPE_CHECKING:
    from spareopt.solver.master.extensions import Extensions
    from spareopt.solver.master.whole_model import WholeModel

__all__ = [
    "HIGHS",
    "MANY_SUBPROBLEMS",
    "PRICING_TOLERANCE",
    "PROOF_GAP",
    "REPORT_TOLERANCE",
    "Answer",
    "Kept",
    "MasterChoice",
    "Method",
    "NoPlan",
    "Restriction",
    "SearchParams",
    "Solver",
    "SolverOptions",
    "Stocked",
    "Strategy",
    "UsersModel",
    "checked_master",
    "checked_solver",
    "estimate_cost",
    "extensions_of",
    "lower_bound",
    "new_highs",
    "solve_model",
    "whole_model",
]

# These two import Pyomo, which takes a second, only when they are called.


def whole_model(answer: Answer) -> "WholeModel":
    """Return the Pyomo model with all the columns that a plan was chosen from."""
    from spareopt.solver.master.whole_model import WholeModel

    return WholeModel(answer)


def extensions_of(whole: "WholeModel", solver: str) -> "Extensions":
    """Return what a user has added to such a model."""
    from spareopt.solver.master.extensions import Extensions

    return Extensions(whole, solver)
