"""Sizes far beyond real use. They are refused at once, rather than after an hour or by running out of memory."""

from collections.abc import Mapping

import numpy as np

from spareopt.model.errors import Problems
from spareopt.model.instance import InstanceData
from spareopt.model.lives import successors
from spareopt.model.lumps import order_sizes
from spareopt.model.origin import Origin
from spareopt.model.overrides import in_force

MOST_BYTES = 2**30  # in a file
MOST_ROWS = 20_000_000  # in a table
MOST_CELLS = 50_000_000  # in a sheet of a workbook
MOST_LOCATIONS = 1_000
MOST_LANES = 2_000_000
MOST_PAIRS = 20_000_000  # of items and locations
MOST_LOAD = 1_000_000  # an item's demand in its longest lead time
MOST_ORDER_SIZE = 250_000


def check_sizes(
    rows: Mapping[str, int], origins: Mapping[str, Origin], has_geography: bool, problems: Problems
) -> None:
    for name, most in (dict.fromkeys(rows, MOST_ROWS) | {"locations": MOST_LOCATIONS, "lanes": MOST_LANES}).items():
        if rows[name] > most:
            problems.error(
                f"{origins[name].place}: it has {rows[name]:,} rows, and the limit is {most:,}. Split the instance."
            )
    products = [("items", MOST_PAIRS)] + [("customers", MOST_LANES)] * (has_geography and not rows["lanes"])
    for name, most in products:
        if rows[name] * rows["locations"] > most:
            problems.error(
                f"{origins[name].place}: {rows[name]:,} {name} and {rows['locations']:,} locations make more pairs "
                f"than the limit of {most:,}. Split the instance."
            )


def check_loads(instance: InstanceData, origins: Mapping[str, Origin], problems: Problems) -> None:
    demand = instance.demand
    lead_time = instance.stocking.lead_time
    origin = origins["demand"]
    item = demand["item"].cat.codes.to_numpy()
    rate = demand["rate"].to_numpy()
    load = np.bincount(item, rate, len(lead_time)) * lead_time.max(axis=1)
    largest_order = np.zeros(len(load))
    np.maximum.at(largest_order, item, order_sizes(demand))
    successor = successors(instance.items)
    names = instance.items["item"]
    too_large = names[load[successor] > MOST_LOAD]
    failing = instance.structure["item"].isin(too_large)
    too_often = f"helps to put over {MOST_LOAD:,} units on order in a lead time, which is the limit. Check its unit."
    origins["structure"].reject(problems, failing & instance.structure["mtbf"].notna(), "mtbf", too_often)
    too_lumpy = f"is over {2 * MOST_ORDER_SIZE:,} times the rate. Check its unit, or count the part in packs."
    overridden = instance.overrides["item"].where(in_force(instance.overrides))
    origins["overrides"].reject(problems, overridden.isin(too_large), "rate", too_often)
    is_lumpy = overridden.isin(names[largest_order > MOST_ORDER_SIZE])
    origins["overrides"].reject(problems, is_lumpy & instance.overrides["variance"].notna(), "variance", too_lumpy)

    demand = demand[: origin.rows]  # the other rows come from the fleet, replaced parts and overrides
    item = successor[item[: origin.rows]]
    if "given_rate" in demand:
        demand = demand.assign(rate=demand["given_rate"], variance=demand["given_variance"])
        load[names.isin(overridden)] = 0.0  # those were named above
    largest = np.zeros(len(demand), bool)
    if (load > MOST_LOAD).any():
        largest[demand["rate"].groupby(item).idxmax()] = True

    def complaint(row: int) -> str:
        return (
            f"helps to put {load[item[row]]:,.0f} units of {demand['item'].iloc[row]!r} on order in a lead time, and "
            f"the limit is {MOST_LOAD:,}. Check the units of rates and lead times, or count the part in packs."
        )

    origin.reject(problems, largest & (load[item] > MOST_LOAD), "rate", complaint)
    is_too_lumpy = (order_sizes(demand) > MOST_ORDER_SIZE) & (largest_order[item] > MOST_ORDER_SIZE)
    origin.reject(problems, is_too_lumpy, "variance", too_lumpy)
