"""`formulate`: the optimisation model, for those who read or extend it."""

from __future__ import annotations  # so that `help` shows types by their short names

from typing import Any

import numpy as np
import pandas as pd

from spareopt.evaluators.registry import EvaluatorChoice, choose_evaluator
from spareopt.io.instance import Instance
from spareopt.model.errors import Infeasible
from spareopt.numerics.arrays import Floats
from spareopt.planning import Request, Stock, plan_for, stock_file
from spareopt.problem.catalogue import Catalogue
from spareopt.reading import Source, as_instance
from spareopt.results.plan import Plan
from spareopt.results.summary import shadow_prices
from spareopt.runtime.workers import Workers
from spareopt.solver.api import Solver, SolverOptions, checked_solver, extensions_of, whole_model


class Formulation:
    """The master MILP of an instance, over the breakpoints that column generation has found. `formulate` makes one.

    Add constraints to its `model`, and call its `solve`. A constraint guides the search if it is linear in
    ``model.stock``, or concerns a single item. Any other only chooses among the breakpoints found.

    Examples
    --------
    >>> import pyomo.environ as pyo
    >>> import spareopt
    >>> formulation = spareopt.formulate(spareopt.example("small"))
    >>> model = formulation.model
    >>> model.enough = pyo.Constraint(expr=sum(model.stock.values()) >= 30)
    >>> formulation.solve(verify=False).summary["units"] >= 30
    True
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
            self._catalogue = self._catalogue.owning(stock_file(instance, stock).owned_by_item)
        options = SolverOptions(evaluator=choose_evaluator(evaluator, self._catalogue), workers=Workers(workers))
        self._answer = Solver(self._catalogue, options).solve()
        self._whole = whole_model(self._answer)
        self._signs: Floats = np.empty(0)  # of the added rows: -1 for one that the user wrote as "at least"

    @property
    def model(self) -> Any:
        """The Pyomo `ConcreteModel`, in which ``model.stock[item, location]`` is the base-stock level."""
        return self._whole.model

    @property
    def curves(self) -> pd.DataFrame:
        """The breakpoints: each one's `stock` by location, and what it adds to the `objective` and to each target."""
        return self._whole.table()

    @property
    def duals(self) -> pd.Series:
        """The change in the objective for one unit more of each row's limit, in the linear relaxation.

        The index has the names of ``model.target`` and ``model.capacity``. After `solve`, it also has each added
        constraint that is linear in `stock`. A limit is the value as it was given. So 0.01 more of a target on a share
        changes the objective by a hundredth of its entry, as with the `shadow_price` of a plan's target.

        Examples
        --------
        >>> import spareopt
        >>> duals = spareopt.formulate(spareopt.example("small")).duals
        >>> bool((duals >= 0).all())  # more service never costs less
        True
        """
        answer = self._answer
        assert answer.shadow_duals is not None
        model_rows = answer.catalogue.model_rows
        prices = shadow_prices(model_rows, answer.totals(), answer.shadow_duals())
        prices[len(prices) - len(self._signs) :] *= self._signs
        rows = np.flatnonzero(model_rows.limit < np.inf).tolist()
        is_target = model_rows.table["target"].to_numpy() >= 0
        names = [model_rows.describe(row) if is_target[row] else model_rows.table["location"].iloc[row] for row in rows]
        # An equality is two rows, of which one binds at most.
        by_name = pd.Series(prices[rows], pd.Index(names, dtype=object), name="shadow_price").groupby(
            level=0, sort=False
        )
        return by_name.sum(min_count=1)

    def solve(
        self,
        *,
        solver: str = "highs",
        stock: Stock | None = None,
        verify: bool = True,
        time_limit: float | None = None,
        seed: int = 0,
    ) -> Plan:
        """Find a plan as `spareopt.solve` does, within what was added to `model`. Its variables then hold that plan.

        Parameters
        ----------
        solver : str, default "highs"
            The solver of the MILPs, by its name in Pyomo.
        stock : DataFrame, Plan, str or Path, optional
            Today's stock, by default the one that `formulate` was given.
        verify : bool, default True
            Whether to check the plan on the true system, and repair it.
        time_limit : float, optional
            The seconds after which the search stops improving.
        seed : int, default 0
            The seed of the simulations.

        Returns
        -------
        Plan
            The levels, with their cost and service.

        Raises
        ------
        InputError
            If rows of the model were switched off, or the solver cannot take a constraint.
        Infeasible
            If no plan is found within the targets and the added constraints.
        """
        solver = checked_solver(solver)
        added = extensions_of(self._whole, solver)
        request = Request(
            stock=self._stock if stock is None else stock,
            evaluator=self._evaluator,
            verify=verify,
            time_limit=time_limit,
            workers=self._workers,
            seed=seed,
            solver=solver,
            users_model=added.choose if added.others else None,
            restrictions=added.restrictions,
        )
        try:
            plan, self._answer = plan_for(self.instance, self._catalogue.within(added.priced), request)
        except Infeasible as error:
            if error.is_proven or not (added.others or added.restrictions):
                raise
            raise Infeasible(f"{error}\n{added.possible_causes()}", error.targets) from None
        self._signs = added.signs
        self._whole.take(self._answer)
        added.take(self._answer.levels)
        return plan

    def __repr__(self) -> str:
        return f"<Formulation: {len(self._whole.choose):,} breakpoints in {len(self.model.SUBPROBLEMS):,} subproblems>"


def formulate(
    instance: Source, *, evaluator: EvaluatorChoice = "auto", workers: int | None = None, stock: Stock | None = None
) -> Formulation:
    """Build the Pyomo model of an instance. Finding its breakpoints takes as long as an unverified `solve`.

    Parameters
    ----------
    instance : Instance, str or Path
        The instance, or the folder or workbook that holds it.
    evaluator : str or callable, default "auto"
        The name of an evaluator, or your own function.
    workers : int, optional
        The number of threads, by default one for each core.
    stock : DataFrame, Plan, str or Path, optional
        Today's stock, which `purchases` are counted from.

    Returns
    -------
    Formulation
        The model, whose variables hold the best plan under the evaluator.

    Raises
    ------
    InputError
        If the instance or an argument is wrong.
    Infeasible
        If no plan is found that meets the targets.

    Examples
    --------
    >>> import spareopt
    >>> formulation = spareopt.formulate(spareopt.example("small"))
    >>> formulation.curves.columns[:4].tolist()
    ['item', 'subproblem', 'breakpoint', 'stock']
    """
    return Formulation(as_instance(instance), evaluator, workers, stock)
