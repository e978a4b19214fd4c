"""`age`, with the equations numbered as in docs/derivations.md. It overflows at loads of several hundred."""

import numpy as np
from scipy.special import gammainc

from spareopt.evaluators.backorder.fixed_point import ECHO
from spareopt.evaluators.python.contract import NetworkView, Service
from spareopt.evaluators.reference.common import TINY, erlang, groups, lifts, refuse_what_is_left_out, settle, walk
from spareopt.numerics.arrays import Floats, Integers

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(64)
_NODES = (_NODES + 1) / 2
_WEIGHTS = _WEIGHTS / 2


def age(network: NetworkView, stock: Integers, echo: float = ECHO) -> Service:
    refuse_what_is_left_out(network, "backorder")
    lead_time = network.lead_time
    units = np.maximum(stock, 1)
    home = network.home
    is_home = network.rank == 0
    home_rate = network.rate @ is_home
    cuts = np.unique([0, *network.threshold, *network.time_limit])
    threshold, limit = np.searchsorted(cuts, [network.threshold, network.time_limit])
    may_borrow = network.threshold[:, None] <= cuts  # [stream, band]

    def waits(shelf_rate: Floats, helped: Floats) -> tuple[Floats, Floats, Floats]:
        band_rate = is_home.T @ (network.rate[:, None] * (1 - helped[..., None] * may_borrow))  # (8)
        return _waits(stock, lead_time, cuts, band_rate, shelf_rate)

    def sweep(shelf_rate: Floats, helped: Floats, lift: Floats) -> tuple[Floats, Floats, Floats]:
        beyond, _, refills = waits(shelf_rate, helped)
        out = beyond[..., 0]
        asking = beyond[:, home, threshold]
        has = np.maximum(1 - out, TINY)
        load = np.maximum(shelf_rate * lead_time, TINY)
        lent, passed = walk(network, asking, out, lift)
        relax = units / (lead_time * np.maximum((stock - load) * has + refills, TINY))  # (11)
        pull = echo * stock * out / load
        forget = np.sqrt(relax * np.maximum(refills / (out * has), 1) / lead_time)
        lift = lifts(passed, out, pull, relax, forget, linear_until=1.0)
        return home_rate + network.rate @ lent / has, lent.sum(axis=2) / asking, lift  # (2)

    start = (
        home_rate + np.zeros(stock.shape),
        np.zeros((len(stock), len(home))),
        np.zeros((*stock.shape, len(lead_time))),
    )
    shelf_rate, helped, lift = settle(sweep, *start)
    beyond, waited, _ = waits(shelf_rate, helped)
    out = beyond[..., 0]
    served = (1 - out)[:, None] * is_home + walk(network, beyond[:, home, threshold], out, lift)[0]
    wait = waited[:, home, 0] - helped * waited[:, home, threshold]  # (12)
    late = beyond[:, home, limit] - helped * beyond[:, home, np.maximum(threshold, limit)]
    return _with_long_shortages(network, stock, served, wait, late)


def _waits(
    stock: Integers, lead_time: Floats, cuts: Floats, band_rate: Floats, shelf_rate: Floats
) -> tuple[Floats, Floats, Floats]:
    """Equations 9 and 10: P(W > cut) and E[W; W > cut] as [vector, location, cut], and the density at the lead time."""
    oldest = np.maximum(1 - cuts / lead_time[:, None], 0)  # the age at the start of each band, in lead times
    width = -np.diff(oldest, append=0)
    units = np.maximum(stock, 1)
    ages = oldest[..., None] - width[..., None] * _NODES
    orders = band_rate * lead_time[:, None] * width
    exponent = orders.cumsum(axis=2)[..., None] - orders[..., None] * (1 - _NODES)
    mass = ages ** (units - 1)[..., None, None] * np.exp(exponent) * width[..., None] * _WEIGHTS
    on_shelf = (1 / erlang(stock, shelf_rate * lead_time) - 1) / units
    total = (mass.sum(axis=(2, 3)) + on_shelf)[..., None]

    def onwards(by_node: Floats) -> Floats:
        return by_node.sum(axis=3)[..., ::-1].cumsum(axis=2)[..., ::-1] / total

    is_stocked = stock[..., None] > 0
    is_possible = cuts * (1 + 1e-9) < lead_time[:, None]
    beyond = np.maximum(np.where(is_stocked, onwards(mass), is_possible), TINY)
    waited = np.where(is_stocked, onwards(mass * (1 - ages)), is_possible) * lead_time[:, None]
    return beyond, waited, (is_stocked / total)[..., 0]


def _with_long_shortages(network: NetworkView, stock: Integers, served: Floats, wait: Floats, late: Floats) -> Service:
    """Equation 13."""
    rate = network.rate
    lead_time = network.lead_time
    on_order = rate * (served @ lead_time + (1 - served.sum(axis=2)) * lead_time[network.home])  # [vector, stream]
    for members, streams in groups(network):
        total = stock[:, members].sum(axis=1, keepdims=True)
        load, owed = (part[:, streams].sum(axis=1, keepdims=True) for part in (on_order, rate * wait))
        all_out = gammainc(total, load)
        least = np.maximum(load * all_out - total * gammainc(total + 1, load), TINY)
        weight = (total > 0) * all_out * np.maximum(1 - owed / least, 0)
        spell = least / np.maximum(all_out * rate[streams].sum(), TINY)
        served[:, streams] *= 1 - weight[..., None]
        wait[:, streams] += weight * spell
        late[:, streams] += weight * (np.exp(-network.time_limit[streams] / spell) - late[:, streams])
    return Service(served, wait, late)
