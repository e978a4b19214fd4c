"""What a user has added to the whole model, sorted by how the search can honour it."""

from typing import Any, NamedTuple

import numpy as np
import pyomo.core as pyo
from pyomo.core.expr import identify_variables
from pyomo.repn import generate_standard_repn
from scipy import sparse

from spareopt.model.errors import InputError, listing
from spareopt.numerics.arrays import Floats, Integers
from spareopt.problem.rows import StockConstraints
from spareopt.solver.columns import Curves
from spareopt.solver.master.formulation import FAMILIES
from spareopt.solver.master.milp import THOROUGH
from spareopt.solver.master.solvers import solve_model
from spareopt.solver.master.whole_model import WholeModel
from spareopt.solver.options import HIGHS, SearchParams

ATTEMPTS = 3  # a solver accepts a row that is exceeded within its tolerance, and is then given a tighter one
_TIGHTENING = 1e-6  # of such a row's limit, besides twice its excess
_ROUNDING = 1e-9
_NOT_STOCK = -1  # in place of a cell, for any other variable


class _Row(NamedTuple):
    """One side of a constraint that is linear in the stock, as `weights @ stock[cells] <= limit`."""

    name: str
    cells: list[int]
    weights: Floats
    limit: float
    sign: int  # -1 if the user wrote it as "at least"


class Extensions:
    """Bounds on `stock`, and constraints that are linear in it, become `priced` rows of the search.

    All `others` only choose among the breakpoints found, in the whole model. A *cell* is an item at a location.
    """

    def __init__(self, whole: WholeModel, solver: str) -> None:
        model = whole.model
        _check_intact(model)
        self._whole = whole
        self._solver = solver
        self._cell = {id(variable): cell for cell, variable in enumerate(model.stock.values())}
        self._low, self._high = np.array([_bounds(variable) for variable in model.stock.values()], float).T
        self._rows: list[_Row] = []
        self._nonlinear: list[Any] = []

        parts = model.component_objects((pyo.SOSConstraint, pyo.Objective), active=True)
        self.others = [part.name for part in parts if part.name != "objective"]
        self.others += [variable.name for variable in model.choose.values() if _bounds(variable) != (0, 1)]
        for family in model.component_objects(pyo.Constraint, active=True):
            if family.name not in FAMILIES:
                for constraint in family.values():
                    if constraint.active:
                        self._sort(constraint)

    @property
    def priced(self) -> StockConstraints:
        """The rows and the bounds that the search honours itself."""
        weights = np.concatenate([[], *(row.weights for row in self._rows)])
        cells = np.concatenate([[], *(row.cells for row in self._rows)]).astype(np.int64)
        ends = np.cumsum([0, *(len(row.cells) for row in self._rows)])
        return StockConstraints(
            [row.name for row in self._rows],
            sparse.csr_array((weights, cells, ends), (len(self._rows), len(self._cell))),
            np.array([row.limit for row in self._rows], float),
            np.ceil(np.fmax(self._low, 0) - _ROUNDING),
            np.floor(np.fmin(self._high, np.inf) + _ROUNDING),
        )

    @property
    def signs(self) -> Floats:
        """For each priced row, the change in its limit for one unit more of the limit that the user wrote."""
        return np.array([row.sign for row in self._rows], float)

    def choose(self, curves: Curves, seconds: float) -> Integers | None:
        """Choose a column for each subproblem by the whole model. Return None if it finds none within the seconds."""
        limits = curves.limits
        for _ in range(ATTEMPTS):
            self._whole.show(curves._replace(limits=limits))
            if not self._is_solved(seconds):
                return None
            chosen = np.flatnonzero([variable.value > 0.5 for variable in self._whole.choose])
            excess = curves.columns.totals(chosen) - curves.limits
            if (excess <= 0).all():
                return chosen
            limits = limits - np.where(excess > 0, 2 * excess + _TIGHTENING * np.abs(limits), 0.0)
        return None

    def _cells_of(self, variables: Any) -> list[int]:
        return [self._cell.get(id(variable), _NOT_STOCK) for variable in variables]

    def _sort(self, constraint: Any) -> None:
        """File a constraint as a bound, as priced rows, or among the others."""
        terms = generate_standard_repn(constraint.body, quadratic=False)
        cells = self._cells_of(terms.linear_vars)
        if not terms.is_linear():
            self._nonlinear.append(constraint)
        if not terms.is_linear() or not cells or _NOT_STOCK in cells:
            self.others.append(constraint.name)
            return
        for sign, limit in ((1, constraint.ub), (-1, constraint.lb)):
            if limit is None:
                continue
            weights = sign * np.array(terms.linear_coefs, float)
            room = sign * (limit - terms.constant)
            if len(cells) > 1:
                self._rows.append(_Row(constraint.name, cells, weights, room, sign))
            elif weights[0] > 0:
                self._high[cells] = np.fmin(self._high[cells], room / weights[0])
            else:
                self._low[cells] = np.fmax(self._low[cells], room / weights[0])

    def _is_solved(self, seconds: float) -> bool:
        """Solve the model, and tell whether there is a solution.

        A nonlinear constraint on one subproblem's stock needs no solver: it is tried at each breakpoint instead.
        """
        whole = self._whole
        screened = []
        failing: set[int] = set()
        for constraint in self._nonlinear:
            columns = self._failing_columns(constraint)
            if columns is not None:
                screened.append(constraint)
                failing.update(columns)
        for constraint in screened:
            constraint.deactivate()
        whole.model.screened_out = pyo.Constraint(sorted(failing), rule=lambda _, column: whole.choose[column] == 0)
        try:
            bound = solve_model(whole.model, self._solver, SearchParams.milp_gap, 0.0, THOROUGH.nodes, seconds)
        finally:
            for constraint in screened:
                constraint.activate()
            whole.model.del_component("screened_out")
        return bound is not None

    def _failing_columns(self, constraint: Any) -> list[int] | None:
        """Return the columns that break a nonlinear constraint, or None unless it is on one subproblem's stock."""
        subproblem = self._whole.curves.columns.subproblem
        variables = list(identify_variables(constraint.body, include_fixed=False))
        cells = self._cells_of(variables)
        stock = self._whole.curves.stock.tocsc()[:, cells]
        owners = np.unique(subproblem[stock.indices])
        if _NOT_STOCK in cells or len(owners) > 1:
            if self._solver != HIGHS:
                return None
            raise InputError(
                f"model: the constraint {constraint.name!r} is not linear, nor on the stock of one subproblem "
                "alone, so HiGHS cannot take it. Make it linear, or name a solver that can, such as 'scip_direct'."
            )
        failing = []
        columns = np.flatnonzero(subproblem == owners.max(initial=0))
        for column, levels in zip(columns.tolist(), stock[columns].toarray().tolist(), strict=True):
            for variable, level in zip(variables, levels, strict=True):
                variable.set_value(level, skip_validation=True)
            if constraint.slack() < -_ROUNDING:
                failing.append(column)
        return failing


def _bounds(variable: Any) -> tuple[float | None, float | None]:
    """Return a variable's bounds. Both are its value if it is fixed."""
    if variable.fixed:
        return variable.value, variable.value
    return tuple(variable.bounds)


def _check_intact(model: Any) -> None:
    """Refuse a model in which our own rows were switched off, or that has no single objective."""
    families = {name: model.component(name) for name in FAMILIES}
    changed = [name for name, rows in families.items() if rows is None or not all(row.active for row in rows.values())]
    if changed:
        raise InputError(
            f"model: rows of {listing(changed)} were switched off, but the search writes them anew. Change the "
            "instance's targets or capacities instead."
        )
    if len(list(model.component_data_objects(pyo.Objective, active=True))) != 1:
        raise InputError("model: it needs exactly one active objective. Deactivate `objective` if you add your own.")
