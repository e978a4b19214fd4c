"""From the table `demand` to the demand that is planned for, and back.

The steps come in this order, once, when an instance is built. No solver or study needs to know of them.

1. The demand for a replaced part goes to its successor.
2. A fleet's failures are added.
3. Overrides replace the result.
4. The demand for a part that is not stocked moves from `rate` to the column `on_demand`.
"""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from spareopt.model.errors import Problems
from spareopt.model.frames import TEXT
from spareopt.model.installed_base import KEYS, installed_base, with_failures, without_failures
from spareopt.model.instance import InstanceData
from spareopt.model.lives import is_planned, is_replaced, is_stocked, successors
from spareopt.model.origin import Origin
from spareopt.model.overrides import in_force, with_overrides

_FIGURES = ("rate", "variance")
# Beside the effective figures, `demand` keeps those that were given, a copy that shows later edits, and the item
# that each row's demand went to.
_RECORD = ("given_rate", "given_variance", "effective_rate", "effective_variance", "counts_for")
_ROUNDING = 1e-9  # a figure that has changed by a smaller share was not edited


def effective_demand(instance: InstanceData, origin: Origin, problems: Problems) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the demand to plan for, and the installed base, of an instance whose tables are as they were given.

    The given rows of `demand` keep their places, so that checks can point at them. `origin` is that of `overrides`.
    """
    items = instance.items
    names = items["item"].to_numpy()
    successor = dict(zip(names, names[successors(items)], strict=True))
    structure = instance.structure.assign(item=instance.structure["item"].map(successor).astype(TEXT))
    demand = _with_successors(instance.demand, items)
    parts = installed_base(instance.fleet, structure, demand)
    if parts["is_added"].any():
        demand = with_failures(demand, parts)
    if is_planned(items).all() and not in_force(instance.overrides).any():
        return demand, parts

    overridden = with_overrides(demand, instance.overrides, items, origin, problems)
    if len(parts) and overridden is not demand:
        overridden, parts = _with_scaled_failures(instance.fleet, structure, demand, overridden, parts)
    demand = _without_unstocked(overridden, items)
    parts = parts[is_stocked(items)[parts["item"].cat.codes]]
    return _with_record(demand, instance.demand, items), parts


def _successor_of_rows(demand: pd.DataFrame, items: pd.DataFrame) -> pd.Categorical:
    """Return the item that each row's demand counts for."""
    item = demand["item"].cat
    return pd.Categorical.from_codes(successors(items)[item.codes], item.categories)


def _with_successors(demand: pd.DataFrame, items: pd.DataFrame) -> pd.DataFrame:
    """Add each replaced part's demand to its successor's. The two are taken as independent, so variances add."""
    moves = is_replaced(items)[demand["item"].cat.codes] & (demand["rate"] > 0)
    if not moves.any():
        return demand
    moved = demand.assign(item=_successor_of_rows(demand, items))[moves]
    staying = demand.assign(rate=demand["rate"].mask(moves, 0.0), variance=demand["variance"].mask(moves))
    rows = pd.concat([staying, moved], ignore_index=True)
    rows["has_variance"] = rows["variance"].notna()
    rows["variance"] = rows["variance"].fillna(rows["rate"])
    keys_in_order = rows[KEYS].drop_duplicates()
    sums = keys_in_order.join(rows.groupby(KEYS, observed=True).sum(), on=KEYS)
    has_variance = sums.pop("has_variance") > 0
    sums["variance"] = sums["variance"].where(has_variance)
    return sums.reset_index(drop=True)


def _with_scaled_failures(
    fleet: pd.DataFrame, structure: pd.DataFrame, before: pd.DataFrame, after: pd.DataFrame, parts: pd.DataFrame
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Scale a fleet's failures with the demand that they are part of, since an override is of the whole."""
    estimated = before["rate"].reindex(after.index)
    factor = (after["rate"] / estimated.where(estimated > 0)).fillna(1.0)
    if "from_fleet" in after:
        after = after.assign(from_fleet=after["from_fleet"].fillna(0.0) * factor)
    shared = installed_base(fleet, structure, without_failures(after))
    factor_of_part = parts[KEYS].merge(after[KEYS].assign(factor=factor), how="left", on=KEYS)["factor"]
    rate = shared["rate"].mask(shared["is_added"], parts["rate"] * factor_of_part)
    return after, shared.assign(rate=rate)


def _without_unstocked(demand: pd.DataFrame, items: pd.DataFrame) -> pd.DataFrame:
    """Move the rates of the parts that are not stocked to `on_demand`, where no solver or target sees them."""
    is_unstocked = ~is_stocked(items)[demand["item"].cat.codes]
    if not is_unstocked.any():
        return demand
    demand = demand.assign(on_demand=demand["rate"].where(is_unstocked, 0.0))
    demand.loc[is_unstocked, demand.columns.intersection(["rate", "from_fleet"])] = 0.0
    demand.loc[is_unstocked, "variance"] = np.nan
    return demand


def _with_record(demand: pd.DataFrame, given: pd.DataFrame, items: pd.DataFrame) -> pd.DataFrame:
    """Add the columns from which `as_given` gets the given table back."""
    return demand.assign(
        given_rate=given["rate"].reindex(demand.index),
        given_variance=given["variance"].reindex(demand.index),
        effective_rate=demand["rate"],
        effective_variance=demand["variance"],
        counts_for=_successor_of_rows(demand, items),
    )


def as_given(demand: pd.DataFrame) -> pd.DataFrame:
    """Undo the steps in an instance's own `demand`, so that it can be given back without their being taken twice.

    A row whose figures were edited since then is taken as it now stands. A successor's row then holds all the demand,
    and that of the replaced part none.
    """
    table = without_failures(demand)
    if not {*KEYS, *_FIGURES, *_RECORD}.issubset(demand.columns):
        return table
    is_untouched = _is_untouched(demand)
    untouched = pd.MultiIndex.from_frame(demand.loc[is_untouched, KEYS])
    receivers = pd.MultiIndex.from_frame(demand[["counts_for", "customer"]])
    is_restored = is_untouched & receivers.isin(untouched)
    table = table.assign(
        rate=table["rate"].mask(is_restored, demand["given_rate"]),
        variance=table["variance"].mask(is_restored, demand["given_variance"]),
    )
    was_added = is_restored & demand["given_rate"].isna()
    return table[~was_added].drop(columns=[*_RECORD, "on_demand"], errors="ignore")


def _is_untouched(demand: pd.DataFrame) -> NDArray[np.bool_]:
    """Mark the rows that still have their effective figures. The variance of a row without demand does not count."""
    now = demand[list(_FIGURES)].apply(pd.to_numeric, errors="coerce").to_numpy(float)
    then = demand[["effective_rate", "effective_variance"]].to_numpy(float)
    is_same_rate, is_same_variance = np.isclose(now, then, rtol=_ROUNDING, atol=0, equal_nan=True).T
    rate, _ = now.T
    return is_same_rate & (is_same_variance | (rate == 0))


def on_demand(instance: InstanceData) -> pd.Series:
    """Return, for each item, the rate at which it is bought on demand: 0 unless it is not stocked."""
    demand = instance.demand
    rate = demand.get("on_demand", pd.Series(0.0, demand.index))
    return rate.groupby(demand["item"], observed=False).sum()
