"""Checks on the table `overrides`, before it is applied."""

import numpy as np
import pandas as pd

from spareopt.model.overrides import in_force
from spareopt.model.read_tables import CUSTOMER_SOURCES, ReadTables


def check_overrides(tables: ReadTables, items: pd.Index | None, customers: pd.Index | None) -> None:
    """Check the rows that are in force. One that has expired is only named."""
    overrides = tables.frames["overrides"]
    applies = in_force(overrides)

    def complaint(row: int) -> str:
        item = overrides["item"].iloc[row]
        return f"has passed, so the override of {item!r} is not applied. Extend it, or remove it."

    tables.origins["overrides"].doubt(tables.problems, ~applies, "until", complaint)
    tables.check_known("overrides", "item", items, "items", applies)
    tables.check_known("overrides", "like", items, "items", applies)
    tables.check_known("overrides", "customer", customers, CUSTOMER_SOURCES, applies)
    _check_figures(tables, applies)
    _check_duplicates(tables, applies)
    if "items" in tables.frames:
        _check_replaced(tables, applies)


def _check_figures(tables: ReadTables, applies: pd.Series) -> None:
    """Report the rows that say nothing, or that contradict themselves."""
    overrides = tables.frames["overrides"]
    is_empty = overrides[["rate", "variance", "like"]].isna().all(axis="columns")
    tables.reject("overrides", applies & is_empty, "rate", "overrides nothing. Give a rate, a variance or a like.")

    has_no_demand = (overrides["rate"] == 0) & tables.is_read("overrides", "rate")
    varies = has_no_demand & (overrides["variance"] > 0)
    tables.reject("overrides", applies & varies, "variance", "cannot go with a rate of 0. Blank it, or give a rate.")

    like = overrides["like"].astype(object)
    is_itself = like.notna() & (like == overrides["item"].astype(object))
    tables.reject("overrides", applies & is_itself, "like", "is the item itself. Name another, or blank it.")


def _check_duplicates(tables: ReadTables, applies: pd.Series) -> None:
    """Report each row that is for the same item and customer as an earlier one in force."""
    overrides = tables.frames["overrides"]
    origin = tables.origins["overrides"]
    keys = overrides.groupby(["item", "customer"], observed=True, dropna=False).ngroup().where(applies)

    def complaint(row: int) -> str:
        """Name the first row with the same key."""
        first = origin.row_number(int(np.argmax(keys == keys.iloc[row])))
        customer = overrides["customer"].iloc[row]
        whom = "all customers" if pd.isna(customer) else repr(customer)
        return f"is a duplicate: row {first} overrides it for {whom} too. Keep one row, or merge them."

    origin.reject(tables.problems, applies & keys.duplicated() & overrides["item"].notna(), "item", complaint)


def _check_replaced(tables: ReadTables, applies: pd.Series) -> None:
    """Report the rows for an item that is replaced."""
    item = tables.frames["overrides"]["item"]
    replaced = tables.frames["items"].dropna(subset="replaced_by")
    successor = dict(zip(replaced["item"], replaced["replaced_by"], strict=True))

    def complaint(row: int) -> str:
        name = successor[item.iloc[row]]
        return f"is replaced by {name!r}, which has its demand. Give the override for the successor."

    tables.origins["overrides"].reject(tables.problems, applies & item.isin(list(successor)), "item", complaint)
