"""One item at the locations that stock it, as the flat arrays that evaluators and the simulator read.

Both answer with an *outcome*, an array [kind, index, WIDTH]. Its last axis holds sixteen stock vectors for an
evaluator, and sixteen batches for the simulator. Costs and shares are linear in the outcome.
"""

from typing import NamedTuple

import numpy as np

from spareopt.numerics.arrays import Floats, Records
from spareopt.numerics.compiling import kernel, kernel_with_gil
from spareopt.numerics.simd import WIDTH, aligned

SITE = np.dtype(
    [
        ("item", "i8"),
        ("location", "i4"),
        ("supplier", "i4"),  # a site, or -1
        ("component", "i8"),  # sites of different components do not affect each other
        ("lead_time", "f8"),  # the mean
        ("hold_back", "i8"),
        ("low", "i8"),  # the stock levels that a plan may choose from
        ("high", "i8"),
        ("home_load", "f8"),  # units on order, if every demand were served by its home
        ("load", "f8"),  # units on order, if it served everyone who may ask it and its depot had no stock
        ("order_size", "f8"),  # the mean over the units that it is asked for, those of its own customers above all
        ("spread", "f8"),  # roughly the standard deviation of the units that one of those finds on order
        ("echelon", "i4"),  # how many suppliers lie above it
        ("idles", "?"),  # no customer waits for it, so it may keep nothing: see `idle.py`
        ("order_quantity", "i8"),
        ("usual_time", "f8"),  # of an order to its supplier, or to the outside
        ("other_share", "f8"),  # of its orders, which it repairs itself or, without a supplier, buys anew
        ("other_time", "f8"),
    ]
)

# Priority lists are stored as a tree in depth-first order, so that lists with a common start share the work.
STEP = np.dtype(
    [
        ("site", "i4"),
        ("depth", "i4"),  # 0 at the home
        ("parent", "i4"),  # the step before, or -1
        ("node", "i4"),  # the same step in the tree of all customers
        ("rate", "f8"),  # of the customers whose list includes this step
        ("ending", "f8"),  # of those whose list ends here
        ("threshold", "f8"),  # they wait for the home's own order if it is due within this
        ("patience", "f8"),  # a longer wait at the home is late
        ("order_size", "f8"),  # orders have a geometric number of units with this mean; 1 for Poisson demand
    ]
)


class ItemNetwork(NamedTuple):
    sites: Records
    steps: Records
    backorder: bool
    random_sourcing: bool
    exponential: bool
    counts_orders: bool = False
    owned: float = np.inf  # units, where purchases count
    features: int = 0  # the bits of its `Feature` flags, as a plain number for the kernels


# The kinds in an outcome. For each site, in units:
STOCK = 0
ON_HAND = 1
ON_ORDER = 2
# For each step, the share of its demand that it serves from the shelf:
SERVED = 3
# For each step where a list ends, the share that no shelf serves. Under backorders also the share that waits
# at the home beyond its patience, and the time waited there for each unit demanded:
UNSERVED = 4
OVERDUE = 5
DELAY = 6
# The number 1, for demand whose fate no stock can change:
CERTAIN = 7
# For each site without a supplier, the orders that it places per time. And once, the units beyond those owned:
ORDERS = 8
BOUGHT = 9
KINDS = 10


@kernel_with_gil
def outcome_width(network: ItemNetwork) -> int:
    return max(len(network.sites), len(network.steps), 1)


@kernel
def new_outcome(network: ItemNetwork) -> Floats:
    outcome = aligned(KINDS * outcome_width(network)).reshape((KINDS, outcome_width(network), WIDTH))
    outcome[CERTAIN, 0] = 1.0
    return outcome


@kernel_with_gil
def is_lumpy(network: ItemNetwork) -> bool:
    lumpy = False
    for step in network.steps:
        lumpy |= step.order_size > 1
    return lumpy


@kernel_with_gil
def has_mixed_sizes(network: ItemNetwork) -> bool:
    """Whether any site is asked for orders of different mean sizes."""
    mixed = False
    for step in network.steps:
        mixed |= abs(step.order_size - network.sites[step.site].order_size) > 1e-9 * step.order_size
    return mixed


@kernel_with_gil
def is_coupled(network: ItemNetwork) -> bool:
    """Whether any site lends to another's customers, or supplies another."""
    coupled = False
    for step in network.steps:
        coupled |= step.depth > 0 or network.sites[step.site].supplier >= 0
    return coupled


@kernel_with_gil
def has_depot(network: ItemNetwork) -> bool:
    supplied = False
    for site in network.sites:
        supplied |= site.supplier >= 0
    return supplied


@kernel_with_gil
def is_classical(network: ItemNetwork) -> bool:
    """Whether it has at most two echelons, orders one for one, and has one lead time at each site."""
    classical = True
    for site in network.sites:
        classical &= site.echelon < 2 and site.order_quantity == 1 and site.other_share == 0
    return classical


@kernel_with_gil
def kind_of(network: ItemNetwork) -> tuple[bool, bool, bool]:
    """Whether it is classical, is lumpy, and has a depot. Handing a network to a kernel takes longer than each test."""
    return is_classical(network), is_lumpy(network), has_depot(network)
