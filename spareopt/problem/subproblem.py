"""A subproblem: a network of sites, and the coefficients that turn its outcome into the rows of the model.

A *policy* is all that a plan decides for one subproblem, as one vector of whole numbers. It holds a base-stock level
for each site, followed by its *terms*: the order quantities that the plan chooses, and then the lending rules that it
chooses. Most subproblems have no such choice, and then a policy is simply a stock vector.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from spareopt.numerics.arrays import Floats, Integers, Records
from spareopt.numerics.compiling import subroutine
from spareopt.numerics.elementary import log
from spareopt.numerics.simd import WIDTH, larger, smaller, vector, vectors
from spareopt.problem.network import BOUGHT, STOCK, ItemNetwork, outcome_width, with_quantities
from spareopt.problem.rule_choices import RuleChoices

# A coefficient multiplies one `slot` of an outcome, which counts through the outcome's kinds and indices.
# Coefficients are sorted by row, and no weight is negative.
COEFFICIENT = np.dtype([("row", "i4"), ("slot", "i4"), ("weight", "f8"), ("role", "i1")])

# The role of a coefficient. Only availability needs any but the first.
LINEAR = 0  # it is added to its row
ARGUMENT = 1  # it is added to the argument v of the next logarithm
LOGARITHM = 2  # with the weight c, it adds -c log(1 - v / c) to its row. It reads no slot

NEARLY_ALL = 0.999  # of c. From here the logarithm goes on straight, since more can be waited for than is installed


class QuantityChoices(NamedTuple):
    """The sites whose order quantity the plan chooses, and the bounds on each one's quantity and level."""

    sites: Integers
    least: Integers
    most: Integers
    multiple: Integers  # of which every quantity is one, as are the least and the most
    min_stock: Integers
    max_stock: Floats


@dataclass(frozen=True, slots=True)
class Subproblem:
    """All that is needed to work on one set of sites alone, in any thread or on any machine."""

    index: int
    item: int  # whose demand it serves. Each site names the item that it stocks
    network: ItemNetwork
    coefficients: Records
    rows: Integers  # the model's row that each of its row numbers stands for; the objective is first
    catalogue: object = None  # the one that can assemble it again from its index
    choices: QuantityChoices | None = None
    rule_choices: RuleChoices | None = None

    @property
    def features(self) -> int:
        """The bits of its `Feature` flags."""
        return self.network.features

    @property
    def first_quantities(self) -> Integers:
        """The quantities from which a search starts, at the sites where the plan chooses them."""
        if self.choices is None:
            return np.empty(0, np.int64)
        return self.network.sites["order_quantity"][self.choices.sites]

    @property
    def chooses_terms(self) -> bool:
        """Whether a policy holds more than levels."""
        return self.choices is not None or self.rule_choices is not None

    @property
    def first_terms(self) -> Integers:
        """The terms from which a search starts."""
        if self.rule_choices is None:
            return self.first_quantities
        return np.concatenate([self.first_quantities, self.rule_choices.given])

    @property
    def _first_rule(self) -> int:
        """The place in a policy at which the lending rules start."""
        if self.choices is None:
            return len(self.network.sites)
        return len(self.network.sites) + len(self.choices.sites)

    @property
    def has_limit_on_stock(self) -> bool:
        """Whether any row but the objective charges for its units, as a budget or a capacity does."""
        kinds = self.coefficients["slot"][self.coefficients["row"] > 0] // outcome_width(self.network)
        return bool(np.isin(kinds, (STOCK, BOUGHT)).any())

    def levels(self, policies: Integers) -> Integers:
        """Return the base-stock levels [..., site] of one policy or of several."""
        return policies[..., : len(self.network.sites)]

    def quantities(self, policies: Integers) -> Integers:
        """Return the chosen order quantities [..., choice] of one policy or of several."""
        return policies[..., len(self.network.sites) : self._first_rule]

    def rules(self, policies: Integers) -> Integers:
        """Return the chosen lending rules [..., rule] of one policy or of several."""
        return policies[..., self._first_rule :]

    def without_rules(self, policies: Integers) -> Integers:
        """Return the levels and quantities of one policy or of several. They are policies of a `ruled` subproblem."""
        return np.ascontiguousarray(policies[..., : self._first_rule])

    def terms(self, policies: Integers) -> Integers:
        """Return all but the levels of one policy or of several."""
        return policies[..., len(self.network.sites) :]

    def policies(self, levels: Integers, terms: Integers) -> Integers:
        """Join levels [..., site] and one vector of terms into policies."""
        if not self.chooses_terms:
            return levels
        repeated = np.broadcast_to(terms, (*levels.shape[:-1], len(terms)))
        return np.concatenate([levels, repeated], axis=-1)

    def neighbours(self, policy: Integers) -> Integers:
        """Return the policies with one unit more or less at one site, as far as its bounds allow."""
        sites = self.under(policy).network.sites
        levels = self.levels(policy)
        one_unit = np.eye(len(levels), dtype=np.int64)
        stocks = np.vstack([levels + one_unit, levels - one_unit]).clip(sites["low"], sites["high"])
        return self.policies(stocks, self.terms(policy))

    def under(self, policy: Integers) -> Self:
        """Return the subproblem with this policy's terms fixed, so that only its levels are left to choose."""
        if not self.chooses_terms:
            return self
        return self.ruled(self.rules(policy)).ordering(self.quantities(policy))

    def ruled(self, rules: Integers) -> Self:
        """Return the subproblem with these lending rules fixed."""
        if self.rule_choices is None:
            return self
        network = self.rule_choices.applied(self.network, rules)
        return replace(self, network=network, catalogue=None, rule_choices=None)

    def with_given_rules(self) -> Self:
        """Return the subproblem with the instance's own lending rules fixed."""
        if self.rule_choices is None:
            return self
        return self.ruled(self.rule_choices.given)

    def ordering(self, quantities: Integers) -> Self:
        """Return the subproblem with these quantities [choice] fixed. The range of each level moves with them."""
        if self.choices is None:
            return self
        chosen = self.choices.sites
        sites = self.network.sites.copy()
        increase = quantities - sites["order_quantity"][chosen]
        low = np.maximum(self.choices.min_stock, quantities - 1)
        high = np.minimum(sites["high"][chosen] + increase, self.choices.max_stock)
        was_capped = sites["high"][chosen] >= self.choices.max_stock
        sites["low"][chosen] = low
        sites["high"][chosen] = np.maximum(np.where(was_capped, sites["high"][chosen], high), low)
        sites["order_quantity"][chosen] = quantities
        return self.with_sites(sites)

    def with_sites(self, sites: Records) -> Self:
        """Return the subproblem with other bounds or order quantities at its sites, and no quantity left to choose."""
        return replace(self, network=with_quantities(self.network, sites), catalogue=None, choices=None)


@subroutine
def tally(coefficients: Records, outcome: Floats, values: Floats) -> None:
    """Fill `values` [row, WIDTH] with the rows of an outcome."""
    slots = vectors(outcome.reshape((-1, WIDTH)))
    sums = vectors(values)
    place = 0
    for row in range(len(sums)):
        total = vector(0.0)
        argument = vector(0.0)
        while place < len(coefficients) and coefficients[place].row == row:
            slot = coefficients[place].slot
            weight = coefficients[place].weight
            role = coefficients[place].role
            if role == LINEAR:
                total += weight * slots[slot]
            elif role == ARGUMENT:
                argument += weight * slots[slot]
            else:
                share = smaller(argument * (1 / weight), NEARLY_ALL)
                beyond = larger(argument - weight * NEARLY_ALL, 0.0)
                total += beyond * (1 / (1 - NEARLY_ALL)) - weight * log(1.0 - share)
                argument = vector(0.0)
            place += 1
        sums[row] = total


def linear(coefficients: Records) -> Records:
    """Replace each logarithm by its argument. That is never more, so the result gives valid lower bounds."""
    if not coefficients["role"].any():
        return coefficients
    kept = coefficients[coefficients["role"] != LOGARITHM]
    kept["role"] = LINEAR
    return kept
