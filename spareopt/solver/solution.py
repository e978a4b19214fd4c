"""What the routes return."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from spareopt.numerics.arrays import Floats, Integers
from spareopt.problem.catalogue import Catalogue
from spareopt.problem.subproblem import Subproblem
from spareopt.solver.columns import Curves


class Strategy(NamedTuple):
    """The names of the pricing and of the master that gave a plan. `docs/solver.md` lists them."""

    pricing: str
    master: str


class Solution(NamedTuple):
    """A policy for each subproblem of a `Problem`, and what its method knows of them."""

    policies: list[Integers]
    gap: float | None = None  # the most by which any plan's objective can be lower under the evaluator, if proven
    strategy: Strategy | None = None  # a baseline leaves it to its route
    duals: Floats | None = None  # [row], of the linking rows
    curves: Callable[[], Curves] | None = None  # of the master that chose it, if one did
    shadow_duals: Callable[[], Floats] | None = None  # [row], of the local rows too
    flags: int = 0  # of all evaluations


class Answer(NamedTuple):
    """A plan for a whole catalogue. What takes work and is not always needed is given as a function."""

    catalogue: Catalogue  # with the order quantities that were chosen
    levels: Integers  # [item, location]
    strategy: Strategy
    totals: Callable[[], Floats]  # [row], under the evaluator
    gap: float | None = None  # as for a solution
    bound: float | None = None  # on the objective in the true system
    duals: Floats | None = None
    curves: Callable[[], Curves] | None = None
    shadow_duals: Callable[[], Floats] | None = None
    flags: int = 0
    subproblems: Sequence[Subproblem] = ()  # the search's, if fixing the levels would change only their bounds


class Nearest(NamedTuple):
    """The plan that comes nearest to targets that were not met."""

    totals: Floats  # [row]
    bound: float | None  # on the weighted sum of those targets' rows, for any plan in the true system
