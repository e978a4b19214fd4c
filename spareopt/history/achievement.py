"""A backtest replays policies, and tabulates what they achieved beside what their plans promised."""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from spareopt.history.periods import History
from spareopt.history.replay import Policy, Replay, policy_of
from spareopt.io.stock_file import StockFile
from spareopt.model.instance import InstanceData
from spareopt.model.lending_rules import LendingRules, rule_names
from spareopt.model.lives import is_stocked
from spareopt.numerics.arrays import Floats, Integers
from spareopt.problem.routes import UNFILLED
from spareopt.results.plan import Plan


class Achieved(NamedTuple):
    """What a policy achieved in the replay."""

    summary: dict[str, Any]
    units: Floats  # by item, the mean over the replay
    fill_rate: Floats  # by item
    by_plan: pd.DataFrame  # every measure of service


def policy_of_plans(plans: list[Plan]) -> Policy:
    """Return the levels, order quantities and lending rules of these plans, one after the other."""
    shape = (len(plans), len(plans[0].items), -1)
    levels = np.array([plan.stock["stock"] for plan in plans])
    quantities = np.array([plan.stock["order_quantity"] for plan in plans])
    instance = plans[0].instance
    rules = [LendingRules.of_table(plan.stock, instance.customers, len(instance.locations)) for plan in plans]
    return policy_of(levels.reshape(shape), quantities.reshape(shape))._replace(rules=rules)


def todays_policy(today: StockFile, planned: Policy) -> Policy:
    """Keep today's levels throughout. Where the file gives no order quantity, the first plan's holds."""
    quantities = np.where(today.quantities > 0, today.quantities, planned.quantities[0])
    levels = np.array([today.levels] * len(planned.levels))
    return policy_of(levels, quantities, today.up_to_maximum)._replace(rules=[today.lending])


def achieved_by(policy: Policy, replay: Replay, instance: InstanceData) -> Achieved:
    """Replay a policy, and sum up its service and its stock."""
    figures, position = replay(policy)
    units = position.sum(axis=1)
    unfilled = np.bincount(replay.item, figures[:, UNFILLED], len(units))
    demanded = np.bincount(replay.item, replay.quantity, len(units))
    has_demand = demanded > 0
    fill_rate = 1 - np.divide(unfilled, demanded, out=np.zeros(len(units)), where=has_demand)
    summary: dict[str, Any] = {
        "replayed": replay.service(figures, replay.bounds[0], replay.bounds[-1]),
        "investment": float(units @ instance.stocking.price),
        "units": round(float(units.sum())),
        "mean_item_fill_rate": float(fill_rate[has_demand].mean()),
    }
    by_plan = pd.DataFrame([replay.service(figures, start, end) for start, end in pairwise(replay.bounds)])
    are_whole = not (units % 1).any()
    if are_whole:
        units = units.astype(np.int64)
    return Achieved(summary, units, np.where(is_stocked(instance.items), fill_rate, 0.0), by_plan)


def achieved_by_plans(plans: list[Plan], replay: Replay, instance: InstanceData) -> Achieved:
    """Replay plans that follow each other, and add to the summary what they `predicted`."""
    achieved = achieved_by(policy_of_plans(plans), replay, instance)
    promised = pd.DataFrame([plan.service for plan in plans])
    shares = _shares_of_time(replay.bounds)
    achieved.summary["predicted"] = {name: float(shares @ promised[name]) for name in promised}
    return achieved


def stock_table(plan: Plan) -> pd.DataFrame:
    """Tabulate a plan's levels and lending rules, and its order quantities unless it orders one for one."""
    columns = ["item", "location", "stock"]
    if plan.stock["order_quantity"].max() > 1:
        columns.append("order_quantity")
    return plan.stock[columns + rule_names(plan.stock)]


def item_table(
    instance: InstanceData, history: History, bounds: Integers, plans: list[Plan], achieved: Achieved
) -> pd.DataFrame:
    """Tabulate each item's demand and fill rate, as predicted and as replayed."""
    shares = _shares_of_time(bounds)
    demand = shares @ np.array([plan.items["demand"] for plan in plans])
    filled = shares @ np.array([plan.items["demand"] * plan.items["fill_rate"] for plan in plans])
    replayed = history.orders[history.orders["period"] >= bounds[0]]
    duration = (bounds[-1] - bounds[0]) * history.length
    return instance.items[["item"]].assign(
        units=achieved.units,
        investment=achieved.units * instance.stocking.price,
        predicted_demand=demand,
        replayed_demand=np.bincount(replayed["item"], replayed["quantity"], len(demand)) / duration,
        predicted_fill_rate=np.divide(filled, demand, out=np.ones(len(demand)), where=demand > 0),
        replayed_fill_rate=achieved.fill_rate,
    )


def replan_table(history: History, replay: Replay, plans: list[Plan], achieved: Achieved) -> pd.DataFrame:
    """Tabulate each plan's service while it was in force."""
    origins = replay.bounds[:-1]
    table = pd.DataFrame({"start": history.starts[origins].astype(str), "periods": np.diff(replay.bounds)})
    for measure in dict.fromkeys(["fill_rate", replay.measure]):
        table[f"predicted_{measure}"] = [plan.service[measure] for plan in plans]
        table[f"replayed_{measure}"] = achieved.by_plan[measure]
    for key in ("investment", "units"):
        table[key] = [plan.summary[key] for plan in plans]
    return table


def _shares_of_time(bounds: Integers) -> Floats:
    """Return the share of the replay in which each plan is in force."""
    return np.asarray(np.diff(bounds) / (bounds[-1] - bounds[0]))
