"""What shows only once the network is known: data that a target needs, and oddities that earn a warning."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from spareopt.model.errors import Problems, counted, listing, suggestion
from spareopt.model.instance import InstanceData
from spareopt.model.lives import is_planned, is_stocked
from spareopt.model.lumps import SAME_AS_RATE
from spareopt.model.network import is_covered, priority_list
from spareopt.model.origin import Origin
from spareopt.model.overrides import in_force
from spareopt.model.schema import BUDGETS
from spareopt.model.scopes import Scope

_MEASURES_OF_WAITING = {"mean_wait", "backorders", "availability"}


def _demand_by(instance: InstanceData, column: str) -> pd.Series:
    """Return the total rate of every item, or of every customer."""
    return instance.demand.groupby(column, observed=False)["rate"].sum()


def check_shut(locations: pd.DataFrame, shut: tuple[str, ...], place: str, problems: Problems) -> None:
    """Check that the locations to shut exist, and that they leave some open, each with its supplier."""
    names = locations["location"]
    place = f"{place}, setting 'shut'"
    for name in sorted(set(shut) - set(names)):
        problems.error(f"{place}: {name!r} is not in locations.{suggestion(name, names.tolist())} Correct the name.")
    is_shut = names.isin(shut)
    orphans = names[locations["supplier"].isin(shut) & ~is_shut]
    if len(orphans):
        problems.error(f"{place}: it leaves {listing(orphans)} without a supplier. Shut those too, or keep the depot.")
    if is_shut.all():
        problems.error(f"{place}: it leaves no location. Keep one open.")


def check_needs(instance: InstanceData, origins: Mapping[str, Origin], problems: Problems) -> None:
    """Report the data that the objective, the targets or the kind of stock-out need, and that is missing."""
    measures = {instance.settings.objective, *instance.targets["measure"]}
    if "availability" in measures and not instance.fleet["count"].any():
        problems.error(
            "fleet: it is missing or has no systems, and availability is asked for. Give fleet and structure."
        )
    if measures & set(BUDGETS):
        is_unpriced = instance.items["price"].isna() & is_planned(instance.items)
        origins["items"].reject(problems, is_unpriced, "price", "leaves the investment unknown. Give a price.")
    asking = instance.customers[_demand_by(instance, "customer").to_numpy() > 0]
    if instance.settings.stockout == "backorder":
        _check_lanes(instance, asking, origins, problems)
    else:
        _check_emergency_times(asking, measures, origins["customers"], problems)


def _check_lanes(
    instance: InstanceData, asking: pd.DataFrame, origins: Mapping[str, Origin], problems: Problems
) -> None:
    """Report the `asking` customers that have no lane, at the first row of each table that gives them demand."""
    stranded = [name for name in asking["customer"] if not priority_list(instance.network, name)]
    customers_in = {
        "demand": instance.demand["customer"][: origins["demand"].rows],
        "fleet": instance.fleet["customer"],
        "overrides": instance.overrides["customer"].where(in_force(instance.overrides)),
    }
    for table, customers in customers_in.items():
        rows = customers.isin(stranded) & ~customers.duplicated()
        origins[table].reject(problems, rows, "customer", "has no lane, so it would wait for ever. Add a lane.")


def _check_emergency_times(asking: pd.DataFrame, measures: set[str], origin: Origin, problems: Problems) -> None:
    """Report the `asking` customers whose waiting counts, and whose emergency shipments have no time."""
    waiting_counts = bool(measures & _MEASURES_OF_WAITING) | (asking["backorder_cost"] > 0)
    untimed = asking["customer"][waiting_counts & asking["emergency_time"].isna()]
    if len(untimed):
        problems.error(
            f"{origin.place}, column '{origin.header('emergency_time')}': it is blank for {listing(untimed)}, and a "
            "target or cost depends on waiting. Give it there, or under [customers] in the settings."
        )


def doubt_lead_times(frames: Mapping[str, pd.DataFrame], origin: Origin, problems: Problems) -> None:
    """Warn of a blank among the items' lead times. It leaves only the location's own, which is seldom meant."""
    items = frames["items"]
    is_blank = items["lead_time"].isna()
    if is_blank.all() or not is_blank.any():
        return
    demand = frames["demand"]
    demanded = demand["item"][demand["rate"] > 0].unique()
    may_be_asked = items["item"].isin([*demanded, *frames["overrides"]["item"], *items["replaced_by"]])

    # An item needs no lead time of its own if it has an exception at every location that buys it.
    locations = frames["locations"]
    exceptions = frames["item_locations"]
    buying = locations["location"][locations["supplier"].isna()]
    is_timed = exceptions["lead_time"].notna() & exceptions["location"].isin(buying)
    times_given = exceptions["item"][is_timed].value_counts()
    is_timed_everywhere = items["item"].isin(times_given.index[times_given == len(buying)])

    def complaint(row: int) -> str:
        name = items["item"].iloc[row]
        return f"leaves {name!r} only a location's lead time, though other items have their own. Give it; 0 is allowed."

    is_doubtful = is_blank & may_be_asked & is_planned(items) & ~is_timed_everywhere
    origin.doubt(problems, is_doubtful, "lead_time", complaint)


def doubt_targets(instance: InstanceData, origin: Origin, problems: Problems) -> None:
    """Name the targets that are only for parts that are not stocked, since any plan would seem to meet them."""
    stocked = is_stocked(instance.items)
    if stocked.all():
        return
    items = Scope(instance.items, "item")
    is_moot = [not stocked[items.select(cell)].any() for cell in instance.targets["items"]]
    complaint = "has no part that is stocked, so this target asks nothing. Remove it, or stock the part."
    origin.doubt(problems, np.array(is_moot, bool), "items", complaint)


def warn_of_oddities(instance: InstanceData, problems: Problems) -> None:
    """Warn of what is allowed but may not be meant, and say how it is treated."""
    is_demanded = _demand_by(instance, "item").to_numpy() > 0
    _warn_of_unreached_customers(instance, problems)
    _warn_of_idle_items(instance, is_demanded, problems)
    _warn_of_free_holding(instance, is_demanded, problems)
    _warn_of_missing_weights(instance, is_demanded, problems)
    _warn_of_untimed_lanes(instance, problems)
    _warn_of_parts_that_never_fail(instance, problems)
    _warn_of_low_variances(instance, problems)


def _warn_of_unreached_customers(instance: InstanceData, problems: Problems) -> None:
    """Warn of the customers with demand that no location reaches in time."""
    rates = _demand_by(instance, "customer")
    rates = rates[rates > 0]
    unreached = [name for name in rates.index if not is_covered(instance.network, name)]
    if unreached:
        fate = {"emergency": "is shipped as an emergency", "backorder": "is served late"}[instance.settings.stockout]
        share = rates[unreached].sum() / rates.sum()
        problems.warn(
            f"No location reaches {counted(len(unreached), 'customer')} in time: {listing(unreached)}. "
            f"Their demand, {share:.1%} of all, {fate}."
        )


def _warn_of_idle_items(instance: InstanceData, is_demanded: NDArray[np.bool_], problems: Problems) -> None:
    """Warn of the items that may have stock, and have no demand."""
    items = instance.items
    # A rate of 0 that was estimated from a history is no oversight, and the review gives its reason.
    is_estimated = items["item"].isin(instance.demand["item"]) & (len(instance.history) > 0)
    idle = items["item"][~is_demanded & ~is_estimated & is_planned(items)].tolist()
    if idle:
        problems.warn(f"No demand for {counted(len(idle), 'item')}: {listing(idle)}. They get the minimum stock.")


def _warn_of_free_holding(instance: InstanceData, is_demanded: NDArray[np.bool_], problems: Problems) -> None:
    """Warn of the items with demand that cost nothing to hold somewhere, if the cost is minimised."""
    is_free = (instance.stocking.holding_cost == 0).any(axis=1)
    free = instance.items["item"][is_demanded & is_free].tolist()
    if not free or instance.settings.objective != "cost":
        return
    message = (
        f"Holding costs nothing for {counted(len(free), 'item')}: {listing(free)}. "
        "Their stock stops where more saves nothing, or a shortage is rarer than one in a million."
    )
    if instance.settings.holding_rate is None:
        message += " Set holding_rate or give a holding_cost."
    problems.warn(message)


def _warn_of_missing_weights(instance: InstanceData, is_demanded: NDArray[np.bool_], problems: Problems) -> None:
    """Warn of the items with demand and no weight, if any shipment is charged by the kg."""
    items = instance.items
    is_by_weight = (instance.lanes["cost_per_kg"] > 0).any() or (instance.customers["emergency_cost_per_kg"] > 0).any()
    if not is_by_weight:
        return
    unweighed = items["item"][is_demanded & items["weight"].isna()].tolist()
    if unweighed:
        problems.warn(
            f"No weight for {counted(len(unweighed), 'item')}: {listing(unweighed)}. "
            f"They are charged as {instance.settings.minimum_weight:g} kg, the minimum_weight."
        )


def _warn_of_untimed_lanes(instance: InstanceData, problems: Problems) -> None:
    """Warn of the lanes that have no time, and lead to a customer with a time limit."""
    customers = instance.customers
    lanes = instance.lanes
    with_limit = customers["customer"][customers["time_limit"].notna()]
    count = int(np.sum(lanes["time"].isna() & lanes["to"].isin(with_limit)))
    if count:
        problems.warn(f"No time for {counted(count, 'lane')} to customers with a time limit. It is taken as 0.")


def _warn_of_parts_that_never_fail(instance: InstanceData, problems: Problems) -> None:
    """Warn of the installed parts that have neither an `mtbf` nor demand."""
    parts = instance.installed_base
    never_fails = ~parts["is_added"] & (parts["rate"] == 0) & (parts["count"] > 0)
    names = parts["item"][never_fails].unique()
    if len(names):
        problems.warn(f"No mtbf and, for some customer, no demand for {listing(names)}. They never fail there.")


def _warn_of_low_variances(instance: InstanceData, problems: Problems) -> None:
    """Warn of demand that is steadier than Poisson, which no model here describes."""
    demand = instance.demand
    count = int(np.sum(demand["variance"] < demand["rate"] * (1 - SAME_AS_RATE)))
    if count:
        problems.warn(f"The variance is below the rate in {counted(count, 'demand row')}. They count as Poisson.")
