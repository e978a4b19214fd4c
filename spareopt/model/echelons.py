"""The chains of depots above each location, as arrays."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from spareopt.model.instance import InstanceData


def suppliers(instance: InstanceData) -> NDArray[np.intp]:
    """Return the position of each location's supplier, or -1."""
    names = pd.Index(instance.locations["location"])
    return names.get_indexer(pd.Index(instance.locations["supplier"]))


def total_lead_times(instance: InstanceData) -> NDArray[np.float64]:
    """Return the time [item, location] from outside, through any depots."""
    supplier = suppliers(instance)
    lead_time = instance.stocking.lead_time
    total = lead_time.copy()
    above = supplier
    while (above >= 0).any():
        has_more = above >= 0
        total += np.where(has_more, lead_time[:, above], 0.0)
        above = np.where(has_more, supplier[above], -1)
    return total
