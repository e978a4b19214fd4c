"""Small random instances with any mixture of features, and the checks that every plan for one must pass.

A new feature joins `mixture`. `test_mixtures.py` tries a few of them, and `benchmarks/mixtures.py` thousands.
"""

from contextlib import suppress
from itertools import permutations
from typing import NamedTuple

import numpy as np
import pandas as pd

import spareopt

MAXIMISED = ("on_time", "fill_rate", "availability")
COST_TOLERANCE = 0.02
DEMANDS = 2_000_000  # of an independent simulation
NOISE = 2  # half-widths that are allowed for it: among thousands of checks, one would fail by chance


class Mixture(NamedTuple):
    arguments: dict  # of `spareopt.Instance`
    owned: pd.DataFrame | None  # today's stock
    features: list[str]
    keeping: dict  # the arguments of `solve` for levels that are in force


class Verdict(NamedTuple):
    ending: str  # the plan's status, or `refused`, `proven infeasible` or `no plan found`
    faults: list[str]
    plan: spareopt.Plan | None = None
    simulation: spareopt.Plan | None = None


class Draw:
    """Random choices, with a note of the features that were chosen."""

    def __init__(self, seed):
        self.random = np.random.default_rng(seed)
        self.features = []

    def has(self, feature, chance):
        is_chosen = self.random.random() < chance
        if is_chosen:
            self.features.append(feature)
        return is_chosen

    def between(self, low, high, size=None):
        """Draw evenly in logs."""
        return np.exp(self.random.uniform(np.log(low), np.log(high), size))

    def one_of(self, *choices):
        return choices[self.random.integers(len(choices))]

    def some(self, values):
        """Blank about a third of the values."""
        return np.where(self.random.random(len(values)) < 0.65, values, np.nan)


def mixture(seed):
    """Draw up to three items at up to four locations."""
    draw = Draw(seed)
    settings = {"time_unit": "year", "holding_rate": 0.2, "stockout": draw.one_of("emergency", "backorder")}
    if draw.has("exponential lead times", 0.15):
        settings["lead_times"] = "exponential"
    if draw.has("random sourcing", 0.1):
        settings["sourcing"] = "random"
    if settings["stockout"] == "backorder" and draw.has("waiting rule", 0.2):
        settings["wait_for_pipeline"] = draw.one_of("lateral_time", "never")

    locations = _locations(draw)
    items = _items(draw, locations)
    customers, lanes = _customers(draw, locations, settings["stockout"])
    tables = {"locations": locations, "items": items, "customers": customers, "lanes": lanes}
    tables["demand"] = _demand(draw, items, customers)
    tables |= _exceptions(draw, items, locations)
    if settings["stockout"] == "backorder" and draw.has("fleet", 0.15):
        tables["fleet"] = pd.DataFrame({"customer": customers["customer"], "system": "press", "count": 8})
        tables["structure"] = pd.DataFrame({"system": "press", "item": items["item"]})

    objective = draw.one_of("cost", "cost", "cost", "cost", "investment", "purchases", "backorders", *MAXIMISED[:2])
    tables["targets"] = _targets(draw, objective, tables)
    owned = None
    if objective == "purchases":
        owned = items[["item"]].merge(locations[["location"]], how="cross")
        owned["stock"] = draw.random.integers(0, 3, len(owned))
    keeping = _keeping(draw, items, locations)
    has_chosen_quantity = "order_quantity" not in items and ("min_order_quantity" in items or "order_cost" in items)
    if has_chosen_quantity and draw.has("order multiple", 0.5):
        items["order_multiple"] = draw.some(draw.random.choice([2, 3, 6], len(items)))
    if draw.has("chosen lending rules", 0.3):
        settings["policy"] = "chosen"
    if settings["stockout"] == "backorder" and draw.has("waiting time", 0.1):
        settings["wait_for_pipeline"] = draw.between(0.001, 0.05)
    features = [settings["stockout"], f"objective {objective}", *draw.features]
    return Mixture(tables | settings | {"objective": objective}, owned, features, keeping)


def _keeping(draw, items, locations):
    if not draw.has("previous levels", 0.3):
        return {}
    previous = items[["item"]].merge(locations[["location"]], how="cross")
    previous["stock"] = draw.random.integers(0, 5, len(previous))
    return {"previous": previous, "slack": draw.one_of(0.0, 0.01, 0.1, 0.5)}


def _locations(draw):
    count = draw.random.integers(1, 5)
    names = [f"L{k}" for k in range(count)]
    locations = pd.DataFrame({"location": names, "lead_time": 0.0, "supplier": None})
    if count > 1 and draw.has("depot", 0.45):
        is_deep = count > 2 and draw.has("third echelon", 0.35)
        for k in range(1, count):
            locations.loc[k, "supplier"] = names[min(k - 1, 1) if is_deep else 0]
            locations.loc[k, "lead_time"] = draw.between(0.004, 0.04)
    if draw.has("hold-back", 0.2):
        locations["hold_back"] = draw.random.integers(0, 3, count)
    if draw.has("capacity", 0.1):
        locations["capacity"] = draw.some(draw.random.integers(4, 25, count))
    if draw.has("fixed cost", 0.15):
        locations["fixed_cost"] = draw.between(50, 600, count)
    return locations


def _items(draw, locations):
    count = draw.random.integers(1, 4)
    items = pd.DataFrame({"item": [f"I{k}" for k in range(count)], "group": draw.random.choice(["A", "B"], count)})
    items["price"] = draw.between(30, 2000, count).round()
    items["lead_time"] = draw.between(0.03, 0.3, count)
    if draw.has("order quantity", 0.35):
        items["order_quantity"] = draw.some(draw.random.choice([2, 3, 5, 10, 25], count))
    elif draw.has("minimum order quantity", 0.1):
        items["min_order_quantity"] = draw.some(draw.random.choice([2, 5, 10], count))
    if draw.has("order cost", 0.2):
        items["order_cost"] = draw.some(draw.between(5, 200, count))
    if locations["supplier"].notna().any() and draw.has("local repair", 0.25):
        items["local_repair_share"] = draw.random.uniform(0.1, 0.7, count)
        items["local_repair_time"] = draw.between(0.005, 0.08, count)
    if draw.has("scrap", 0.08):
        items["scrap_share"] = draw.random.uniform(0.05, 0.4, count)
        items["purchase_time"] = draw.between(0.2, 0.6, count)
    if count > 1 and draw.has("replaced part", 0.08):
        items["replaced_by"] = ["I1"] + [None] * (count - 1)
    if count > 2 and draw.has("part not stocked", 0.15):
        items["stocked"] = ["yes", "yes", "no"]
    return items


def _customers(draw, locations, stockout):
    """Put a customer at every base and at some depots, and perhaps one at no location."""
    names = locations["location"].tolist()
    depots = set(locations["supplier"].dropna())
    homes = [name for name in names if name not in depots or draw.random.random() < 0.3]
    lanes = []
    if len(names) > 1 and draw.has("laterals", 0.6):
        lanes = [(a, b) for a, b in permutations(names, 2) if b in homes and draw.random.random() < 0.7]
    if draw.has("outside customer", 0.2):
        homes.append("X")
        lanes += [(name, "X") for name in draw.random.permutation(names)[:2]]
    lanes = pd.DataFrame(lanes, columns=["from", "to"])
    lanes["time"] = draw.between(0.0003, 0.0016, len(lanes))
    lanes["cost"] = draw.between(5, 60, len(lanes))

    count = len(homes)
    customers = pd.DataFrame({"customer": homes, "group": draw.random.choice(["gold", "silver"], count)})
    if draw.has("time limit", 0.4):
        customers["time_limit"] = draw.some(draw.random.choice([0.002, 0.01, 0.03], count))
    if stockout == "emergency":
        customers["emergency_cost"] = draw.between(30, 800, count)
        customers["emergency_time"] = 0.003
    elif draw.has("backorder cost", 0.5):
        customers["backorder_cost"] = draw.between(200, 20_000, count)
    return customers, lanes if len(lanes) else None


def _demand(draw, items, customers):
    demand = items[["item"]].merge(customers[["customer"]], how="cross")
    demand["rate"] = draw.between(0.3, 12, len(demand))
    if draw.has("lumpy demand", 0.3):
        demand["variance"] = draw.some(demand["rate"] * draw.between(1.3, 5, len(demand)))
    return demand


def _exceptions(draw, items, locations):
    tables = {}
    last_item = items["item"].iloc[min(1, len(items) - 1)]
    if draw.has("bounds on stock", 0.15):
        bound = {draw.one_of("min_stock", "max_stock"): draw.random.integers(0, 4)}
        place = {"item": [last_item], "location": draw.one_of(*locations["location"])}
        tables["item_locations"] = pd.DataFrame(place | bound)
    if draw.has("override", 0.08):
        tables["overrides"] = pd.DataFrame({"item": [last_item], "rate": draw.between(0.5, 15)})
    return tables


def _targets(draw, objective, tables):
    items, rows = tables["items"], []
    if objective in ("backorders", *MAXIMISED):
        units = draw.between(1.5, 8) + items.get("order_quantity", pd.Series(0.0, items.index)).fillna(0)
        rows.append(("investment", float(units @ items["price"]) * len(tables["locations"]) ** 0.5, None, None))
        count = draw.one_of(0, 0, 1)
    else:
        count = draw.one_of(1, 1, 2, int(objective != "cost"))
    values = {"mean_wait": draw.between(0.001, 0.02), "backorders": draw.between(0.02, 0.5)}
    for _ in range(count):
        measure = draw.one_of("fill_rate", "fill_rate", "on_time", "on_time", *values)
        group = draw.one_of(*items["group"])
        which_items = draw.one_of(None, None, "each", group, f"each in {group}")
        which_customers = draw.one_of(None, None, None, "each", draw.one_of(*tables["customers"]["group"]))
        value = values.get(measure, draw.one_of(0.6, 0.8, 0.9, 0.95, 0.98))
        rows.append((measure, value, which_items, which_customers))
    if "fleet" in tables:
        rows.append(("availability", draw.one_of(0.95, 0.99), None, draw.one_of(None, "each")))
    targets = pd.DataFrame(rows, columns=["measure", "value", "items", "customers"])
    return targets.drop_duplicates(["measure", "items", "customers"]) if rows else None


def examine(seed, time_limit=None):
    """Solve a mixture, and hold what is said of its plan against simulations and other plans."""
    arguments, owned, _, keeping = mixture(seed)
    try:
        instance = spareopt.Instance(**arguments)
        plan = spareopt.solve(instance, stock=owned, time_limit=time_limit, workers=1, **keeping)
    except spareopt.InputError as error:
        names_a_feature = any(name in str(error) for name in _column_names(arguments))
        return Verdict("refused", [] if names_a_feature else [f"a refusal names no feature: {error}"])
    except spareopt.Infeasible as error:
        return Verdict(
            "proven infeasible" if error.is_proven else "no plan found", _failure_faults(instance, owned, error)
        )

    simulation = _simulated(instance, plan)
    faults = [f"a target is missed: {target}" for target in simulation.summary["targets"] if _excess(target) > 0]
    stated, true = plan.cost["total"], simulation.cost["total"]
    if abs(stated - true) > COST_TOLERANCE * true + NOISE * simulation.summary["half_width"]["cost"]["total"]:
        faults.append(f"the cost is stated as {stated:.6g}, and is {true:.6g}")
    if plan.status == "infeasible":
        faults.append("the plan misses a target in its own confirmation")
    if spareopt.evaluate(instance, plan, workers=1).status == "infeasible":
        faults.append("`evaluate` contradicts `solve`")
    if keeping:
        faults += _keeping_faults(instance, owned, plan, **keeping)
    return Verdict(plan.status, faults + _bound_faults(instance, owned, plan), plan, simulation)


def _keeping_faults(instance, owned, plan, previous, slack):
    """A plan that keeps levels counts its changes, changes no more than a fresh one, and is within its slack of it."""
    successors = instance.items.set_index("item")["replaced_by"].dropna().to_dict()
    levels = previous.replace({"item": successors}).groupby(["item", "location"])["stock"].sum()

    def changes(other):
        """Count the places with another level, or with other lending rules than the instance's own."""
        table = other.stock.set_index(["item", "location"])
        is_changed = table["stock"].sub(levels, fill_value=0).ne(0)
        is_changed |= table.filter(like="reserve ").any(axis="columns")
        is_changed |= table.filter(["wait_for_pipeline"]).notna().any(axis="columns")
        if "hold_back" in table:
            is_changed |= table["hold_back"] != instance.stocking.hold_back.ravel()
        return is_changed.sum()

    fresh = spareopt.solve(instance, stock=owned, workers=1)
    faults = []
    if not plan.summary["changed"] == changes(plan) <= changes(fresh):
        faults.append(f"{plan.summary['changed']} changes are stated, {changes(plan)} made, {changes(fresh)} afresh")
    noise = COST_TOLERANCE * any("half_width" in other.summary for other in (plan, fresh))
    if _loss(plan, owned) > _loss(fresh, owned) * (1 + slack + noise + 1e-5) + 1e-9:
        faults.append(f"{_loss(plan, owned):.6g} is not within {slack:.0%} of {_loss(fresh, owned):.6g}")
    return faults


def _column_names(arguments):
    tables = [table for table in arguments.values() if isinstance(table, pd.DataFrame)]
    return {name for table in tables for name in table.columns if "_" in name} | {"availability"}


def _simulated(instance, stock):
    return spareopt.simulate(instance, stock, demands=DEMANDS, seed=1, workers=1)


def _excess(target, noise=NOISE):
    """Return how far a simulated target is beyond its value, less this many half-widths."""
    beyond = target["verified"] - target["value"]
    if target["measure"] in MAXIMISED:
        beyond = -beyond
    return beyond - noise * target["half_width"] - 1e-9 * target["value"]


def _clearly_holds(simulation):
    return all(_excess(target, -NOISE) <= 0 for target in simulation.summary["targets"])


def _failure_faults(instance, owned, error):
    """The baselines must not find a plan where there was said to be none."""
    for method in ("greedy", "enumerate") if error.is_proven else ():
        with suppress(spareopt.Infeasible, spareopt.InputError):
            other = spareopt.solve(instance, stock=owned, method=method, verify=False, time_limit=5, workers=1)
            if _clearly_holds(_simulated(instance, other)):
                return [f"it was said to be infeasible, but {method} has a plan"]
    return []


def _bound_faults(instance, owned, plan):
    """No rival may beat an optimal plan under the evaluator, nor clearly beat any bound in a simulation."""
    objective = instance.settings.objective
    if plan.summary["lower_bound"] is None:
        return ["an optimal plan has no bound"] * (plan.status == "optimal")
    bound = 1 - plan.summary["upper_bound"] if objective in MAXIMISED else plan.summary["lower_bound"]
    for stock in _rivals(instance, owned, plan):
        rival = spareopt.evaluate(instance, stock, workers=1)
        breaks_a_rule = any(text.startswith(("The stock", "There is stock")) for text in rival.summary["warnings"])
        if rival.status == "infeasible" or breaks_a_rule or _loss(rival, owned) >= bound * (1 - 1e-5) - 1e-8:
            continue
        levels = stock["stock"].tolist()
        if plan.status == "optimal" and rival.status == "feasible":
            return [f"the optimum of {bound:.6g} is beaten by {levels}, with {_loss(rival, owned):.6g}"]
        simulation = _simulated(instance, stock)
        half_widths = simulation.summary["half_width"]
        noise = NOISE * (half_widths["service"] | {"cost": half_widths["cost"]["total"]}).get(objective, 0.0)
        if _clearly_holds(simulation) and _loss(simulation, owned) + noise < bound * (1 - COST_TOLERANCE):
            return [
                f"the bound of {bound:.6g} is beaten by {levels}, with {_loss(simulation, owned):.6g} in a simulation"
            ]
    return []


def _rivals(instance, owned, plan):
    """Yield the enumerated plan, and those with one unit more or less, or nothing, of an item somewhere.

    They leave the order quantities and the lending rules to the instance.
    """
    columns = ["item", "location", "stock"]
    with suppress(spareopt.Infeasible, spareopt.InputError):
        yield spareopt.solve(instance, stock=owned, method="enumerate", verify=False, time_limit=2).stock[columns]
    stock = plan.stock[columns]
    for row, level in stock["stock"].items():
        for other in {0, level - 1, level + 1} - {-1, level}:
            yield stock.assign(stock=stock["stock"].mask(stock.index == row, other))


def _loss(plan, owned):
    """Return the objective, with a share as its shortfall."""
    objective = plan.instance.settings.objective
    if objective == "purchases":
        items = plan.instance.items.set_index("item")
        successor = items["replaced_by"].dropna().to_dict()
        today = owned.replace({"item": successor}).groupby("item")["stock"].sum().reindex(items.index, fill_value=0)
        return float((plan.items["units"].to_numpy() - today).clip(lower=0) @ items["price"])
    value = (plan.service | {"cost": plan.cost["total"], "investment": plan.summary["investment"]})[objective]
    return 1 - value if objective in MAXIMISED else value
