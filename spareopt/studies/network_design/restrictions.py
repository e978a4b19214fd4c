"""Which sets of locations are allowed: the options of `design`, and a user's own constraints, as one Pyomo model."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

import highspy
import numpy as np
import pyomo.core as pyo
from pyomo.repn import generate_standard_repn

from spareopt.io.instance import Instance
from spareopt.model.errors import Infeasible, InputError, listing, suggestion, whole_number
from spareopt.model.network import suppliers_of
from spareopt.solver.api import new_highs

Sites = frozenset[str]  # the locations that are open

OURS = "spareopt"  # the block that holds all of the model but `open` and what a user adds


class GroupLimit(NamedTuple):
    """A limit on the number of open locations in a group."""

    group: str
    members: Sites
    least: int
    most: int
    words: str  # such as "at most 1"


class Restrictions:
    """The checked options, and the Pyomo `model` that holds them as constraints on `open[location]`.

    `instance` is without the locations that must be shut, and `kept` are those that the options force open.
    """

    def __init__(
        self,
        given: Instance,
        kept: list[str],
        shut: list[str],
        count: int | None,
        at_least: Mapping[str, int] | None,
        at_most: Mapping[str, int] | None,
        constraints: Callable[[Any], object] | None,
    ) -> None:
        self.instance, self.kept = _candidates(given, kept, shut)
        self.names: list[str] = self.instance.locations["location"].tolist()
        self.count = count
        if count is not None:
            self.count = whole_number("count", count, max(len(self.kept), 1), len(self.names))
        self._limits = [*_group_limits(given, "at_least", at_least), *_group_limits(given, "at_most", at_most)]
        self._forced = {"open": kept, "shut": shut}

        # A location that is shut keeps its variable, so that the same constraints serve with any options.
        self.model = pyo.ConcreteModel("network design")
        everywhere = dict.fromkeys([*given.locations["location"], *given.settings.shut])
        self.model.open = pyo.Var(list(everywhere), domain=pyo.Binary)
        self._own = _added_by(constraints, self.model)
        self._add_options()
        self._has_constraints = bool(self._limits) or constraints is not None
        self._checker = _Checker(self.model, self.names)
        self._verdicts: dict[Sites, bool] = {}

    def some_set(self) -> Sites:
        """Return an allowed set with as many locations as can be. Raise `Infeasible` if none is allowed."""
        self.model.component(OURS).size.activate()
        sites = _Checker(self.model, self.names).largest()
        if sites is None:
            asked = "; ".join(f"{entry['constraint']}" for entry in self.entries(frozenset()))
            raise Infeasible(
                f"No set of locations meets all of these: {asked}. At least one location must be open, and a base "
                "needs its depot. Relax one of them.",
                is_proven=True,
            )
        return sites

    def allows(self, sites: Sites) -> bool:
        """Tell whether a set meets the limits on groups and the user's constraints, whatever its size."""
        if not self._has_constraints:
            return True
        if sites not in self._verdicts:
            self._verdicts[sites] = self._checker.accepts(sites)
        return self._verdicts[sites]

    def entries(self, sites: Sites) -> list[dict[str, Any]]:
        """List what was asked in words, as a summary does. A limit on a group comes with its members that are open."""
        asked = [f"{listing(names, len(names))} {state}" for state, names in self._forced.items() if names]
        if self.count is not None:
            asked.append(f"exactly {self.count} open")
        entries: list[dict[str, Any]] = [{"constraint": words, "open": None} for words in asked]
        for limit in self._limits:
            opened = [name for name in self.names if name in sites & limit.members]
            entries.append({"constraint": f"{limit.words} open in {limit.group!r}", "open": opened})
        return entries + [{"constraint": f"your own {name!r}", "open": None} for name in self._own]

    def _add_options(self) -> None:
        """Add the options as constraints. That on the `size` starts inactive, since `allows` takes any size."""
        is_open = self.model.open
        ours = pyo.Block(concrete=True)
        self.model.add_component(OURS, ours)
        ours.options = pyo.ConstraintList()
        for name in is_open:
            if name not in self.names:
                ours.options.add(is_open[name] == 0)
                continue
            if name in self.kept:
                ours.options.add(is_open[name] == 1)
            for supplier in suppliers_of(self.instance.network, name)[:1]:
                ours.options.add(is_open[name] <= is_open[supplier])
        for limit in self._limits:
            members = [is_open[name] for name in sorted(limit.members)]
            ours.options.add((limit.least, pyo.quicksum(members), limit.most))

        size = pyo.quicksum(is_open.values())
        ours.options.add(size >= 1)
        ours.size = pyo.Constraint(expr=(self.count or 1, size, self.count or len(self.names)))
        ours.size.deactivate()


class _Checker:
    """A model's active constraints in HiGHS, which tells far sooner than through Pyomo whether a set meets them."""

    def __init__(self, model: Any, names: list[str]) -> None:
        self._names = names
        self._highs = new_highs()
        self._column: dict[int, int] = {}
        self._open = np.array([self._column_of(model.open[name]) for name in names])
        self._bounds = np.array([_bounds(model.open[name]) for name in names]).T
        self._is_contradictory = False
        for constraint in model.component_data_objects(pyo.Constraint, active=True):
            self._add(constraint)

    def accepts(self, sites: Sites) -> bool:
        """Tell whether the other variables have values with which this set meets the constraints."""
        is_open = np.array([name in sites for name in self._names], float)
        lowest, highest = self._bounds
        if (is_open < lowest).any() or (is_open > highest).any():
            return False
        self._highs.changeColsBounds(len(is_open), self._open, is_open, is_open)
        return self._is_solved()

    def largest(self) -> Sites | None:
        """Return a largest set that meets the constraints, or None if it is proven that none does."""
        self._highs.changeColsCost(len(self._open), self._open, -np.ones(len(self._open)))
        if not self._is_solved():
            return None
        values = np.array(self._highs.getSolution().col_value)[self._open]
        return frozenset(name for name, value in zip(self._names, values, strict=True) if value > 0.5)

    def _is_solved(self) -> bool:
        """Run HiGHS to the end, and tell whether there is a solution."""
        self._highs.run()
        return self._highs.getModelStatus() == highspy.HighsModelStatus.kOptimal and not self._is_contradictory

    def _column_of(self, variable: Any) -> int:
        """Return a variable's column, which is added if it is new."""
        if id(variable) not in self._column:
            column = len(self._column)
            self._column[id(variable)] = column
            lowest, highest = _bounds(variable)
            self._highs.addVar(lowest, highest)
            if variable.is_integer():
                self._highs.changeColIntegrality(column, highspy.HighsVarType.kInteger)
        return self._column[id(variable)]

    def _add(self, constraint: Any) -> None:
        """Add a constraint as a row, or refuse it if it is not linear."""
        terms = generate_standard_repn(constraint.body, quadratic=False)
        if not terms.is_linear():
            raise InputError(
                f"constraints: {constraint.name!r} is not linear, so HiGHS cannot take it. Write it with sums, such as "
                "open[a] + open[b] <= 1 in place of open[a] * open[b] == 0."
            )
        columns = np.array([self._column_of(variable) for variable in terms.linear_vars], np.int32)
        lowest, highest = _range(constraint.lb, constraint.ub)
        weights = np.array(terms.linear_coefs, float)
        self._is_contradictory |= lowest > highest
        self._highs.addRow(lowest - terms.constant, highest - terms.constant, len(columns), columns, weights)


def _bounds(variable: Any) -> tuple[float, float]:
    """Return a variable's bounds. Both are its value if it is fixed."""
    if variable.fixed:
        return variable.value, variable.value
    return _range(*variable.bounds)


def _range(lowest: float | None, highest: float | None) -> tuple[float, float]:
    """Return two bounds of Pyomo's, with infinity in place of None."""
    return -np.inf if lowest is None else lowest, np.inf if highest is None else highest


def _added_by(constraints: Callable[[Any], object] | None, model: Any) -> list[str]:
    """Let a user's function add to the model, and return the names of what it has constrained."""
    if constraints is None:
        return []
    if not callable(constraints):
        kind = type(constraints).__name__
        raise InputError(f"constraints: a {kind} does not fit. Give a function that adds constraints to a Pyomo model.")
    variables = model.open
    returned = constraints(model)
    if model.component("open") is not variables or model.component(OURS) is not None:
        raise InputError(f"constraints: the names 'open' and {OURS!r} are taken in the model. Use another.")
    for part in model.component_objects(active=True):
        if part.ctype not in (pyo.Var, pyo.Constraint, pyo.Param, pyo.Expression, pyo.Block, pyo.Set, pyo.RangeSet):
            raise InputError(
                f"constraints: {part.name!r} is a Pyomo {part.ctype.__name__}, which `design` cannot take. Add only "
                "variables and linear constraints."
            )
    names = [family.name for family in model.component_objects(pyo.Constraint, active=True)]
    names += [variable.name for variable in variables.values() if _bounds(variable) != (0, 1)]
    if not names and returned is not None:
        raise InputError(
            "constraints: the function added none, and what it returns is not used. Assign each to the model, as in "
            "model.apart = pyomo.environ.Constraint(expr=model.open['A'] + model.open['B'] <= 1)."
        )
    return names


def _candidates(instance: Instance, kept: list[str], shut: list[str]) -> tuple[Instance, Sites]:
    """Return the instance without what must be shut, and the locations that must stay open."""
    names = instance.locations["location"].tolist()
    _check_known("open", kept, names)
    _check_known("shut", shut, names)
    with_suppliers = {name: {name, *suppliers_of(instance.network, name)} for name in names}
    needed = {above for name in kept for above in with_suppliers[name]}
    gone = {name for name in names if with_suppliers[name].intersection(shut)}
    if needed & gone:
        raise InputError(f"shut: {listing(sorted(needed & gone))} must be open too, or supplies one that must. Choose.")
    if gone:
        instance = instance.replace(shut=[*instance.settings.shut, *sorted(gone)])
    return instance, frozenset(needed)


def _check_known(option: str, given: Iterable[str], names: list[str]) -> None:
    """Refuse a name in this option that is no location."""
    for name in given:
        if name not in names:
            raise InputError(f"{option}: {name!r} is not in locations.{suggestion(name, names)} Correct the name.")


def _group_limits(instance: Instance, option: str, given: Mapping[str, int] | None) -> list[GroupLimit]:
    """Check the option `at_least` or `at_most`, and return its limits."""
    if given is None:
        return []
    if not isinstance(given, Mapping):
        raise InputError(f"{option}: {given!r} does not fit. Give a number for each group, such as {{'France': 1}}.")
    locations = instance.locations
    groups = locations["group"].dropna().unique().tolist()
    limits = []
    for key, value in given.items():
        group = str(key)
        if not groups:
            raise InputError(f"{option}: {group!r} is no group, since locations has none. Add a column `group` there.")
        if group not in groups:
            hint = suggestion(group, groups)
            raise InputError(f"{option}: {group!r} is no group in locations.{hint} Use one of {listing(groups, 10)}.")
        members = frozenset(locations["location"][locations["group"].isin([group])])
        if option == "at_most":
            most = whole_number(f"at_most {group!r}", value, 0)
            limits.append(GroupLimit(group, members, 0, most, f"at most {most}"))
        else:
            least = whole_number(f"at_least {group!r}", value, 0, len(members))
            limits.append(GroupLimit(group, members, least, len(members), f"at least {least}"))
    return limits
