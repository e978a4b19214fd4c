"""What a plan says of the parts that it does not stock: those that are replaced, and those bought on demand."""

import numpy as np
import pandas as pd

from spareopt.model.effective_demand import on_demand
from spareopt.model.errors import counted
from spareopt.model.instance import InstanceData
from spareopt.model.lives import is_replaced, is_stocked, successors
from spareopt.report.displays import MOST_BRIEF_ROWS, Display, Formats, shown
from spareopt.report.wording import amount

# Nothing is known of how soon a part that is bought on demand arrives.
_NOT_MEASURED = ("on_time", "lateral", "emergency", "backorders", "mean_wait")


def of_items(instance: InstanceData, table: pd.DataFrame) -> pd.DataFrame:
    """Add `replaced_by` and `stocked` to a plan's items where they apply, with the demand that is not stocked."""
    items = instance.items
    replaced = is_replaced(items)
    if replaced.any():
        successor = items["item"].take(successors(items)).set_axis(table.index)
        table = table.assign(replaced_by=successor.where(replaced))
    stocked = is_stocked(items)
    if stocked.all():
        return table
    table = table.assign(stocked=np.where(stocked, "yes", "no"))
    table["demand"] = table["demand"].where(stocked, on_demand(instance).to_numpy())
    table.loc[~stocked, "fill_rate"] = 0.0
    table.loc[~stocked, list(_NOT_MEASURED)] = np.nan
    return table


def bought_on_demand(instance: InstanceData, table: pd.DataFrame) -> Display:
    """Show the parts with demand that are not stocked, those of most value first."""
    if "stocked" not in table:
        return Display(pd.DataFrame())
    parts = table[(table["stocked"] == "no") & (table["demand"] > 0)]
    if parts.empty:
        return Display(pd.DataFrame())
    share = parts["demand"].sum() / table["demand"].sum()
    parts = parts.assign(value=parts["demand"] * parts["price"])
    parts = parts.sort_values(["value", "demand"], ascending=False, kind="stable")
    formats: Formats = {"item": str, "demand": amount, "value": amount}
    display = shown(parts, formats, most=MOST_BRIEF_ROWS, which="largest")
    caption = (
        f"Not stocked: {counted(len(parts), 'part')}, with {amount(parts['demand'].sum())} units per "
        f"{instance.settings.time_unit}, or {share:.1%} of all demand. That counts in no target and no measure."
    )
    return display._replace(caption=f"{caption} {display.caption}".strip())
