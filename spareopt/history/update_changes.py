"""Say what an update has changed: the history, the parts, their figures, and the largest moves in demand."""

from typing import Any

import pandas as pd

from spareopt.history.update_history import Joined
from spareopt.history.update_tables import Changes, Renewal
from spareopt.io.editing import Value
from spareopt.model.errors import counted, listing
from spareopt.model.instance import InstanceData
from spareopt.report.wording import significant

_SHOWN = 5  # changes of one kind
_LEAST_MOVE = 0.005  # a rate that changes by a smaller share has not moved


def what_changed(
    history: Joined, renewal: Renewal, before: InstanceData, after: InstanceData
) -> tuple[dict[str, Any], list[str]]:
    """Return the changes for the summary, and in words."""
    moves = _moves_in_demand(before, after)
    summary = {
        "first_day": history.first_day,
        "last_day": history.last_day,
        "new_items": renewal.new_items,
        "new_locations": renewal.new_locations,
        "changed_cells": {column: len(changes) for column, changes in renewal.changes.items()},
        "prices": [
            {"item": item, "before": old, "after": new}
            for item, (old, new) in _largest_first(renewal.changes.get("items.price", {})).items()
        ],
        "demand_moves": moves.to_dict("records"),
    }
    lines = [
        f"History: {history.first_day} to {history.last_day} now has {counted(history.units, 'unit')}, "
        f"where it had {history.units_before:,}.",
        f"New parts: {_counted_list(renewal.new_items)}.",
    ]
    if renewal.new_locations:
        lines.append(f"New locations: {_counted_list(renewal.new_locations)}.")
    always_shown: dict[str, Changes] = {"items.price": {}}
    for column, changes in (always_shown | renewal.changes).items():
        lines.append(_line_on(column, changes))
    lines.append("The largest moves in demand, by value:" if len(moves) else "The rates of demand have not moved.")
    for move in moves.to_dict("records"):
        rates = f"{significant(move['before'], 3)} to {significant(move['after'], 3)}"
        lines.append(f"  {move['item']}: from {rates} a {after.settings.time_unit}")
    return summary, lines


def _counted_list(names: list[str]) -> str:
    """Count some names, and list the first."""
    if not names:
        return "0"
    return f"{len(names):,} ({listing(names, _SHOWN)})"


def _largest_first(changes: Changes) -> Changes:
    """Sort changes by the factor between the old and the new number."""

    def factor(change: tuple[Value, Value]) -> float:
        """Return the larger number over the smaller, or 1 for anything else."""
        numbers = [value for value in change if isinstance(value, float) and value > 0]
        return max(numbers, default=1.0) / min(numbers, default=1.0)

    return dict(sorted(changes.items(), key=lambda entry: -factor(entry[1])))


def _line_on(column: str, changes: Changes) -> str:
    """Count the changes to a column, and show the largest."""
    table, _, name = column.partition(".")
    unit = ", in days" if name == "lead_time" else ""
    shown = []
    for key, (old, new) in _largest_first(changes).items():
        subject = " at ".join(key) if isinstance(key, tuple) else key
        shown.append(f"{subject}: {_in_words(old)} -> {_in_words(new)}")
    return f"Changes of {name} in {table}{unit}: {_counted_list(shown)}."


def _in_words(value: Value) -> str:
    """Write the value of a cell."""
    if value is None:
        return "blank"
    return value if isinstance(value, str) else f"{value:g}"


def _moves_in_demand(before: InstanceData, after: InstanceData) -> pd.DataFrame:
    """Return the parts whose rate, over all customers, has moved by the most money."""
    rates = {}
    for name, instance in (("before", before), ("after", after)):
        demand = instance.demand
        rates[name] = demand["rate"].groupby(demand["item"].astype(object)).sum()
    table = pd.DataFrame(rates).reindex(after.items["item"].tolist()).fillna(0.0)
    change = (table["after"] - table["before"]).abs()
    value = change * after.items["price"].fillna(1.0).to_numpy()
    largest = value[change > _LEAST_MOVE * table["before"]].nlargest(_SHOWN).index
    return table.loc[largest].rename_axis("item").reset_index()
