"""`formulate`: the optimisation model, for those who read or extend it."""

import time
from typing import Any

import pandas as pd

from spareopt.evaluators.registry import EvaluatorChoice, choose_evaluator
from spareopt.io.instance import Instance
from spareopt.model.errors import Infeasible, listing
from spareopt.planning import Stock, plan_for, stock_file
from spareopt.problem.catalogue import Catalogue
from spareopt.reading import Source, as_instance
from spareopt.results.plan import Plan
from spareopt.runtime.clock import Clock
from spareopt.runtime.workers import Workers
from spareopt.solver.master.extensions import Extensions
from spareopt.solver.master.solvers import checked_solver
from spareopt.solver.master.whole_model import WholeModel
from spareopt.solver.methods import optimise
from spareopt.solver.problem import Master


class Formulation:
    """The master MILP of an instance, over the breakpoints that column generation has found.

    `model` is a Pyomo `ConcreteModel`, in which `model.stock[item, location]` is the base-stock level. Add constraints
    to it, and call `solve`. One that is linear in `stock` is priced in the search, like a capacity. Any other only
    chooses among the breakpoints found.
    """

    def __init__(
        self, instance: Instance, evaluator: EvaluatorChoice, workers: int | None, stock: Stock | None
    ) -> None:
        self.instance = instance
        self._evaluator = evaluator
        self._workers = workers
        self._stock = stock
        self._catalogue = Catalogue(instance)
        if stock is not None:
            self._catalogue = self._catalogue.owning(stock_file(instance, stock).owned.sum(axis=1))
        chosen = choose_evaluator(evaluator, instance)
        answer = optimise(self._catalogue, "milp", chosen, None, Workers(workers), Clock())
        self._whole = WholeModel(self._catalogue, answer)

    @property
    def model(self) -> Any:
        return self._whole.model

    @property
    def curves(self) -> pd.DataFrame:
        """The breakpoints: each one's `stock` by location, and what it adds to the `objective` and to each target."""
        return self._whole.table()

    def solve(
        self,
        *,
        solver: str = "highs",
        stock: Stock | None = None,
        verify: bool = True,
        time_limit: float | None = None,
        seed: int = 0,
    ) -> Plan:
        """A plan as from `spareopt.solve`, within what was added to `model`. Its variables then hold that plan.

        `solver` is the name in Pyomo of the one that solves the MILPs.
        """
        added = Extensions(self._whole, solver := checked_solver(solver))
        master = Master(solver, added.choose if added.others else None)
        priced = added.priced
        options: dict[str, Any] = {"evaluator": self._evaluator, "workers": self._workers, "verify": verify}
        options |= {
            "stock": self._stock if stock is None else stock,
            "time_limit": time_limit,
            "seed": seed,
            "started": time.perf_counter(),
        }
        try:
            plan, answer = plan_for(self.instance, self._catalogue.within(priced), master, **options)
        except Infeasible as error:
            if error.is_proven or not added.others:
                raise
            among = (
                f"These only choose among the breakpoints found, and may be the cause: {listing(added.others)}. "
                "A plan may exist all the same. A constraint that is linear in `stock` alone would guide the search."
            )
            raise Infeasible(f"{error}\n{among}", error.targets) from None
        self._whole.take(answer)
        return plan

    def __repr__(self) -> str:
        return f"<Formulation: {len(self._whole.choose):,} breakpoints in {len(self.model.SUBPROBLEMS):,} subproblems>"


def formulate(
    instance: Source, *, evaluator: EvaluatorChoice = "auto", workers: int | None = None, stock: Stock | None = None
) -> Formulation:
    """The optimisation model of an instance. Finding its breakpoints takes as long as an unverified `solve`.

    `stock` is today's, which `purchases` are counted from.
    """
    return Formulation(as_instance(instance), evaluator, workers, stock)
