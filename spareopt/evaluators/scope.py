"""What evaluators object to in an instance, and where they are exact."""

import numpy as np

from spareopt.model.instance import InstanceData
from spareopt.model.lumps import order_sizes
from spareopt.model.network import priority_list
from spareopt.numerics.arrays import Flags
from spareopt.problem.network import ItemNetwork, has_mixed_sizes, is_classical, is_coupled, is_lumpy

MOST_TREE_LOAD = 2_000  # the exact tree's work grows with its square


def never(network: ItemNetwork) -> bool:
    return False


def when_uncoupled(network: ItemNetwork) -> bool:
    return not is_coupled(network)


def when_exponential(network: ItemNetwork) -> bool:
    return network.exponential or not is_coupled(network)


def when_constant(network: ItemNetwork) -> bool:
    """Only a time limit makes the spread of lead times matter to a site on its own."""
    varies = network.exponential and network.steps["patience"].any()
    return not is_coupled(network) and not varies and not _is_overtaken(network)


def _is_overtaken(network: ItemNetwork) -> bool:
    """Whether a later order that takes the other of two lead times can end a wait within its time limit."""
    if is_classical(network) or not network.backorder:
        return False
    sites = network.sites[network.sites["other_share"] > 0]
    shortest = np.minimum(sites["usual_time"], sites["other_time"]).min(initial=np.inf)
    return bool(network.steps["patience"].max(initial=0) >= shortest)


def when_alike(network: ItemNetwork) -> bool:
    """Lumpy demand also needs one order size at each site, and order quantities need backorders."""
    if is_coupled(network):
        return False
    if not is_classical(network) and not network.backorder and network.sites["order_quantity"].max() > 1:
        return False
    is_plain = is_classical(network) and not is_lumpy(network)
    return is_plain or (when_constant(network) and not has_mixed_sizes(network))


def is_tree(network: ItemNetwork) -> bool:
    """Whether `backorder/tree.py` is exact for it, and quick."""
    is_plain = network.backorder and not network.exponential and not is_lumpy(network) and not _is_overtaken(network)
    return (
        is_plain and not network.steps["depth"].any() and bool(network.sites["load"].max(initial=0) <= MOST_TREE_LOAD)
    )


def when_alike_or_tree(network: ItemNetwork) -> bool:
    return when_alike(network) or is_tree(network)


def lumps(instance: InstanceData) -> str:
    items = instance.demand["item"][order_sizes(instance.demand) > 1]
    return (
        f"it assumes Poisson demand, and that of {items.iloc[0]!r} has a variance above its rate" if len(items) else ""
    )


def batches(instance: InstanceData) -> str:
    stocking = instance.stocking
    is_free = (stocking.order_quantity == 0) & ((stocking.order_cost > 0) | (stocking.min_order_quantity > 1))
    item = _first_item(instance, (stocking.order_quantity > 1) | is_free)
    return item and f"it has no model of order quantities, and {item} has an order_quantity, a minimum or an order_cost"


def repair(instance: InstanceData) -> str:
    item = _first_item(instance, instance.stocking.other_share > 0)
    return item and f"it has no model of local repair or scrap, and {item} has a local_repair_share or a scrap_share"


def third_echelon(instance: InstanceData) -> str:
    locations = instance.locations.dropna(subset="supplier")
    deep = locations["location"][locations["supplier"].isin(locations["location"])]
    return f"it is for two echelons at most, and {deep.iloc[0]!r} is in a third" if len(deep) else ""


def _first_item(instance: InstanceData, cells: Flags) -> str:
    return repr(instance.items["item"].iloc[int(np.argwhere(cells)[0, 0])]) if cells.any() else ""


CLASSICAL = (batches, repair, third_echelon)


def depot(instance: InstanceData) -> str:
    return "it has no model of a depot" if instance.locations["supplier"].notna().any() else ""


def over_two_locations(instance: InstanceData) -> str:
    count = len(instance.locations)
    return f"it is for two locations, not {count}" if count > 2 else ""


def laterals(instance: InstanceData) -> str:
    borrower = next((customer for customer, names in _lists(instance).items() if len(names) > 1), None)
    return f"it has no model of laterals, and {borrower!r} can get one (set laterals = false)" if borrower else ""


def no_pooling_groups(instance: InstanceData) -> str:
    """Groups are closed: everyone at home in one may ask all its bases, and no others."""
    supplier = instance.locations.set_index("location")["supplier"].fillna("")
    group_of: dict[str, tuple[str, set[str]]] = {}
    for customer, names in _lists(instance).items():
        if supplier[names].nunique() > 1 or (len(names) > 1 and supplier.isin(names).any()):
            return f"it is for groups of bases under one depot, and the list of {customer!r} is no such group"
        for name in names:
            other, group = group_of.setdefault(name, (customer, set(names)))
            if group != set(names):
                return f"it is for closed pooling groups, and the lists of {other!r} and {customer!r} overlap in part"
    return "it has no model of hold-back levels" if instance.stocking.hold_back.any() and laterals(instance) else ""


def _lists(instance: InstanceData) -> dict[str, list[str]]:
    demand = instance.demand
    return {name: priority_list(instance.network, name) for name in demand["customer"][demand["rate"] > 0].unique()}
