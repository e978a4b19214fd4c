"""Invent networks of any width, one for each structure that calls for another method. See docs/measurements.md."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from spareopt.model.limits import MOST_LOCATIONS
from spareopt.studies.testbed import item_names, rounded_rates

_LARGEST_VARIANCE = 10  # times the rate
_LEAST_PRICE = 0.01
# Ranges of lead times, in days.
_DAYS_TO_DEPOT = (20, 90)
_DAYS_FROM_DEPOT = (2, 8)
_DAYS_WITHOUT_DEPOT = (7, 42)


class Shape(NamedTuple):
    """The structure of an invented network. Its *sites* are the locations that have customers."""

    stockout: str
    has_depot: bool = False  # as the first location, which has no customers
    lenders: int = 0  # of each site: the nearest others
    is_lumpy: bool = False
    customers: str | None = None  # the scope of the target

    @property
    def echelons(self) -> int:
        """Return the number of echelons."""
        return 2 if self.has_depot else 1

    def settings(self, name: str) -> dict[str, Any]:
        """Return the settings of an instance with this shape."""
        settings: dict[str, Any] = {
            "format": 1,
            "name": name,
            "currency": "EUR",
            "time_unit": "year",
            "stockout": self.stockout,
            "holding_rate": "20%/year",
        }
        if self.lenders:
            settings["customers"] = {"time_limit": "24 hours"}
            if self.stockout == "emergency":
                settings["customers"]["emergency_cost"] = 300
        return settings

    def tables(self, items: int, locations: int, seed: int) -> dict[str, pd.DataFrame]:
        """Return the tables of an instance with this shape."""
        generator = np.random.default_rng(seed)
        names = item_names("P", items)
        sites = self._site_names(locations)
        parts = self._items(names, generator)
        demand = self._demand(names, sites, generator)
        places = self._locations(sites, generator)
        measure = "on_time" if self.lenders else "fill_rate"
        targets = pd.DataFrame({"measure": [measure], "value": 0.95, "customers": self.customers})
        tables = {"items": parts, "locations": places, "demand": demand, "targets": targets}
        if self.lenders and len(sites) > 1:
            tables["lanes"] = self._lanes(sites, generator)
        return tables

    def _site_names(self, locations: int) -> np.ndarray:
        """Return the names of the sites: bases under a depot, and otherwise warehouses."""
        if self.has_depot:
            return np.array([f"B{number:03d}" for number in range(1, locations)], object)
        return np.array([f"W{number:03d}" for number in range(1, locations + 1)], object)

    def _items(self, names: list[str], generator: np.random.Generator) -> pd.DataFrame:
        """Draw the price and the lead time of each item."""
        prices = generator.lognormal(6, 1.3, len(names)).round(2).clip(_LEAST_PRICE)
        shortest, longest = _DAYS_TO_DEPOT if self.has_depot else _DAYS_WITHOUT_DEPOT
        lead_times = generator.integers(shortest, longest, len(names), endpoint=True)
        return pd.DataFrame({"item": names, "price": prices, "lead_time (days)": lead_times})

    def _demand(self, names: list[str], sites: np.ndarray, generator: np.random.Generator) -> pd.DataFrame:
        """Draw the demand. A rate is the product of lognormal factors for its item, for its site and for the pair."""
        items = len(names)
        by_item = generator.lognormal(0.5, 1.2, (items, 1))
        by_site = generator.lognormal(0, 0.7, len(sites))
        by_pair = generator.lognormal(0, 0.5, (items, len(sites)))
        rates = rounded_rates(by_item * by_site * by_pair).ravel()
        demand = {
            "item": pd.Categorical.from_codes(np.repeat(np.arange(items), len(sites)), pd.Index(names)),
            "customer": pd.Categorical.from_codes(np.tile(np.arange(len(sites)), items), pd.Index(sites)),
            "rate": rates,
        }
        if self.is_lumpy:
            variance_to_mean = generator.uniform(1, _LARGEST_VARIANCE, items)
            demand["variance"] = (rates * np.repeat(variance_to_mean, len(sites))).round(3)
        return pd.DataFrame(demand)

    def _locations(self, sites: np.ndarray, generator: np.random.Generator) -> pd.DataFrame:
        """Return the locations, and draw the lead times from the depot if there is one."""
        if not self.has_depot:
            return pd.DataFrame({"location": sites})
        shortest, longest = _DAYS_FROM_DEPOT
        lead_times = generator.integers(shortest, longest, len(sites), endpoint=True)
        return pd.DataFrame(
            {
                "location": ["Depot", *sites],
                "supplier": ["", *["Depot"] * len(sites)],
                "lead_time (days)": [0, *lead_times],
            }
        )

    def _lanes(self, sites: np.ndarray, generator: np.random.Generator) -> pd.DataFrame:
        """Scatter the sites over a square, and return the lanes to each from its nearest others.

        The longest lane of all takes 20 hours, so every lane is in time.
        """
        positions = generator.random((len(sites), 2))
        distance = np.linalg.norm(positions[:, None] - positions, axis=2)
        nearest = np.argsort(distance, axis=1, kind="stable")[:, 1 : 1 + self.lenders]  # the first is the site itself
        length = np.take_along_axis(distance, nearest, axis=1).ravel()
        length /= length.max()
        return pd.DataFrame(
            {
                "from": sites[nearest.ravel()],
                "to": np.repeat(sites, nearest.shape[1]),
                "time (hours)": (2 + 18 * length).round(3),
                "cost": (20 + 60 * length).round(2),
            }
        )


SHAPES = {
    "independent": Shape("backorder"),
    "independent-lumpy": Shape("backorder", is_lumpy=True),
    "depot": Shape("backorder", has_depot=True),
    "depot-each": Shape("backorder", has_depot=True, customers="each"),
    "lenders": Shape("emergency", lenders=4),
    "depot-lumpy": Shape("backorder", has_depot=True, lenders=3, is_lumpy=True),
    "all-lend": Shape("emergency", lenders=MOST_LOCATIONS),
}
