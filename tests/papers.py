"""The published cases of three papers, as instances."""

import json

import numpy as np
import pandas as pd
from builders import DATA, stock, targets

import spareopt

YANG, OLSSON, LEE = (
    json.loads((DATA / f"published/{name}.json").read_text()) for name in ("yang2012", "olsson2015", "lee1987")
)


def yang_case(inputs):
    """The instance and its stock. With no time limit, only a unit from a shelf is on time, as for `only_lateral`."""
    count = len(inputs["rate"])
    names = [f"B{base}" for base in range(count)]
    time, cost = (np.broadcast_to(inputs.get(key, 0), (count, count)) for key in ("transit", "lateral"))
    lanes = [(name, name, 0, 0, -1) for name in names] + [
        (names[lender], names[base], time[base, lender], cost[base, lender], rank)
        for base, lenders in enumerate(inputs["lenders"])
        for rank, lender in enumerate(lenders)
    ]
    locations, levels = pd.DataFrame({"location": names, "lead_time": inputs["lead"]}), inputs["stock"]
    if "depot_stock" in inputs:
        depot = pd.DataFrame({"location": ["Depot"], "lead_time": inputs["depot_lead"]})
        locations, levels = pd.concat([depot, locations.assign(supplier="Depot")]), [inputs["depot_stock"], *levels]
    policy = {"customers.time_limit": inputs["threshold"]} if inputs["threshold"] else {"wait_for_pipeline": "never"}
    instance = spareopt.Instance(
        items=pd.DataFrame({"item": ["part"], "pipeline_cost": inputs.get("pipeline", 0)}),
        locations=locations,
        item_locations=locations[["location"]].assign(item="part", holding_cost=inputs.get("holding", 1)),
        lanes=pd.DataFrame(lanes, columns=["from", "to", "time", "cost", "priority"]),
        demand=pd.DataFrame({"item": "part", "customer": names, "rate": inputs["rate"]}),
        targets=targets(("fill_rate", inputs.get("target_sl0", 0)), ("on_time", inputs.get("target_slt", 0))),
        settings={"time_unit": "day", "stockout": "backorder"} | policy,
    )
    return instance, stock(instance, levels)


def olsson_problem(inputs):
    return spareopt.Instance(
        items=pd.DataFrame({"item": ["part"], "pipeline_cost": 0}),
        locations=pd.DataFrame({"location": ["A", "B"], "lead_time": inputs["lead"]}),
        item_locations=pd.DataFrame({"item": "part", "location": ["A", "B"], "holding_cost": inputs["holding"]}),
        customers=pd.DataFrame({"customer": ["A", "B"], "backorder_cost": inputs["backorder"]}),
        lanes=pd.DataFrame(
            {"from": ["A", "B"], "to": ["B", "A"], "time": inputs["transit"], "cost": inputs["lateral"]}
        ),
        demand=pd.DataFrame({"item": "part", "customer": ["A", "B"], "rate": inputs["rate"]}),
        settings={"time_unit": "week", "stockout": "backorder", "wait_for_pipeline": "lateral_time"},
    )


def lee_case(base_rate, depot_stock, base_stock, repair_mean=4):
    """A group of three, and a fourth base for the rest of the depot's demand."""
    group = ["A", "B", "C"]
    instance = spareopt.Instance(
        items=pd.DataFrame({"item": ["part"], "holding_cost": 1, "lead_time": repair_mean}),
        locations=pd.DataFrame(
            {"location": ["Depot", *group, "Rest"], "supplier": [None] + ["Depot"] * 4, "lead_time": [0, 2, 2, 2, 2]}
        ),
        lanes=pd.DataFrame([(a, b, 1) for a in group for b in group if a != b], columns=["from", "to", "time"]),
        demand=pd.DataFrame(
            {"item": "part", "customer": [*group, "Rest"], "rate": np.multiply(base_rate, [1, 1, 1, 10])}
        ),
        settings={"time_unit": "day", "stockout": "backorder", "wait_for_pipeline": "never", "sourcing": "random"},
    )
    return instance, stock(instance, [depot_stock, *[base_stock] * 3, 0])
