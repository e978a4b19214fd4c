"""What a user has added to the whole model, sorted by how the search can honour it."""

from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.core.expr import identify_variables
from pyomo.repn import generate_standard_repn
from scipy import sparse

from spareopt.model.errors import InputError, listing
from spareopt.numerics.arrays import Integers
from spareopt.problem.rows import StockConstraints
from spareopt.solver.column_generation.columns import Curves
from spareopt.solver.master.formulation import FAMILIES
from spareopt.solver.master.milp import QUICK, THOROUGH
from spareopt.solver.master.solvers import HIGHS, solve_model
from spareopt.solver.master.whole_model import WholeModel

ATTEMPTS = 3  # a solver accepts a row that is exceeded within its tolerance, and is then given a tighter one


class Extensions:
    """Bounds on `stock`, and constraints that are linear in it, become `priced` rows of the search.

    All `others` only choose among the breakpoints found, in the whole model.
    """

    def __init__(self, whole: WholeModel, solver: str) -> None:
        self._whole = whole
        self._solver = solver
        model = whole.model
        _check_intact(model)
        self._pair = {id(variable): pair for pair, variable in enumerate(model.stock.values())}
        bounds = [(v.value, v.value) if v.fixed else v.bounds for v in model.stock.values()]
        self._low, self._high = np.array(bounds, float).T
        self._rows: list[tuple[str, list[int], np.ndarray, float]] = []
        self._nonlinear: list[Any] = []
        self.others = [part.name for part in model.component_objects((pyo.SOSConstraint, pyo.Objective), active=True)]
        self.others = [name for name in self.others if name != "objective"]
        self.others += [v.name for v in model.choose.values() if v.fixed or v.bounds != (0, 1)]
        for family in model.component_objects(pyo.Constraint, active=True):
            for constraint in family.values() if family.name not in FAMILIES else ():
                if constraint.active and not self._is_priced(constraint):
                    self.others.append(constraint.name)

    def _is_priced(self, constraint: Any) -> bool:
        terms = generate_standard_repn(constraint.body, quadratic=False)
        pairs = [self._pair.get(id(variable), -1) for variable in terms.linear_vars]
        if not terms.is_linear():
            self._nonlinear.append(constraint)
        if not terms.is_linear() or min(pairs, default=-1) < 0:
            return False
        weights = np.array(terms.linear_coefs, float)
        for sign, limit in ((1, constraint.ub), (-1, constraint.lb)):
            if limit is None:
                continue
            room = sign * (limit - terms.constant)
            if len(pairs) > 1:
                self._rows.append((constraint.name, pairs, sign * weights, room))
            elif sign * weights[0] > 0:
                self._high[pairs] = np.fmin(self._high[pairs], room / (sign * weights[0]))
            else:
                self._low[pairs] = np.fmax(self._low[pairs], room / (sign * weights[0]))
        return True

    @property
    def priced(self) -> StockConstraints:
        names, pairs, weights, limits = zip(*self._rows, strict=True) if self._rows else ((), (), (), ())
        cells = np.concatenate([[], *weights]), np.concatenate([[], *pairs]).astype(np.int64)
        matrix = sparse.csr_array((*cells, np.cumsum([0, *map(len, pairs)])), (len(names), len(self._pair)))
        low = np.ceil(np.fmax(self._low, 0) - 1e-9)
        high = np.floor(np.fmin(self._high, np.inf) + 1e-9)
        return StockConstraints(list(names), matrix, np.array(limits, float), low, high)

    def choose(self, curves: Curves, seconds: float) -> Integers | None:
        """A column for each subproblem, by the whole model. None if it finds no solution within the seconds."""
        limits = curves.limits
        model = self._whole.model
        for _ in range(ATTEMPTS):
            self._whole.show(curves._replace(limits=limits))
            screened = self._screen()
            try:
                bound = solve_model(model, self._solver, QUICK.gap, 0.0, THOROUGH.nodes, seconds)
            finally:
                for constraint in screened:
                    constraint.activate()
                model.del_component("screened_out")
            if bound is None:
                break
            chosen = np.flatnonzero([variable.value > 0.5 for variable in self._whole.choose])
            excess = curves.columns.totals(chosen) - curves.limits
            if (excess <= 0).all():
                return chosen
            limits = limits - np.where(excess > 0, 2 * excess + 1e-6 * np.abs(limits), 0.0)
        return None

    def _screen(self) -> list[Any]:
        """A nonlinear constraint on one subproblem's stock is tried at each breakpoint, and needs no solver."""
        whole = self._whole
        screened = []
        failing = set()
        subproblem = whole.curves.columns.subproblem
        stock = whole.curves.stock.tocsc()
        for constraint in self._nonlinear:
            variables = list(identify_variables(constraint.body, include_fixed=False))
            pairs = [self._pair.get(id(variable), -1) for variable in variables]
            if min(pairs, default=0) < 0 or len(owners := np.unique(subproblem[stock[:, pairs].indices])) > 1:
                if self._solver != HIGHS:
                    continue
                raise InputError(
                    f"model: the constraint {constraint.name!r} is not linear, nor on the stock of one subproblem "
                    "alone, so HiGHS cannot take it. Make it linear, or name a solver that can, such as 'scip_direct'."
                )
            columns = np.flatnonzero(subproblem == owners.max(initial=0))
            for column, levels in zip(columns.tolist(), stock[:, pairs][columns].toarray().tolist(), strict=True):
                for variable, level in zip(variables, levels, strict=True):
                    variable.set_value(level, skip_validation=True)
                if constraint.slack() < -1e-9:
                    failing.add(column)
            screened.append(constraint)
        for constraint in screened:
            constraint.deactivate()
        whole.model.screened_out = pyo.Constraint(sorted(failing), rule=lambda _, k: whole.choose[k] == 0)
        return screened


def _check_intact(model: Any) -> None:
    families = {name: model.component(name) for name in FAMILIES}
    changed = [name for name, rows in families.items() if rows is None or not all(row.active for row in rows.values())]
    if changed:
        raise InputError(
            f"model: rows of {listing(changed)} were switched off, but the search writes them anew. Change the "
            "instance's targets or capacities instead."
        )
    if len(list(model.component_data_objects(pyo.Objective, active=True))) != 1:
        raise InputError("model: it needs exactly one active objective. Deactivate `objective` if you add your own.")
