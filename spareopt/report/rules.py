"""A plan's lending rules, as sentences in a planner's words."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from spareopt.model.instance import InstanceData
from spareopt.model.lending_rules import HOLD_BACK, RESERVE, WAIT, rule_names
from spareopt.numerics.arrays import Integers
from spareopt.report.wording import duration, joined

_NO_WAIT = -1.0  # for a blank, which leaves the setting. A wait of 0 is a rule
UNGROUPED = "customers without a group"


class _Wording(NamedTuple):
    """The words of a sentence, which starts with the location and has the item in its middle."""

    before_item: str
    after_item: str = ""


def rule_sentences(stock: pd.DataFrame, instance: InstanceData) -> pd.DataFrame:
    """Return a sentence for each lending rule in a table of stock, with its `item` and `location`.

    The rules are the columns `reserve GROUP`, `hold_back` and `wait_for_pipeline`. One that is absent or blank gives no
    sentence. Neither does one that keeps no unit back, or a wait where there is no `demand`. The rows keep the order
    and the index of `stock`. The instance gives the time unit, and the groups of customers.
    """
    positions = []
    wordings = []
    for rows, own_wordings in _worded_rows(stock, instance):
        positions += [rows] * len(own_wordings)
        wordings += own_wordings

    position = np.concatenate([np.empty(0, np.intp), *positions])
    words = np.array(wordings, object).reshape(-1, len(_Wording._fields))
    words = words.repeat([len(rows) for rows in positions], axis=0)
    order = np.argsort(position, kind="stable")
    table = stock[["item", "location"]].iloc[position[order]]
    before_item, after_item = words[order].T
    item = table["item"].astype(str).to_numpy(object)
    location = table["location"].astype(str).to_numpy(object)
    return table.assign(sentence=location + before_item + item + after_item)


def count_ruled(stock: pd.DataFrame, instance: InstanceData) -> int:
    """Count the rows of a table of stock that have a lending rule to tell of, without writing their sentences."""
    return sum(len(rows) for rows, wordings in _worded_rows(stock, instance) if wordings)


def _worded_rows(stock: pd.DataFrame, instance: InstanceData) -> Iterator[tuple[Integers, list[_Wording]]]:
    """Give the rows with each combination of level and rules, and its wordings. Few combinations occur."""
    names = rule_names(stock)
    if not names:
        return
    groups = _groups_with_demand(instance)
    settings = stock[["stock", *names]].astype(float).fillna({WAIT: _NO_WAIT}).fillna(0)
    if WAIT in names and "demand" in stock:
        settings.loc[~(stock["demand"] > 0).to_numpy(), WAIT] = _NO_WAIT
    for rows in settings.groupby(list(settings.columns), sort=False).indices.values():
        rules = dict(zip(settings.columns, settings.iloc[rows[0]], strict=True))
        yield np.asarray(rows), _wordings(rules, groups, instance.settings.time_unit)


def _groups_with_demand(instance: InstanceData) -> list[str]:
    """List the groups of the customers that ask for anything. Those without a group count as one more."""
    demand = instance.demand
    asking = np.unique(demand["customer"].cat.codes[demand["rate"] > 0])
    groups = instance.customers["group"].iloc[asking]
    names = groups.dropna().unique().tolist()
    if groups.isna().any():
        names.append(UNGROUPED)
    return names


def _wordings(rules: dict[str, float], groups: list[str], time_unit: str) -> list[_Wording]:
    """Word the rules of one item at one location, which are given by column, beside its `stock`."""
    level = int(rules["stock"])
    wordings = _reserve_wordings(rules, groups, level)
    held_back = int(min(rules.get(HOLD_BACK, 0), level))
    if 0 < held_back < level:
        wordings.append(_Wording(f" does not lend {_last_units(held_back, level)} of ", "."))
    elif held_back:
        wordings.append(_Wording(" does not lend ", "."))

    wait = rules.get(WAIT, _NO_WAIT)
    waiting = " lets a demand for "
    if np.isinf(wait):
        wordings.append(_Wording(waiting, " wait for its own order, however long that takes."))
    elif wait > 0:
        within = duration(wait, time_unit)
        wordings.append(_Wording(waiting, f" wait for its own order, if that is due within {within}."))
    elif wait == 0:
        wordings.append(_Wording(" borrows ", " whenever it has none, however soon its own order is due."))
    return wordings


def _reserve_wordings(rules: dict[str, float], groups: list[str], level: int) -> list[_Wording]:
    """Word each number of units at which a group is no longer served, from the last unit upwards."""
    reserve = dict.fromkeys(groups, 0)
    for name, units in rules.items():
        if name.startswith(RESERVE):
            reserve[name.removeprefix(RESERVE)] = int(min(units, level))

    wordings = []
    for units in sorted(set(reserve.values()) - {0}):
        last_units = _last_units(units, level)
        served = sorted((group for group in reserve if reserve[group] < units), key=reserve.__getitem__)
        if served:
            wordings.append(_Wording(f" keeps {last_units} of ", f" for {joined(served)}."))
        else:
            wordings.append(_Wording(f" gives no customer {last_units} of ", "."))
    return wordings


def _last_units(units: int, level: int) -> str:
    """Write the last so many units of a level."""
    if level == 1:
        return "its only unit"
    if units == 1:
        return "its last unit"
    if units == level:
        return f"all {units:,} units"
    return f"its last {units:,} units"
