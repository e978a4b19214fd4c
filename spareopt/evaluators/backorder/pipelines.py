"""The orders that a group of bases has outstanding, fitted by two moments (Graves 1985) or by one (METRIC).

A group runs out when they reach its total stock, and a base when its own share of them reaches its own (Lee 1987).
A base without laterals is a group of one.
"""

import numpy as np

from spareopt.numerics.arrays import Floats, Integers
from spareopt.numerics.compiling import kernel, subroutine
from spareopt.numerics.series import check_length
from spareopt.problem.network import DELAY, ON_HAND, ON_ORDER, OVERDUE, SERVED, STOCK, UNSERVED, ItemNetwork


@kernel
def shortage(stock: float, mean: float, variance: float) -> tuple[float, float, float]:
    """P(W >= stock), and the mean and variance of (W - stock)+. W is negative binomial, or else Poisson."""
    growth = max(1 - mean / variance, 0.0) if variance > 0 else 0.0
    base = mean * (1 - growth)
    total = 0.0
    chance = 0.0
    first = 0.0
    second = 0.0
    for way in (1, -1):  # outwards from the mean, so that nothing underflows
        count = int(mean)
        weight = 1.0
        while weight > 1e-18:
            check_length(count - mean)
            if way == 1 or count < int(mean):
                excess = max(count - stock, 0.0)
                total = total + weight
                chance = chance + weight * (count >= stock)
                first = first + weight * excess
                second = second + weight * excess * excess
            if way == 1:
                weight *= (base + growth * count) / (count + 1)
            else:
                weight *= count / (base + growth * (count - 1)) if count else 0.0
            count += way
    return chance / total, first / total, max(second / total - (first / total) ** 2, 0.0)


@subroutine
def evaluate_groups(network: ItemNetwork, outcome: Floats, count: int, two_moments: bool) -> None:
    sites = len(network.sites)
    group = np.arange(sites)
    orders = np.zeros(sites)
    for step in network.steps:
        if step.depth:
            joined = group[step.site]
            into = group[network.steps[step.parent].site]
            for site in range(sites):
                group[site] = into if group[site] == joined else group[site]
        else:
            site = int(step.site)
            rate = step.rate
            while site >= 0:
                orders[site] += rate
                site, rate = network.sites[site].supplier, rate * (1 - network.sites[site].other_share)
    for point in range(count):
        for leader in range(sites):
            if group[leader] == leader:
                _evaluate_group(network, np.flatnonzero(group == leader), orders, two_moments, outcome[:, :, point])


@subroutine
def _evaluate_group(network: ItemNetwork, members: Integers, orders: Floats, two_moments: bool, shares: Floats) -> None:
    stock = 0.0
    rate = 0.0
    load = 0.0
    for site in members:
        stock = stock + shares[STOCK, site]
        rate = rate + orders[site]
        load += orders[site] * network.sites[site].lead_time
    rate = max(rate, 1e-300)
    mean, variance, _ = _pipeline(network, shares, orders, members[0], rate, load / rate, two_moments)
    all_out, backorders, _ = shortage(stock, mean, variance)

    filled = np.zeros(len(network.sites))
    alone = 0.0
    in_group = np.zeros(len(network.sites), np.bool_)
    for site in members:
        part = orders[site] / rate
        out, owed, _ = shortage(shares[STOCK, site], part * mean, part * mean + part * part * (variance - mean))
        filled[site] = 1 - max(out, all_out)
        in_group[site] = True
        shares[ON_HAND, site] = max(shares[STOCK, site] - part * mean + owed, 0.0)
        alone += shares[ON_HAND, site]
    for site in members:  # laterals draw on all shelves alike
        shares[ON_HAND, site] *= max(stock - mean + backorders, 0.0) / max(alone, 1e-300)
        shares[ON_ORDER, site] = shares[STOCK, site] - shares[ON_HAND, site] + backorders * orders[site] / rate

    home = 0
    lenders = 0.0
    for index, step in enumerate(network.steps):
        if not in_group[step.site]:
            continue
        if step.depth == 0:
            home = step.site
            lenders = 0.0
            for site in members:
                lenders += filled[site] * (site != home)
        lateral = (1 - all_out - filled[home]) * filled[step.site] / max(lenders, 1e-300)
        shares[SERVED, index] = lateral if step.depth else filled[home]
        if step.ending > 0:
            left = load / rate - step.patience
            left *= abs(left) > 1e-9 * step.patience  # rounding must not make a lead time late
            mean, variance, own_is_late = _pipeline(network, shares, orders, members[0], rate, left, two_moments)
            shares[OVERDUE, index] = shortage(stock, mean, variance)[0] if stock else own_is_late
            shares[UNSERVED, index] = all_out
            shares[DELAY, index] = backorders / rate


@subroutine
def _pipeline(
    network: ItemNetwork, shares: Floats, orders: Floats, site: int, rate: float, transit: float, two_moments: bool
) -> tuple[float, float, float]:
    """The mean and variance of the orders outstanding, and the chance that a new one takes any time.

    They are passed down from the top of the tree. A time limit is taken off the `transit` time, and what is left of it
    off the suppliers' lead times.
    """
    sites = network.sites
    top = network.sites[site].echelon
    chain = np.full(top + 1, site)
    times = np.full(top + 1, transit)
    for link in range(top):
        chain[link + 1] = sites[chain[link]].supplier
        times[link + 1] = sites[chain[link + 1]].lead_time + min(times[link], 0.0) * two_moments
    mean = variance = (orders[chain[top]] if top else rate) * max(times[top], 0.0)
    is_late = 1.0 * (times[top] > 0)
    for link in range(top - 1, -1, -1):
        stock = shares[STOCK, chain[link + 1]]
        own_rate = orders[chain[link]] if link else rate
        part = own_rate * (1 - sites[chain[link]].other_share) / max(orders[chain[link + 1]], 1e-300)
        delayed, owed, spread = shortage(stock, mean, variance)
        if two_moments:
            mean = part * owed + own_rate * max(times[link], 0.0)
            variance = mean + part * part * max(spread - owed, 0.0)
            is_late = 1.0 if times[link] > 0 else delayed if stock else is_late
        else:
            mean = variance = max(part * owed + own_rate * times[link], 0.0)
            is_late = 1.0 * (mean > 0)
    return mean, variance, is_late
