"""The ledger of given stock levels, from an evaluator or from the simulator."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from spareopt.evaluators.registry import MOST_STATES, Evaluator, chain_states, too_large
from spareopt.model.catalogue import Catalogue
from spareopt.model.curve import Curve
from spareopt.model.history import History
from spareopt.model.instance import Instance
from spareopt.model.ledger import Ledger
from spareopt.model.pool import Floats, Integers
from spareopt.model.simd import WIDTH
from spareopt.optimize.workers import Workers
from spareopt.simulation.lengths import batch_size, demand_rate
from spareopt.simulation.replay import replay
from spareopt.simulation.simulator import Stream, simulate_pool, without_demand

MOST_PAGES = 200  # a fixed division of the items, so that sums do not depend on the number of workers
SIMULATE = 2_000  # a purpose that `solve` never uses, so that `simulate` is an independent check at any seed

OutcomeOf = Callable[[Curve, Integers], tuple[Floats, int]]


class Accounts(NamedTuple):
    catalogue: Catalogue
    levels: Integers
    ledger: Ledger
    flags: int = 0
    demands: int = 0


def evaluated(instance: Instance, levels: Integers, evaluator: Evaluator, workers: Workers) -> Accounts:
    catalogue = Catalogue(instance, levels)
    for item in range(len(catalogue) if evaluator.is_slow else 0):
        pool = catalogue.curve(item).pool
        if (states := chain_states(pool, pool.sites["low"])) > MOST_STATES + 0.5:
            raise too_large(instance.items["item"].iloc[item], states)
    ledger, flags = _keep_books(catalogue, partial(_evaluate, evaluator), "Evaluating", workers)
    return Accounts(catalogue, levels, ledger, flags=int(np.bitwise_or.reduce(flags)))


def _evaluate(evaluator: Evaluator, curve: Curve, stock: Integers) -> tuple[Floats, int]:
    return evaluator.outcome(curve.pool, stock)


def simulated(instance: Instance, levels: Integers, demands: int, seed: int, workers: Workers) -> Accounts:
    """Half of the demands are shared in proportion to rate, for the totals; half equally, for each item."""
    catalogue = Catalogue(instance, levels, sharing="lists")
    duration = demands / 2 / max(catalogue.demand.rate.sum(), 1e-300)
    each = demands / 2 / max(int(np.count_nonzero(np.diff(catalogue.demand.first))), 1)
    ledger, counts = _keep_books(catalogue, partial(_simulate, duration, each, seed), "Simulating", workers)
    return Accounts(catalogue, levels, ledger, demands=sum(counts))


def _simulate(duration: float, each: float, seed: int, curve: Curve, stock: Integers) -> tuple[Floats, int]:
    size = batch_size(curve.pool, duration * demand_rate(curve.pool) + each) if len(curve.pool.steps) else 0
    return simulate_pool(curve.pool, stock, size, Stream(seed, SIMULATE, curve.item)), WIDTH * size


def replayed(
    instance: Instance, levels: Integers, history: History, first: int, seed: int, workers: Workers
) -> Accounts:
    """The periods from `first` on, whose rates the instance must have. The earlier ones fill the pipelines.

    An order comes at the start of its period, just after the units that are due then. Customers take turns by lot.
    """
    catalogue, orders = Catalogue(instance, levels, sharing="nothing"), history.orders
    orders = orders.iloc[
        np.lexsort((np.random.default_rng(seed).random(len(orders)), orders["period"], orders["item"]))
    ]
    node, period, quantity = (
        catalogue.routes.last_node[orders["customer"]],
        *orders[["period", "quantity"]].to_numpy().T,
    )
    starts = np.searchsorted(orders["item"], np.arange(len(levels) + 1))

    def outcome_of(curve: Curve, stock: Integers) -> tuple[Floats, int]:
        own = np.arange(*starts[curve.item : curve.item + 2])
        own, steps = own[node[own] >= 0], curve.pool.steps
        earlier = int(quantity[own] @ (period[own] < first))
        if earlier == quantity[own].sum():
            return without_demand(curve.pool, stock), 0
        times = np.repeat((period[own] + 1) * history.length * (1 + 1e-8), quantity[own])
        streams = np.repeat(np.searchsorted(steps["node"][steps["ending"] > 0], node[own]), quantity[own])
        return replay(curve.pool, stock, np.diff(times, prepend=0.0), streams, earlier, seed), 0

    return Accounts(catalogue, levels, _keep_books(catalogue, outcome_of, "Replaying", workers)[0])


def _keep_books(
    catalogue: Catalogue, outcome_of: OutcomeOf, description: str, workers: Workers
) -> tuple[Ledger, list[int]]:
    pages = np.array_split(np.arange(len(catalogue)), min(len(catalogue), MOST_PAGES))
    kept = workers.map(description, _keep_page, [(catalogue, outcome_of, page) for page in pages])
    return Ledger.joined([ledger for ledger, _ in kept]), [note for _, notes in kept for note in notes]


def _keep_page(catalogue: Catalogue, outcome_of: OutcomeOf, items: Integers) -> tuple[Ledger, list[int]]:
    ledger, notes = Ledger.blank(catalogue, len(items)), []
    for place, item in enumerate(items.tolist()):
        curve = catalogue.curve(item)
        outcome, note = outcome_of(curve, curve.pool.sites["low"].copy())
        ledger.enter(place, catalogue, curve, outcome)
        notes.append(note)
    return ledger, notes
