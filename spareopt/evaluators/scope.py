"""What evaluators object to in an instance, and where they are exact."""

from spareopt.model.instance import Instance
from spareopt.model.lumps import order_sizes
from spareopt.model.network import priority_list
from spareopt.model.pool import Pool, has_mixed_sizes, is_coupled, is_lumpy


def when_uncoupled(pool: Pool) -> bool:
    return not is_coupled(pool)


def when_exponential(pool: Pool) -> bool:
    return pool.exponential or not is_coupled(pool)


def when_constant(pool: Pool) -> bool:
    """Only a time limit makes the spread of lead times matter to a site on its own."""
    return not is_coupled(pool) and not (pool.exponential and pool.steps["patience"].any())


def when_alike(pool: Pool) -> bool:
    """Lumpy demand also needs one order size at each site."""
    return when_constant(pool) and not has_mixed_sizes(pool) if is_lumpy(pool) else when_uncoupled(pool)


def lumps(instance: Instance) -> str:
    items = instance.demand["item"][order_sizes(instance.demand) > 1]
    return (
        f"it assumes Poisson demand, and that of {items.iloc[0]!r} has a variance above its rate" if len(items) else ""
    )


def depot(instance: Instance) -> str:
    return "it has no model of a depot" if instance.locations["supplier"].notna().any() else ""


def over_two_locations(instance: Instance) -> str:
    count = len(instance.locations)
    return f"it is for two locations, not {count}" if count > 2 else ""


def laterals(instance: Instance) -> str:
    borrower = next((customer for customer, names in _lists(instance).items() if len(names) > 1), None)
    return f"it has no model of laterals, and {borrower!r} can get one (set laterals = false)" if borrower else ""


def no_pooling_groups(instance: Instance) -> str:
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
    return "it has no model of hold-back levels" if instance._terms.hold_back.any() and laterals(instance) else ""


def _lists(instance: Instance) -> dict[str, list[str]]:
    demand = instance.demand
    return {name: priority_list(instance.network, name) for name in demand["customer"][demand["rate"] > 0].unique()}
