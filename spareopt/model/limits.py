"""Sizes far beyond real use. They are refused at once, rather than after an hour or by running out of memory."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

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
MOST_ORDER_SIZE = 250_000  # the mean number of units in a customer's order


def check_sizes(
    rows: Mapping[str, int], origins: Mapping[str, Origin], has_geography: bool, problems: Problems
) -> None:
    """Report the tables that have too many `rows`, alone or times the number of locations."""
    most_rows = dict.fromkeys(rows, MOST_ROWS) | {"locations": MOST_LOCATIONS, "lanes": MOST_LANES}
    for name, most in most_rows.items():
        if rows[name] > most:
            problems.error(
                f"{origins[name].place}: it has {rows[name]:,} rows, and the limit is {most:,}. Split the instance."
            )
    most_pairs = {"items": MOST_PAIRS}
    if has_geography and not rows["lanes"]:  # then every pair of a customer and a location gets a lane
        most_pairs["customers"] = MOST_LANES
    for name, most in most_pairs.items():
        if rows[name] * rows["locations"] > most:
            problems.error(
                f"{origins[name].place}: {rows[name]:,} {name} and {rows['locations']:,} locations make more pairs "
                f"than the limit of {most:,}. Split the instance."
            )


def check_loads(instance: InstanceData, origins: Mapping[str, Origin], problems: Problems) -> None:
    """Report the cells that give an item too many units on order, or orders that are too large."""
    demand = instance.demand
    longest_time = instance.stocking.lead_time.max(axis=1)
    item = demand["item"].cat.codes.to_numpy()
    load = np.bincount(item, demand["rate"].to_numpy(), len(longest_time)) * longest_time
    largest_order = np.zeros(len(load))
    np.maximum.at(largest_order, item, order_sizes(demand))

    names = instance.items["item"]
    overloaded = names[load[successors(instance.items)] > MOST_LOAD]
    too_often = f"helps to put over {MOST_LOAD:,} units on order in a lead time, which is the limit. Check its unit."
    fails_too_often = instance.structure["item"].isin(overloaded) & instance.structure["mtbf"].notna()
    origins["structure"].reject(problems, fails_too_often, "mtbf", too_often)

    overrides = instance.overrides
    overridden = overrides["item"].where(in_force(overrides))
    origins["overrides"].reject(problems, overridden.isin(overloaded), "rate", too_often)
    is_too_lumpy = overridden.isin(names[largest_order > MOST_ORDER_SIZE]) & overrides["variance"].notna()
    origins["overrides"].reject(problems, is_too_lumpy, "variance", _too_lumpy())

    if "given_rate" in demand:
        load[names.isin(overridden)] = 0.0  # those were named above
    _check_given_demand(instance, load, largest_order, origins["demand"], problems)


def _check_given_demand(
    instance: InstanceData,
    load: NDArray[np.float64],
    largest_order: NDArray[np.float64],
    origin: Origin,
    problems: Problems,
) -> None:
    """Report the rows of `demand`, as they were given, that are behind a `load` or a `largest_order` [item]."""
    demand = instance.demand[: origin.rows]  # the other rows come from the fleet, replaced parts and overrides
    item = successors(instance.items)[demand["item"].cat.codes.to_numpy()]
    if "given_rate" in demand:
        demand = demand.assign(rate=demand["given_rate"], variance=demand["given_variance"])
    is_largest_rate = np.zeros(len(demand), bool)
    if (load > MOST_LOAD).any():
        is_largest_rate[demand["rate"].groupby(item).idxmax()] = True

    def complaint(row: int) -> str:
        """Give the load of the row's item."""
        return (
            f"helps to put {load[item[row]]:,.0f} units of {demand['item'].iloc[row]!r} on order in a lead time, and "
            f"the limit is {MOST_LOAD:,}. Check the units of rates and lead times, or count the part in packs."
        )

    origin.reject(problems, is_largest_rate & (load[item] > MOST_LOAD), "rate", complaint)
    is_too_lumpy = (order_sizes(demand) > MOST_ORDER_SIZE) & (largest_order[item] > MOST_ORDER_SIZE)
    origin.reject(problems, is_too_lumpy, "variance", _too_lumpy())


def _too_lumpy() -> str:
    """Return the complaint about a variance that makes orders too large."""
    return f"is over {2 * MOST_ORDER_SIZE:,} times the rate. Check its unit, or count the part in packs."
