"""The European test bed: the parts and tariffs of Reijnen et al. (2009) on a reconstructed geography."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from spareopt.model.geography import great_circle_km, lanes_between
from spareopt.model.settings import Geography

DATA = Path(__file__).with_name("testbed_data")
_FIRST_WAREHOUSES = 6
_REACH_KM = 700
_TARIFF = [{"up_to_km": 200, "cost_per_kg": 0.79}, {"up_to_km": 400, "cost_per_kg": 0.99}, {"cost_per_kg": 1.04}]
SETTINGS: dict[str, Any] = {
    "format": 1,
    "name": "European test bed",
    "currency": "EUR",
    "time_unit": "year",
    "stockout": "emergency",
    "holding_rate": "20%/year",
    "minimum_weight": 2,
    "lateral_surcharge": 0.2,
    "customers": {"time_limit": "10 hours", "emergency_cost_per_kg": 2.6},
}


def tables(items: int, locations: int, seed: int, spread: float = 0.3) -> dict[str, pd.DataFrame]:
    """Items cycle through the paper's twenty; their prices and rates vary by a lognormal factor of this `spread`."""
    random = np.random.default_rng(seed)
    warehouses = pd.read_csv(DATA / "warehouses.csv").rename(columns={"warehouse": "location"})
    cities = pd.read_csv(DATA / "cities.csv", keep_default_na=False).rename(columns={"city": "customer"})
    cities["group"] = random.choice(["gold", "silver", "bronze"], len(cities), p=[0.2, 0.3, 0.5])
    # With fewer than six warehouses, cities that none of them reaches would make every target infeasible.
    cities = cities[great_circle_km(warehouses[: min(locations, _FIRST_WAREHOUSES)], cities).min(axis=0) <= _REACH_KM]
    warehouses = warehouses[:locations]

    rows = pd.read_csv(DATA / "items.csv").iloc[np.arange(items) % 20]
    names = [f"P{number:05d}" for number in range(1, items + 1)]
    prices = []
    rates = []
    buyers = []
    weights = np.sqrt(cities["population"].to_numpy(float))
    for price, rate, count in zip(rows["price"], rows["mean_rate_per_customer"], rows["customers"], strict=True):
        price_factor, rate_factor = random.lognormal(0, spread, 2)
        prices.append(round(10 * price * price_factor, 2))
        buyers.append(np.sort(np.argsort(random.exponential(1 / weights))[:count]))  # weighted, without replacement
        rates.append(random.gamma(1.5, rate * rate_factor / 1.5, len(buyers[-1])).round(3).clip(0.001))

    geography = Geography.model_validate({"speed_kmh": 70, "tariff": _TARIFF})
    lanes = lanes_between(warehouses, cities, geography, "hour")[["from", "to", "time", "cost_per_kg"]]
    demand = {
        "item": pd.Categorical.from_codes(np.repeat(np.arange(items), list(map(len, buyers))), pd.Index(names)),
        "customer": pd.Categorical.from_codes(np.concatenate(buyers), pd.Index(cities["customer"])),
        "rate": np.concatenate(rates),
    }
    return {
        "items": pd.DataFrame({"item": names, "price": prices, "weight": rows["weight_kg"].to_numpy()}),
        "locations": warehouses.assign(**{"lead_time (days)": 14}),
        "customers": cities[["customer", "group", "latitude", "longitude"]],
        "lanes": lanes.round({"time": 6}).rename(columns={"time": "time (hours)"}),
        "demand": pd.DataFrame(demand),
        "targets": pd.DataFrame({"measure": ["on_time"], "value": [0.95]}),
    }
