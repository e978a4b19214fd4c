"""What the routes return."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, Self

from spareopt.numerics.arrays import Floats, Integers
from spareopt.problem.catalogue import Catalogue
from spareopt.problem.subproblem import Subproblem
from spareopt.solver.columns import Curves


class Strategy(NamedTuple):
    """The names of the pricing and of the master that gave a plan. `docs/solver.md` lists them."""

    pricing: str
    master: str


class Kept(NamedTuple):
    """How a plan that keeps previous levels compares with the best plan that was found."""

    best: float  # that plan's objective
    loss: float  # by which this one's is higher
    spared: int  # the changes that it makes fewer
    is_estimated: bool = False  # the best plan's figures come from a sample

    @classmethod
    def of(cls, best: float, objective: float, spared: int, negligible: float = 0.0) -> Self:
        """Compare two plans. If the one that keeps more is also the better, then it is the best that was found."""
        if objective < best - negligible:
            return cls(float(objective), 0.0, 0)
        loss = float(objective - best)
        return cls(float(best), loss if loss > negligible else 0.0, int(spared))

    @property
    def loss_share(self) -> float:
        """The loss as a share of the best objective."""
        return self.loss / self.best if self.best > 0 else 0.0


class Solution(NamedTuple):
    """A policy for each subproblem of a `Problem`, and what its method knows of them."""

    policies: list[Integers]
    gap: float | None = None  # the most by which any plan's objective can be lower under the evaluator, if proven
    strategy: Strategy | None = None  # a baseline leaves it to its route
    duals: Floats | None = None  # [row], of the linking rows
    curves: Callable[[], Curves] | None = None  # of the master that chose it, if one did
    shadow_duals: Callable[[], Floats] | None = None  # [row], of the local rows too
    flags: int = 0  # of all evaluations
    kept: Kept | None = None  # where previous levels were given


class Answer(NamedTuple):
    """A plan for a whole catalogue. What takes work and is not always needed is given as a function."""

    catalogue: Catalogue  # with the order quantities and the lending rules that were chosen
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
    kept: Kept | None = None


class Stocked(NamedTuple):
    """One of a frontier's plans."""

    catalogue: Catalogue  # with the lending rules that were chosen
    levels: Integers  # [item, location]

    @property
    def fixed(self) -> Catalogue:
        """The catalogue that allows only this plan."""
        return self.catalogue.fixed_at(self.levels)


class Nearest(NamedTuple):
    """The plan that comes nearest to targets that were not met."""

    totals: Floats  # [row]
    bound: float | None  # on the weighted sum of those targets' rows, for any plan in the true system
