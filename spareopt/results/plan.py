"""What `solve`, `evaluate` and `simulate` return."""

from typing import TypedDict, cast

import pandas as pd

from spareopt.report.reportable import ResultKind
from spareopt.results.result import Result


class PlanCost(TypedDict):
    """A plan's cost per time unit, in total and by kind."""

    total: float
    holding: float
    pipeline: float
    ordering: float
    shipping: float
    emergency: float
    backorder: float
    fixed: float


class Plan(Result):
    """Stock levels, with their cost and service.

    Every plan has the tables `stock`, `items` and `customers`. One that was given today's stock also has `changes`,
    `moves` and `orders`, and one for a fleet has `systems`.

    Examples
    --------
    >>> import spareopt
    >>> plan = spareopt.solve(spareopt.example("small"), verify=False)
    >>> list(plan.stock.columns[:3])
    ['item', 'location', 'stock']
    >>> plan.cost["total"] > 0
    True
    >>> bool(plan.targets["met"].all())
    True
    """

    _kind = ResultKind.PLAN

    @property
    def status(self) -> str:
        """The verdict on the plan: `"optimal"`, `"feasible"`, `"infeasible"` or `"undecided"`.

        A plan is undecided if `evaluate` finds a target missed by less than the error of its evaluator.
        """
        return str(self.summary["status"])

    @property
    def cost(self) -> PlanCost:
        """The cost per time unit, as a dictionary.

        The keys are `total`, `holding`, `pipeline`, `ordering`, `shipping`, `emergency`, `backorder` and `fixed`.
        """
        return cast(PlanCost, dict(self.summary["cost"]))

    @property
    def service(self) -> dict[str, float]:
        """The service over all demand, as a dictionary.

        The keys are `fill_rate`, `on_time`, `lateral`, `emergency`, `backorders`, `mean_wait`, and with a fleet
        `availability`.
        """
        return dict(self.summary["service"])

    @property
    def targets(self) -> pd.DataFrame:
        """Each target with its `predicted` and `verified` value, and whether it is `met`.

        `met` is None where `evaluate` finds the target missed by less than the error of its evaluator.

        Where the summary has it, the last column is `shadow_price`: the change in the objective for one unit more of
        the target's `value`. For a share, divide it by 100 to get the change for one percentage point.
        """
        entries = self.summary["targets"]
        columns = ["measure", "value", "items", "customers"]
        if any("systems" in target for target in entries):
            columns.append("systems")
        columns += ["predicted", "verified", "half_width", "met"]
        if any("shadow_price" in target for target in entries):
            columns.append("shadow_price")
        return pd.DataFrame(entries, columns=columns)

    @property
    def stock(self) -> pd.DataFrame:
        """The level (`stock`) of every item at every location, with its `order_quantity`, `reorder_point` and service.

        Any function that takes stock levels takes this table.
        """
        return self._table("stock")

    @property
    def items(self) -> pd.DataFrame:
        """The `units`, `investment`, `cost` and service of every item, over all locations."""
        return self._table("items")

    @property
    def customers(self) -> pd.DataFrame:
        """The service of every customer with demand, and the `cost` of its shipments and waits."""
        return self._table("customers")

    @property
    def changes(self) -> pd.DataFrame:
        """The levels that differ from today's, those that move most money first.

        Only a plan that was given today's stock or `previous` levels has this table. With both, it is about the latter.
        """
        return self._table("changes")

    @property
    def moves(self) -> pd.DataFrame:
        """The owned units to send elsewhere: `item`, `from`, `to`, `quantity` and `value`.

        Only a plan that was given today's stock has this table.
        """
        return self._table("moves")

    @property
    def orders(self) -> pd.DataFrame:
        """What to order now from outside, in quantities that can be ordered: `item`, `location`, `quantity`, `value`.

        Only a plan that was given today's stock has this table.
        """
        return self._table("orders")

    @property
    def systems(self) -> pd.DataFrame:
        """The `availability` of each row of the fleet, and its mean number of `systems_down`.

        Only a plan for an instance with a fleet has this table.
        """
        return self._table("systems")

    def __repr__(self) -> str:
        service = f"fill_rate={self.service['fill_rate']:.4f}, on_time={self.service['on_time']:.4f}"
        return f"<Plan {self.status}: cost={self.cost['total']:,.2f}, units={self.summary['units']:,}, {service}>"
