"""Checks on the table `targets`: that each has a measure, and selects something that the measure applies to."""

import pandas as pd

from spareopt.model.errors import listing, suggestion
from spareopt.model.read_tables import ReadTables
from spareopt.model.schema import BUDGETS, EACH, MEASURES
from spareopt.model.scopes import group_of_each


def check_targets(tables: ReadTables, items: pd.Index | None, customers: pd.Index | None) -> None:
    """Report the targets that mean nothing. Items or customers are None where their names are not all known."""
    _check_measures(tables)
    systems = tables.names("fleet", "system")
    if systems is not None:
        each = _spellings_of_each(tables.frames["targets"]["systems"])
        tables.check_known("targets", "systems", pd.Index([*systems, *each, EACH]), "fleet")
    if items is not None:
        _check_scopes(tables, "items", "item", items)
    if customers is not None:
        _check_scopes(tables, "customers", "customer", customers)


def _check_measures(tables: ReadTables) -> None:
    """Report unknown measures, and the items, customers and systems that a measure cannot apply to."""
    targets = tables.frames["targets"]
    measure = targets["measure"]
    is_unknown = measure.notna() & ~measure.isin(list(MEASURES))
    tables.reject("targets", is_unknown, "measure", f"is not a measure. Use one of {listing(MEASURES)}.")

    by_customer = measure.isin(BUDGETS) & targets["customers"].notna()
    tables.reject("targets", by_customer, "customers", "cannot apply: stock belongs to no customer. Blank it.")

    is_availability = measure == "availability"
    by_item = is_availability & targets["items"].notna()
    tables.reject("targets", by_item, "items", "cannot apply: a system is down for any of its parts. Blank it.")
    by_system = measure.notna() & ~is_availability & targets["systems"].notna()
    tables.reject("targets", by_system, "systems", "applies to availability only. Blank it.")


def _check_scopes(tables: ReadTables, table: str, key: str, names: pd.Index) -> None:
    """Report the cells that select nothing from a table, or two things. The targets' column is named like the table."""
    frame = tables.frames[table]
    groups = frame["group"].cat.categories
    default_group = tables.settings.defaults(table).get("group")
    if default_group is not None:
        groups = groups.union([str(default_group)])
    chosen = tables.frames["targets"][table]
    each = _spellings_of_each(chosen) + _checked_each_in(tables, table, names, groups)
    tables.check_known("targets", table, pd.Index([*names, *groups, *each, EACH]), f"{table} or their groups")

    # A name may be a group's too if it is that group's only member, since both then select the same.
    group = frame["group"].astype(object)
    is_alone_in_own_group = (frame[key].astype(object) == group) & ~group.duplicated(keep=False)
    is_ambiguous = chosen.isin(names) & chosen.isin(groups) & ~chosen.isin(group[is_alone_in_own_group])
    tables.reject("targets", is_ambiguous, table, f"is both a name and a group in {table}. Rename the group.")


def _spellings_of_each(column: pd.Series) -> list[str]:
    """Return the cells of a column that say `each`, in any case."""
    return [cell for cell in column.cat.categories if cell.casefold() == EACH]


def _checked_each_in(tables: ReadTables, table: str, names: pd.Index, groups: pd.Index) -> list[str]:
    """Return the cells `each in GROUP` of a column of the targets, and report those whose group is unknown."""
    chosen = tables.frames["targets"][table]
    group_of: dict[str, str] = {}
    for cell in chosen.cat.categories:
        group = group_of_each(cell)
        if group and cell not in names and cell not in groups:
            group_of[cell] = group

    def complaint(row: int) -> str:
        hint = suggestion(group_of[chosen.iloc[row]], groups)
        return f"names no group of {table}.{hint} Correct the name, or give that group to some in {table}."

    unknown = [cell for cell, group in group_of.items() if group not in groups]
    tables.origins["targets"].reject(tables.problems, chosen.isin(unknown), table, complaint)
    return list(group_of)
