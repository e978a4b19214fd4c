"""What each study returns: a `Result` that names and documents its tables."""

import pandas as pd

from spareopt.report.reportable import ResultKind
from spareopt.results.plan import Plan
from spareopt.results.result import Result


class Design(Plan):
    """The plan that `design` returns, for the locations that it opens.

    Beside a plan's keys, the summary has the lists `open` and `shut`, the `constraints` that were asked for, and the
    number of `sets_tried`. Its `lower_bound` and `gap` hold over all sets of locations that meet those constraints.

    Examples
    --------
    >>> import spareopt
    >>> design = spareopt.design(spareopt.example("small"), count=3, verify=False)
    >>> sorted(design.summary["open"])
    ['Frankfurt', 'Hamburg', 'Munich']
    >>> design.warehouses.query("chosen")["count"].tolist()
    [3]
    """

    _kind = ResultKind.DESIGN

    @property
    def warehouses(self) -> pd.DataFrame:
        """The best set of locations found of each size (`count`), with its `cost` and `cost_without_laterals`.

        `open` names the set's locations. Costs other than that of the `chosen` set are estimates. Under another
        objective, such as `investment`, those two columns hold that and are named after it.
        """
        return self._table("warehouses")


class Frontier(Result):
    """What `frontier` returns: cost and service over a range of one target, or of one input.

    Examples
    --------
    >>> import spareopt
    >>> result = spareopt.frontier(spareopt.example("small"), values=["95%", "99%"])
    >>> result.frontier[["value", "feasible"]]
       value  feasible
    0   0.95      True
    1   0.99      True
    """

    _kind = ResultKind.FRONTIER

    @property
    def frontier(self) -> pd.DataFrame:
        """The `cost`, `investment`, `units` and service of the best plan found for each `value`.

        `feasible` is False where no plan was found. The frontier of a target also has the `marginal_cost`, which
        is the slope of the objective.
        """
        return self._table("frontier")

    @property
    def curves(self) -> pd.DataFrame:
        """Each item's stock, cost and service at the loosest value, and at every value where its stock changes.

        Only a frontier that was asked for with `curves=True` has this table.
        """
        return self._table("curves")


class Sweep(Frontier):
    """The frontier of an input, with a whole plan for each of its values."""

    _kind = ResultKind.SWEEP


class Backtest(Result):
    """What `backtest` returns: the service that plans promised, and what they achieved on the later history.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import spareopt
    >>> rows = [f"seal,2024-{month:02},{3 + month % 3},5" for month in range(1, 13)]
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     file = pathlib.Path(folder, "usage.csv")
    ...     _ = file.write_text("\\n".join(["item,month,quantity,price", *rows]))
    ...     shop = spareopt.import_(file, lead_time="1 month")
    >>> result = spareopt.backtest(shop, replan=3)
    >>> result.replans[["start", "periods"]]
            start  periods
    0  2024-07-01        3
    1  2024-10-01        3
    """

    _kind = ResultKind.BACKTEST

    @property
    def stock(self) -> pd.DataFrame:
        """The level of every item at every location in the first plan."""
        return self._table("stock")

    @property
    def items(self) -> pd.DataFrame:
        """Each item's `units`, with its demand and fill rate as predicted and as replayed."""
        return self._table("items")

    @property
    def replans(self) -> pd.DataFrame:
        """Each plan's `start`, `periods` and `investment`, with its service as predicted and as replayed."""
        return self._table("replans")

    @property
    def comparison(self) -> pd.DataFrame:
        """The `investment` and the achieved service of each `method` and `variant`, over a range of service levels."""
        return self._table("comparison")


class Estimate(Result):
    """What `estimate` returns: the demand that follows from an instance's history.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import spareopt
    >>> rows = [f"seal,2024-{month:02},{3 + month % 3},5" for month in range(1, 13)]
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     file = pathlib.Path(folder, "usage.csv")
    ...     _ = file.write_text("\\n".join(["item,month,quantity,price", *rows]))
    ...     shop = spareopt.import_(file, lead_time="1 month")
    >>> result = spareopt.estimate(shop)
    >>> result.demand["item"].tolist()
    ['seal']
    >>> renewed = shop.replace(demand=result.demand)
    """

    _kind = ResultKind.ESTIMATE

    @property
    def demand(self) -> pd.DataFrame:
        """The estimated demand of each item and customer, for `instance.replace(demand=result.demand)`."""
        return self._table("demand")

    @property
    def review(self) -> pd.DataFrame:
        """The findings for a planner to check, such as outliers and trends, each with the `action` that was taken."""
        return self._table("review")


class Explanation(Result):
    """What `explain` returns: one item's levels, with the reasons for them.

    Examples
    --------
    >>> import spareopt
    >>> shop = spareopt.example("small")
    >>> why = spareopt.explain(shop, "controller", stock=spareopt.solve(shop, verify=False))
    >>> why.estimate.set_index("customer")["rate"].to_dict()
    {'Kassel': 2.0, 'Cologne': 3.0, 'Stuttgart': 1.5}
    """

    _kind = ResultKind.EXPLANATION

    @property
    def stock(self) -> pd.DataFrame:
        """The item's rows of the plan's table `stock`."""
        return self._table("stock")

    @property
    def estimate(self) -> pd.DataFrame:
        """Each customer's demand for the item: `rate`, `variance`, and the `lead_time_demand` at its `home`."""
        return self._table("estimate")

    @property
    def curve(self) -> pd.DataFrame:
        """The item's cheapest levels over a range of service, and the `chosen` ones, with their cost and service."""
        return self._table("curve")

    @property
    def margins(self) -> pd.DataFrame:
        """The cost and service with one unit less or more (`change`) at each location."""
        return self._table("margins")

    @property
    def periods(self) -> pd.DataFrame:
        """The `quantity` that was demanded in each `period`, at all locations.

        Only an explanation for an instance with a history has this table.
        """
        return self._table("periods")


class Rebalancing(Result):
    """What `rebalance` returns: the moves of today's stock that gain most.

    Examples
    --------
    >>> import spareopt
    >>> fleet = spareopt.example("dredging")
    >>> on_hand = spareopt.solve(fleet, verify=False).stock
    >>> result = spareopt.rebalance(fleet, on_hand, "26 weeks", shortage_cost=20_000)
    >>> result.summary["gain"] > 0
    True
    >>> result.moves.columns[-3:].tolist()
    ['from', 'to', 'quantity']
    """

    _kind = ResultKind.REBALANCING

    @property
    def moves(self) -> pd.DataFrame:
        """The units to send: `item`, `from`, `to` and `quantity`."""
        return self._table("moves")


class Schedule(Result):
    """What `schedule` returns: the instants in a cycle at which to spread the stock anew.

    The summary has the `instants`, and the `backorders` that they leave.

    Examples
    --------
    >>> import spareopt
    >>> shop = spareopt.example("small")
    >>> result = spareopt.schedule(shop, spareopt.solve(shop, verify=False), "12 weeks", instants=2)
    >>> result.levels["instant"].nunique()
    2
    """

    _kind = ResultKind.SCHEDULE

    @property
    def levels(self) -> pd.DataFrame:
        """The `level` to restore at each `instant`, for every `item` and `location`."""
        return self._table("levels")

    @property
    def items(self) -> pd.DataFrame:
        """Each item's `backorders` as computed, and as `simulated`."""
        return self._table("items")

    @property
    def counts(self) -> pd.DataFrame:
        """The best `instants` for each `count` of them, with their `backorder_cost` and their whole `cost`.

        Only a schedule that was given a `reallocation_cost` has this table.
        """
        return self._table("counts")
