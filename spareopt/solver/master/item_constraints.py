"""A user's constraints on one item's stock, as a restriction that pricing can ask.

The linear ones, with the user's own variables in them, are a small MILP. A box may hold an allowed stock vector if that
has a solution with the levels in the box. The nonlinear ones are tested by interval arithmetic.
"""

from typing import Any

import highspy
import numpy as np
import pyomo.core as pyo
from pyomo.common.errors import PyomoException
from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr
from pyomo.core.expr import identify_variables, replace_expressions
from pyomo.repn import generate_standard_repn

from spareopt.numerics.arrays import Flags, Floats, Integers
from spareopt.solver.master.solvers import new_highs
from spareopt.solver.restrictions import Box, Restriction

_ROUNDING = 1e-9
_OPTIONS = {
    "mip_feasibility_tolerance": _ROUNDING,  # at the usual one, `stock <= 1e6 * is_open` lets a shut site keep a unit
    "mip_heuristic_run_feasibility_jump": False,  # it takes far longer than the rest of so small a model
}


class ItemConstraints(Restriction):
    """Constraints in which only one item's `stock` and some variables of the user's own occur."""

    def __init__(self, constraints: list[Any], stock: list[Any]) -> None:
        """Take the constraints, and the item's variable at each location."""
        self.names = [constraint.name for constraint in constraints]
        variables = {id(variable): variable for own in constraints for variable in free_variables(own)}
        super().__init__(np.array([variables.pop(id(variable), None) is not None for variable in stock]))
        self._own = list(variables.values())
        self.nonlinear = [constraint for constraint in constraints if not is_linear(constraint)]
        self._intervals = _Intervals(self.nonlinear, stock)
        self._milp = _Milp([constraint for constraint in constraints if is_linear(constraint)], stock, self._own)
        self._answers: dict[bytes, bool] = {}

    def may_hold(self, box: Box) -> bool:
        key = box.low.tobytes() + box.high.tobytes()
        if key not in self._answers:
            self._answers[key] = self._intervals.may_hold(box) and self._milp.solution(box) is not None
        return self._answers[key]

    def is_evident(self, stocks: Integers) -> Flags:
        is_evident = self._milp.fits_known(stocks)
        for vector in np.flatnonzero(is_evident).tolist():
            is_evident[vector] = self._intervals.may_hold(self.around(stocks[vector]))
        return is_evident

    def take(self, stock: Integers) -> None:
        """Give the user's own variables values that go with an allowed stock vector, unless they have such."""
        present = np.array([variable.value for variable in self._own], float)
        if self._milp.fits(stock[None], present[None])[0]:
            return
        values = self._milp.solution(self.around(stock))
        assert values is not None
        for variable, value in zip(self._own, values.tolist(), strict=True):
            variable.set_value(value, skip_validation=True)


def free_variables(constraint: Any) -> list[Any]:
    """List the variables of a constraint that are not fixed."""
    return list(identify_variables(constraint.body, include_fixed=False))


def is_linear(constraint: Any) -> bool:
    """Tell whether a constraint is linear in the variables that are not fixed."""
    return bool(generate_standard_repn(constraint.body, quadratic=False).is_linear())


def _range_of(lowest: float | None, highest: float | None) -> tuple[float, float]:
    """Return two bounds as numbers, where Pyomo has None for an absent one."""
    return -np.inf if lowest is None else lowest, np.inf if highest is None else highest


class _Milp:
    """The rows  lower <= weights @ (stock, own) <= upper, and the values of `own` that have solved them so far."""

    def __init__(self, constraints: list[Any], stock: list[Any], own: list[Any]) -> None:
        variables = [*stock, *own]
        column_of = {id(variable): column for column, variable in enumerate(variables)}
        self._locations = np.arange(len(stock), dtype=np.int32)
        self._is_whole = np.array([variable.is_integer() for variable in own], bool)
        self._known = np.empty((0 if own else 1, len(own)))
        self._weights = np.zeros((len(constraints), len(variables)))
        self._ranges = np.empty((len(constraints), 2))
        for row, constraint in enumerate(constraints):
            terms = generate_standard_repn(constraint.body, quadratic=False)
            self._weights[row, [column_of[id(variable)] for variable in terms.linear_vars]] = terms.linear_coefs
            self._ranges[row] = np.subtract(_range_of(constraint.lb, constraint.ub), terms.constant)

        self._highs = new_highs()
        for option, value in _OPTIONS.items():
            self._highs.setOptionValue(option, value)
        for column, variable in enumerate(variables):
            self._highs.addVar(*_range_of(*variable.bounds))
            if variable.is_integer():
                self._highs.changeColIntegrality(column, highspy.HighsVarType.kInteger)
        for weights, (lower, upper) in zip(self._weights, self._ranges, strict=True):
            columns = np.flatnonzero(weights).astype(np.int32)
            self._highs.addRow(lower, upper, len(columns), columns, weights[columns])

    def solution(self, box: Box) -> Floats | None:
        """Return values of the user's own variables that go with some stock vector in the box, if there are any."""
        if len(self._weights) == 0:
            return np.empty(0)
        self._highs.changeColsBounds(len(self._locations), self._locations, box.low, box.high)
        self._highs.run()
        if self._highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return None
        values = np.array(self._highs.getSolution().col_value[len(self._locations) :])
        values[self._is_whole] = values[self._is_whole].round() + 0.0  # adding 0 turns -0 into 0
        if not (self._known == values).all(axis=1).any():
            self._known = np.vstack([self._known, values])
        return values

    def fits_known(self, stocks: Integers) -> Flags:
        """Tell which stock vectors [vector, location] go with the own variables of an earlier solution."""
        return self.fits(stocks, self._known)

    def fits(self, stocks: Integers, own: Floats) -> Flags:
        """Tell which stock vectors go with any of these values [solution, variable] of the user's own variables."""
        of_stock = stocks @ self._weights[:, : len(self._locations)].T
        of_own = own @ self._weights[:, len(self._locations) :].T
        rows = of_stock[:, None] + of_own  # [vector, solution, row]
        lower, upper = self._ranges.T
        is_within = (rows >= lower - _ROUNDING) & (rows <= upper + _ROUNDING)
        return np.asarray(np.any(is_within.all(axis=2), axis=1))


class _Intervals:
    """Nonlinear constraints on the stock alone. They are copied, so that the user's variables keep their bounds."""

    def __init__(self, constraints: list[Any], stock: list[Any]) -> None:
        self._model = pyo.ConcreteModel()
        self._model.level = pyo.Var(range(len(stock) if constraints else 0))
        self._levels = list(self._model.level.values())
        pairs = zip(stock, self._levels, strict=False)
        copies = {id(variable): level for variable, level in pairs if not variable.fixed}
        self._bodies = [replace_expressions(constraint.body, copies) for constraint in constraints]
        self._ranges = [_range_of(constraint.lb, constraint.ub) for constraint in constraints]

    def may_hold(self, box: Box) -> bool:
        """Tell whether the range of each constraint over a box reaches into what it allows."""
        for level, low, high in zip(self._levels, box.low.tolist(), box.high.tolist(), strict=False):
            level.bounds = low, high
            level.set_value(low, skip_validation=True)
        for body, (lower, upper) in zip(self._bodies, self._ranges, strict=True):
            least, most = _extremes(body)
            if not (least <= upper + _ROUNDING and most >= lower - _ROUNDING):
                return False
        return True


def _extremes(body: Any) -> tuple[float, float]:
    """Bound an expression within its variables' bounds. Both are NaN at a point where it has no value."""
    is_point = all(level.lb == level.ub for level in identify_variables(body, include_fixed=False))
    try:
        if not is_point:
            return _range_of(*compute_bounds_on_expr(body))
        value = float(body())
    except (ArithmeticError, ValueError, TypeError, PyomoException):
        return (np.nan, np.nan) if is_point else (-np.inf, np.inf)
    return value, value
