"""The solver: it chooses a route for a catalogue, checks the targets, and finds a plan and its bound."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace

from spareopt.model.errors import InputError
from spareopt.numerics.arrays import Floats, Integers
from spareopt.problem.catalogue import Catalogue
from spareopt.problem.features import Feature
from spareopt.solver.infeasible import check_ranges, explain_failure
from spareopt.solver.options import SolverOptions
from spareopt.solver.parameters import LINEARISATIONS, RELAXATION_SAMPLE
from spareopt.solver.pricing.curves import LOCAL_SEARCH
from spareopt.solver.problem import NoPlan
from spareopt.solver.routes.baselines import BASELINES, BaselineRoute
from spareopt.solver.routes.networks import NetworkRoute, problem_of
from spareopt.solver.routes.route import Route
from spareopt.solver.routes.tables import TableRoute
from spareopt.solver.routes.trees import TreeRoute
from spareopt.solver.solution import Answer, Nearest, Stocked


def choose_route(catalogue: Catalogue, options: SolverOptions) -> Route:
    """Return the quickest route that supports the catalogue. This is the only place where a route is chosen."""
    if options.method != "milp":
        catalogue.require(BASELINES, "method")
        return BaselineRoute(catalogue, problem_of(catalogue, options))
    if options.restrictions:
        catalogue.require(LOCAL_SEARCH, "method")
        return NetworkRoute(catalogue, problem_of(catalogue, options))
    tables = TableRoute.of(catalogue, options)
    if tables is not None:
        return tables
    catalogue.require(LOCAL_SEARCH, "method")
    problem = problem_of(catalogue, options)
    return TreeRoute.of(catalogue, problem) or NetworkRoute(catalogue, problem)


class Solver:
    """Plans one catalogue under an evaluator. `spareopt.verify` then holds the plan against the true system.

    Three things may be settled before the levels, and what is then proven holds only for a part of all plans:

    - A mean of availabilities is replaced by a weighted sum that is exact near the plan.
    - Order quantities are fixed for the baselines, for objectives that leave out the cost of ordering, and where the
      caller `fixes_quantities`, as a frontier does for all its plans.
    - The baselines plan for the lending rules that are given.
    """

    def __init__(self, catalogue: Catalogue, options: SolverOptions, fixes_quantities: bool = False) -> None:
        if catalogue.model_rows.counts_purchases and catalogue.owned is None:
            raise InputError("stock: `purchases` are the units beyond today's stock. Give that, with --stock FILE.")
        self._given = catalogue
        can_choose = options.method == "milp" and catalogue.model_rows.minimises_cost and not fixes_quantities
        self._fixes_quantities = bool(catalogue.free_quantities.any()) and not can_choose
        self._fixes_rules = options.method != "milp" and catalogue.has_any(Feature.CHOSEN_RULES)
        if self._fixes_rules:
            catalogue = catalogue.ruled(catalogue.rules)
        self.options = replace(options, seeks_proof=not self._is_restricted)
        if self._fixes_quantities:
            catalogue = self._with_fixed_quantities(catalogue)
        self.route = self._with_linear_means(choose_route(catalogue, self.options))

    @property
    def catalogue(self) -> Catalogue:
        """The catalogue that is planned, with whatever was settled before the levels."""
        return self.route.catalogue

    @property
    def flags(self) -> int:
        """The flags that the evaluations of `trade_off` have raised."""
        return self.route.flags

    def solve(self) -> Answer:
        """Return the best plan that is found, with its bound. Raise `Infeasible` if there is none."""
        self.check_targets()
        with self.explaining_failure():
            answer = self.route.solve()
        return self.bounded(answer)

    def trade_off(self, limits: list[Floats]) -> list[Stocked | None]:
        """Return a plan for each of the limits [row], from loose to tight, or None where no plan was found."""
        return self.route.trade_off(limits)

    def levels_under(self, limits: Floats) -> Integers:
        """Run a baseline under these limits [row], and return its levels. Raise `NoPlan` if it finds none."""
        assert isinstance(self.route, BaselineRoute)
        return self.route.answer(self.route.solution_under(limits)).levels

    def check_targets(self, limits: Floats | None = None) -> None:
        """Raise `Infeasible` for a limit that is beyond the range of its row. The default is the catalogue's own."""
        best = self.route.best(for_own_limits=limits is None)
        if limits is None:
            limits = self.catalogue.model_rows.limit
        could_order_less = self._fixes_quantities and not self._has_least_quantities
        is_whole_range = not (could_order_less or self._fixes_rules)
        check_ranges(self.catalogue, self.options.evaluator, limits, best, is_whole_range)

    @contextmanager
    def explaining_failure(self) -> Iterator[None]:
        """Turn a route's `NoPlan` into an `Infeasible` that says how near a plan can come."""
        try:
            yield
        except NoPlan as failure:
            method = self.options.method
            raise explain_failure(self.catalogue, failure.rows, method, self._nearest, self._is_restricted) from None

    def bounded(self, answer: Answer) -> Answer:
        """Add a bound for the true system, where the plan's own gap is none. Drop a gap that leaves out plans."""
        if self._is_restricted:
            answer = answer._replace(gap=None)
        if self.options.method != "milp" or self._fixes_quantities:
            return answer
        if self._is_restricted:
            has_proof = self._given.model_rows.added is None and self.options.clock.left_in_all() > 0
            return answer._replace(bound=lower_bound(self._given, self.options)) if has_proof else answer
        if answer.gap is not None and self.route.is_exact:
            return answer
        return answer._replace(bound=self.route.bound(answer.duals))

    @property
    def _is_restricted(self) -> bool:
        """Whether what was settled leaves out plans that the instance allows."""
        return self._fixes_quantities or self._fixes_rules or self._given.model_rows.has_means

    @property
    def _has_least_quantities(self) -> bool:
        """Whether no order quantity could be chosen lower, which would need less stock."""
        return not (self.catalogue.stocking.order_quantity > self._given.allowed_quantities(0.0)).any()

    def _nearest(self, weights: Floats, limits: Floats) -> Nearest:
        """Find the plan that comes nearest to the targets. The least order quantities leave it the most room."""
        route = self.route
        if self.catalogue.free_quantities.any():
            route = choose_route(self.catalogue.ordering(self.catalogue.allowed_quantities(0.0)), self.options)
        return route.nearest(weights, limits)

    def _with_fixed_quantities(self, catalogue: Catalogue) -> Catalogue:
        """Fix the order quantities: at the relaxation's for the cost, and else at the economic ones.

        Where those leave no plan, all take their least.
        """
        least = catalogue.ordering(catalogue.allowed_quantities(0.0))
        if not catalogue.model_rows.minimises_cost:
            catalogue = catalogue.ordering(catalogue.stocking.order_quantity)
        route = choose_route(catalogue, replace(self.options, method="milp"))
        if (route.best() > catalogue.model_rows.limit).any():
            return least
        try:
            return route.with_relaxed_quantities()
        except NoPlan:  # the search itself will say why
            return least

    def _with_linear_means(self, route: Route) -> Route:
        """Return a route whose rows are exact for a mean of availabilities near the plan."""
        rows = route.catalogue.model_rows.availability
        if rows is None or rows.is_exact:
            return route
        rounds = LINEARISATIONS if len(route.catalogue) <= RELAXATION_SAMPLE else 1
        with suppress(NoPlan):  # the search itself will say why
            for _ in range(rounds):
                assert isinstance(route, NetworkRoute)
                exact_near_plan = rows.exact_at(route.availability())
                route = choose_route(route.catalogue.with_availability(exact_near_plan), self.options)
        return route


def lower_bound(catalogue: Catalogue, options: SolverOptions) -> float | None:
    """Bound the objective of any plan that meets the targets in the true system, without looking for a plan.

    Return None where no proof applies. Raise `NoPlan` where exact pricing finds that there is no plan.
    """
    model_rows = catalogue.model_rows
    if model_rows.counts_purchases:
        return None
    if model_rows.availability is not None and model_rows.has_means:
        rows = model_rows.availability
        relaxed = (
            None if model_rows.is_availability[0] else rows.relaxed(model_rows.table["value"].to_numpy()[rows.rows])
        )
        if relaxed is None:
            return None
        catalogue = catalogue.with_availability(relaxed)
    plain = replace(options, method="milp", users_model=None, restrictions={}, always_pyomo=False)
    return choose_route(catalogue, plain).bound()
