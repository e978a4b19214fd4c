"""What shows only once the network is known: data that a target needs, and oddities that earn a warning."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from spareopt.model.errors import Problems, counted, listing, suggestion
from spareopt.model.instance import InstanceData
from spareopt.model.lives import is_planned, is_stocked
from spareopt.model.network import is_covered, priority_list
from spareopt.model.origin import Origin
from spareopt.model.overrides import in_force
from spareopt.model.schema import BUDGETS
from spareopt.model.scopes import Scope


def _demand_by(instance: InstanceData, column: str) -> pd.Series:
    return instance.demand.groupby(column, observed=False)["rate"].sum()


def check_shut(locations: pd.DataFrame, shut: tuple[str, ...], place: str, problems: Problems) -> None:
    names = locations["location"]
    place = f"{place}, setting 'shut'"
    for name in sorted(set(shut) - set(names)):
        problems.error(f"{place}: {name!r} is not in locations.{suggestion(name, names.tolist())} Correct the name.")
    if (orphans := names[locations["supplier"].isin(shut) & ~names.isin(shut)]).size:
        problems.error(f"{place}: it leaves {listing(orphans)} without a supplier. Shut those too, or keep the depot.")
    if names.isin(shut).all():
        problems.error(f"{place}: it leaves no location. Keep one open.")


def check_needs(instance: InstanceData, origins: Mapping[str, Origin], problems: Problems) -> None:
    settings = instance.settings
    demand = instance.demand
    asked = {settings.objective, *instance.targets["measure"]}
    asking = instance.customers[_demand_by(instance, "customer").to_numpy() > 0]
    if "availability" in asked and not instance.fleet["count"].any():
        problems.error(
            "fleet: it is missing or has no systems, and availability is asked for. Give fleet and structure."
        )
    if asked & set(BUDGETS):
        unpriced = instance.items["price"].isna() & is_planned(instance.items)
        origins["items"].reject(problems, unpriced, "price", "leaves the investment unknown. Give a price.")
    if settings.stockout == "backorder":
        stranded = [name for name in asking["customer"] if not priority_list(instance.network, name)]
        asked_by = {
            "demand": demand["customer"][: origins["demand"].rows],
            "fleet": instance.fleet["customer"],
            "overrides": instance.overrides["customer"].where(in_force(instance.overrides)),
        }
        for name, customers in asked_by.items():
            rows = customers.isin(stranded) & ~customers.duplicated()
            origins[name].reject(problems, rows, "customer", "has no lane, so it would wait for ever. Add a lane.")
    else:
        waits = bool(asked & {"mean_wait", "backorders", "availability"}) | (asking["backorder_cost"] > 0)
        if (untimed := asking["customer"][waits & asking["emergency_time"].isna()]).size:
            problems.error(
                f"{origins['customers'].place}, column '{origins['customers'].header('emergency_time')}': it is "
                f"blank for {listing(untimed)}, and a target or cost depends on waiting. Give it there, or under "
                "[customers] in the settings."
            )


def doubt_lead_times(frames: Mapping[str, pd.DataFrame], origin: Origin, problems: Problems) -> None:
    """A blank among the items' lead times leaves only the location's own, which is seldom meant."""
    items = frames["items"]
    locations = frames["locations"]
    exceptions = frames["item_locations"]
    if (is_blank := items["lead_time"].isna()).all() or not is_blank.any():
        return
    buying = locations["location"][locations["supplier"].isna()]
    given = exceptions["item"][exceptions["lead_time"].notna() & exceptions["location"].isin(buying)].value_counts()
    asked = frames["demand"]["item"][frames["demand"]["rate"] > 0].unique()
    is_blank &= items["item"].isin([*asked, *frames["overrides"]["item"], *items["replaced_by"]])
    is_blank &= is_planned(items)
    is_blank &= ~items["item"].isin(given.index[given == len(buying)])

    def complaint(row: int) -> str:
        name = items["item"].iloc[row]
        return f"leaves {name!r} only a location's lead time, though other items have their own. Give it; 0 is allowed."

    origin.doubt(problems, is_blank, "lead_time", complaint)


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
    settings = instance.settings
    items = instance.items
    lanes = instance.lanes
    by_customer = _demand_by(instance, "customer")
    by_customer = by_customer[by_customer > 0]
    unreached = [name for name in by_customer.index if not is_covered(instance.network, name)]
    if unreached:
        fate = "is shipped as an emergency" if settings.stockout == "emergency" else "is served late"
        problems.warn(
            f"No location reaches {counted(len(unreached), 'customer')} in time: {listing(unreached)}. "
            f"Their demand, {by_customer[unreached].sum() / by_customer.sum():.1%} of all, {fate}."
        )
    demanded = _demand_by(instance, "item").to_numpy() > 0
    # A rate of 0 that was estimated from a history is no oversight, and the review gives its reason.
    is_estimated = items["item"].isin(instance.demand["item"]) & (len(instance.history) > 0)
    if idle := items["item"][~demanded & ~is_estimated & is_planned(items)].tolist():
        problems.warn(f"No demand for {counted(len(idle), 'item')}: {listing(idle)}. They get the minimum stock.")
    free = items["item"][demanded & (instance.stocking.holding_cost == 0).any(axis=1)].tolist()
    if free and settings.objective == "cost":
        remedy = " Set holding_rate or give a holding_cost." if settings.holding_rate is None else ""
        problems.warn(
            f"Holding costs nothing for {counted(len(free), 'item')}: {listing(free)}. "
            f"Their stock stops where more saves nothing, or a shortage is rarer than one in a million.{remedy}"
        )
    per_kg = (lanes["cost_per_kg"] > 0).any() or (instance.customers["emergency_cost_per_kg"] > 0).any()
    if per_kg and (unweighed := items["item"][demanded & items["weight"].isna()].tolist()):
        problems.warn(
            f"No weight for {counted(len(unweighed), 'item')}: {listing(unweighed)}. "
            f"They are charged as {settings.minimum_weight:g} kg, the minimum_weight."
        )
    limited = instance.customers["customer"][instance.customers["time_limit"].notna()]
    if untimed := int(np.sum(lanes["time"].isna() & lanes["to"].isin(limited))):
        problems.warn(f"No time for {counted(untimed, 'lane')} to customers with a time limit. It is taken as 0.")
    parts = instance.installed_base
    if (unknown := parts["item"][~parts["is_added"] & (parts["rate"] == 0) & (parts["count"] > 0)].unique()).size:
        problems.warn(f"No mtbf and, for some customer, no demand for {listing(unknown)}. They never fail there.")
    if steady := int(np.sum(instance.demand["variance"] < instance.demand["rate"] * (1 - 1e-9))):
        problems.warn(f"The variance is below the rate in {counted(steady, 'demand row')}. They count as Poisson.")
