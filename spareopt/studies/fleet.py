"""An invented fleet: repairable parts at bases that lend to their neighbours, under one repair depot."""

from typing import Any

import numpy as np
import pandas as pd

from spareopt.model.geography import lanes_between
from spareopt.model.settings import Geography
from spareopt.studies.testbed import DATA

SETTINGS: dict[str, Any] = {
    "format": 1,
    "name": "Fleet",
    "currency": "EUR",
    "time_unit": "year",
    "stockout": "backorder",
    "holding_rate": "20%/year",
    "customers": {"time_limit": "24 hours"},
}


def tables(items: int, locations: int, seed: int) -> dict[str, pd.DataFrame]:
    """Dear parts fail less often, and a base's demand follows the size of its fleet."""
    random = np.random.default_rng(seed)
    sites = pd.read_csv(DATA / "warehouses.csv").rename(columns={"warehouse": "location"})[:locations]
    depot = sites["location"].iloc[1]  # the most central
    sites = pd.concat([sites[1:2], sites.drop(index=1)], ignore_index=True)
    bases = sites[1:]
    sites = sites.assign(supplier=["", *[depot] * len(bases)])
    sites["lead_time (days)"] = [0, *random.integers(3, 9, len(bases))]

    names = [f"R{number:05d}" for number in range(1, items + 1)]
    dearness = random.normal(size=items)
    failures = np.exp(0.3 - 0.5 * dearness + random.normal(0, 1.0, items))
    rates = failures[:, None] * random.uniform(0.4, 2.0, len(bases)) * random.gamma(4, 0.25, (items, len(bases)))
    parts = {
        "item": names,
        "price": (4000 * np.exp(1.1 * dearness)).round(),
        "weight": (8 * np.exp(0.5 * dearness + random.normal(0, 0.7, items))).round(1),
        "lead_time (days)": random.integers(20, 91, items),
        "group": np.where(np.arange(items) % 4, "standard", "critical"),
    }
    geography = Geography.model_validate({"speed_kmh": 55, "tariff": [{"cost": 150, "cost_per_kg": 2}]})
    lanes = lanes_between(bases, bases.rename(columns={"location": "customer"}), geography, "hour")
    lanes = lanes[(lanes["from"] != lanes["to"]) & (lanes["time"] <= 24)].drop(columns="priority")
    demand = {
        "item": np.repeat(names, len(bases)),
        "customer": np.tile(bases["location"], items),
        "rate": rates.round(3).clip(0.001).ravel(),
    }
    targets = {
        "measure": ["fill_rate", "on_time", "on_time"],
        "value": [0.85, 0.97, 0.99],
        "items": ["", "", "critical"],
    }
    return {
        "items": pd.DataFrame(parts),
        "locations": sites,
        "lanes": lanes.round({"time": 1}).rename(columns={"time": "time (hours)"}),
        "demand": pd.DataFrame(demand),
        "targets": pd.DataFrame(targets),
    }
