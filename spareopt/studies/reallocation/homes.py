"""Give the demand as each location sees it: that of the customers whose *home* it is, the first that they turn to."""

import numpy as np
import pandas as pd

from spareopt.io.instance import Instance
from spareopt.model.network import priority_list
from spareopt.numerics.arrays import Floats

_NO_HOME = -1


def home_demand(instance: Instance) -> pd.DataFrame:
    """Return the rows of demand that have a rate and a home, with `item`, `customer` and `home` as positions."""
    position = {name: index for index, name in enumerate(instance.locations["location"])}
    homes = np.full(len(instance.customers), _NO_HOME)
    for customer, name in enumerate(instance.customers["customer"]):
        locations = priority_list(instance.network, name)
        if locations:
            homes[customer] = position[locations[0]]
    items = instance.demand["item"].cat.codes.astype(np.int64)
    customers = instance.demand["customer"].cat.codes.astype(np.int64)
    rows = instance.demand.assign(item=items, customer=customers, home=homes[customers])
    return rows[(rows["home"] != _NO_HOME) & (rows["rate"] > 0)]


def by_home(instance: Instance, rows: pd.DataFrame, values: Floats | pd.Series) -> Floats:
    """Add up a value for each of the rows of `home_demand`, as an array [item, location]."""
    items = len(instance.items)
    locations = len(instance.locations)
    stock_points = rows["item"] * locations + rows["home"]
    return np.bincount(stock_points, values, minlength=items * locations).reshape(items, locations)
