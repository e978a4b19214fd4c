"""Invent a railway: two kinds of train at bases that lend within their region, under regional stores and a depot."""

import math
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment

from spareopt.model.geography import lanes_between
from spareopt.model.settings import Geography
from spareopt.numerics.arrays import Floats, Integers
from spareopt.studies.testbed import first_warehouses, item_names

SETTINGS: dict[str, Any] = {
    "format": 1,
    "name": "Trains",
    "currency": "EUR",
    "time_unit": "year",
    "stockout": "backorder",
    "holding_rate": "20%/year",
}
SYSTEMS = {"Intercity": 0.6, "Commuter": 0.45}  # and the share of time that each runs
BASES_IN_REGION = 4  # at most
_RAILS = Geography.model_validate({"speed_kmh": 90, "tariff": [{"cost": 20}]})  # parts ride on the trains


class _Regions(NamedTuple):
    """A division of the sites below the depot into regions. Sites are known by their positions."""

    hours: float  # from all bases to their stores
    stores: Integers
    bases: Integers
    store_of_base: Integers


def tables(items: int, locations: int, seed: int) -> dict[str, pd.DataFrame]:
    """Return the tables of an instance, with a target on the availability of the trains at each base."""
    generator = np.random.default_rng(seed)
    sites, lanes = _network(locations, generator)
    bases = sites["location"][~sites["location"].isin(sites["supplier"])].to_numpy()
    names = np.array(item_names("T", items), object)
    dearness = generator.normal(size=items)
    parts = _items(names, dearness, generator)
    structure = _structure(names, dearness, generator)
    found = {
        "items": parts,
        "locations": sites,
        "lanes": lanes,
        "fleet": _fleet(bases, generator),
        "structure": structure,
        "targets": pd.DataFrame({"measure": ["availability"], "value": 0.95, "customers": "each"}),
    }
    return {name: table for name, table in found.items() if len(table)}  # a lone base has no lanes


def _items(names: np.ndarray, dearness: Floats, generator: np.random.Generator) -> pd.DataFrame:
    """Return the items with their prices, and draw how they are repaired. Dear parts are mended less at the bases."""
    items = len(names)
    is_mended = generator.random(items) < 0.5 - 0.15 * dearness
    lead_times = generator.integers(25, 91, items)
    repair_shares = generator.choice([0.2, 0.3, 0.5], items)
    repair_times = generator.integers(3, 13, items)
    return pd.DataFrame(
        {
            "item": names,
            "price": (3000 * np.exp(1.1 * dearness)).round(),
            "lead_time (days)": lead_times,
            "local_repair_share": np.where(is_mended, repair_shares, 0.0),
            "local_repair_time (days)": np.where(is_mended, repair_times, np.nan),
        }
    )


def _structure(names: np.ndarray, dearness: Floats, generator: np.random.Generator) -> pd.DataFrame:
    """Draw the parts of each kind of train. A third of them is in both kinds, and dear parts fail less often.

    However many parts there are, a train has about twenty failures a year, or fewer.
    """
    items = len(names)
    quantity = generator.choice([1, 2, 4], items, p=[0.6, 0.3, 0.1])
    mtbf = 900 * max(items, 15) * np.exp(0.4 * dearness + generator.normal(0, 0.8, items))
    third = np.arange(items) % 3
    is_shared = third == 0
    by_system = []
    for number, system in enumerate(SYSTEMS, 1):
        parts = pd.DataFrame({"system": system, "item": names, "quantity": quantity, "mtbf (hours)": mtbf.round(-2)})
        by_system.append(parts[is_shared | (third == number)])
    return pd.concat(by_system)


def _fleet(bases: np.ndarray, generator: np.random.Generator) -> pd.DataFrame:
    """Draw the number of trains of each kind at each base."""
    rows = [(base, system, usage) for base in bases for system, usage in SYSTEMS.items()]
    fleet = pd.DataFrame(rows, columns=["customer", "system", "usage"])
    fleet["count"] = generator.integers(4, 21, len(fleet))
    return fleet[["customer", "system", "count", "usage"]]


def _network(locations: int, generator: np.random.Generator) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the locations, with the most central city as the depot, and the lanes between the bases of a region."""
    cities = first_warehouses(locations)
    names = cities["location"]
    lanes = lanes_between(cities, cities.rename(columns={"location": "customer"}), _RAILS, "hour")
    hours = lanes.pivot_table("time", "from", "to").loc[names, names].to_numpy()
    depot = int(hours.sum(axis=1).argmin())
    regions = _best_regions(hours, np.delete(np.arange(locations), depot))

    store_count = len(regions.stores)
    suppliers = names.to_numpy()[[*[depot] * store_count, *regions.store_of_base]]
    days_to_stores = generator.integers(5, 11, store_count)
    days_to_bases = generator.integers(3, 7, len(regions.bases))
    sites = cities.iloc[[depot, *regions.stores, *regions.bases]].assign(supplier=["", *suppliers])
    sites["lead_time (days)"] = [0, *days_to_stores, *days_to_bases]

    store_of = sites[1 + store_count :].set_index("location")["supplier"]
    is_within_region = lanes["from"].map(store_of) == lanes["to"].map(store_of)
    lanes = lanes[is_within_region & (lanes["from"] != lanes["to"])]
    return sites, lanes[["from", "to", "time", "cost"]].round(1).rename(columns={"time": "time (hours)"})


def _best_regions(hours: Floats, sites: Integers) -> _Regions:
    """Choose the stores among these sites so that their bases are nearest, by trying every choice."""
    store_count = math.ceil(len(sites) / (BASES_IN_REGION + 1))
    choices = (_regions_around(np.array(stores), sites, hours) for stores in combinations(sites, store_count))
    return min(choices, key=lambda regions: regions.hours)


def _regions_around(stores: Integers, sites: Integers, hours: Floats) -> _Regions:
    """Assign the other sites to these stores in the fewest hours, with none above its even share of the bases."""
    bases = np.setdiff1d(sites, stores)
    seats = stores.repeat(math.ceil(len(bases) / len(stores)))
    _, seat_of_base = linear_sum_assignment(hours[np.ix_(bases, seats)])
    store_of_base = seats[seat_of_base]
    return _Regions(hours[bases, store_of_base].sum(), stores, bases, store_of_base)
