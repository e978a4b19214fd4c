"""A correction for backorders: pairs of sites miss the long spells in which a whole group is out.

A component's orders under way are a Poisson count N, whoever placed them, so with stock S it owes at least
E[(N - S)+]. What the fixed point leaves of that is given to a state in which nobody has stock.
"""

import math

import numpy as np

from spareopt.evaluators.common.depot import Supply
from spareopt.evaluators.common.erlang import TINY
from spareopt.numerics.arrays import Floats
from spareopt.numerics.compiling import subroutine
from spareopt.numerics.elementary import exp, log
from spareopt.numerics.gamma import log_below
from spareopt.numerics.simd import Vectors, any_above, if_above, larger, smaller, vector
from spareopt.problem.network import DELAY, ON_HAND, ON_ORDER, OVERDUE, SERVED, UNSERVED, ItemNetwork


@subroutine
def add_long_shortages(network: ItemNetwork, supply: Supply, own_rate: Floats, shares: Vectors) -> None:
    done = supply.is_depot.copy()
    for leader, first in enumerate(network.sites):
        if done[leader]:
            continue
        member = np.zeros(len(network.sites), np.bool_)
        stock = vector(0.0)
        load = vector(TINY)
        owed = vector(0.0)
        rate = TINY
        for index, site in enumerate(network.sites):
            if site.component == first.component and not done[index]:
                done[index] = member[index] = True
                stock = stock + supply.stock[index]
                load = load + shares[ON_ORDER, index]
                rate = rate + own_rate[index]
                owed += shares[ON_HAND, index] + shares[ON_ORDER, index] - supply.stock[index]
        shape = larger(stock, 1.0)
        log_gamma = (shape - 0.5) * log(shape) - shape + 0.5 * math.log(2 * math.pi) + 1.0 / (12.0 * shape)  # Stirling
        log_density = shape * log(load) - load - log_gamma
        all_out = smaller(exp(log_density + log_below(shape, log_gamma, load)), 1.0)
        least = larger((load - shape) * all_out + exp(log_density), TINY)
        weight = if_above(stock, 0.0, all_out * larger(1.0 - larger(owed, 0.0) / least, 0.0), 0.0)
        if member.sum() == 1 or not any_above(weight, 1e-12):
            continue
        wait = least / larger(all_out * rate, TINY)
        home = 0
        for index, step in enumerate(network.steps):
            home = home if step.depth else step.site
            if member[home]:
                shares[SERVED, index] *= 1.0 - weight
                shares[UNSERVED, index] += weight * (1.0 - shares[UNSERVED, index])
            if member[home] and step.ending > 0:
                shares[OVERDUE, index] += weight * (exp(0.0 - step.patience / wait) - shares[OVERDUE, index])
                shares[DELAY, index] += weight * wait
                shares[ON_HAND, home] = smaller(shares[ON_HAND, home] + weight * wait * step.ending, supply.stock[home])
