"""One run of one network: a warm-up, then sixteen batches.

`events/` simulates any network. `constant.py` and `shelves.py` are accelerators for the features declared here.
"""

from typing import NamedTuple

from spareopt.numerics.arrays import Floats, Integers
from spareopt.numerics.compiling import as_kernel
from spareopt.problem.features import CLASSICAL, GENERAL, LUMPS, RULES, Feature, Support, without
from spareopt.problem.idle import kept_stock
from spareopt.problem.network import BOUGHT, ON_HAND, STOCK, ItemNetwork, new_outcome
from spareopt.simulation import constant, events

# Orders arrive in the sequence in which they were placed, and nobody counts them.
_IN_SEQUENCE = without(CLASSICAL | LUMPS | RULES, Feature.EXPONENTIAL_LEAD_TIMES | Feature.ORDER_COSTS)
# Single units arrive at random, and each goes to the first shelf on its list that is not empty.
_FIRST_SHELF = (
    Feature.EMERGENCIES | Feature.CONSTANT_LEAD_TIMES | Feature.LATERALS | Feature.HEAVY_LOAD | Feature.AVAILABILITY
)

EVENTS = Support("events", GENERAL | RULES, (GENERAL | RULES,))
CONSTANT = Support("constant", _IN_SEQUENCE, (_IN_SEQUENCE,))
SHELVES = Support("shelves", _FIRST_SHELF, (_FIRST_SHELF,))

_new_outcome = as_kernel(new_outcome)


class RunSeed(NamedTuple):
    """Which random numbers a run uses. Runs with equal seeds see the same demands at the same times."""

    seed: int
    purpose: int
    subproblem: int


def simulate_network(network: ItemNetwork, stock: Integers, batch_size: int, seed: RunSeed) -> Floats:
    """Simulate a network at a stock vector, and return the outcome of each batch."""
    stock = kept_stock(network, stock)
    if len(network.steps) == 0:
        outcome = without_demand(network, stock)
    elif CONSTANT.accepts(network.features):
        outcome = constant.run(network, stock, batch_size, *seed)
    else:
        outcome = events.run(network, stock, batch_size, *seed)
    outcome[BOUGHT, 0] = max(stock.sum() - network.owned, 0.0)
    return outcome


def without_demand(network: ItemNetwork, stock: Integers) -> Floats:
    """Return the outcome of a network that nobody asks: all its stock stays on hand."""
    outcome = _new_outcome(network)
    outcome[[STOCK, ON_HAND], : len(stock)] = stock[:, None]
    return outcome
