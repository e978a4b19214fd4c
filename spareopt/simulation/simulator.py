"""One run of one item's network: a warm-up, then sixteen batches."""

from typing import NamedTuple

from spareopt.numerics.arrays import Floats, Integers
from spareopt.problem.idle import kept_stock
from spareopt.problem.network import BOUGHT, ON_HAND, STOCK, ItemNetwork, is_classical, new_outcome
from spareopt.simulation import constant, events


class RunSeed(NamedTuple):
    """Which random numbers a run uses. Runs with equal streams see the same demands at the same times."""

    seed: int
    purpose: int
    subproblem: int


def simulate_network(network: ItemNetwork, stock: Integers, batch_size: int, stream: RunSeed) -> Floats:
    """The outcome, by batch."""
    stock = kept_stock(network, stock)
    in_order = not network.exponential and is_classical(network)
    run = constant.run if in_order and not network.counts_orders else events.run
    outcome = run(network, stock, batch_size, *stream) if len(network.steps) else without_demand(network, stock)
    outcome[BOUGHT, 0] = max(stock.sum() - network.owned, 0.0)
    return outcome


def without_demand(network: ItemNetwork, stock: Integers) -> Floats:
    outcome = new_outcome(network)
    outcome[[STOCK, ON_HAND], : len(stock)] = stock[:, None]
    return outcome
