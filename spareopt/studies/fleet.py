"""Invent a fleet: repairable parts at bases that lend to their neighbours, under one repair depot."""

from typing import Any

import numpy as np
import pandas as pd

from spareopt.model.geography import lanes_between
from spareopt.model.settings import Geography
from spareopt.numerics.arrays import Floats
from spareopt.studies.testbed import first_warehouses, item_names, rounded_rates

_TIME_LIMIT_HOURS = 24
_DEPOT = 1  # the position of the most central warehouse on the map
_CRITICAL_EVERY = 4  # one item in so many has a stricter target
SETTINGS: dict[str, Any] = {
    "format": 1,
    "name": "Fleet",
    "currency": "EUR",
    "time_unit": "year",
    "stockout": "backorder",
    "holding_rate": "20%/year",
    "customers": {"time_limit": f"{_TIME_LIMIT_HOURS} hours"},
}


def tables(items: int, locations: int, seed: int) -> dict[str, pd.DataFrame]:
    """Return the tables of an instance, whose first location is the depot."""
    generator = np.random.default_rng(seed)
    warehouses = first_warehouses(locations)
    bases = warehouses.drop(index=_DEPOT)
    sites = _locations(warehouses.iloc[[_DEPOT]], bases, generator)
    names = item_names("R", items)
    dearness = generator.normal(size=items)
    demand = _demand(names, dearness, bases, generator)
    parts = _items(names, dearness, generator)
    targets = {
        "measure": ["fill_rate", "on_time", "on_time"],
        "value": [0.85, 0.97, 0.99],
        "items": ["", "", "critical"],
    }
    return {
        "items": parts,
        "locations": sites,
        "lanes": _lanes(bases),
        "demand": demand,
        "targets": pd.DataFrame(targets),
    }


def _locations(depot: pd.DataFrame, bases: pd.DataFrame, generator: np.random.Generator) -> pd.DataFrame:
    """Return the depot and the bases that it supplies, and draw the lead time to each."""
    sites = pd.concat([depot, bases], ignore_index=True)
    sites["supplier"] = ["", *[depot["location"].item()] * len(bases)]
    sites["lead_time (days)"] = [0, *generator.integers(3, 9, len(bases))]
    return sites


def _demand(names: list[str], dearness: Floats, bases: pd.DataFrame, generator: np.random.Generator) -> pd.DataFrame:
    """Draw the demand. Dear parts fail less often, and a base's demand follows the size of its fleet."""
    items = len(names)
    failures = np.exp(0.3 - 0.5 * dearness + generator.normal(0, 1.0, items))
    fleet_size = generator.uniform(0.4, 2.0, len(bases))
    noise = generator.gamma(4, 0.25, (items, len(bases)))
    return pd.DataFrame(
        {
            "item": np.repeat(names, len(bases)),
            "customer": np.tile(bases["location"], items),
            "rate": rounded_rates(failures[:, None] * fleet_size * noise).ravel(),
        }
    )


def _items(names: list[str], dearness: Floats, generator: np.random.Generator) -> pd.DataFrame:
    """Return the items with their prices, and draw their weights and repair times. Dear parts are heavier."""
    items = len(names)
    weights = 8 * np.exp(0.5 * dearness + generator.normal(0, 0.7, items))
    lead_times = generator.integers(20, 91, items)
    is_critical = np.arange(items) % _CRITICAL_EVERY == 0
    return pd.DataFrame(
        {
            "item": names,
            "price": (4000 * np.exp(1.1 * dearness)).round(),
            "weight": weights.round(1),
            "lead_time (days)": lead_times,
            "group": np.where(is_critical, "critical", "standard"),
        }
    )


def _lanes(bases: pd.DataFrame) -> pd.DataFrame:
    """Return the lanes between the bases that can reach each other within the time limit."""
    geography = Geography.model_validate({"speed_kmh": 55, "tariff": [{"cost": 150, "cost_per_kg": 2}]})
    lanes = lanes_between(bases, bases.rename(columns={"location": "customer"}), geography, "hour")
    is_useful = (lanes["from"] != lanes["to"]) & (lanes["time"] <= _TIME_LIMIT_HOURS)
    lanes = lanes[is_useful].drop(columns="priority")
    return lanes.round({"time": 1}).rename(columns={"time": "time (hours)"})
