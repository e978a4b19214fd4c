"""A network of sites, each of which is one item at one location, as the flat arrays that the models read.

Evaluators and the simulator answer with an *outcome*, an array [kind, index, WIDTH]. Its last axis holds sixteen stock
vectors for an evaluator, and sixteen batches for the simulator. Costs and shares are linear in the outcome.
"""

from typing import NamedTuple

import numpy as np
from numba.extending import register_jitable

from spareopt.numerics.arrays import Floats, Records
from spareopt.numerics.compiling import inlined_no_alloc, subroutine
from spareopt.numerics.simd import WIDTH, aligned
from spareopt.problem.features import QUANTITIES, Feature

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
        ("group", "i4"),  # of its customers, where reserves tell groups apart
        ("reserve", "i4"),  # the site serves them only while it has more than this on hand
        ("rate", "f8"),  # of the customers whose list includes this step
        ("ending", "f8"),  # of those whose list ends here
        ("threshold", "f8"),  # they wait for the home's own order if it is due within this
        ("patience", "f8"),  # a longer wait at the home is late
        ("order_size", "f8"),  # orders have a geometric number of units with this mean; 1 for Poisson demand
    ]
)


class ItemNetwork(NamedTuple):
    """The sites of one subproblem, the steps of its priority lists, and the settings that the models need."""

    sites: Records
    steps: Records
    backorder: bool
    random_sourcing: bool
    exponential: bool
    counts_orders: bool = False
    owned: float = np.inf  # units, where purchases count
    features: int = 0  # the bits of its `Feature` flags, as a plain number for the kernels


# For kernels that are compiled ahead of their use.
EMPTY_NETWORK = ItemNetwork(np.empty(0, SITE), np.empty(0, STEP), False, False, False)

# The kinds in an outcome. These are for each site, in units:
STOCK = 0
ON_HAND = 1
ON_ORDER = 2
# For each step, the share of its demand that it serves from the shelf:
SERVED = 3
# For each step where a list ends:
UNSERVED = 4  # the share that no shelf serves
OVERDUE = 5  # under backorders, the share that waits at the home beyond its patience
DELAY = 6  # under backorders, the time waited there for each unit demanded
# The number 1, for demand whose fate no stock can change:
CERTAIN = 7
# For each site without a supplier, the orders that it places per time:
ORDERS = 8
# Once, the units beyond those owned:
BOUGHT = 9
KINDS = 10


@register_jitable  # for Python and for kernels
def outcome_width(network: ItemNetwork) -> int:
    """Return the length of an outcome's second axis, which has room for every site and every step."""
    return max(len(network.sites), len(network.steps), 1)


@subroutine
def new_outcome(network: ItemNetwork) -> Floats:
    """Return an outcome in which nothing has happened yet."""
    width = outcome_width(network)
    outcome = aligned(KINDS * width).reshape((KINDS, width, WIDTH))
    outcome[CERTAIN, 0] = 1.0
    return outcome


def with_quantities(network: ItemNetwork, sites: Records) -> ItemNetwork:
    """Return the network with these sites, which differ in their order quantities, and with its features to match."""
    features = network.features & ~int(QUANTITIES)
    if (sites["order_quantity"] > 1).any():
        features |= int(Feature.ORDER_QUANTITIES)
    return network._replace(sites=sites, features=features)


@inlined_no_alloc
def kept_from(network: ItemNetwork, index: int) -> int:
    """Return the units that a step's site keeps from its customers: their reserve, or a higher hold-back level."""
    step = network.steps[index]
    kept = np.int64(step.reserve)
    if step.depth > 0:  # a site holds nothing back from its own customers
        kept = max(kept, network.sites[step.site].hold_back)
    return int(kept)


@subroutine
def has_mixed_sizes(network: ItemNetwork) -> bool:
    """Tell whether any site is asked for orders of different mean sizes, also as a lender."""
    mixed = False
    for step in network.steps:
        mixed |= abs(step.order_size - network.sites[step.site].order_size) > 1e-9 * step.order_size
    return mixed
