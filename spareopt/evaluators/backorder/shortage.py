"""A correction for backorders: pairs of sites miss the long spells in which a whole group is out.

A component's orders under way are a Poisson count N, whoever placed them, so with stock S it owes at least
E[(N - S)+]. What the fixed point leaves of that is given to a state in which nobody has stock.
"""

import math

import numpy as np

from spareopt.evaluators.common.depot import Supply
from spareopt.evaluators.common.guards import SMALL
from spareopt.numerics.arrays import Floats
from spareopt.numerics.compiling import subroutine
from spareopt.numerics.elementary import exp, log
from spareopt.numerics.gamma import log_below
from spareopt.numerics.simd import Vectors, any_above, if_above, larger, smaller, vector
from spareopt.problem.network import DELAY, ON_HAND, ON_ORDER, OVERDUE, SERVED, UNSERVED, ItemNetwork

_LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)
_NEGLIGIBLE = 1e-12  # a state with less weight changes no figure


@subroutine
def add_long_shortages(network: ItemNetwork, supply: Supply, own_rate: Floats, shares: Vectors) -> None:
    """Mix a state in which nobody has stock into the outcome of each component that owes too little."""
    done = supply.is_depot.copy()
    for leader, first in enumerate(network.sites):
        if done[leader]:
            continue
        is_member = np.zeros(len(network.sites), np.bool_)
        members = 0
        stock = vector(0.0)
        load = vector(SMALL)
        owed = vector(0.0)
        rate = SMALL
        for index, site in enumerate(network.sites):
            if site.component == first.component and not done[index]:
                done[index] = True
                is_member[index] = True
                members += 1
                stock += supply.stock[index]
                load += shares[ON_ORDER, index]
                rate += own_rate[index]
                owed += shares[ON_HAND, index] + shares[ON_ORDER, index] - supply.stock[index]
        if members == 1:
            continue

        # `all_out` is P(N >= S), and `least_owed` is E[(N - S)+]. The gamma function is from Stirling's series.
        shape = larger(stock, 1.0)
        log_gamma = (shape - 0.5) * log(shape) - shape + _LOG_ROOT_TWO_PI + 1.0 / (12.0 * shape)
        log_density = shape * log(load) - load - log_gamma
        all_out = smaller(exp(log_density + log_below(shape, log_gamma, load)), 1.0)
        least_owed = larger((load - shape) * all_out + exp(log_density), SMALL)
        missing = larger(1.0 - larger(owed, 0.0) / least_owed, 0.0)
        weight = if_above(stock, 0.0, all_out * missing, 0.0)
        if not any_above(weight, _NEGLIGIBLE):
            continue

        wait = least_owed / larger(all_out * rate, SMALL)  # its mean in that state, where it is taken as exponential
        home = 0
        for index, step in enumerate(network.steps):
            if step.depth == 0:
                home = step.site
            if not is_member[home]:
                continue
            shares[SERVED, index] *= 1.0 - weight
            shares[UNSERVED, index] += weight * (1.0 - shares[UNSERVED, index])
            if step.ending > 0:
                late = exp(0.0 - step.patience / wait)
                shares[OVERDUE, index] += weight * (late - shares[OVERDUE, index])
                shares[DELAY, index] += weight * wait
                on_hand = shares[ON_HAND, home] + weight * wait * step.ending
                shares[ON_HAND, home] = smaller(on_hand, supply.stock[home])
