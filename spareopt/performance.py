"""The performance measures of given stock levels, from an evaluator or from the simulator."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from spareopt.evaluators.independent import outcome_at
from spareopt.evaluators.interface import PRECISE
from spareopt.evaluators.registry import Evaluator, check_chain_size
from spareopt.model.instance import InstanceData
from spareopt.numerics.arrays import TINY, Flags, Floats, Integers
from spareopt.numerics.simd import WIDTH
from spareopt.problem.catalogue import Catalogue
from spareopt.problem.measures import CONFIDENCE, MEAN, VARIANCE, Measures
from spareopt.problem.stock_points import StockPoints
from spareopt.problem.subproblem import Subproblem
from spareopt.runtime.workers import Workers
from spareopt.simulation.lengths import batch_size, demand_rate
from spareopt.simulation.simulator import EVENTS, RunSeed, simulate_network

SIMULATE = 2_000  # a purpose that `solve` never uses, so that `simulate` is an independent check at any seed

# From a subproblem and its stock vector to the outcome, and a note: an evaluator's flags, or the demands simulated.
OutcomeOf = Callable[[Subproblem, Integers], tuple[Floats, int]]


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
    outcome_of = partial(_evaluate, evaluator, tolerance)
    measures, flags = _measure_all(catalogue, outcome_of, 1, "Evaluating", workers, assembled)
    return Performance(catalogue, levels, measures, flags=int(np.bitwise_or.reduce(flags)))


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
    outcome_of = partial(_evaluate, evaluator, PRECISE)
    jobs = [(catalogue, outcome_of, 1, item) for item in items[:, None]]
    first = catalogue.demand.first
    waiting = np.zeros(len(catalogue.demand.rate))
    for item, (measures, _) in zip(items, workers.map("Evaluating", _measure_run, jobs), strict=True):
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
    outcome_of = partial(_simulate, duration, each, seed, purpose)
    measures, counts = _measure_all(catalogue, outcome_of, WIDTH, "Simulating", workers)
    return Performance(catalogue, levels, measures, demands=sum(counts))


def _evaluate(evaluator: Evaluator, tolerance: float, subproblem: Subproblem, stock: Integers) -> tuple[Floats, int]:
    return evaluator.outcome(subproblem.network, stock, tolerance)


def _simulate(
    duration: float, each: float, seed: int, purpose: int, subproblem: Subproblem, stock: Integers
) -> tuple[Floats, int]:
    """Simulate one item for this duration, and for so many demands more."""
    network = subproblem.network
    size = 0
    if len(network.steps):
        size = batch_size(network, duration * demand_rate(network) + each)
    return simulate_network(network, stock, size, RunSeed(seed, purpose, subproblem.item)), WIDTH * size


def _measure_all(
    catalogue: Catalogue,
    outcome_of: OutcomeOf,
    batches: int,
    description: str,
    workers: Workers,
    assembled: Sequence[Subproblem] = (),
) -> tuple[Measures, list[int]]:
    """Return the measures of all items, and the note on each."""
    jobs = [(catalogue, outcome_of, batches, run, assembled[run[0] : run[-1] + 1]) for run in catalogue.runs()]
    runs = workers.map(description, _measure_run, jobs)
    return Measures.joined([measures for measures, _ in runs]), [note for _, notes in runs for note in notes]


def _measure_run(
    catalogue: Catalogue, outcome_of: OutcomeOf, batches: int, items: Integers, assembled: Sequence[Subproblem] = ()
) -> tuple[Measures, list[int]]:
    """Return the measures of a run of consecutive items, and the note on each."""
    measures = Measures.blank(catalogue, range(items[0], items[-1] + 1))
    notes = []
    for place, subproblem in enumerate(assembled or catalogue.subproblems(items)):
        outcome, note = outcome_of(subproblem, catalogue.least_stock(subproblem))
        measures.enter(place, catalogue, subproblem, outcome, batches)
        notes.append(note)
    return measures, notes
