"""Importing a text, and the history that was read from it."""

from types import SimpleNamespace
from unittest.mock import patch

import pandas as pd

import spareopt


def imported(folder, text, **options):
    """The tables as they were read. Estimating rates and checking the instance would take most of the time."""
    (folder / "export.csv").write_text(text, "utf-8")
    estimate = SimpleNamespace(demand=None, review=None, notes=[], summary={})
    with patch.multiple("spareopt.history.importing", _estimated=lambda *_: estimate, Instance=_tables):
        return spareopt.import_(folder / "export.csv", **{"lead_time": "2 months"} | options)


def _tables(items, history, **_):
    history = history.assign(period=pd.to_datetime(history["period"]))
    return SimpleNamespace(items=items.rename(columns={"lead_time (days)": "lead_time"}), history=history, warnings=[])


def orders(instance):
    return instance.history[instance.history["quantity"] > 0].astype({"item": str, "customer": str})


def units(instance):
    return orders(instance).groupby("item")["quantity"].sum().to_dict()


def units_by_month(instance):
    rows = orders(instance)
    return rows.groupby(["item", rows["period"].dt.strftime("%Y-%m")])["quantity"].sum().to_dict()
