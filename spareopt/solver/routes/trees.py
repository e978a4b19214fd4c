"""The route for many items under depots without laterals, where each base counts in one target at most.

Two exact steps alternate. At given duals, pricing finds every item's best depot levels, and the Lagrangian bound. At
given depot levels the bases are independent, so the targets are knapsack problems, which give the next duals. In the
end those are solved in whole units, which is far finer than a choice among whole stock vectors.
"""

from contextlib import suppress
from functools import partial
from typing import NamedTuple, Self

from spareopt.numerics.arrays import Floats, Integers
from spareopt.problem.catalogue import Catalogue
from spareopt.solver.column_generation import Relaxation, Stop, generate_columns
from spareopt.solver.columns import Curves
from spareopt.solver.curve import Found
from spareopt.solver.master.knapsack import KnapsackMaster, RelaxedKnapsacks
from spareopt.solver.master.milp import NO_MASTER
from spareopt.solver.parameters import (
    FEW_TREES,
    GOOD_GAP,
    MANY_ROWS,
    MOST_ALTERNATIONS,
    MOST_SUBPROBLEMS_TO_POLISH,
    MOST_TREE_GAP,
    QUANTITY_PRICINGS,
    QUANTITY_TIME_SHARE,
)
from spareopt.solver.pricing.depots import DampedStep, DepotPricer, linking_groups
from spareopt.solver.pricing.effort import effort_for
from spareopt.solver.pricing.quantities import trials_within
from spareopt.solver.pricing.tree import TREES, can_price_tree
from spareopt.solver.problem import NoPlan, Problem, objective_only
from spareopt.solver.routes.networks import NetworkRoute
from spareopt.solver.search import CurveSearch
from spareopt.solver.solution import Solution, Strategy


class _Plan(NamedTuple):
    """A solution of the knapsacks, with its objective and the Lagrangian bound."""

    solution: Solution
    objective: float
    bound: float


class TreeRoute(NetworkRoute):
    """Plans by exact pricing and knapsacks. Where that ends far from its bound, the local search tries too."""

    def __init__(self, catalogue: Catalogue, problem: Problem, group: Integers) -> None:
        super().__init__(catalogue, problem)
        self._pricer = DepotPricer(problem, group)
        self._master = KnapsackMaster(group, problem.clock)

    @classmethod
    def of(cls, catalogue: Catalogue, problem: Problem) -> Self | None:
        """Return the route if it suits the problem. With few items and few shared targets, the MILP comes nearer."""
        is_few = 0 < len(problem.linking) <= MANY_ROWS and len(problem.subproblems) <= MOST_SUBPROBLEMS_TO_POLISH
        if is_few or problem.is_local.any() or problem.options.needs_model:
            return None
        if not problem.is_exact or not all(can_price_tree(own.network) for own in problem.subproblems):
            return None
        group = linking_groups(problem)
        return None if group is None else cls(catalogue, problem, group)

    def _solution(self) -> Solution:
        """Return the plan of the knapsacks, or that of the local search where that is worth trying and does better."""
        by_depots = self._by_depot_levels()
        if by_depots is None:
            return super()._solution()
        if not self._may_be_beaten(by_depots):
            return by_depots.solution
        with suppress(NoPlan):
            by_search = super()._solution()
            if self.problem.totals(self.problem.values(by_search.policies))[0] <= by_depots.objective:
                return by_search
        return by_depots.solution

    def _may_be_beaten(self, plan: _Plan) -> bool:
        """Tell whether the local search might find a cheaper plan.

        Under many rows, whole policies fit the limits worse than single bases do, unless the items are very few.
        """
        problem = self.problem
        if len(problem.linking) > MANY_ROWS and len(problem.subproblems) > FEW_TREES:
            return False
        is_far = plan.objective - plan.bound > MOST_TREE_GAP * abs(plan.bound)
        return is_far and not problem.clock.is_up()

    def _by_depot_levels(self) -> _Plan | None:
        """Find a policy for each subproblem, or return None."""
        problem = self.problem
        relaxation = self._relax(self.guess[problem.linking])
        if relaxation.best is not None and problem.chooses_quantities:
            choices = sum(len(subproblem.first_quantities) for subproblem in problem.subproblems)
            trials = trials_within(QUANTITY_PRICINGS, choices)
            with problem.clock.share(QUANTITY_TIME_SHARE) as deadline:
                self._pricer.price_quantities(relaxation.duals_of_bound, trials, deadline)
            relaxation = self._relax(relaxation.duals_of_bound)
        if relaxation.best is None:
            return None

        columns, relaxed = relaxation.best
        selection = self._master.select(columns, problem.limits[problem.linking], relaxed)
        objective = columns.cost(selection.chosen)
        gap = max(objective - relaxation.bound, 0.0)
        policies = self._pricer.policies(columns.point[selection.chosen])
        duals = objective_only(len(problem.limits))
        duals[problem.linking] = relaxation.duals_of_bound
        solution = Solution(
            policies,
            None if problem.chooses_quantities else gap,  # this gap says nothing of other quantities
            Strategy(TREES.name, selection.master if len(problem.linking) else NO_MASTER),
            duals,
            curves=partial(self._curves, relaxation.duals_of_bound, policies),
            shadow_duals=duals.copy,
        )
        return _Plan(solution, objective, relaxation.bound)

    def _relax(self, duals: Floats) -> Relaxation[RelaxedKnapsacks]:
        """Alternate between the depots and the knapsacks, from these duals."""
        problem = self.problem
        linking = problem.linking
        step = DampedStep(self.guess[linking])
        stop = Stop(MOST_ALTERNATIONS, problem.clock, gap=GOOD_GAP / 4)
        return generate_columns(self._pricer, self._master, problem.limits[linking], duals, step, stop)

    def _curves(self, duals: Floats, policies: list[Integers]) -> Curves:
        """Return the plan among the points of a local search at its duals, as the whole model needs."""
        problem = self.problem
        search = CurveSearch(problem, self.guess, effort_for(problem))
        for index, (policy, values) in enumerate(zip(policies, problem.values(policies), strict=True)):
            search.pricer.add(index, Found.unexplored(policy[None], values[None]))
        search.pricer.price_all(duals)
        return search.whole_curves(search.limits)
