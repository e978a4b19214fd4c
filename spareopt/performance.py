"""The performance measures of given stock levels, from an evaluator or from the simulator."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from spareopt.evaluators.independent import outcome_at
from spareopt.evaluators.interface import PRECISE, SETTLED, first_outcome
from spareopt.evaluators.registry import Evaluator, check_chain_size
from spareopt.model.instance import InstanceData
from spareopt.numerics.arrays import TINY, Flags, Floats, Integers
from spareopt.numerics.compiling import kernel
from spareopt.numerics.simd import WIDTH
from spareopt.problem.bundle import Bundle, unbundled
from spareopt.problem.catalogue import Catalogue
from spareopt.problem.measures import CONFIDENCE, MEAN, VARIANCE, Accounts, Measures, add_measures
from spareopt.problem.stock_points import StockPoints
from spareopt.problem.subproblem import Subproblem
from spareopt.runtime.workers import Workers
from spareopt.simulation.lengths import batch_size, demand_rate
from spareopt.simulation.simulator import EVENTS, RunSeed, simulate_network

SIMULATE = 2_000  # a purpose that `solve` never uses, so that `simulate` is an independent check at any seed


class Confirmation(NamedTuple):
    """A plan's rows in the true system."""

    values: Floats  # [row]
    half_width: Floats  # of the 95% confidence interval
    demands: float  # that were simulated; 0 if all was exact

    def missed(self, limits: Floats) -> Flags:
        """Tell which rows are beyond their limits by more than noise explains."""
        return self.values - self.half_width > limits

    def is_better(self, other: "Confirmation", limits: Floats) -> bool:
        """Tell whether this plan misses no row, and has a lower objective than the other."""
        return not self.missed(limits).any() and bool(self.values[0] < other.values[0])

    def most_excess(self, limits: Floats) -> Floats:
        """Return each row's excess over its limit, at the far end of the confidence interval."""
        return self.values + self.half_width - limits


class Performance(NamedTuple):
    """All measures of one plan."""

    catalogue: Catalogue  # fixed at its levels
    levels: Integers
    measures: Measures
    flags: int = 0  # of the evaluations
    demands: int = 0  # that were simulated

    def as_confirmation(self) -> Confirmation:
        """Return the rows of a simulation, with their confidence intervals."""
        rows = self.measures.by_row
        return Confirmation(rows[:, MEAN], CONFIDENCE * np.sqrt(rows[:, VARIANCE]), self.demands)


def evaluated(
    catalogue: Catalogue,
    evaluator: Evaluator,
    workers: Workers,
    tolerance: float = PRECISE,
    assembled: Sequence[Subproblem] = (),
) -> Performance:
    """Evaluate a catalogue whose levels are fixed. `assembled` are its subproblems but for their bounds, if at hand."""
    levels = catalogue.stocking.min_stock.astype(np.int64)
    stock_points = StockPoints.of(catalogue) if evaluator.is_default else None
    if stock_points is not None:
        outcome = outcome_at(stock_points, np.arange(len(stock_points)), stock_points.at(levels))
        return Performance(catalogue, levels, Measures.of_stock_points(stock_points, outcome))

    if evaluator.is_slow:
        for subproblem in catalogue:
            check_chain_size(catalogue, subproblem, subproblem.network.sites["low"])
    if assembled:  # one evaluation of each takes less time than sending this catalogue to a cluster
        workers = workers.local
    jobs = [(catalogue, evaluator, tolerance, run, assembled[run[0] : run[-1] + 1]) for run in catalogue.runs()]
    measures, flags = zip(*workers.map("Evaluating", _evaluate, jobs), strict=True)
    return Performance(catalogue, levels, Measures.joined(measures), flags=int(np.bitwise_or.reduce(flags)))


def errors_of_misses(predicted: Performance, evaluator: Evaluator) -> Floats:
    """Return by how much the evaluator may be off in each row of service that it puts beyond its limit."""
    catalogue = predicted.catalogue
    values = predicted.measures.by_row[:, MEAN]
    is_missed = catalogue.model_rows.is_service & (values > catalogue.model_rows.limit)
    shares = np.zeros(len(values))
    if is_missed.any() and not catalogue.is_exact_under(evaluator.support):
        for subproblem in catalogue:
            rows = subproblem.rows[is_missed[subproblem.rows]]
            shares[rows] = np.maximum(shares[rows], evaluator.likely_error(subproblem.network))
    return shares * values


def mean_waits(catalogue: Catalogue, evaluator: Evaluator, items: Integers, workers: Workers) -> Floats:
    """Return the mean wait of each stream of these items, in a fleet whose levels are fixed. It is 0 for the others."""
    jobs = [(catalogue, evaluator, PRECISE, item) for item in items[:, None]]
    first = catalogue.demand.first
    waiting = np.zeros(len(catalogue.demand.rate))
    for item, (measures, _) in zip(items, workers.map("Evaluating", _evaluate, jobs), strict=True):
        waiting[first[item] : first[item + 1]] = measures.waiting[:, MEAN]
    return waiting / catalogue.demand.rate


def simulated(
    instance: InstanceData, levels: Integers, demands: int, seed: int, workers: Workers, purpose: int = SIMULATE
) -> Performance:
    """Simulate given levels. Half of the demands go by rate, for the totals, and half equally, for each item."""
    catalogue = Catalogue(instance, sharing="lists").fixed_at(levels)
    catalogue.require(EVENTS, "simulate")
    duration = demands / 2 / max(catalogue.demand.rate.sum(), TINY)
    items_with_demand = int(np.count_nonzero(np.diff(catalogue.demand.first)))
    each = demands / 2 / max(items_with_demand, 1)
    jobs = [(catalogue, duration, each, RunSeed(seed, purpose, 0), run) for run in catalogue.runs()]
    measures, counts = zip(*workers.map("Simulating", _simulate, jobs), strict=True)
    return Performance(catalogue, levels, Measures.joined(measures), demands=sum(counts))


def _evaluate(
    catalogue: Catalogue, evaluator: Evaluator, tolerance: float, items: Integers, assembled: Sequence[Subproblem] = ()
) -> tuple[Measures, int]:
    """Return the measures of a run of consecutive items, and the evaluator's flags."""
    measures = Measures.blank(catalogue, range(items[0], items[-1] + 1))
    accounts = Accounts.of(catalogue)
    flags = SETTLED
    for evaluate, bundle in evaluator.bundles(assembled or catalogue.subproblems(items)):
        flags |= enter_evaluations(measures, accounts, evaluate, bundle, catalogue.stocking.min_stock, tolerance)
    return measures, flags


@kernel
def enter_evaluations(
    measures: Measures, accounts: Accounts, evaluate: int, bundle: Bundle, levels: Floats, tolerance: float
) -> int:
    """Evaluate each item of a bundle at these levels [item, location], add it to the measures, and return the flags."""
    all_flags = SETTLED
    for place, head in enumerate(bundle.heads):
        network, coefficients, rows = unbundled(bundle, place)
        stock = np.empty(len(network.sites), np.int64)
        for index, site in enumerate(network.sites):
            stock[index] = max(int(levels[site.item, site.location]), site.low)
        outcome, flags = first_outcome(evaluate, network, stock, tolerance)
        add_measures(measures, accounts, head.item, network, coefficients, rows, outcome, 1)
        all_flags |= flags
    return all_flags


def _simulate(
    catalogue: Catalogue, duration: float, each: float, seed: RunSeed, items: Integers
) -> tuple[Measures, int]:
    """Simulate each of a run of consecutive items for this duration, and for so many demands more.

    Return their measures, and the number of demands.
    """
    measures = Measures.blank(catalogue, range(items[0], items[-1] + 1))
    accounts = Accounts.of(catalogue)
    demands = 0
    for subproblem in catalogue.subproblems(items):
        network = subproblem.network
        size = 0
        if len(network.steps):
            size = batch_size(network, duration * demand_rate(network) + each)
        own_seed = seed._replace(subproblem=subproblem.item)
        outcome = simulate_network(network, catalogue.least_stock(subproblem), size, own_seed)
        measures.enter(accounts, subproblem, outcome, WIDTH)
        demands += WIDTH * size
    return measures, demands
