"""The orders that a group of bases has outstanding, fitted by two moments (Graves 1985) or by one (METRIC).

A group runs out when they reach its total stock, and a base when its own share of them reaches its own (Lee 1987).
A base without laterals is a group of one.
"""

import numpy as np

from spareopt.evaluators.common.guards import TIME_ROUNDING
from spareopt.numerics.arrays import TINY, Floats, Integers
from spareopt.numerics.compiling import kernel, subroutine
from spareopt.numerics.series import check_length
from spareopt.problem.network import DELAY, ON_HAND, ON_ORDER, OVERDUE, SERVED, STOCK, UNSERVED, ItemNetwork

_NEGLIGIBLE = 1e-18  # a chance this far below that of the mean no longer changes a sum
_UP = 1
_DOWN = -1


@kernel
def shortage(stock: float, mean: float, variance: float) -> tuple[float, float, float]:
    """Return P(W >= stock), and the mean and variance of (W - stock)+.

    W is negative binomial with this mean and variance, or Poisson if the variance is no larger than the mean.
    """
    # P(W = n + 1) / P(W = n) = (base + growth n) / (n + 1)
    growth = 0.0
    if variance > 0:
        growth = max(1 - mean / variance, 0.0)
    base = mean * (1 - growth)

    total = 0.0
    short = 0.0
    first_moment = 0.0
    second_moment = 0.0
    for direction in (_UP, _DOWN):  # outwards from the mean, so that nothing underflows
        count = int(mean)
        weight = 1.0
        while weight > _NEGLIGIBLE:
            check_length(count - mean)
            if direction == _UP or count < int(mean):  # the mean itself counts once
                excess = max(count - stock, 0.0)
                total += weight
                if count >= stock:
                    short += weight
                first_moment += weight * excess
                second_moment += weight * excess * excess
            if direction == _UP:
                weight *= (base + growth * count) / (count + 1)
            elif count > 0:
                weight *= count / (base + growth * (count - 1))
            else:
                break
            count += direction
    owed = first_moment / total
    return short / total, owed, max(second_moment / total - owed**2, 0.0)


@subroutine
def evaluate_groups(network: ItemNetwork, outcome: Floats, count: int, two_moments: bool) -> None:
    """Fill in the outcome of the first `count` stock vectors. Sites that share a list form a group."""
    sites = len(network.sites)
    leader_of = np.arange(sites)
    orders = np.zeros(sites)  # per time, from a site's own customers and from the sites below it
    for step in network.steps:
        if step.depth:
            joining = leader_of[step.site]
            joined = leader_of[network.steps[step.parent].site]
            for site in range(sites):
                if leader_of[site] == joining:
                    leader_of[site] = joined
        else:
            site = int(step.site)
            rate = step.rate
            while site >= 0:
                orders[site] += rate
                rate *= 1 - network.sites[site].other_share
                site = network.sites[site].supplier

    for element in range(count):
        for leader in range(sites):
            if leader_of[leader] == leader:
                members = np.flatnonzero(leader_of == leader)
                _evaluate_group(network, members, orders, two_moments, outcome[:, :, element])


@subroutine
def _evaluate_group(network: ItemNetwork, members: Integers, orders: Floats, two_moments: bool, shares: Floats) -> None:
    """Fill in a group's part of `shares` [kind, index], the outcome of one stock vector."""
    stock = 0.0
    rate = 0.0
    load = 0.0
    for site in members:
        stock += shares[STOCK, site]
        rate += orders[site]
        load += orders[site] * network.sites[site].lead_time
    rate = max(rate, TINY)
    transit = load / rate
    mean, variance, _ = _pipeline(network, shares, orders, members[0], rate, transit, two_moments)
    all_out, backorders, _ = shortage(stock, mean, variance)

    # Each member has a binomial part of the group's pipeline.
    fill_rate = np.zeros(len(network.sites))
    in_group = np.zeros(len(network.sites), np.bool_)
    on_hand_alone = 0.0
    for site in members:
        part = orders[site] / rate
        own_mean = part * mean
        own_variance = own_mean + part * part * (variance - mean)
        out, owed, _ = shortage(shares[STOCK, site], own_mean, own_variance)
        fill_rate[site] = 1 - max(out, all_out)
        in_group[site] = True
        shares[ON_HAND, site] = max(shares[STOCK, site] - own_mean + owed, 0.0)
        on_hand_alone += shares[ON_HAND, site]
    on_hand = max(stock - mean + backorders, 0.0)
    for site in members:  # laterals draw on all shelves alike
        shares[ON_HAND, site] *= on_hand / max(on_hand_alone, TINY)
        shares[ON_ORDER, site] = shares[STOCK, site] - shares[ON_HAND, site] + backorders * orders[site] / rate

    # What neither waits nor is served at home is lent, by each lender in proportion to its fill rate.
    lent = 0.0
    lenders_fill = 0.0
    for index, step in enumerate(network.steps):
        if not in_group[step.site]:
            continue
        if step.depth == 0:
            shares[SERVED, index] = fill_rate[step.site]
            lent = 1 - all_out - fill_rate[step.site]
            lenders_fill = 0.0
            for site in members:
                if site != step.site:
                    lenders_fill += fill_rate[site]
        else:
            shares[SERVED, index] = lent * fill_rate[step.site] / max(lenders_fill, TINY)

        if step.ending > 0:
            left = transit - step.patience
            if abs(left) <= TIME_ROUNDING * step.patience:  # rounding must not make a lead time late
                left = 0.0
            mean, variance, late = _pipeline(network, shares, orders, members[0], rate, left, two_moments)
            if stock > 0:  # without any, a demand is as late as its own order
                late, _, _ = shortage(stock, mean, variance)
            shares[OVERDUE, index] = late
            shares[UNSERVED, index] = all_out
            shares[DELAY, index] = backorders / rate


@subroutine
def _pipeline(
    network: ItemNetwork, shares: Floats, orders: Floats, site: int, rate: float, transit: float, two_moments: bool
) -> tuple[float, float, float]:
    """Return the mean and variance of the orders outstanding, and the chance that a new one takes any time.

    They are passed down from the top of the tree. A time limit is taken off the `transit` time, and with two moments
    what is left of it is taken off the suppliers' lead times.
    """
    # The chain runs from the site up to the top.
    sites = network.sites
    top = sites[site].echelon
    chain = np.full(top + 1, site)
    times = np.full(top + 1, transit)
    for link in range(top):
        supplier = sites[chain[link]].supplier
        chain[link + 1] = supplier
        times[link + 1] = sites[supplier].lead_time
        if two_moments:
            times[link + 1] += min(times[link], 0.0)

    top_rate = orders[chain[top]] if top else rate
    mean = top_rate * max(times[top], 0.0)
    variance = mean
    late = 1.0 if times[top] > 0 else 0.0
    for link in range(top - 1, -1, -1):
        supplier = chain[link + 1]
        stock = shares[STOCK, supplier]
        own_rate = orders[chain[link]] if link else rate
        part = own_rate * (1 - sites[chain[link]].other_share) / max(orders[supplier], TINY)
        delayed, owed, owed_variance = shortage(stock, mean, variance)
        if two_moments:
            mean = part * owed + own_rate * max(times[link], 0.0)
            variance = mean + part * part * max(owed_variance - owed, 0.0)
            if times[link] > 0:
                late = 1.0
            elif stock > 0:
                late = delayed
        else:
            mean = max(part * owed + own_rate * times[link], 0.0)
            variance = mean
            late = 1.0 if mean > 0 else 0.0
    return mean, variance, late
