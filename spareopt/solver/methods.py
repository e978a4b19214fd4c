"""One way through for every method: choose the search that suits the network, check the targets, and solve."""

from contextlib import suppress
from functools import partial
from typing import Protocol

import numpy as np

from spareopt.evaluators.registry import Evaluator
from spareopt.model.errors import InputError, listing, suggestion
from spareopt.numerics.arrays import Floats, Integers
from spareopt.problem.catalogue import Catalogue
from spareopt.runtime.clock import Clock
from spareopt.runtime.workers import Workers
from spareopt.solver.independent.method import IndependentSearch
from spareopt.solver.infeasible import check_ranges, explain
from spareopt.solver.networks import BASELINES, NetworkSearch
from spareopt.solver.parameters import LINEARISATIONS, RELAXATION_SAMPLE
from spareopt.solver.problem import Master, NoPlan
from spareopt.solver.solution import Answer, Nearest

METHODS = ("milp", *BASELINES)


class Search(Protocol):
    """Levels are arrays [item, location]. Limits, weights and totals are by row."""

    catalogue: Catalogue

    @property
    def flags(self) -> int:
        """Of all evaluations so far."""

    def best(self) -> Floats:
        """What no plan can beat, with each row taken alone."""

    def solve(self, seed: int | None) -> Answer:
        """Without a `seed`, nothing is verified. Raises `NoPlan`."""

    def bound(self) -> float | None:
        """On the objective of any plan that meets the targets in the true system."""

    def quantities(self) -> Floats:
        """[item, location]: the best order quantities at the duals of a relaxation. Raises `NoPlan`."""

    def nearest(self, weights: Floats, limits: Floats) -> Nearest:
        """The plan that is best if these weights of the rows are the objective. Raises `NoPlan`."""

    def trade_off(self, limits: list[Floats]) -> list[Integers | None]:
        """The levels for each of the limits, which go from loose to tight. None where no plan was found."""

    def totals(self, levels: Integers) -> Floats: ...


def search_for(
    catalogue: Catalogue,
    method: str,
    evaluator: Evaluator,
    workers: Workers,
    clock: Clock,
    master: Master | None = None,
) -> Search:
    if method not in METHODS:
        raise InputError(
            f"method: {method!r} is not known.{suggestion(method, METHODS)} Use one of {listing(METHODS)}."
        )
    if catalogue.model_rows.counts_purchases and catalogue.owned is None:
        raise InputError("stock: `purchases` are the units beyond today's stock. Give that, with --stock FILE.")
    master = master or Master()
    exact = IndependentSearch.of(catalogue, evaluator, clock, master) if method == "milp" else None
    return exact or NetworkSearch(catalogue, method, evaluator, workers, clock, master)


def prepared_search(
    catalogue: Catalogue,
    method: str,
    evaluator: Evaluator,
    workers: Workers,
    clock: Clock,
    master: Master | None = None,
) -> Search:
    """With what must be settled before the levels: the weights in a mean of availabilities, and order quantities."""
    search_in = partial(search_for, method=method, evaluator=evaluator, workers=workers, clock=clock, master=master)
    search = search_in(catalogue)
    if catalogue.free_quantities.any():
        least = catalogue.ordering(catalogue.allowed_quantities(np.zeros(1)))
        if (search.best() > catalogue.model_rows.limit).any():  # economic quantities alone can exceed a limit on stock
            search = search_in(least)
    with suppress(NoPlan):  # the search itself will say why
        is_small = len(catalogue) <= RELAXATION_SAMPLE
        for _ in range((LINEARISATIONS if is_small else 1) * catalogue.model_rows.has_means):
            rows = catalogue.model_rows.availability
            assert rows is not None and isinstance(search, NetworkSearch)
            search = search_in(search.catalogue.with_availability(rows.exact_at(search.availability())))
    if catalogue.free_quantities.any():
        try:
            quantities = search.quantities()
        except NoPlan:
            return search_in(search.catalogue.ordering(least.stocking.order_quantity))
        if catalogue.settings.objective == "cost":  # no other objective has the cost of ordering in it
            search = search_in(search.catalogue.ordering(quantities))
    return search


def lower_bound(catalogue: Catalogue, evaluator: Evaluator, workers: Workers, clock: Clock) -> float | None:
    """On the objective of any plan that meets the targets in the true system. Raises `NoPlan`."""
    model_rows = catalogue.model_rows
    if catalogue.free_quantities.any() or model_rows.counts_purchases:
        return None
    if (rows := model_rows.availability) is not None and model_rows.has_means:
        if model_rows.is_availability[0]:
            return None
        if (relaxed := rows.relaxed(model_rows.table["value"].to_numpy()[rows.rows])) is None:
            return None
        catalogue = catalogue.with_availability(relaxed)
    return search_for(catalogue, "milp", evaluator, workers, clock).bound()


def optimise(
    catalogue: Catalogue,
    method: str,
    evaluator: Evaluator,
    seed: int | None,
    workers: Workers,
    clock: Clock,
    master: Master | None = None,
    is_long: bool = False,
) -> Answer:
    """Without a `seed`, nothing is verified."""
    search = prepared_search(catalogue, method, evaluator, workers, clock, master)
    if isinstance(search, NetworkSearch):
        search.problem.is_long = is_long
        search.problem.keeps_limits = True
    check_ranges(search.catalogue, evaluator, search.catalogue.model_rows.limit, search.best())
    try:
        answer = search.solve(seed)
    except NoPlan as failure:
        raise explain(search.catalogue, failure.rows, method, search.nearest) from None
    if not catalogue.is_restricted:
        return answer
    is_bounded = method == "milp" and master is not None and catalogue.model_rows.added is None
    has_time = clock.left_in_all() > 0
    bound = lower_bound(catalogue, evaluator, workers, clock) if is_bounded and has_time else None
    return answer._replace(gap=None, bound=bound)
