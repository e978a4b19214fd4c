"""Seeded random networks with backorders or a depot, each with plausible stock levels."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

import spareopt


def random_bases(
    seed: int, lenders: int | None = None, depot: bool = False, depot_lends: bool = False, **settings: Any
) -> tuple[spareopt.Instance, pd.DataFrame]:
    """3 to 8 bases with loads of 0.1 to 10, each stocked for a fill rate of about 50 to 95% on its own."""
    random = np.random.default_rng(seed)
    count = random.integers(3, 9)
    names = [f"B{k}" for k in range(count)]
    lead_time = random.uniform(3, 10, count)
    limit = random.uniform(0.1, 2.5)
    rate = np.exp(random.uniform(np.log(0.2), np.log(5))) * random.uniform(0.5, 2, count) / lead_time
    lanes = [
        (lender, name, random.uniform(0.3, 1) * limit)
        for name in names
        for lender in random.permutation([other for other in names if other != name])[
            : random.integers(1, count) if lenders is None else lenders
        ]
    ]
    locations = pd.DataFrame({"location": names, "lead_time": lead_time})
    service = random.uniform(0.5, 0.95)
    repair = random.uniform(5, 40)
    delay = 0.0
    if depot:
        pipeline = stats.poisson(rate.sum() * repair)
        spares = int(pipeline.ppf(random.uniform(0.2, 0.9)))
        delay = pipeline.sf(np.arange(spares, spares + 500)).sum() / rate.sum()
        lanes += [("Depot", name, limit) for name in names if depot_lends]
        locations = pd.concat([locations.assign(supplier="Depot"), pd.DataFrame([{"location": "Depot"}])])
    levels = stats.poisson.ppf(service, rate * (lead_time + delay)) + (random.random(count) < 0.8)
    instance = spareopt.Instance(
        items=pd.DataFrame({"item": ["part"], "holding_cost": 1, "lead_time": repair * depot}),
        locations=locations,
        lanes=pd.DataFrame(lanes, columns=["from", "to", "time"]),
        demand=pd.DataFrame({"item": "part", "customer": names, "rate": rate}),
        settings={"time_unit": "day", "stockout": "backorder", "customers.time_limit": limit} | settings,
    )
    stock = [*levels, spares] if depot else levels
    return instance, pd.DataFrame({"item": "part", "location": instance.locations["location"], "stock": stock})
