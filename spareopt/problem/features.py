"""The features that a subproblem can have, and how a method declares which of them it supports.

Every evaluator, pricer, bound and simulator lists the features that it can handle, in a `Support`. None lists what it
cannot. So a new feature is refused everywhere until someone adds it to a declaration. `detection.py` finds the features
of each subproblem.
"""

from dataclasses import dataclass
from enum import IntFlag, auto
from functools import cached_property


class Feature(IntFlag):
    """A trait of a subproblem that some method may not be able to handle. `detection.py` defines each."""

    EMERGENCIES = auto()
    BACKORDERS = auto()
    CONSTANT_LEAD_TIMES = auto()
    EXPONENTIAL_LEAD_TIMES = auto()
    LUMPY_DEMAND = auto()
    MIXED_ORDER_SIZES = auto()
    LATERALS = auto()
    RANDOM_SOURCING = auto()
    HOLD_BACK = auto()
    PIPELINE_WAITS = auto()
    RESERVES = auto()
    CHOSEN_RULES = auto()
    TOLERATED_WAITS = auto()
    ORDER_QUANTITIES = auto()
    CHOSEN_QUANTITIES = auto()
    ORDER_COSTS = auto()
    REPAIR = auto()
    OVERTAKING = auto()
    DEPOT = auto()
    THIRD_ECHELON = auto()
    HEAVY_LOAD = auto()
    PURCHASES = auto()
    AVAILABILITY = auto()


# Groups that many declarations share. A new feature joins one only if every method that names the group can handle it.
STOCKOUTS = Feature.EMERGENCIES | Feature.BACKORDERS
LEAD_TIMES = Feature.CONSTANT_LEAD_TIMES | Feature.EXPONENTIAL_LEAD_TIMES
LUMPS = Feature.LUMPY_DEMAND | Feature.MIXED_ORDER_SIZES
LENDING = Feature.LATERALS | Feature.RANDOM_SOURCING | Feature.HOLD_BACK | Feature.PIPELINE_WAITS
QUANTITIES = Feature.ORDER_QUANTITIES | Feature.CHOSEN_QUANTITIES
RULES = Feature.RESERVES | Feature.CHOSEN_RULES
# These change how an outcome is valued, and not the system that produces it.
VALUATIONS = Feature.ORDER_COSTS | Feature.PURCHASES | Feature.AVAILABILITY
# The papers' networks have none of these: they have two echelons at most, and order one for one with one lead time.
BEYOND_CLASSICAL = QUANTITIES | Feature.REPAIR | Feature.OVERTAKING | Feature.THIRD_ECHELON
CLASSICAL = STOCKOUTS | LEAD_TIMES | LENDING | VALUATIONS | Feature.TOLERATED_WAITS | Feature.DEPOT | Feature.HEAVY_LOAD
# What the general methods handle. A method that handles `RULES` too says so itself.
GENERAL = CLASSICAL | LUMPS | BEYOND_CLASSICAL


@dataclass(frozen=True)
class Support:
    """What one method declares that it can handle.

    The method accepts a subproblem whose features all lie in `supports`. It is exact for one whose features all lie in
    one of the sets in `exact_for`. There are several sets because two features may be harmless alone and not together.
    """

    name: str
    supports: Feature
    exact_for: tuple[Feature, ...] = ()

    def accepts(self, features: int) -> bool:
        """Tell whether the method can handle a subproblem with these features."""
        return not self.refused(features)

    def refused(self, features: int) -> int:
        """Return those of these features that the method cannot handle."""
        return int(features) & ~int(self.supports)

    def is_exact(self, features: int) -> bool:
        """Tell whether the method makes no approximation for a subproblem with these features."""
        return any(int(features) & outside == 0 for outside in self._outside_exact_sets)

    @cached_property
    def _outside_exact_sets(self) -> list[int]:
        """The sets as masks of plain numbers, which are far quicker to test than flags."""
        return [~int(exact & self.supports) for exact in self.exact_for]


def has_any(features: int, wanted: Feature) -> bool:
    """Tell whether any of the `wanted` features is among these."""
    return bool(features & int(wanted))


def without(features: Feature, removed: Feature) -> Feature:
    """Return the features less the `removed` ones."""
    return Feature(int(features) & ~int(removed))
