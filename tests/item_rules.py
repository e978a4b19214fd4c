"""Constraints on one item as a researcher writes them, and the best plans under them by enumeration."""

from collections.abc import Callable
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyomo.environ as pyo
from builders import random_network, targets, two_echelons

import spareopt


class Rule(NamedTuple):
    """One constraint, in Pyomo and as a test of stock vectors [vector, location]."""

    write: Callable
    holds: Callable


def at_most_sites(count, big=1_000):
    def write(block, stock):
        block.is_open = pyo.Var(range(len(stock)), domain=pyo.Binary)
        block.only_if_open = pyo.Constraint(range(len(stock)), rule=lambda _, k: stock[k] <= big * block.is_open[k])
        block.few = pyo.Constraint(expr=sum(block.is_open.values()) <= count)

    return Rule(write, lambda stocks: (stocks > 0).sum(axis=1) <= count)


def none_or_at_least(units):
    def write(block, stock):
        block.is_open = pyo.Var(range(len(stock)), domain=pyo.Binary)
        block.most = pyo.Constraint(range(len(stock)), rule=lambda _, k: stock[k] <= 1_000 * block.is_open[k])
        block.least = pyo.Constraint(range(len(stock)), rule=lambda _, k: stock[k] >= units * block.is_open[k])

    return Rule(write, lambda stocks: ((stocks == 0) | (stocks >= units)).all(axis=1))


def last_two_exclude_each_other(as_product=False):
    def write(block, stock):
        if as_product:
            block.apart = pyo.Constraint(expr=stock[-1] * stock[-2] == 0)
            return
        block.is_last = pyo.Var(domain=pyo.Binary)
        block.last = pyo.Constraint(expr=stock[-1] <= 1_000 * block.is_last)
        block.other = pyo.Constraint(expr=stock[-2] <= 1_000 * (1 - block.is_last))

    return Rule(write, lambda stocks: stocks[:, -2:].min(axis=1) == 0)


def at_most_units(units):
    def write(block, stock):
        block.few = pyo.Constraint(expr=sum(stock) <= units)

    return Rule(write, lambda stocks: stocks.sum(axis=1) <= units)


def in_packs_of(units):
    def write(block, stock):
        block.packs = pyo.Var(domain=pyo.NonNegativeIntegers)
        block.whole = pyo.Constraint(expr=sum(stock) == units * block.packs)

    return Rule(write, lambda stocks: stocks.sum(axis=1) % units == 0)


RULES = {
    "one site": at_most_sites(1),
    "two sites": at_most_sites(2, big=1e6),
    "three sites": at_most_sites(3),
    "none or three": none_or_at_least(3),
    "exclusion": last_two_exclude_each_other(),
    "product": last_two_exclude_each_other(as_product=True),
    "four units": at_most_units(4),
    "packs of four": in_packs_of(4),
}
SHAPES = ["emergencies", "dear laterals", "backorders", "depot", "independent"]
MOST_UNITS = 18  # of one item, that are enumerated


def dear_laterals(seed, items):
    """Return four warehouses that all lend, at such a cost that each would rather keep its own stock."""
    random = np.random.default_rng(seed)
    names = list("ABCD")
    lanes = []
    for home in names:
        lenders = random.permutation([name for name in names if name != home])
        for rank, name in enumerate([home, *lenders]):
            lanes.append((name, home.lower(), rank, 0.1 * rank, random.uniform(60, 120) * rank))
    parts = [f"P{k}" for k in range(items)]
    demand = [(part, name.lower(), random.uniform(0.2, 0.9)) for part in parts for name in names]
    return spareopt.Instance(
        items=pd.DataFrame({"item": parts, "price": random.uniform(1e3, 6e3, items).round()}),
        locations=pd.DataFrame({"location": names, "lead_time": random.uniform(0.5, 1.5, 4)}),
        lanes=pd.DataFrame(lanes, columns=["from", "to", "priority", "time", "cost"]),
        demand=pd.DataFrame(demand, columns=["item", "customer", "rate"]),
        targets=targets(("on_time", 0.9)),
        settings={"customers.emergency_cost": 500, "customers.emergency_time": 1, "customers.time_limit": 0.5},
        time_unit="week",
        stockout="emergency",
        holding_rate="20%/year",
    )


def small_case(shape, seed):
    """Return one to three items at three or four locations, with a target for each item or one for all."""
    items = 1 + seed % 3
    asked = targets(("on_time", [0.5, 0.7, 0.9, 0.8, 0.6][seed % 5], "each" if seed % 2 else None))
    if shape == "depot":
        return two_echelons(seed, items, targets=asked)
    if shape == "dear laterals":
        return dear_laterals(seed, items).replace(targets=asked)
    if shape == "backorders":
        return dear_laterals(seed, items).replace(stockout="backorder", targets=asked)
    instance = random_network(seed, items, (3, 4), targets=asked)
    return instance.replace(laterals=shape != "independent")


def ruled(instance, rule, **options):
    """Return the instance's formulation with a rule for each item."""
    formulation = spareopt.formulate(instance, **options)
    model = formulation.model
    model.rules = pyo.Block(model.ITEMS, rule=lambda block, item: rule.write(block, list(model.stock[item, :])))
    return formulation


def levels_of(plan):
    return plan.stock["stock"].to_numpy().reshape(len(plan.instance.items), -1)


@cache
def _enumerated(shape, seed):
    """Return a small case's stock vectors, and each item's figures at them."""
    instance = small_case(shape, seed)
    evaluate = spareopt.ItemEvaluator(instance)
    stocks = np.array(list(product(range(MOST_UNITS + 1), repeat=len(instance.locations))))
    stocks = stocks[stocks.sum(axis=1) <= MOST_UNITS]
    return stocks, [evaluate(item, stocks) for item in instance.items["item"]]


def least_cost(shape, seed, rule):
    """Return the least cost at which a small case keeps a rule and meets its target, with `MOST_UNITS` of an item."""
    target = small_case(shape, seed).targets.iloc[0]
    stocks, by_item = _enumerated(shape, seed)
    costs = np.zeros(1)
    surplus = np.zeros(1)  # of the demand that is on time, beyond what is asked
    for figures in by_item:
        own_surplus = (figures.on_time - target["value"]) * figures.demand
        is_missed = (own_surplus < 0) & (target["items"] == "each")
        own_costs = np.where(rule.holds(stocks) & ~is_missed, figures.cost, np.inf)
        own_costs, own_surplus = _efficient(own_costs, own_surplus)
        costs, surplus = _efficient(np.add.outer(costs, own_costs).ravel(), np.add.outer(surplus, own_surplus).ravel())
    return costs[surplus >= 0].min(initial=np.inf)


def _efficient(costs, surplus):
    """Keep the pairs that no cheaper one beats in its surplus."""
    order = np.argsort(costs)
    is_kept = np.diff(np.maximum.accumulate(surplus[order]), prepend=-np.inf) > 0
    is_kept &= costs[order] < np.inf
    return costs[order][is_kept], surplus[order][is_kept]
