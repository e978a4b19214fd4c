"""Facility location as instances with free stock, and a MILP for it that shares no code with spareopt."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

import spareopt

EARTH_MILES = 3958.8
GROUPS = "ABCDE"


class Facilities(NamedTuple):
    sites: pd.DataFrame  # location, fixed_cost and group
    demand: np.ndarray  # [customer]
    cost: np.ndarray  # [site, customer], for each unit

    def instance(self, **settings):
        customers = [f"C{k}" for k in range(len(self.demand))]
        lanes = pd.MultiIndex.from_product([self.sites["location"], customers], names=["from", "to"])
        return spareopt.Instance(
            items=pd.DataFrame({"item": ["part"], "holding_cost": 0.0, "lead_time": 0.001}),
            locations=self.sites,
            lanes=pd.DataFrame({"time": self.cost.ravel() / 1e6, "cost": self.cost.ravel()}, lanes),
            demand=pd.DataFrame({"item": "part", "customer": customers, "rate": self.demand}),
            settings={"time_unit": "year", "stockout": "backorder"} | settings,
        )

    def optimum(self, rows=()):
        """Return the least cost. Each of the `rows` is (a weight for each site, the least sum, the most)."""
        sites, customers = self.cost.shape
        on_sites = [
            LinearConstraint(np.append(weights, np.zeros(self.cost.size)), low, high) for weights, low, high in rows
        ]
        each_customer = sparse.kron(np.ones((1, sites)), sparse.eye(customers))
        served = sparse.hstack([sparse.coo_matrix((customers, sites)), each_customer])
        if_open = sparse.hstack([-sparse.kron(sparse.eye(sites), np.ones((customers, 1))), sparse.eye(self.cost.size)])
        found = milp(
            np.append(self.sites["fixed_cost"], self.cost * self.demand),
            constraints=[LinearConstraint(served, 1, 1), LinearConstraint(if_open, ub=0), *on_sites],
            integrality=np.arange(sites + self.cost.size) < sites,
            bounds=Bounds(0, 1),
            options={"mip_rel_gap": 1e-7},
        )
        return found.fun


def scattered(seed, sites, customers):
    """Draw sites and customers on a square, with shipping in proportion to distance."""
    random = np.random.default_rng(seed)
    distance = np.linalg.norm(random.random((sites, 1, 2)) - random.random((customers, 2)), axis=2)
    table = pd.DataFrame({"location": [f"W{k}" for k in range(sites)], "fixed_cost": random.uniform(300, 1200, sites)})
    table["group"] = [GROUPS[k % len(GROUPS)] for k in range(sites)]
    return Facilities(table, random.gamma(2, 200 / customers, customers), 100 * distance)


def capitals():
    """Return the 49 US capitals of Daskin (1995), Network and Discrete Location. A unit is 100,000 people's demand."""
    table = pd.read_csv(Path(__file__).parent / "data/sites_49.csv")
    latitude, longitude = np.radians(table[["latitude", "longitude"]].to_numpy().T)
    across = np.outer(np.cos(latitude), np.cos(latitude)) * np.sin((longitude[:, None] - longitude) / 2) ** 2
    miles = 2 * EARTH_MILES * np.arcsin(np.sqrt(np.sin((latitude[:, None] - latitude) / 2) ** 2 + across))
    sites = table[["name", "fixed_cost"]].rename(columns={"name": "location"})
    return Facilities(sites, table["demand"].to_numpy() / 1e5, miles)
