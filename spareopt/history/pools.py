"""A pool holds the customers who draw on the same stock, by borrowing or from a depot that reaches them in time.

Shared stock smooths what happens to single sites, but not what happens to all sites of a part at once. So a network
needs another caution than its locations would alone, and the trial takes each pool as one shelf to find it.
"""

import networkx as nx
import numpy as np
import pandas as pd

from spareopt.history.shelves import homes, patience
from spareopt.model.instance import InstanceData
from spareopt.model.network import in_time, priority_list, suppliers_of
from spareopt.numerics.arrays import Integers


def customer_pools(instance: InstanceData, measure: str) -> Integers:
    """Number each customer's pool, for a target in this measure. Only its home counts towards a `fill_rate`.

    Lists of lenders overlap, so they are cut into pools of about their own length.
    """
    if measure == "fill_rate":
        return homes(instance)
    median_lead_time = np.median(instance.stocking.lead_time, axis=0)
    lead_time = dict(zip(instance.locations["location"], median_lead_time, strict=True))
    pool_of: dict[str, str] = {}
    pools = []
    for customer, wait in zip(instance.customers["customer"], patience(instance), strict=True):
        home, *lenders = priority_list(instance.network, customer) or [customer]
        source = _farthest_in_time(instance.network, home, wait, lead_time)
        if source not in pool_of:
            for location in (source, *lenders):
                pool_of.setdefault(location, source)
        pools.append(pool_of[source])
    return _numbered(pools)


def depot_pools(instance: InstanceData) -> Integers:
    """Number the location at the top of each customer's chain of supply. A customer without a home gets -1."""
    tops = []
    for name in instance.locations["location"]:
        chain = [name, *suppliers_of(instance.network, name)]
        tops.append(chain[-1])
    return np.append(_numbered(tops), -1)[homes(instance)]


def _numbered(names: list[str]) -> Integers:
    """Number the names from 0, in the order in which they first occur."""
    return np.asarray(pd.factorize(pd.Series(names))[0])


def _farthest_in_time(network: nx.DiGraph, home: str, wait: float, lead_time: dict[str, float]) -> str:
    """Return the highest depot whose stock reaches the home within this wait, or else the home."""
    source = home
    time = 0.0
    for depot in suppliers_of(network, home):
        time += lead_time[source]
        if not in_time(time, wait):
            break
        source = depot
    return source
