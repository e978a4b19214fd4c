"""An invented railway: two kinds of train at bases that lend within their region, under regional stores and a depot."""

from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment

from spareopt.model.geography import lanes_between
from spareopt.model.settings import Geography
from spareopt.studies.testbed import DATA

SETTINGS: dict[str, Any] = {
    "format": 1,
    "name": "Trains",
    "currency": "EUR",
    "time_unit": "year",
    "stockout": "backorder",
    "holding_rate": "20%/year",
}
SYSTEMS = {"Intercity": 0.6, "Commuter": 0.45}  # and the share of time that each runs
BASES_IN_REGION = 4
_RAILS = Geography.model_validate({"speed_kmh": 90, "tariff": [{"cost": 20}]})  # parts ride on the trains


def tables(items: int, locations: int, seed: int) -> dict[str, pd.DataFrame]:
    """A third of the parts is in both kinds of train. Dear parts fail less often, and are mended less at the bases.

    However many parts there are, a train has about twenty failures a year, or fewer.
    """
    random = np.random.default_rng(seed)
    sites, lanes = _network(locations, random)
    bases = sites["location"][~sites["location"].isin(sites["supplier"])].to_numpy()
    names = np.array([f"T{number:05d}" for number in range(1, items + 1)], object)
    dearness = random.normal(size=items)
    is_mended = random.random(items) < 0.5 - 0.15 * dearness
    parts = {
        "item": names,
        "price": (3000 * np.exp(1.1 * dearness)).round(),
        "lead_time (days)": random.integers(25, 91, items),
        "local_repair_share": is_mended * random.choice([0.2, 0.3, 0.5], items),
        "local_repair_time (days)": np.where(is_mended, random.integers(3, 13, items), np.nan),
    }
    kind = np.arange(items) % 3  # 0: in both
    structure = pd.concat(
        pd.DataFrame({"system": system, "item": names})[(kind == 0) | (kind == number)]
        for number, system in enumerate(SYSTEMS, 1)
    )
    quantity = random.choice([1, 2, 4], items, p=[0.6, 0.3, 0.1])
    mtbf = 900 * max(items, 15) * np.exp(0.4 * dearness + random.normal(0, 0.8, items))
    structure = structure.assign(
        quantity=quantity[structure.index], **{"mtbf (hours)": mtbf.round(-2)[structure.index]}
    )
    fleet = pd.DataFrame(
        [(base, *system) for base in bases for system in SYSTEMS.items()], columns=["customer", "system", "usage"]
    )
    fleet.insert(2, "count", random.integers(4, 21, len(fleet)))
    targets = pd.DataFrame({"measure": ["availability"], "value": 0.95, "customers": "each"})
    found = {"items": pd.DataFrame(parts), "locations": sites, "lanes": lanes, "fleet": fleet, "structure": structure}
    return {name: table for name, table in found.items() if len(table)} | {"targets": targets}


def _network(locations: int, random: np.random.Generator) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The most central city is the depot. The stores are placed so that their bases are nearest."""
    sites = pd.read_csv(DATA / "warehouses.csv").rename(columns={"warehouse": "location"})[:locations]
    lanes = lanes_between(sites, sites.rename(columns={"location": "customer"}), _RAILS, "hour")
    hours = lanes.pivot_table("time", "from", "to").loc[sites["location"], sites["location"]].to_numpy()
    depot = int(hours.sum(axis=1).argmin())
    regions = -(-(locations - 1) // (BASES_IN_REGION + 1))
    others = np.delete(np.arange(locations), depot)
    best = (np.inf, np.empty(0, int), np.empty(0, int), np.empty(0, int))
    for stores in map(np.array, combinations(others, regions)):
        bases = np.setdiff1d(others, stores)
        seats = stores.repeat(-(-(len(others) - regions) // regions))
        assigned = seats[linear_sum_assignment(hours[np.ix_(bases, seats)])[1]]
        best = min(best, (hours[bases, assigned].sum(), stores, bases, assigned), key=lambda choice: choice[0])
    _, stores, bases, assigned = best
    above = sites["location"].to_numpy()[[*[depot] * regions, *assigned]]
    sites = sites.iloc[[depot, *stores, *bases]].assign(supplier=["", *above])
    sites["lead_time (days)"] = [0, *random.integers(5, 11, regions), *random.integers(3, 7, len(bases))]
    region = sites[1 + regions :].set_index("location")["supplier"]
    lanes = lanes[(lanes["from"].map(region) == lanes["to"].map(region)) & (lanes["from"] != lanes["to"])]
    return sites, lanes[["from", "to", "time", "cost"]].round(1).rename(columns={"time": "time (hours)"})
