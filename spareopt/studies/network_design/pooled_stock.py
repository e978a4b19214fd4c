"""The least that each item costs and misses at each total stock S, however that is spread and lent.

A unit that is served is tied up for at least the shortest time L of a purchase or repair. With the load a = rate * L
and a Poisson N of that mean, the share that no shelf serves is at least

    B(S, a), Erlang's loss      for Poisson demand, since no rule serves more than one that serves all it can
    E[(N - S)+] / a             for lumpy demand, since at most S units are served in any span of L, and lumps vary more
    (a - S)+ / a                by Little's law, where units share an exponential lead time: lumps or order quantities

A wait of at most w is like a shelf with the lead time L - w, and backorders are at least E[(N - S)+], or (a - S)+.
`docs/solver.md` has the reasons, and the cases in which a share has no bound.
"""

from typing import NamedTuple, Self

import numpy as np
from scipy.special import gammaln, pdtrc

from spareopt.numerics.arrays import Floats, Integers
from spareopt.problem.catalogue import Catalogue

# A curve reaches this far beyond the mean pipeline. Its last point misses nothing, and stands for all later ones.
_TAIL_DEVIATIONS = 6
_TAIL_UNITS = 8
_LEAST_LOAD = 1e-12  # keeps a lead time of zero from dividing by it


class PooledStock(NamedTuple):
    """The curves of all items, end to end, with a point for each total stock from 0."""

    first: Integers  # [item + 1]
    item: Integers  # [point]
    cost: Floats  # of the stock on hand and on order, beside `cost_per_order`
    investment: Floats
    purchases: Floats
    at_once: Floats  # the most units per time that shelves serve
    in_time: Floats  # the most that are served at once or after a wait that is not late
    backorders: Floats
    cost_per_order: Floats  # [item]: what the pipeline costs beyond `cost`, for each unit that is served

    @classmethod
    def of(cls, catalogue: Catalogue, patience: Floats) -> Self:
        """Return the curves of a catalogue, whose customers wait for at most `patience` [item] without being late."""
        stocking = catalogue.stocking
        count = len(stocking.price)
        items = catalogue.demand_items()
        rate = np.bincount(items, catalogue.demand.rate, count)
        is_lumpy = np.bincount(items, catalogue.demand.order_size > 1, count) > 0
        has_quantities = ((stocking.order_quantity > 1) | catalogue.free_quantities).any(axis=1)
        shortest, longest = _pipeline_times(catalogue)
        shortages = [
            _shortages(catalogue, rate[item], shortest[item], patience[item], is_lumpy[item], has_quantities[item])
            for item in range(count)
        ]
        lengths = np.array([curves.shape[1] for curves in shortages])
        first = np.append(0, lengths.cumsum())
        item = np.repeat(np.arange(count), lengths)
        stock = np.arange(first[-1]) - first[item]
        unserved, late, backorders = np.hstack(shortages)

        # Units on hand and on order add up to the stock and the backorders. With quantities they can be far fewer.
        per_on_hand = np.where(has_quantities, 0.0, stocking.holding_cost.min(axis=1))
        per_on_order = stocking.pipeline_cost.min(axis=1)
        per_unit = np.minimum(per_on_hand, per_on_order)
        surely_on_hand = (stock - (rate * longest)[item]).clip(0)
        owned = np.zeros(count) if catalogue.owned is None else catalogue.owned
        return cls(
            first=first,
            item=item,
            cost=per_unit[item] * (stock + backorders) + (per_on_hand - per_unit)[item] * surely_on_hand,
            investment=stocking.price[item] * stock,
            purchases=stocking.price[item] * (stock - owned[item]).clip(0),
            at_once=rate[item] * (1 - unserved),
            in_time=rate[item] * (1 - late),
            backorders=backorders,
            cost_per_order=(per_on_order - per_unit) * shortest,
        )


def _pipeline_times(catalogue: Catalogue) -> tuple[Floats, Floats]:
    """Return the shortest and the longest mean time [item] for which a unit can be in repair, on order or under way."""
    stocking = catalogue.stocking
    supplier = catalogue.topology.supplier
    other_time = np.where(stocking.other_share > 0, stocking.other_time, np.inf)
    shortest = np.minimum(stocking.usual_time[:, supplier < 0].min(axis=1), other_time.min(axis=1))
    longest = np.maximum(stocking.usual_time, stocking.other_time)
    for location in catalogue.topology.upward[::-1]:
        if supplier[location] >= 0:
            longest[:, location] += longest[:, supplier[location]]
    return shortest, longest.max(axis=1)


def _shortages(
    catalogue: Catalogue, rate: float, time: float, patience: float, is_lumpy: bool, has_quantities: bool
) -> Floats:
    """Return three curves by stock: the least share that no shelf serves, the least late share, and backorders."""
    if rate == 0:
        return np.zeros((3, 1))
    load = max(rate * time, _LEAST_LOAD)
    stock = np.arange(int(load + _TAIL_DEVIATIONS * np.sqrt(load)) + _TAIL_UNITS)
    is_exponential = catalogue.settings.lead_times == "exponential"
    excess = _poisson_excess
    loss = _erlang_loss
    if is_exponential and (is_lumpy or has_quantities):
        excess = _steady_excess
        loss = _steady_loss
    elif is_lumpy:
        loss = _window_loss

    shortages = np.zeros((3, len(stock)))
    unserved, late, backorders = shortages
    if catalogue.settings.stockout == "emergency":
        unserved[:] = loss(stock, load)
    else:
        backorders[:] = excess(stock, load)
        # Where orders overtake each other at a depot, one base can live on what another has ordered.
        if not (is_exponential and (catalogue.topology.supplier >= 0).any()):
            unserved[:] = loss(stock, load)
            if time > patience and not (is_exponential and patience > 0):  # else any order may be in time
                late[:] = loss(stock, max(rate * (time - patience), _LEAST_LOAD))
    shortages[:, -1] = 0.0
    return shortages


def _erlang_loss(stock: Integers, load: float) -> Floats:
    """Return Erlang's loss share for the levels 0, 1, 2 and so on."""
    log_terms = stock * np.log(load) - gammaln(stock + 1)
    return np.exp(log_terms - np.logaddexp.accumulate(log_terms))


def _poisson_excess(stock: Integers, load: float) -> Floats:
    """Return E[(N - stock)+] for a Poisson N with the mean `load`."""
    at_least = np.where(stock > 0, pdtrc((stock - 1).clip(0), load), 1.0)
    return (load * at_least - stock * pdtrc(stock, load)).clip(0)


def _window_loss(stock: Integers, load: float) -> Floats:
    """Return the share of a lead time's Poisson demand that is beyond the stock."""
    return _poisson_excess(stock, load) / load


def _steady_excess(stock: Integers, load: float) -> Floats:
    """Return the part of a pipeline that never varies which is beyond the stock."""
    return (load - stock).clip(0)


def _steady_loss(stock: Integers, load: float) -> Floats:
    """Return that part as a share."""
    return _steady_excess(stock, load) / load
