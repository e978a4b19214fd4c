"""The methods on the bench. Each is a function from an instance to stock levels."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from spareopt.evaluators.registry import EVALUATORS, EvaluatorChoice, choose_evaluator
from spareopt.io.instance import Instance
from spareopt.model.errors import Infeasible, InputError, listing, suggestion
from spareopt.model.loading import load_function
from spareopt.numerics.arrays import Integers
from spareopt.planning import solve
from spareopt.problem.catalogue import Catalogue
from spareopt.results.figures import fixed_cost
from spareopt.runtime.workers import Workers
from spareopt.solver import api
from spareopt.solver.api import NoPlan, SearchParams, Solver, SolverOptions, lower_bound
from spareopt.users_method import UsersMethod
from spareopt.verify.tuning import tuned_levels

# A far longer search, which shows what the usual effort leaves.
LONG_SEARCH = SearchParams(swaps=64, detours=24, restarts=24, columns=40)


class _Recipe(NamedTuple):
    """How a bundled method calls the solver."""

    method: api.Method
    verify: bool = False
    is_tuned: bool = False
    sees_laterals: bool = True
    params: SearchParams | None = None


_RECIPES = {
    "milp": _Recipe("milp", verify=True),
    "greedy": _Recipe("greedy"),
    "greedy-tuned": _Recipe("greedy", is_tuned=True),
    "no-laterals": _Recipe("greedy", sees_laterals=False),
    "no-laterals-tuned": _Recipe("greedy", is_tuned=True, sees_laterals=False),
    "milp-unverified": _Recipe("milp"),
    "milp-long": _Recipe("milp", verify=True, params=LONG_SEARCH),
    "enumerate": _Recipe("enumerate", verify=True),
}
NAMES = tuple(_RECIPES)
USUAL = ("milp", "greedy", "greedy-tuned", "no-laterals", "no-laterals-tuned")


@dataclass(frozen=True)
class Bundled:
    """One of the methods that come with the package."""

    name: str
    evaluator: EvaluatorChoice | None  # None: the most accurate for our methods, and the papers' own for theirs
    workers: int | None
    seed: int

    @property
    def is_tuned(self) -> bool:
        """Whether its targets are moved until its plan just meets them."""
        return _RECIPES[self.name].is_tuned

    def evaluator_for(self, instance: Instance) -> EvaluatorChoice:
        """Return the evaluator that it uses. That is never `auto`, which would let `solve` take another."""
        catalogue = Catalogue(self._as_seen(instance))
        papers = "reijnen" if instance.settings.stockout == "emergency" else "yang"
        uses_papers = _RECIPES[self.name].method == "greedy" and not EVALUATORS[papers].objection(catalogue)
        choice = self.evaluator or (papers if uses_papers else "auto")
        evaluator = choose_evaluator(choice, catalogue)
        return evaluator.name if evaluator.is_built_in else choice

    def __call__(self, instance: Instance) -> Any:
        recipe = _RECIPES[self.name]
        instance = self._as_seen(instance)
        evaluator = self.evaluator_for(instance)
        planned = instance if recipe.sees_laterals else instance.replace(laterals=False)
        if recipe.is_tuned:
            return self._tuned(instance, planned, evaluator)
        return solve(
            planned,
            method=recipe.method,
            evaluator=evaluator,
            verify=recipe.verify,
            params=recipe.params,
            workers=self.workers,
            seed=self.seed,
        )

    def _as_seen(self, instance: Instance) -> Instance:
        """Return the instance with its given lending rules, for a baseline, which cannot choose any."""
        if _RECIPES[self.name].method == "milp" or instance.settings.policy == "given":
            return instance
        return instance.replace(policy="given")

    def _tuned(self, instance: Instance, planned: Instance, choice: EvaluatorChoice) -> Integers:
        """Run the greedy method on `planned`, with its targets tuned by simulations of `instance`."""
        catalogue = Catalogue(planned).on_first_terms()  # as a simulation assumes for levels that come alone
        evaluator = choose_evaluator(choice, catalogue)
        greedy = Solver(catalogue, SolverOptions(evaluator=evaluator, workers=Workers(self.workers), method="greedy"))
        try:
            return tuned_levels(greedy, Catalogue(instance).on_first_terms(), self.seed)
        except NoPlan:
            raise Infeasible("the greedy found no plan") from None


def true_bound(instance: Instance, workers: int | None) -> float | None:
    """Bound the objective of any plan that meets the targets in the true system, if there is a proof."""
    catalogue = Catalogue(instance)
    if catalogue.model_rows.maximises:
        return None
    options = SolverOptions(evaluator=choose_evaluator("auto", catalogue), workers=Workers(workers))
    try:
        bound = lower_bound(catalogue, options)
    except NoPlan:
        return None
    if bound is None:
        return None
    fixed = fixed_cost(catalogue) if catalogue.model_rows.minimises_cost else 0.0
    return max(bound, 0.0) + fixed


def users_method(name: str) -> UsersMethod:
    """Load a method that is given as `module:function`."""
    if ":" not in name:
        remedy = f"Use one of {listing(NAMES, 10)}, or module:function."
        raise InputError(f"method: {name!r} is not known.{suggestion(name, NAMES)} {remedy}")
    return load_function("method", name)
