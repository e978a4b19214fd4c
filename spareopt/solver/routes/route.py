"""What every route offers."""

from typing import Protocol

from spareopt.numerics.arrays import Floats
from spareopt.problem.catalogue import Catalogue
from spareopt.solver.solution import Answer, Nearest, Stocked


class Route(Protocol):
    """One way to plan one catalogue. Levels are arrays [item, location]. Limits, weights and totals are by row."""

    catalogue: Catalogue
    flags: int  # that the evaluations of `trade_off` have raised

    @property
    def is_exact(self) -> bool:
        """Whether its figures are those of the true system."""

    def best(self, for_own_limits: bool = False) -> Floats:
        """Return what no plan can beat, with each row taken alone.

        If the catalogue is only solved `for_own_limits`, it may return less, where those are far from the best.
        """

    def solve(self) -> Answer:
        """Find the best plan that it can under the evaluator. Raise `NoPlan` if it finds none."""

    def bound(self, duals: Floats | None = None) -> float | None:
        """Bound the objective of any plan that meets the targets in the true system, if there is a proof."""

    def with_relaxed_quantities(self) -> Catalogue:
        """Return the catalogue with the order quantities that are best in its linear relaxation. Raise `NoPlan`."""

    def nearest(self, weights: Floats, limits: Floats) -> Nearest:
        """Return the plan that is best if these weights of the rows are the objective. Raise `NoPlan`."""

    def trade_off(self, limits: list[Floats]) -> list[Stocked | None]:
        """Return a plan for each of the limits, which go from loose to tight, or None where none were found."""
