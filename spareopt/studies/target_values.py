"""The values that a frontier gives to its target.

They are chosen by what the target *allows*: the shortage, such as 0.05 for a share of 95%, and otherwise the value.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from spareopt.io.instance import Instance
from spareopt.io.quantities import argument
from spareopt.model.errors import InputError
from spareopt.model.schema import AT_LEAST, BUDGETS, MEASURES
from spareopt.numerics.arrays import Floats

MOST_POINTS = 200

# The ends of the default range, as multiples of what the target allows.
LOOSEST = 4
TIGHTEST = 0.2
BUDGET_RANGES = {"investment": (1.5, 0.5), "purchases": (1.5, 0.0)}
MOST_SHORTAGE = 0.9  # the default range asks for a share of at least 10%
BEYOND_UNBOUND = 1.2  # it starts a little looser than where the target begins to matter


@dataclass(frozen=True)
class TargetValues:
    """What is asked of the target in one `row` of an instance: a list of values, a range, or the default range."""

    instance: Instance
    row: int
    given: list[Any]  # empty for the default
    points: int  # in a range

    @property
    def measure(self) -> str:
        """The target's measure."""
        return str(self.instance.targets["measure"][self.row])

    def values(self, unbound: float = np.inf) -> Floats:
        """Return the values, from loose to tight.

        `unbound` is what a plan takes of the allowance when it ignores the target. The default range always goes well
        beyond that.
        """
        if not self.given:
            allowed = self._default_range(unbound)
        elif len(self.given) == 1 and ".." in str(self.given[0]):
            first, last = self._allowed_by(str(self.given[0]).split("..", 1))
            allowed = self._spaced(first, last)
            allowed[1:-1] = _rounded(allowed[1:-1])
        else:
            allowed = self._allowed_by(self.given)
        allowed = np.unique(allowed)[::-1]
        if self.measure in AT_LEAST:
            return (1 - allowed).round(12)  # so that 0.95 comes back as it was given
        return allowed

    def _allowed_by(self, cells: list[Any]) -> Floats:
        """Read the user's values, and return what each allows."""
        kind = MEASURES[self.measure]
        values = np.array([argument("values", cell, kind, self.instance.settings.time_unit) for cell in cells])
        is_share = self.measure in AT_LEAST
        if (is_share and (values >= 1).any()) or len(values) > MOST_POINTS:
            raise InputError(f"values: give up to {MOST_POINTS}, and shares below 1, such as 0.95 or 95%.")
        if is_share:
            return 1 - values
        return values

    def _default_range(self, unbound: float) -> Floats:
        """Return a range of allowances around the target's own, which is one of them."""
        now = self.instance.targets["value"][self.row]
        if self.measure in AT_LEAST:
            now = 1 - now
        if now == 0:
            raise InputError(f"values: there is no {self.measure} to vary around. Give a range, such as 1..10.")

        if self.measure in BUDGET_RANGES:
            loosest, tightest = now * np.array(BUDGET_RANGES[self.measure])
        else:
            loosest = min(LOOSEST * now, max(now, BEYOND_UNBOUND * unbound))
            tightest = TIGHTEST * min(now, unbound)
        if self.measure in AT_LEAST:
            loosest = min(loosest, MOST_SHORTAGE)

        allowed = _rounded(self._spaced(loosest, tightest))
        if self.points > 2:
            allowed[np.abs(allowed - now).argmin()] = now
        return allowed

    def _spaced(self, first: float, last: float) -> Floats:
        """Return a range of allowances that is even in their logarithm, unless it is of a budget or reaches zero."""
        if min(first, last) > 0 and self.measure not in BUDGETS:
            return np.geomspace(first, last, self.points)
        return np.linspace(first, last, self.points)


def _rounded(amounts: Floats) -> Floats:
    """Round amounts to three digits, unless two of them would become the same."""
    rounded = np.array([float(f"{amount:.3g}") for amount in amounts])
    if len(set(rounded)) < len(rounded):
        return amounts
    return rounded
