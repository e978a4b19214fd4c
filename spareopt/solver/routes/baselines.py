"""The route of the baselines, which plan at given order quantities and have no master."""

from dataclasses import replace

from spareopt.numerics.arrays import Floats
from spareopt.problem.features import GENERAL, Feature, Support, without
from spareopt.solver.baselines.enumeration import solve_by_enumeration
from spareopt.solver.baselines.greedy import solve_greedy
from spareopt.solver.master.milp import NO_MASTER
from spareopt.solver.routes.networks import NetworkRoute
from spareopt.solver.solution import Solution, Strategy

BASELINES = Support("greedy and enumerate", without(GENERAL, Feature.CHOSEN_QUANTITIES) | Feature.RESERVES)

_METHODS = {"greedy": solve_greedy, "enumerate": solve_by_enumeration}


class BaselineRoute(NetworkRoute):
    """Plans by the greedy method or by enumeration."""

    def _solution(self) -> Solution:
        return self.solution_under(self.problem.limits)

    def solution_under(self, limits: Floats) -> Solution:
        """Run the baseline afresh under these limits [row]."""
        method = self.problem.options.method
        solution = _METHODS[method](replace(self.problem, limits=limits))
        return solution._replace(strategy=Strategy(method, NO_MASTER))
