"""Build the European test bed: the parts and tariffs of Reijnen et al. (2009) on a reconstructed geography."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from spareopt.model.geography import great_circle_km, lanes_between
from spareopt.model.settings import Geography
from spareopt.numerics.arrays import Floats

DATA = Path(__file__).with_name("testbed_data")
WAREHOUSES = 16  # on the map
_FIRST_WAREHOUSES = 6  # which reach every city
_REACH_KM = 700  # within the time limit
_PRICE_SCALE = 10  # the price of the first part, to which those in the data are relative
_RATE_SHAPE = 1.5  # of the gamma distribution of an item's rates over its customers
_LEAST_RATE = 0.001  # so that rounding leaves every row some demand
_TARIFF = [{"up_to_km": 200, "cost_per_kg": 0.79}, {"up_to_km": 400, "cost_per_kg": 0.99}, {"cost_per_kg": 1.04}]
GEOGRAPHY = {"speed_kmh": 70, "tariff": _TARIFF}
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


def first_warehouses(count: int) -> pd.DataFrame:
    """Return the first warehouses on the map, with their names under `location`."""
    return pd.read_csv(DATA / "warehouses.csv").rename(columns={"warehouse": "location"})[:count]


def item_names(letter: str, count: int) -> list[str]:
    """Return names such as `P00001`, `P00002`."""
    return [f"{letter}{number:05d}" for number in range(1, count + 1)]


def rounded_rates(rates: Floats) -> Floats:
    """Return demand rates with three decimals, and above 0."""
    return rates.round(3).clip(_LEAST_RATE)


def tables(items: int, locations: int, seed: int, spread: float = 0.3) -> dict[str, pd.DataFrame]:
    """Return the tables of an instance.

    Its items cycle through the paper's twenty. Their prices and rates vary by a lognormal factor of this `spread`.
    """
    generator = np.random.default_rng(seed)
    warehouses = first_warehouses(locations)
    cities = _cities(warehouses, generator)
    parts, demand = _items_and_demand(items, cities, spread, generator)
    geography = Geography.model_validate(GEOGRAPHY)
    lanes = lanes_between(warehouses, cities, geography, "hour")[["from", "to", "time", "cost_per_kg"]]
    return {
        "items": parts,
        "locations": warehouses.assign(**{"lead_time (days)": 14}),
        "customers": cities[["customer", "group", "latitude", "longitude"]],
        "lanes": lanes.round({"time": 6}).rename(columns={"time": "time (hours)"}),
        "demand": demand,
        "targets": pd.DataFrame({"measure": ["on_time"], "value": [0.95]}),
    }


def _cities(warehouses: pd.DataFrame, generator: np.random.Generator) -> pd.DataFrame:
    """Return the cities that are customers, and draw the contract of each."""
    cities = pd.read_csv(DATA / "cities.csv", keep_default_na=False).rename(columns={"city": "customer"})
    cities["group"] = generator.choice(["gold", "silver", "bronze"], len(cities), p=[0.2, 0.3, 0.5])
    # With fewer than six warehouses, cities that none of them reaches would make every target infeasible.
    nearest_km = great_circle_km(warehouses[:_FIRST_WAREHOUSES], cities).min(axis=0)
    return cities[nearest_km <= _REACH_KM]


def _items_and_demand(
    items: int, cities: pd.DataFrame, spread: float, generator: np.random.Generator
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Draw the price of each item, the cities that need it, and their rates. Large cities are likelier to need it."""
    published = pd.read_csv(DATA / "items.csv")
    models = published.iloc[np.arange(items) % len(published)]
    weights = np.sqrt(cities["population"].to_numpy(float))
    prices = []
    buyers = []
    rates = []
    for price, rate, count in zip(models["price"], models["mean_rate_per_customer"], models["customers"], strict=True):
        price_factor, rate_factor = generator.lognormal(0, spread, 2)
        prices.append(round(_PRICE_SCALE * price * price_factor, 2))
        # The first of these times are a weighted sample without replacement.
        times = generator.exponential(1 / weights)
        chosen = np.sort(np.argsort(times)[:count])
        buyers.append(chosen)
        rates.append(rounded_rates(generator.gamma(_RATE_SHAPE, rate * rate_factor / _RATE_SHAPE, len(chosen))))

    names = item_names("P", items)
    parts = {"item": names, "price": prices, "weight": models["weight_kg"].to_numpy()}
    item_of_row = np.repeat(np.arange(items), [len(chosen) for chosen in buyers])
    demand = {
        "item": pd.Categorical.from_codes(item_of_row, pd.Index(names)),
        "customer": pd.Categorical.from_codes(np.concatenate(buyers), pd.Index(cities["customer"])),
        "rate": np.concatenate(rates),
    }
    return pd.DataFrame(parts), pd.DataFrame(demand)
