"""Invented networks of any width, one for each structure that calls for another method. See docs/measurements.md."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from spareopt.model.limits import MOST_LOCATIONS

_LARGEST_VARIANCE = 10  # times the rate


class Shape(NamedTuple):
    stockout: str
    has_depot: bool = False  # the first location, which has no customers
    lenders: int = 0  # of each site: the nearest others
    is_lumpy: bool = False
    customers: str | None = None  # the scope of the target

    def settings(self, name: str) -> dict[str, Any]:
        emergency = {"emergency_cost": 300} if self.stockout == "emergency" else {}
        return {
            "format": 1,
            "name": name,
            "currency": "EUR",
            "time_unit": "year",
            "stockout": self.stockout,
            "holding_rate": "20%/year",
        } | ({"customers": {"time_limit": "24 hours"} | emergency} if self.lenders else {})

    def tables(self, items: int, locations: int, seed: int) -> dict[str, pd.DataFrame]:
        """A rate is the product of lognormal factors for its item, for its site and for the pair."""
        random = np.random.default_rng(seed)
        count = locations - self.has_depot
        names = [f"P{number:05d}" for number in range(1, items + 1)]
        sites = np.array([f"{'B' if self.has_depot else 'W'}{number:03d}" for number in range(1, count + 1)], object)
        parts = {
            "item": names,
            "price": random.lognormal(6, 1.3, items).round(2).clip(0.01),
            "lead_time (days)": random.integers(20, 91, items) if self.has_depot else random.integers(7, 43, items),
        }
        rates = random.lognormal(0.5, 1.2, (items, 1)) * random.lognormal(0, 0.7, count)
        rates = (rates * random.lognormal(0, 0.5, rates.shape)).round(3).clip(0.001).ravel()
        demand = {
            "item": pd.Categorical.from_codes(np.repeat(np.arange(items), count), pd.Index(names)),
            "customer": pd.Categorical.from_codes(np.tile(np.arange(count), items), pd.Index(sites)),
            "rate": rates,
        }
        if self.is_lumpy:
            demand["variance"] = (rates * np.repeat(random.uniform(1, _LARGEST_VARIANCE, items), count)).round(3)
        places: dict[str, Any] = {"location": sites}
        if self.has_depot:
            places = {"location": ["Depot", *sites], "supplier": ["", *["Depot"] * count]}
            places["lead_time (days)"] = [0, *random.integers(2, 9, count)]
        targets = {"measure": ["on_time" if self.lenders else "fill_rate"], "value": 0.95, "customers": self.customers}
        tables = {"items": parts, "locations": places, "demand": demand, "targets": targets}
        if self.lenders and count > 1:
            tables["lanes"] = _lanes(sites, random.random((count, 2)), self.lenders)
        return {name: pd.DataFrame(table) for name, table in tables.items()}


def _lanes(sites: np.ndarray, positions: np.ndarray, lenders: int) -> dict[str, Any]:
    """From each site's nearest others. The farthest lender of all takes 20 hours, so every lane is in time."""
    distance = np.linalg.norm(positions[:, None] - positions, axis=2)
    nearest = np.argsort(distance, axis=1, kind="stable")[:, 1 : 1 + lenders]
    length = np.take_along_axis(distance, nearest, axis=1).ravel()
    length /= length.max()
    return {
        "from": sites[nearest.ravel()],
        "to": np.repeat(sites, nearest.shape[1]),
        "time (hours)": (2 + 18 * length).round(3),
        "cost": (20 + 60 * length).round(2),
    }


SHAPES = {
    "independent": Shape("backorder"),
    "independent-lumpy": Shape("backorder", is_lumpy=True),
    "depot": Shape("backorder", has_depot=True),
    "depot-each": Shape("backorder", has_depot=True, customers="each"),
    "lenders": Shape("emergency", lenders=4),
    "depot-lumpy": Shape("backorder", has_depot=True, lenders=3, is_lumpy=True),
    "all-lend": Shape("emergency", lenders=MOST_LOCATIONS),
}
