"""From the fleet and its structure to the demand for each part."""

import numpy as np
import pandas as pd

KEYS = ["item", "customer"]  # of a row of `demand`
_ROUNDING = 1e-12  # the share of a rate that may be left over when all of it is taken off again


def installed_base(fleet: pd.DataFrame, structure: pd.DataFrame, demand: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each part of each `fleet_row`, with its `quantity` in one system and its failure `rate` in all.

    Parts without an `mtbf` share the customer's rate in `demand` by their running units. `is_added` marks the others,
    whose failures come on top of that rate.
    """
    parts = fleet.reset_index(names="fleet_row").merge(structure, on="system")
    parts = parts.astype({key: demand[key].dtype for key in KEYS})
    parts = parts.fillna({"usage": 1.0, "quantity": 1.0})
    running = parts["count"] * parts["usage"] * parts["quantity"]
    is_added = parts["mtbf"].notna()

    given_rate = parts[KEYS].merge(demand, how="left", on=KEYS)["rate"].fillna(0.0)
    by_stream = running.mask(is_added, 0.0).groupby([parts[key] for key in KEYS], observed=True)
    all_running = by_stream.transform("sum")
    shared_rate = given_rate * running / all_running.where(all_running > 0, np.inf)
    rate = np.where(is_added, running / parts["mtbf"], shared_rate)
    return parts[["fleet_row", "system", *KEYS, "count", "quantity"]].assign(rate=rate, is_added=is_added)


def with_failures(demand: pd.DataFrame, parts: pd.DataFrame) -> pd.DataFrame:
    """Return `demand` with the fleet's failures added, and their part of each rate in the column `from_fleet`.

    Its own rows come first. Failures are Poisson, so they add as much to the variance as to the rate.
    """
    failures = parts[parts["is_added"]].groupby(KEYS, observed=True)["rate"].sum()
    failing = failures.rename("from_fleet").reset_index()
    keys = pd.concat([demand[KEYS], failing[KEYS]]).drop_duplicates()
    table = keys.merge(demand, how="left", on=KEYS).merge(failing, how="left", on=KEYS)
    added = table["from_fleet"].fillna(0.0)
    return table.assign(rate=table["rate"].fillna(0.0) + added, variance=table["variance"] + added, from_fleet=added)


def without_failures(demand: pd.DataFrame) -> pd.DataFrame:
    """Undo `with_failures`, so that an instance can take its own `demand` back and not count the failures twice."""
    if "from_fleet" not in demand.columns:
        return demand
    added = demand["from_fleet"]
    own = {}
    for name in ("rate", "variance"):
        if name in demand:
            is_all_added = np.isclose(demand[name], added, rtol=_ROUNDING, atol=0)
            own[name] = (demand[name] - added).mask(is_all_added, 0.0)
    return demand.assign(**own).drop(columns="from_fleet")
