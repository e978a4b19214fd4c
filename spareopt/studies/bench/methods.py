"""The methods on the bench. Each is a function from an instance to stock levels."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import pandas as pd

from spareopt.evaluators.registry import EVALUATORS, EvaluatorChoice, choose_evaluator
from spareopt.io.instance import Instance
from spareopt.model.errors import Infeasible, InputError, listing, suggestion
from spareopt.model.loading import load_function
from spareopt.planning import solve
from spareopt.problem.catalogue import Catalogue
from spareopt.runtime.clock import Clock
from spareopt.runtime.workers import Workers
from spareopt.solver.methods import optimise
from spareopt.solver.problem import NoPlan
from spareopt.studies.bench.tuning import tuned_greedy

Method = Callable[[Instance], Any]
USUAL = ("milp", "greedy", "greedy-tuned", "no-laterals", "no-laterals-tuned")
NAMES = (*USUAL, "milp-unverified", "milp-long", "enumerate")


@dataclass(frozen=True)
class Bundled:
    name: str
    evaluator: EvaluatorChoice | None  # None: the most accurate for our methods, and the papers' own for theirs
    workers: int | None
    seed: int

    def evaluator_for(self, instance: Instance) -> EvaluatorChoice:
        """Never `auto`, which would let `solve` take another."""
        papers = "reijnen" if instance.settings.stockout == "emergency" else "yang"
        ours = self.name.startswith(("milp", "enumerate")) or EVALUATORS[papers].objection(instance)
        choice = self.evaluator or ("auto" if ours else papers)
        evaluator = choose_evaluator(choice, instance)
        return evaluator.name if evaluator.is_built_in else choice

    def __call__(self, instance: Instance) -> Any:
        choice = self.evaluator_for(instance)
        workers = Workers(self.workers)
        planned = instance.replace(laterals=False) if self.name.startswith("no-laterals") else instance
        evaluator = choose_evaluator(choice, planned)
        if self.name.endswith("tuned"):
            try:
                return tuned_greedy(instance, planned, evaluator, workers, self.seed)
            except NoPlan:
                raise Infeasible("the greedy found no plan") from None
        if self.name == "milp-long":
            answer = optimise(Catalogue(instance), "milp", evaluator, self.seed, workers, Clock(), is_long=True)
            quantities = answer.catalogue.fixed_at(answer.levels).stocking.order_quantity
            return as_stock(instance, answer.levels).assign(order_quantity=quantities.ravel())
        method = {"no-laterals": "greedy", "milp-unverified": "milp"}.get(self.name, self.name)
        verify = self.name in ("milp", "enumerate")
        return solve(planned, method=method, evaluator=choice, verify=verify, workers=self.workers, seed=self.seed)


def users_method(name: str) -> Method:
    if ":" not in name:
        remedy = f"Use one of {listing(NAMES, 10)}, or module:function."
        raise InputError(f"method: {name!r} is not known.{suggestion(name, NAMES)} {remedy}")
    return load_function("method", name)


def as_stock(instance: Instance, answer: Any) -> Any:
    """A plan or a stock table stays as it is. An array [item, location] becomes such a table."""
    shape = len(instance.items), len(instance.locations)
    if isinstance(answer, pd.DataFrame) or getattr(answer, "shape", None) != shape:
        return answer
    keys = pd.MultiIndex.from_product([instance.items["item"], instance.locations["location"]])
    return keys.to_frame(index=False).assign(stock=answer.ravel())
