"""The ledger of given stock levels, from an evaluator or from the simulator."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from spareopt.evaluators.registry import MOST_STATES, Evaluator, chain_states, too_large
from spareopt.model.catalogue import Catalogue
from spareopt.model.curve import Curve
from spareopt.model.instance import Instance
from spareopt.model.ledger import Ledger
from spareopt.model.pool import Floats, Integers
from spareopt.model.simd import WIDTH
from spareopt.optimize.workers import Workers
from spareopt.simulation.lengths import batch_size, demand_rate
from spareopt.simulation.simulator import Stream, simulate_pool

MOST_PAGES = 200  # a fixed division of the items, so that sums do not depend on the number of workers
SIMULATE = 2_000  # a purpose that `solve` never uses, so that `simulate` is an independent check at any seed


class Accounts(NamedTuple):
    catalogue: Catalogue
    levels: Integers
    ledger: Ledger
    flags: int = 0
    demands: int = 0


def evaluated(instance: Instance, levels: Integers, evaluator: Evaluator, workers: Workers) -> Accounts:
    def outcome(curve: Curve, stock: Integers) -> tuple[Floats, int]:
        if evaluator.is_slow and (states := chain_states(curve.pool, stock)) > MOST_STATES + 0.5:
            raise too_large(instance.items["item"].iloc[curve.item], states)
        return evaluator.outcome(curve.pool, stock)

    catalogue = Catalogue(instance, levels)
    ledger, flags = _keep_books(catalogue, outcome, "Evaluating", workers)
    return Accounts(catalogue, levels, ledger, flags=int(np.bitwise_or.reduce(flags)))


def simulated(instance: Instance, levels: Integers, demands: int, seed: int, workers: Workers) -> Accounts:
    """Half of the demands are shared in proportion to rate, for the totals; half equally, for each item."""
    catalogue = Catalogue(instance, levels, share_starts=False)
    rate = max(catalogue.demand.rate.sum(), 1e-300)
    items = max(int(np.count_nonzero(np.diff(catalogue.demand.first))), 1)

    def outcome(curve: Curve, stock: Integers) -> tuple[Floats, int]:
        own = demands * (demand_rate(curve.pool) / rate + 1 / items) / 2
        size = batch_size(curve.pool, own) if len(curve.pool.steps) else 0
        return simulate_pool(curve.pool, stock, size, Stream(seed, SIMULATE, curve.item)), WIDTH * size

    ledger, counts = _keep_books(catalogue, outcome, "Simulating", workers)
    return Accounts(catalogue, levels, ledger, demands=sum(counts))


def _keep_books(
    catalogue: Catalogue,
    outcome_of: Callable[[Curve, Integers], tuple[Floats, int]],
    description: str,
    workers: Workers,
) -> tuple[Ledger, list[int]]:
    def keep_page(items: Integers) -> tuple[Ledger, list[int]]:
        ledger, notes = Ledger.blank(catalogue, len(items)), []
        for place, item in enumerate(items.tolist()):
            curve = catalogue.curve(item)
            outcome, note = outcome_of(curve, curve.pool.sites["low"].copy())
            ledger.enter(place, catalogue, curve, outcome)
            notes.append(note)
        return ledger, notes

    pages = np.array_split(np.arange(len(catalogue)), min(len(catalogue), MOST_PAGES))
    kept = workers.map(description, keep_page, [(page,) for page in pages])
    return Ledger.joined([ledger for ledger, _ in kept]), [note for _, notes in kept for note in notes]
