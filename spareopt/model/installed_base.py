"""From the fleet and its structure to the demand for each part."""

import numpy as np
import pandas as pd

KEYS = ["item", "customer"]


def installed_base(fleet: pd.DataFrame, structure: pd.DataFrame, demand: pd.DataFrame) -> pd.DataFrame:
    """A row for each part of each `fleet_row`, with its `quantity` in one system and its `rate` of failures in all.

    Parts without an `mtbf` share the customer's rate in `demand` by their running units. `is_added` marks the others.
    """
    parts = fleet.reset_index(names="fleet_row").merge(structure, on="system")
    parts = parts.astype({key: demand[key].dtype for key in KEYS}).fillna({"usage": 1.0, "quantity": 1.0})
    running = parts["count"] * parts["usage"] * parts["quantity"]
    is_added = parts["mtbf"].notna()
    sharing = running.mask(is_added, 0.0).groupby([parts[key] for key in KEYS], observed=True).transform("sum")
    given = parts[KEYS].merge(demand, how="left", on=KEYS)["rate"].fillna(0.0)
    rate = np.where(is_added, running / parts["mtbf"], given * running / sharing.where(sharing > 0, np.inf))
    return parts[["fleet_row", "system", *KEYS, "count", "quantity"]].assign(rate=rate, is_added=is_added)


def with_failures(demand: pd.DataFrame, parts: pd.DataFrame) -> pd.DataFrame:
    """The rows of `demand` come first. Failures are Poisson, and `from_fleet` is their part of a rate."""
    failures = parts[parts["is_added"]].groupby(KEYS, observed=True)["rate"].sum().rename("from_fleet").reset_index()
    keys = pd.concat([demand[KEYS], failures[KEYS]]).drop_duplicates()
    table = keys.merge(demand, how="left", on=KEYS).merge(failures, how="left", on=KEYS)
    added = table["from_fleet"].fillna(0.0)
    return table.assign(rate=table["rate"].fillna(0.0) + added, variance=table["variance"] + added, from_fleet=added)


def without_failures(demand: pd.DataFrame) -> pd.DataFrame:
    """So that an instance's own `demand` can be given back to it, without counting its failures twice."""
    if "from_fleet" not in demand.columns:
        return demand
    added = demand["from_fleet"]
    own = {
        name: (demand[name] - added).mask(np.isclose(demand[name], added, 1e-12, 0), 0.0)
        for name in ("rate", "variance")
        if name in demand
    }
    return demand.assign(**own).drop(columns="from_fleet")
