"""Slips in names that no error would catch: a lane or a contract under a misspelt customer is simply never used."""

import re
from collections.abc import Collection, Mapping

import pandas as pd

from spareopt.model.errors import Problems, suggestion
from spareopt.model.origin import Origin
from spareopt.model.scopes import group_of_each
from spareopt.model.similar_names import near_duplicates

_TERMS = ("time_limit", "backorder_cost", "emergency_cost", "emergency_cost_per_kg", "emergency_time")
_MOST_COMPARED = 200_000  # pairs of names, which take about a second
# A long table in which many have no demand is a list of places rather than of contracts.
_FEW_CUSTOMERS = 20
_FEW_IDLE = 0.2

Frames = Mapping[str, pd.DataFrame]


def doubt_names(frames: Frames, origins: Mapping[str, Origin], has_geography: bool, problems: Problems) -> None:
    named = _idle_customers(frames, origins, has_geography, problems)
    customers = [("locations", "location"), ("customers", "customer"), ("lanes", "to")]
    for columns in ([("items", "item")], [("items", "group")], [("customers", "group")], customers):
        _near_names(frames, origins, columns, named if columns is customers else (), problems)


def _names(column: pd.Series) -> list[str]:
    return list(column.dropna().unique())


def _near_names(
    frames: Frames,
    origins: Mapping[str, Origin],
    columns: list[tuple[str, str]],
    besides: Collection[str],
    problems: Problems,
) -> None:
    """Each later spelling is named where it first stands."""
    names = [name for table, column in columns for name in _names(frames[table][column]) if name not in besides]
    first = {name: group[0] for group in near_duplicates(names) for name in group[1:]}
    for table, column in columns if first else ():
        cells = frames[table][column]

        def complaint(row: int, cells: pd.Series = cells, first: Mapping[str, str] = first) -> str:
            return (
                f"is nearly {first[cells.iloc[row]]!r}, but counts as another name. If they are one, spell them alike."
            )

        origins[table].doubt(problems, cells.isin(list(first)) & ~cells.duplicated(), column, complaint)
        first = {name: other for name, other in first.items() if name not in cells.cat.categories}


def _idle_customers(frames: Frames, origins: Mapping[str, Origin], has_geography: bool, problems: Problems) -> set[str]:
    """Those that `demand` never mentions. A rate of 0 says that it is meant. Returns the names that were doubted."""
    customers = frames["customers"]
    lanes = frames["lanes"]
    targets = frames["targets"]
    asking = {name for table in ("demand", "fleet", "overrides") for name in _names(frames[table]["customer"])}
    listed = set(_names(customers["customer"]))
    locations = _names(frames["locations"]["location"])
    is_idle = ~customers["customer"].isin(asking)
    hints = _likely_spellings(_names(customers["customer"][is_idle]), asking - listed)
    is_bound = customers["customer"].isin([*hints, *_names(targets["customers"])])
    for term in _TERMS:
        is_bound |= origins["customers"].is_filled(term)
    if not has_geography and is_idle.mean() <= _FEW_IDLE:
        scopes = _names(targets["customers"])
        is_bound |= customers["group"].isin([*scopes, *filter(None, map(group_of_each, scopes))])
    if len(customers) <= _FEW_CUSTOMERS:
        is_bound |= ~customers["customer"].isin(locations)

    is_loose = ~lanes["to"].isin([*asking, *listed, *locations])
    hints |= _likely_spellings(_names(lanes["to"][is_loose]), asking)
    is_loose &= lanes["to"].isin(list(hints)) | (asking <= listed)

    named = set()
    for table, column, rows, loss in (
        ("customers", "customer", is_idle & is_bound, "contract binds"),
        ("lanes", "to", is_loose, "lane serves"),
    ):
        cells = frames[table][column]

        def complaint(row: int, cells: pd.Series = cells, loss: str = loss) -> str:
            hint = hints.get(cells.iloc[row], "")
            return f"has no demand, so this {loss} nobody.{hint} Correct the name, or give it a rate; 0 is allowed."

        origins[table].doubt(problems, rows, column, complaint)
        named |= set(_names(cells[rows]))
    return named


def _likely_spellings(names: list[str], known: Collection[str]) -> dict[str, str]:
    """`Customer 7` is no misspelling of `Customer 1`, so the numbers in a name must agree."""

    def numbers(name: str) -> tuple[str, ...]:
        return tuple(digits.lstrip("0") for digits in re.findall(r"\d+", name))

    by_numbers: dict[tuple[str, ...], list[str]] = {}
    for name in sorted(known) if names else ():
        by_numbers.setdefault(numbers(name), []).append(name)
    most = max(_MOST_COMPARED // max(map(len, by_numbers.values()), default=1), 1)
    hints = {name: suggestion(name, by_numbers.get(numbers(name), ())) for name in names[:most]}
    return {name: hint for name, hint in hints.items() if hint}
