"""What every method returns."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from spareopt.numerics.arrays import Floats, Integers
from spareopt.problem.catalogue import Catalogue
from spareopt.problem.subproblem import Subproblem
from spareopt.solver.column_generation.columns import Curves
from spareopt.verify.confirmation import Confirmation


class Solution(NamedTuple):
    stocks: list[Integers]  # for each subproblem
    gap: float | None = None  # the most by which any plan's objective can be lower, where that is proven
    confirmation: Confirmation | None = None
    duals: Floats | None = None  # [row]
    curves: Callable[[], Curves] | None = None  # of the master that chose it, if one did


class Answer(NamedTuple):
    catalogue: Catalogue  # with the order quantities that were chosen
    levels: Integers  # [item, location]
    gap: float | None
    confirmation: Confirmation | None
    flags: int
    bound: float | None  # on the objective in the true system
    curves: Callable[[], Curves] | None
    subproblems: Sequence[Subproblem] = ()  # the search's, if fixing the levels would change only their bounds


class Nearest(NamedTuple):
    """The plan that comes nearest to targets that were not met."""

    totals: Floats  # [row]
    bound: float | None  # on the weighted sum of those targets' rows, for any plan in the true system
