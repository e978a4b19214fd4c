"""What each evaluator supports, and where it is exact. `docs/models.md` gives the reasons."""

from spareopt.model.instance import InstanceData
from spareopt.model.network import priority_list
from spareopt.problem.features import (
    CLASSICAL,
    GENERAL,
    LEAD_TIMES,
    LENDING,
    LUMPS,
    QUANTITIES,
    RULES,
    VALUATIONS,
    Feature,
    Support,
    without,
)

# Sites on their own, with Poisson demand and one-for-one orders. By Palm's theorem only the mean lead time matters
# there, unless a time limit tolerates some waiting.
_ALONE = VALUATIONS | Feature.HEAVY_LOAD
_LOSS_ALONE = _ALONE | Feature.EMERGENCIES | LEAD_TIMES
_MEMORYLESS_LOSS = _ALONE | Feature.EMERGENCIES | Feature.EXPONENTIAL_LEAD_TIMES
_WAITS_ALONE = (
    _ALONE | Feature.BACKORDERS | LEAD_TIMES,
    _ALONE | Feature.BACKORDERS | Feature.CONSTANT_LEAD_TIMES | Feature.TOLERATED_WAITS,
)

# The closed forms of `independent.py` add lumpy demand and local repair, and order quantities where demand waits.
_LUMPY_LOSS_ALONE = _LOSS_ALONE | Feature.LUMPY_DEMAND | Feature.REPAIR
_LUMPY_WAITS_ALONE = tuple(plain | Feature.LUMPY_DEMAND | Feature.REPAIR | QUANTITIES for plain in _WAITS_ALONE)

# `backorder/tree.py` follows the distributions of all pipelines, from the top depot down.
_TREES = (
    VALUATIONS
    | QUANTITIES
    | Feature.BACKORDERS
    | Feature.CONSTANT_LEAD_TIMES
    | Feature.TOLERATED_WAITS
    | Feature.REPAIR
    | Feature.DEPOT
    | Feature.THIRD_ECHELON
)
TREE_MODEL = Support("tree", _TREES, (_TREES,))

_CLASSICAL_LOSS = without(CLASSICAL, Feature.BACKORDERS | Feature.TOLERATED_WAITS | Feature.PIPELINE_WAITS)
_CLASSICAL_WAITS = without(CLASSICAL, Feature.EMERGENCIES)
_WITHOUT_LENDING = without(_CLASSICAL_WAITS, LENDING) | Feature.REPAIR | Feature.OVERTAKING | Feature.THIRD_ECHELON
_REPAIRS_ALONE = tuple(plain | Feature.REPAIR for plain in _WAITS_ALONE)

CORRELATED = Support(
    "correlated",
    without(GENERAL, Feature.BACKORDERS | Feature.TOLERATED_WAITS | Feature.PIPELINE_WAITS | Feature.OVERTAKING)
    | RULES,
    (_LUMPY_LOSS_ALONE, _MEMORYLESS_LOSS | RULES),
)
REIJNEN = Support("reijnen", _CLASSICAL_LOSS, (_LOSS_ALONE,))
MARKOV = Support(
    "markov",
    without(_CLASSICAL_LOSS, Feature.DEPOT) | RULES,
    (_LOSS_ALONE, _MEMORYLESS_LOSS | LENDING | RULES),
)
AGE = Support(
    "age",
    without(GENERAL, Feature.EMERGENCIES) | Feature.CHOSEN_RULES,
    (*_LUMPY_WAITS_ALONE, _ALONE | Feature.BACKORDERS | LEAD_TIMES | Feature.TOLERATED_WAITS, _TREES),
)
YANG = Support("yang", _CLASSICAL_WAITS | Feature.CHOSEN_RULES, _WAITS_ALONE)
OLSSON = Support("olsson", without(_CLASSICAL_WAITS, Feature.DEPOT) | Feature.CHOSEN_RULES, _WAITS_ALONE)
LEE = Support("lee", without(_CLASSICAL_WAITS, Feature.HOLD_BACK), _WAITS_ALONE)
METRIC = Support("metric", _WITHOUT_LENDING, _REPAIRS_ALONE)
VARI_METRIC = Support("vari-metric", _WITHOUT_LENDING, _REPAIRS_ALONE)
PYTHON_FUNCTION = Support("a function in Python", CLASSICAL | LUMPS | RULES)


def over_two_locations(instance: InstanceData) -> str:
    """Object to an instance with more than two locations."""
    count = len(instance.locations)
    if count > 2:
        return f"it is for two locations, not {count}"
    return ""


def no_pooling_groups(instance: InstanceData) -> str:
    """Object unless the bases form closed groups: everyone at home in one may ask all its bases, and no others."""
    supplier = instance.locations.set_index("location")["supplier"].fillna("")
    first_list: dict[str, tuple[str, set[str]]] = {}  # by location: the first customer that asks it, and its list
    for customer in instance.demand["customer"][instance.demand["rate"] > 0].unique():
        names = priority_list(instance.network, customer)
        includes_depot = len(names) > 1 and supplier.isin(names).any()
        if supplier[names].nunique() > 1 or includes_depot:
            return f"it is for groups of bases under one depot, and the list of {customer!r} is no such group"
        for name in names:
            other, group = first_list.setdefault(name, (customer, set(names)))
            if group != set(names):
                return f"it is for closed pooling groups, and the lists of {other!r} and {customer!r} overlap in part"
    return ""
