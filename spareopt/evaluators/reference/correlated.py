"""`correlated`, with the equations numbered as in docs/derivations.md."""

import numpy as np

from spareopt.evaluators.common.covariance import LINEAR_UNTIL
from spareopt.evaluators.python.contract import NetworkView
from spareopt.evaluators.reference.common import SMALL, erlang, groups, lifts, refuse_what_is_left_out, settle, walk
from spareopt.evaluators.reference.reserves import with_reserves
from spareopt.numerics.arrays import Floats, Integers


def correlated(network: NetworkView, stock: Integers) -> Floats:
    """Return the shares served [vector, stream, location] at the stock vectors [vector, location]."""
    refuse_what_is_left_out(network, "emergency")
    if network.reserve.any():
        return with_reserves(network, stock)
    lead_time = network.lead_time
    units = np.maximum(stock, 1)
    is_home = network.rank == 0
    home_rate = network.rate @ is_home

    def sweep(shelf_rate: Floats, lift: Floats) -> tuple[Floats, Floats]:
        """Return the rates and the lifts that follow from these."""
        load = np.maximum(shelf_rate * lead_time, SMALL)
        out = erlang(stock, load)  # (1)
        has = np.maximum(1 - out, SMALL)
        lent, passed = walk(network, out[:, network.home], out, lift)  # (6)
        next_rate = home_rate + network.rate @ lent / has  # (2)

        on_hand = np.maximum(stock - load * has, SMALL)
        relax = units / (lead_time * on_hand)  # (3)
        pull = stock * out / load
        forget = np.sqrt(relax * units / (lead_time * has))
        next_lift = lifts(passed, out, pull, relax, forget, LINEAR_UNTIL)  # (4) and (5)
        return next_rate, next_lift

    first_rate = home_rate + np.zeros(stock.shape)
    no_lift = np.zeros((*stock.shape, len(lead_time)))
    shelf_rate, lift = settle(sweep, first_rate, no_lift)

    out = erlang(stock, shelf_rate * lead_time)
    lent, _ = walk(network, out[:, network.home], out, lift)
    served = (1 - out)[:, None] * is_home + lent
    return _pooled(network, stock, served)


def _pooled(network: NetworkView, stock: Integers, served: Floats) -> Floats:
    """Return the shares served, corrected for complete pooling by equation 7."""
    for members, streams in groups(network):
        names_all = streams & np.isfinite(network.rank[:, members]).all(axis=1)
        total = stock[:, members].sum(axis=1)
        lead_time = network.lead_time[members]
        turnover = np.maximum((stock[:, members] / lead_time).sum(axis=1), SMALL)
        load = network.rate[names_all].sum() * total / turnover
        all_out = erlang(total, load)[:, None]
        is_exact = (names_all == streams).all() and (lead_time == lead_time[0]).all()

        for stream in np.flatnonzero(streams):
            asked = list(network.lists[stream])
            unserved = np.maximum(1 - served[:, stream, asked].cumsum(axis=1), all_out)  # after each of them
            if is_exact:
                has_seen_all_stock = stock[:, asked].cumsum(axis=1) == total[:, None]
                unserved = np.where(has_seen_all_stock, all_out, unserved)
            served[:, stream, asked] = -np.diff(unserved, prepend=1)
    return served
