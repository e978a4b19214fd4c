"""The European test bed: the parts and tariffs of Reijnen et al. (2009) on a reconstructed geography."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import tomli_w

from spareopt.io.folder import SETTINGS
from spareopt.io.writing import Content, check_new_folder, write_files
from spareopt.model.errors import whole_number
from spareopt.model.geography import great_circle_km, lanes_between
from spareopt.model.instance import Instance
from spareopt.model.settings import Geography
from spareopt.reading import read

_DATA = Path(__file__).with_name("testbed_data")
_FIRST_WAREHOUSES, _REACH_KM = 6, 700
_TARIFF = [{"up_to_km": 200, "cost_per_kg": 0.79}, {"up_to_km": 400, "cost_per_kg": 0.99}, {"cost_per_kg": 1.04}]
_SETTINGS: dict[str, Any] = {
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


def generate(folder: str | Path | None = None, *, items: int = 20, locations: int = 14, seed: int = 0) -> Instance:
    """A test bed of any size with a shared target of 95% on time, written to `folder` if one is given."""
    counts = whole_number("items", items, 1, 200_000), whole_number("locations", locations, 1, 16)
    if folder is not None:
        check_new_folder(Path(folder))
    tables = european_tables(*counts, whole_number("seed", seed, 0))
    if folder is None:
        return Instance(**tables, settings=_SETTINGS)
    write_instance(Path(folder), tables, _SETTINGS)
    return read(folder)


def write_instance(folder: Path, tables: dict[str, pd.DataFrame], settings: dict[str, Any]) -> None:
    files: dict[str, Content] = {f"{name}.csv": table for name, table in tables.items()}
    write_files(folder, files | {SETTINGS: tomli_w.dumps(settings)})


def european_tables(items: int, locations: int, seed: int, spread: float = 0.3) -> dict[str, pd.DataFrame]:
    """Items cycle through the paper's twenty; their prices and rates vary by a lognormal factor of this `spread`."""
    random = np.random.default_rng(seed)
    warehouses = pd.read_csv(_DATA / "warehouses.csv").rename(columns={"warehouse": "location"})
    cities = pd.read_csv(_DATA / "cities.csv", keep_default_na=False).rename(columns={"city": "customer"})
    cities["group"] = random.choice(["gold", "silver", "bronze"], len(cities), p=[0.2, 0.3, 0.5])
    # With fewer than six warehouses, cities that none of them reaches would make every target infeasible.
    cities = cities[great_circle_km(warehouses[: min(locations, _FIRST_WAREHOUSES)], cities).min(axis=0) <= _REACH_KM]
    warehouses = warehouses[:locations]

    rows = pd.read_csv(_DATA / "items.csv").iloc[np.arange(items) % 20]
    names = [f"P{number:05d}" for number in range(1, items + 1)]
    prices, rates, buyers = [], [], []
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
