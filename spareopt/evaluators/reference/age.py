"""`age`, with the equations numbered as in docs/derivations.md. It overflows at loads of several hundred."""

from typing import NamedTuple

import numpy as np
from scipy.special import gammainc

from spareopt.evaluators.backorder.fixed_point import ECHO
from spareopt.evaluators.python.contract import NetworkView, Service
from spareopt.evaluators.reference.common import SMALL, erlang, groups, lifts, refuse_what_is_left_out, settle, walk
from spareopt.numerics.arrays import Floats, Integers

# Gauss's rule on (0, 1), for the integral over each band.
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(64)
_NODES = (_NODES + 1) / 2
_WEIGHTS = _WEIGHTS / 2
_GRACE = 1 + 1e-9  # on a time limit, so that rounding cannot make a lead time of the same length late


class _Waits(NamedTuple):
    """The distribution of the wait W at each location."""

    beyond: Floats  # [vector, location, cut]: P(W > cut)
    waited: Floats  # [vector, location, cut]: E[W; W > cut]
    refills: Floats  # [vector, location]: the density of the age at the lead time


def age(network: NetworkView, stock: Integers, echo: float = ECHO) -> Service:
    """Return the service at the stock vectors [vector, location]. `echo` is the fitted factor on the covariance."""
    refuse_what_is_left_out(network, "backorder")
    lead_time = network.lead_time
    units = np.maximum(stock, 1)
    home = network.home
    is_home = network.rank == 0
    home_rate = network.rate @ is_home

    # The thresholds and time limits cut the waits into bands.
    cuts = np.unique([0, *network.threshold, *network.time_limit])
    threshold = np.searchsorted(cuts, network.threshold)  # [stream]: the band that starts there
    limit = np.searchsorted(cuts, network.time_limit)
    may_borrow = network.threshold[:, None] <= cuts  # [stream, band]

    def waits_at(shelf_rate: Floats, helped: Floats) -> _Waits:
        """Return the waits, if the lenders help the share `helped` [vector, stream] of those who ask."""
        ordering = network.rate[:, None] * (1 - helped[..., None] * may_borrow)
        band_rate = is_home.T @ ordering  # (8)
        return _waits(stock, lead_time, cuts, band_rate, shelf_rate)

    def sweep(shelf_rate: Floats, helped: Floats, lift: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the rates, the shares helped and the lifts that follow from these."""
        waits = waits_at(shelf_rate, helped)
        out = waits.beyond[..., 0]
        has = np.maximum(1 - out, SMALL)
        asking = waits.beyond[:, home, threshold]
        lent, passed = walk(network, asking, out, lift)  # (6)
        next_rate = home_rate + network.rate @ lent / has  # (2)
        next_helped = lent.sum(axis=2) / asking

        load = np.maximum(shelf_rate * lead_time, SMALL)
        on_hand = np.maximum((stock - load) * has + waits.refills, SMALL)
        relax = units / (lead_time * on_hand)  # (11)
        pull = echo * stock * out / load
        forget = np.sqrt(relax * np.maximum(waits.refills / (out * has), 1) / lead_time)
        next_lift = lifts(passed, out, pull, relax, forget, linear_until=1.0)  # (4) and (5)
        return next_rate, next_helped, next_lift

    first_rate = home_rate + np.zeros(stock.shape)
    none_helped = np.zeros((len(stock), len(home)))
    no_lift = np.zeros((*stock.shape, len(lead_time)))
    shelf_rate, helped, lift = settle(sweep, first_rate, none_helped, no_lift)

    beyond, waited, _ = waits_at(shelf_rate, helped)
    out = beyond[..., 0]
    lent, _ = walk(network, beyond[:, home, threshold], out, lift)
    served = (1 - out)[:, None] * is_home + lent
    wait = waited[:, home, 0] - helped * waited[:, home, threshold]  # (12)
    late = beyond[:, home, limit] - helped * beyond[:, home, np.maximum(threshold, limit)]
    return _with_long_shortages(network, stock, served, wait, late)


def _waits(stock: Integers, lead_time: Floats, cuts: Floats, band_rate: Floats, shelf_rate: Floats) -> _Waits:
    """Return the waits at the rates of orders `band_rate` [vector, location, band], by equations 9 and 10."""
    units = np.maximum(stock, 1)
    oldest = np.maximum(1 - cuts / lead_time[:, None], 0)  # the age at the start of each band, in lead times
    width = -np.diff(oldest, append=0)
    orders = band_rate * lead_time[:, None] * width

    # These have one more axis, for the nodes in each band.
    ages = oldest[..., None] - width[..., None] * _NODES
    exponent = orders.cumsum(axis=2)[..., None] - orders[..., None] * (1 - _NODES)
    density = ages ** (units - 1)[..., None, None] * np.exp(exponent)  # (9)
    mass = density * width[..., None] * _WEIGHTS

    on_shelf = (1 / erlang(stock, shelf_rate * lead_time) - 1) / units
    total = (mass.sum(axis=(2, 3)) + on_shelf)[..., None]

    def onwards(by_node: Floats) -> Floats:
        """Return the integral over each band and the later ones, as a share of the total."""
        by_band = by_node.sum(axis=3)
        return by_band[..., ::-1].cumsum(axis=2)[..., ::-1] / total

    # Without stock, every demand waits one lead time.
    is_stocked = stock[..., None] > 0
    is_within_lead_time = cuts * _GRACE < lead_time[:, None]
    beyond = np.where(is_stocked, onwards(mass), is_within_lead_time)  # (10)
    waited = np.where(is_stocked, onwards(mass * (1 - ages)), is_within_lead_time)
    return _Waits(
        beyond=np.maximum(beyond, SMALL),
        waited=waited * lead_time[:, None],
        refills=(is_stocked / total)[..., 0],
    )


def _with_long_shortages(network: NetworkView, stock: Integers, served: Floats, wait: Floats, late: Floats) -> Service:
    """Return the service with the state added in which a whole group is out, by equation 13."""
    rate = network.rate
    lead_time = network.lead_time
    unserved = 1 - served.sum(axis=2)
    on_order = rate * (served @ lead_time + unserved * lead_time[network.home])  # [vector, stream]
    for members, streams in groups(network):
        total = stock[:, members].sum(axis=1, keepdims=True)
        load = on_order[:, streams].sum(axis=1, keepdims=True)
        owed = (rate * wait)[:, streams].sum(axis=1, keepdims=True)
        all_out = gammainc(total, load)
        least_owed = np.maximum(load * all_out - total * gammainc(total + 1, load), SMALL)
        weight = np.where(total > 0, all_out * np.maximum(1 - owed / least_owed, 0), 0.0)
        long_wait = least_owed / np.maximum(all_out * rate[streams].sum(), SMALL)

        served[:, streams] *= 1 - weight[..., None]
        wait[:, streams] += weight * long_wait
        late[:, streams] += weight * (np.exp(-network.time_limit[streams] / long_wait) - late[:, streams])
    return Service(served, wait, late)
