"""Slips in names that no error would catch: a lane or a contract under a misspelt customer is simply never used."""

import re
from collections.abc import Collection, Mapping

import pandas as pd

from spareopt.model.errors import Problems, suggestion
from spareopt.model.origin import Complaint, Origin
from spareopt.model.scopes import group_of_each
from spareopt.model.similar_names import near_duplicates

_CONTRACT_TERMS = ("time_limit", "backorder_cost", "emergency_cost", "emergency_cost_per_kg", "emergency_time")
_MOST_COMPARED = 200_000  # pairs of names, which take about a second
# A long table in which many have no demand is a list of places rather than of contracts.
_FEW_CUSTOMERS = 20  # rows
_FEW_IDLE = 0.2  # as a share of the rows

Frames = Mapping[str, pd.DataFrame]


def doubt_names(frames: Frames, origins: Mapping[str, Origin], has_geography: bool, problems: Problems) -> None:
    """Warn of customers that have a contract or a lane but no demand, and of names that nearly equal another."""
    doubted = _doubt_idle_customers(frames, origins, has_geography, problems)
    for column in (("items", "item"), ("items", "group"), ("customers", "group")):
        _doubt_near_names(frames, origins, [column], (), problems)
    places = [("locations", "location"), ("customers", "customer"), ("lanes", "to")]
    _doubt_near_names(frames, origins, places, doubted, problems)


def _names(column: pd.Series) -> list[str]:
    """Return the different names in a column, in the order in which they first stand."""
    return list(column.dropna().unique())


def _doubt_near_names(
    frames: Frames,
    origins: Mapping[str, Origin],
    columns: list[tuple[str, str]],
    doubted: Collection[str],
    problems: Problems,
) -> None:
    """Warn of each later spelling of a name in these tables' columns, where it first stands, unless it is `doubted`."""
    names: list[str] = []
    for table, column in columns:
        names += [name for name in _names(frames[table][column]) if name not in doubted]
    first_spelling = {name: group[0] for group in near_duplicates(names) for name in group[1:]}
    if not first_spelling:
        return
    for table, column in columns:
        cells = frames[table][column]
        rows = cells.isin(list(first_spelling)) & ~cells.duplicated()
        origins[table].doubt(problems, rows, column, _is_nearly(cells, first_spelling))
        first_spelling = {name: first for name, first in first_spelling.items() if name not in cells.cat.categories}


def _is_nearly(cells: pd.Series, first_spelling: Mapping[str, str]) -> Complaint:
    """Return the complaint about a name that nearly equals an earlier one."""

    def complaint(row: int) -> str:
        first = first_spelling[cells.iloc[row]]
        return f"is nearly {first!r}, but counts as another name. If they are one, spell them alike."

    return complaint


def _doubt_idle_customers(
    frames: Frames, origins: Mapping[str, Origin], has_geography: bool, problems: Problems
) -> set[str]:
    """Warn of contracts and lanes for customers that no demand mentions, and return their names.

    A rate of 0 says that it is meant.
    """
    customer = frames["customers"]["customer"]
    destination = frames["lanes"]["to"]
    asking = {name for table in ("demand", "fleet", "overrides") for name in _names(frames[table]["customer"])}
    listed = set(_names(customer))
    locations = _names(frames["locations"]["location"])

    is_idle = ~customer.isin(asking)
    hints = _likely_spellings(_names(customer[is_idle]), asking - listed)
    is_contract = customer.isin(list(hints)) | _is_contract(frames, origins["customers"], is_idle, has_geography)
    binds_nobody = is_idle & is_contract

    # A lane to an unknown name is doubted if it looks misspelt, or if all who have demand are listed as customers.
    is_unknown = ~destination.isin([*asking, *listed, *locations])
    hints |= _likely_spellings(_names(destination[is_unknown]), asking)
    serves_nobody = is_unknown & (destination.isin(list(hints)) | asking.issubset(listed))

    origins["customers"].doubt(problems, binds_nobody, "customer", _has_no_demand(customer, "contract binds", hints))
    origins["lanes"].doubt(problems, serves_nobody, "to", _has_no_demand(destination, "lane serves", hints))
    return {*_names(customer[binds_nobody]), *_names(destination[serves_nobody])}


def _is_contract(frames: Frames, origin: Origin, is_idle: pd.Series, has_geography: bool) -> pd.Series:
    """Mark the rows of `customers` that are there to bind somebody, and not just to list a place."""
    customers = frames["customers"]
    scopes = _names(frames["targets"]["customers"])
    is_contract = customers["customer"].isin(scopes)
    for term in _CONTRACT_TERMS:
        is_contract |= origin.is_filled(term)
    if not has_geography and is_idle.mean() <= _FEW_IDLE:
        groups_of_each = filter(None, map(group_of_each, scopes))
        is_contract |= customers["group"].isin([*scopes, *groups_of_each])
    if len(customers) <= _FEW_CUSTOMERS:
        is_contract |= ~customers["customer"].isin(_names(frames["locations"]["location"]))
    return is_contract


def _has_no_demand(cells: pd.Series, purpose: str, hints: Mapping[str, str]) -> Complaint:
    """Return the complaint about a customer without demand, whose row has a `purpose` such as "lane serves"."""

    def complaint(row: int) -> str:
        hint = hints.get(cells.iloc[row], "")
        return f"has no demand, so this {purpose} nobody.{hint} Correct the name, or give it a rate; 0 is allowed."

    return complaint


def _likely_spellings(names: list[str], known: Collection[str]) -> dict[str, str]:
    """Return a suggestion for each name that is close to a known one.

    `Customer 7` is no misspelling of `Customer 1`, so the numbers in the two must agree.
    """
    if not names:
        return {}
    by_numbers: dict[tuple[str, ...], list[str]] = {}
    for name in sorted(known):
        by_numbers.setdefault(_numbers_in(name), []).append(name)
    most_candidates = max(map(len, by_numbers.values()), default=1)
    most_names = max(_MOST_COMPARED // most_candidates, 1)
    hints = {name: suggestion(name, by_numbers.get(_numbers_in(name), ())) for name in names[:most_names]}
    return {name: hint for name, hint in hints.items() if hint}


def _numbers_in(name: str) -> tuple[str, ...]:
    """Return the runs of digits in a name, without leading zeros."""
    return tuple(digits.lstrip("0") for digits in re.findall(r"\d+", name))
