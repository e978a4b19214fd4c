"""Small instances, written the short way."""

from itertools import permutations, product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import spareopt
from spareopt.cli.commands import app
from spareopt.studies import testbed

DATA = Path(__file__).with_name("data")
ROOT = Path(__file__).parents[1]


def run(*arguments):
    return CliRunner().invoke(app, [str(argument) for argument in arguments], catch_exceptions=False)


def with_lumps(instance, ratio):
    """Variances that are this many times the rates."""
    return instance.replace(demand=instance.demand.assign(variance=instance.demand["rate"] * ratio))


def targets(*rows):
    """Each row is (measure, value), optionally followed by items and customers."""
    return pd.DataFrame([(*row, None, None)[:4] for row in rows], columns=["measure", "value", "items", "customers"])


def network(lists, rates, lead_time=1.0, locations=None, **more):
    """One item, `part`. `lists` gives each customer's locations as a string of letters, home first."""
    names = sorted({name for own in lists.values() for name in own})
    lanes = [(name, customer, rank) for customer, own in lists.items() for rank, name in enumerate(own)]
    arguments = {
        "items": pd.DataFrame({"item": ["part"], "price": 10.0, "holding_cost": 1.0}),
        "locations": pd.DataFrame({"location": names, "lead_time": lead_time} | (locations or {})),
        "lanes": pd.DataFrame(lanes, columns=["from", "to", "priority"]),
        "demand": pd.DataFrame({"item": "part", "customer": list(lists), "rate": rates}),
        "time_unit": "week",
        "stockout": "emergency",
    }
    return spareopt.Instance(**arguments | more)


def stock(instance, levels):
    """Levels by item and then by location, as a stock table."""
    keys = product(instance.items["item"], instance.locations["location"])
    return pd.DataFrame(keys, columns=["item", "location"]).assign(stock=np.ravel(levels))


def random_network(seed, items=1, sites=(2, 4), **more):
    """Dear, slow parts on a few warehouses with random priority lists."""
    random = np.random.default_rng(seed)
    names = [f"W{k}" for k in range(random.integers(sites[0], sites[1] + 1))]
    parts, customers = [f"P{k}" for k in range(items)], [f"C{k}" for k in range(random.integers(2, 7))]
    lanes = [
        (name, customer, rank, 0.02 + 0.1 * rank, random.uniform(5, 15) + 8 * rank)
        for customer in customers
        for rank, name in enumerate(random.permutation(names)[: random.integers(1, len(names) + 1)])
    ]
    prices, scale = random.uniform(1e3, 1e4, items).round(), random.choice([0.03, 0.08, 0.15]) / np.sqrt(items)
    arguments = {
        "items": pd.DataFrame({"item": parts, "price": prices}),
        "locations": pd.DataFrame({"location": names, "lead_time": random.uniform(1, 3, len(names))}),
        "lanes": pd.DataFrame(lanes, columns=["from", "to", "priority", "time", "cost"]),
        "demand": pd.DataFrame(
            [(*key, random.gamma(2, scale)) for key in product(parts, customers)], columns=["item", "customer", "rate"]
        ),
        "targets": targets(("on_time", random.choice([0.8, 0.9, 0.95]))),
        "settings": {"customers.emergency_cost": 60, "customers.emergency_time": 1},
        "time_unit": "week",
        "stockout": "emergency",
        "holding_rate": "20%/year",
    }
    return spareopt.Instance(**arguments | more)


def two_echelons(seed, items=1, bases=(2, 3), **more):
    """`random_network` with backorders, under a repair depot."""
    instance = random_network(seed, items, bases, stockout="backorder")
    depot = pd.DataFrame({"location": ["Depot"], "lead_time": 4.0})
    locations = pd.concat([depot, instance.locations.assign(supplier="Depot")])
    return instance.replace(locations=locations, settings={"customers.time_limit": 0.5}).replace(**more)


def three_echelons(seed, items=1, **more):
    """A depot, two regional stores and four to seven bases, which repair some units and lend."""
    random = np.random.default_rng(seed)
    bases, parts = [f"B{k}" for k in range(random.integers(4, 8))], [f"P{k}" for k in range(items)]
    regions = [f"R{k % 2}" for k in range(len(bases))]
    lanes = [
        (bases[lender], bases[base], random.uniform(0.05, 0.3), random.uniform(5, 25))
        for lender, base in permutations(range(len(bases)), 2)
        if random.random() < (0.8 if regions[lender] == regions[base] else 0.15 * (seed % 2))
    ]
    locations = {"location": ["Depot", "R0", "R1", *bases], "supplier": [None, "Depot", "Depot", *regions]}
    locations["lead_time"] = [random.uniform(3, 8), *random.uniform(1, 2.5, 2), *random.uniform(0.4, 1.2, len(bases))]
    repair = {"local_repair_share": random.uniform(0, 0.6, items), "local_repair_time": random.uniform(0.4, 3, items)}
    scale = random.choice([0.05, 0.15, 0.5])
    arguments = {
        "items": pd.DataFrame({"item": parts, "price": random.uniform(1e3, 1e4, items).round()} | repair),
        "locations": pd.DataFrame(locations),
        "lanes": pd.DataFrame(lanes, columns=["from", "to", "time", "cost"]),
        "demand": pd.DataFrame(
            [(*key, random.gamma(2, scale)) for key in product(parts, bases)], columns=["item", "customer", "rate"]
        ),
        "targets": targets(("on_time", random.choice([0.8, 0.9, 0.95]))),
        "settings": {"customers.time_limit": 0.35, "customers.emergency_cost": 60, "customers.emergency_time": 1},
        "time_unit": "week",
        "stockout": "backorder",
        "holding_rate": "20%/year",
    }
    return spareopt.Instance(**arguments | more)


def contracts_in_europe(items, seed, **settings):
    """The European test bed at 14 warehouses, which promises gold 99% on time, silver 95% and bronze 90%."""
    promises = {"gold": 0.99, "silver": 0.95, "bronze": 0.90}
    tables = testbed.tables(items, 14, seed)
    tables["targets"] = targets(*(("on_time", value, None, group) for group, value in promises.items()))
    return spareopt.Instance(settings=testbed.SETTINGS | settings, **tables)


def assert_within_noise(simulated, expected, slack=1e-9):
    """Within 2.5 half-widths, which is over five standard errors."""
    for kind in ("cost", "service"):
        for name, value in expected.summary[kind].items():
            width = simulated.summary["half_width"][kind][name]
            assert simulated.summary[kind][name] == pytest.approx(value, abs=2.5 * width + slack * (1 + value)), name
