"""Baselines whose targets are tuned by simulation (Reijnen et al. 2009, section 6)."""

from dataclasses import replace

import numpy as np

from spareopt.evaluators.registry import Evaluator
from spareopt.io.instance import Instance
from spareopt.numerics.arrays import Integers
from spareopt.problem.catalogue import Catalogue
from spareopt.runtime.clock import Clock
from spareopt.runtime.workers import Workers
from spareopt.solver.baselines.greedy import solve_greedy
from spareopt.solver.networks import problem_of
from spareopt.solver.problem import NoPlan
from spareopt.verify.measurement import Measurement
from spareopt.verify.runs import Measured

ROUNDS = 8
MOST_ROUNDS = 24


def tuned_greedy(instance: Instance, planned: Instance, evaluator: Evaluator, workers: Workers, seed: int) -> Integers:
    """The greedy on `planned`, with each target moved until the plan just meets it in a simulation of `instance`."""
    catalogue = Catalogue(planned)
    problem, truth = (problem_of(source, evaluator, workers, Clock()) for source in (catalogue, Catalogue(instance)))
    measurement = Measurement.of(truth, seed)
    limits = truth.limits
    demands = measurement.longest_run if (measurement.is_measured & truth.is_local).any() else measurement.shortest_run
    runs: dict[tuple[int, bytes], Measured] = {}

    def measure(levels: Integers) -> list[Measured]:
        sites = ((subproblem.item, subproblem.network.sites) for subproblem in truth.subproblems)
        stocks = [np.maximum(levels[item, site["location"]], site["low"]) for item, site in sites]
        keys = [(index, stock.tobytes()) for index, stock in enumerate(stocks)]
        new = [key for key in keys if key not in runs]
        jobs = [(truth.subproblems[index], stocks[index], demands, 0) for index, _ in new]
        runs.update(zip(new, workers.map("Tuning", measurement.measure, jobs), strict=True))
        return [runs[key] for key in keys]

    # Each row's aim is a log of its limit. `safe` and `unsafe` bracket it, each with the log of its excess.
    aim = np.zeros(len(limits))
    best = None
    least = np.full(len(truth.subproblems), np.inf)
    safe, unsafe = np.full((2, 2, len(limits)), np.nan)
    for turn in range(MOST_ROUNDS):
        try:
            levels = catalogue.levels(
                problem.subproblems, solve_greedy(replace(problem, limits=limits * np.exp(aim))).stocks
            )
        except NoPlan:
            if best is None:
                raise
            break
        measured = measure(levels)
        totals = truth.totals([run.mean for run in measured])
        costs = np.array([run.mean[0] for run in measured])
        is_met = (totals <= limits) | ~measurement.is_measured
        if len(truth.linking):
            is_better = np.full(len(costs), is_met.all() and costs.sum() < least.sum())
        else:
            is_better = np.array([is_met[subproblem.rows].all() for subproblem in truth.subproblems]) & (costs < least)
        least = np.where(is_better, costs, least)
        best = np.where((is_better | (least == np.inf))[:, None], levels, levels if best is None else best)
        # Shared targets move each other's brackets, so several of them must be seen to hold together.
        if turn + 1 >= ROUNDS and least.sum() < np.inf and (len(truth.linking) < 2 or is_met.all()):
            break
        excess = np.log(np.where(measurement.is_measured, totals / limits, 1.0).clip(0.1, 10))
        safe = np.where(is_met, [aim, excess], safe)
        unsafe = np.where(is_met, unsafe, [aim, excess])
        share = np.clip(
            safe[1] / np.minimum(safe[1] - unsafe[1], -1e-12),
            *np.where(truth.is_local, [[0.3], [0.7]], [[0.02], [0.9]]),
        )
        stride = excess + np.where(is_met, -1, 1) * np.where(truth.is_local, 0.1, 0.002 * (1 + turn))
        is_bracketed = (safe[0] < unsafe[0]) & (turn < ROUNDS)
        aim = np.where(is_bracketed, safe[0] + share * (unsafe[0] - safe[0]), aim - stride) * measurement.is_measured
    assert best is not None
    return best
