"""`correlated`, with the equations numbered as in docs/derivations.md."""

import numpy as np

from spareopt.evaluators.common.covariance import LINEAR_UNTIL
from spareopt.evaluators.python.contract import NetworkView
from spareopt.evaluators.reference.common import TINY, erlang, groups, lifts, refuse_what_is_left_out, settle, walk
from spareopt.numerics.arrays import Floats, Integers


def correlated(network: NetworkView, stock: Integers) -> Floats:
    refuse_what_is_left_out(network, "emergency")
    lead_time = network.lead_time
    units = np.maximum(stock, 1)
    is_home = network.rank == 0
    home_rate = network.rate @ is_home

    def sweep(rate: Floats, lift: Floats) -> tuple[Floats, Floats]:
        load = np.maximum(rate * lead_time, TINY)
        out = erlang(stock, load)
        has = np.maximum(1 - out, TINY)
        lent, passed = walk(network, out[:, network.home], out, lift)
        relax = units / (lead_time * np.maximum(stock - load * has, TINY))  # (3)
        pull = stock * out / load
        forget = np.sqrt(relax * units / (lead_time * has))
        return home_rate + network.rate @ lent / has, lifts(passed, out, pull, relax, forget, LINEAR_UNTIL)  # (2)

    rate, lift = settle(sweep, home_rate + np.zeros(stock.shape), np.zeros((*stock.shape, len(lead_time))))
    out = erlang(stock, rate * lead_time)
    served = (1 - out)[:, None] * is_home + walk(network, out[:, network.home], out, lift)[0]
    return _pooled(network, stock, served)


def _pooled(network: NetworkView, stock: Integers, served: Floats) -> Floats:
    """Equation 7."""
    for members, streams in groups(network):
        names_all = streams & np.isfinite(network.rank[:, members]).all(axis=1)
        total = stock[:, members].sum(axis=1)
        lead_time = network.lead_time[members]
        turnover = np.maximum((stock[:, members] / lead_time).sum(axis=1), TINY)
        all_out = erlang(total, network.rate[names_all].sum() * total / turnover)[:, None]
        is_exact = (names_all == streams).all() and (lead_time == lead_time[0]).all()
        for stream in np.flatnonzero(streams):
            asked = list(network.lists[stream])
            left = np.maximum(1 - served[:, stream, asked].cumsum(axis=1), all_out)
            left = np.where(is_exact & (stock[:, asked].cumsum(axis=1) == total[:, None]), all_out, left)
            served[:, stream, asked] = -np.diff(left, prepend=1)
    return served
