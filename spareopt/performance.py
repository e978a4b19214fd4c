"""The performance measures of given stock levels, from an evaluator or from the simulator."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from spareopt.evaluators.independent import outcome_at
from spareopt.evaluators.interface import PRECISE
from spareopt.evaluators.registry import MOST_STATES, Evaluator, chain_states, too_large
from spareopt.model.instance import InstanceData
from spareopt.numerics.arrays import Floats, Integers
from spareopt.numerics.simd import WIDTH
from spareopt.problem.catalogue import Catalogue
from spareopt.problem.measures import MEAN, Measures
from spareopt.problem.stock_points import StockPoints
from spareopt.problem.subproblem import Subproblem
from spareopt.runtime.workers import Workers
from spareopt.simulation.lengths import batch_size, demand_rate
from spareopt.simulation.simulator import RunSeed, simulate_network

SIMULATE = 2_000  # a purpose that `solve` never uses, so that `simulate` is an independent check at any seed

OutcomeOf = Callable[[Subproblem, Integers], tuple[Floats, int]]


class Performance(NamedTuple):
    catalogue: Catalogue
    levels: Integers
    measures: Measures
    flags: int = 0
    demands: int = 0


def evaluated(
    catalogue: Catalogue,
    evaluator: Evaluator,
    workers: Workers,
    tolerance: float = PRECISE,
    assembled: Sequence[Subproblem] = (),
) -> Performance:
    """Of a catalogue whose levels are fixed. `assembled` are its subproblems but for their bounds, if at hand."""
    levels = catalogue.stocking.min_stock.astype(np.int64)
    if evaluator.takes_lumps and evaluator.is_built_in and (points := StockPoints.of(catalogue)):  # the defaults
        outcome = outcome_at(points, np.arange(len(points)), points.at(levels))
        return Performance(catalogue, levels, Measures.of_stock_points(points, outcome))
    for subproblem in catalogue if evaluator.is_slow else ():
        if (states := chain_states(subproblem.network, subproblem.network.sites["low"])) > MOST_STATES + 0.5:
            raise too_large(catalogue.instance.items["item"].iloc[subproblem.item], states)
    assembled = assembled if workers.local is workers else ()  # assembling is quicker than sending
    outcome_of = partial(_evaluate, evaluator, tolerance)
    measures, flags = _measure_all(catalogue, outcome_of, 1, "Evaluating", workers, assembled)
    return Performance(catalogue, levels, measures, flags=int(np.bitwise_or.reduce(flags)))


def errors_of_misses(predicted: Performance, evaluator: Evaluator) -> Floats:
    """Return by how much the evaluator may be off in each row of service that it puts beyond its limit."""
    catalogue = predicted.catalogue
    values = predicted.measures.by_row[:, MEAN]
    is_missed = catalogue.model_rows.is_service & (values > catalogue.model_rows.limit)
    shares = np.zeros(len(values))
    if is_missed.any() and not (evaluator.is_built_in and StockPoints.of(catalogue)):
        for subproblem in catalogue:
            rows = subproblem.rows[is_missed[subproblem.rows]]
            if len(rows):
                shares[rows] = np.maximum(shares[rows], evaluator.likely_error(subproblem.network))
    return shares * values


def mean_waits(catalogue: Catalogue, evaluator: Evaluator, items: Integers, workers: Workers) -> Floats:
    """[row of the demand], of a fleet whose levels are fixed. It is 0 for the other items."""
    jobs = [(catalogue, partial(_evaluate, evaluator, PRECISE), 1, item) for item in items[:, None]]
    first = catalogue.demand.first
    waiting = np.zeros(len(catalogue.demand.rate))
    for item, (measures, _) in zip(items, workers.map("Evaluating", _measure_run, jobs), strict=True):
        waiting[first[item] : first[item + 1]] = measures.waiting[:, MEAN]
    return waiting / catalogue.demand.rate


def _evaluate(evaluator: Evaluator, tolerance: float, subproblem: Subproblem, stock: Integers) -> tuple[Floats, int]:
    return evaluator.outcome(subproblem.network, stock, tolerance)


def simulated(
    instance: InstanceData, levels: Integers, demands: int, seed: int, workers: Workers, purpose: int = SIMULATE
) -> Performance:
    """Half of the demands are shared in proportion to rate, for the totals; half equally, for each item."""
    catalogue = Catalogue(instance, sharing="lists").fixed_at(levels)
    duration = demands / 2 / max(catalogue.demand.rate.sum(), 1e-300)
    each = demands / 2 / max(int(np.count_nonzero(np.diff(catalogue.demand.first))), 1)
    outcome_of = partial(_simulate, duration, each, seed, purpose)
    measures, counts = _measure_all(catalogue, outcome_of, WIDTH, "Simulating", workers)
    return Performance(catalogue, levels, measures, demands=sum(counts))


def _simulate(
    duration: float, each: float, seed: int, purpose: int, subproblem: Subproblem, stock: Integers
) -> tuple[Floats, int]:
    size = (
        batch_size(subproblem.network, duration * demand_rate(subproblem.network) + each)
        if len(subproblem.network.steps)
        else 0
    )
    return simulate_network(subproblem.network, stock, size, RunSeed(seed, purpose, subproblem.item)), WIDTH * size


def _measure_all(
    catalogue: Catalogue,
    outcome_of: OutcomeOf,
    batches: int,
    description: str,
    workers: Workers,
    assembled: Sequence[Subproblem] = (),
) -> tuple[Measures, list[int]]:
    jobs = [(catalogue, outcome_of, batches, run, assembled[run[0] : run[-1] + 1]) for run in catalogue.runs()]
    kept = workers.map(description, _measure_run, jobs)
    return Measures.joined([measures for measures, _ in kept]), [note for _, notes in kept for note in notes]


def _measure_run(
    catalogue: Catalogue, outcome_of: OutcomeOf, batches: int, items: Integers, assembled: Sequence[Subproblem] = ()
) -> tuple[Measures, list[int]]:
    measures = Measures.blank(catalogue, range(items[0], items[-1] + 1))
    notes = []
    for place, subproblem in enumerate(assembled or catalogue.subproblems(items)):
        outcome, note = outcome_of(subproblem, catalogue.least_stock(subproblem))
        measures.enter(place, catalogue, subproblem, outcome, batches)
        notes.append(note)
    return measures, notes
