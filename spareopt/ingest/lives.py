"""Read what an export says of its parts' lives: which part has replaced which, and which are not kept in stock."""

import re
from collections.abc import Collection

import networkx as nx
import pandas as pd

from spareopt.ingest.cells import is_nothing
from spareopt.ingest.layout import Layout
from spareopt.ingest.schema import MOST_QUOTED, Findings, Hints
from spareopt.io.headers import squeezed
from spareopt.model.errors import InputError, listing, suggestion
from spareopt.model.lives import yes_or_no

# Under these headers, a yes means that the part is not stocked.
_INVERSE = re.compile(r"(?:is)?no[nt](?:stock|inventory).*|nichtlager.*")
# These cells say by themselves whether it is, whatever their header.
_IS_STOCKED = {"stock": True, "stocked": True, "nonstock": False, "nonstocked": False, "notstocked": False}


def settle_lives(
    facts: pd.DataFrame, layouts: list[Layout], known: Collection[str], hints: Hints, findings: Findings
) -> pd.DataFrame:
    """Return `facts` with one checked `replaced_by` and `stocked` in all rows of a part, where the files have them.

    A successor is a part in the files, or one that is `known` already. The first table with an answer holds.
    """
    if "replaced_by" not in facts and "stocked" not in facts:
        return facts
    parts = {*facts["item"].unique(), *known}
    answers: dict[str, dict[str, str]] = {}
    for source, layout in enumerate(layouts):
        rows = facts[facts["source"] == source]
        if "replaced_by" in layout.places:
            answers["replaced_by"] = _successors(rows, parts, layout, findings) | answers.get("replaced_by", {})
        if "stocked" in layout.places:
            is_named = bool(hints.columns.get("stocked"))
            answers["stocked"] = _stocked(rows, layout, is_named, findings) | answers.get("stocked", {})
    item = facts["item"].astype(object)
    return facts.assign(**{name: item.map(by_item) for name, by_item in answers.items()})


def _filled(facts: pd.DataFrame, name: str) -> pd.DataFrame:
    """Return the `row`, the `item` and the `cell` wherever this column says something."""
    rows = facts[["row", "item"]].assign(cell=facts[name]).dropna()
    rows = rows.astype({"item": object, "cell": object})
    nothings = [cell for cell in rows["cell"].unique() if is_nothing(cell)]
    return rows[~rows["cell"].isin(nothings)]


def _successors(facts: pd.DataFrame, known: set[str], layout: Layout, findings: Findings) -> dict[str, str]:
    """Return the successor of each part that has been replaced."""
    rows = _filled(facts, "replaced_by").drop_duplicates(["item", "cell"])
    noes = [cell for cell in rows["cell"].unique() if cell not in known and yes_or_no(cell) is False]
    rows = rows[~rows["cell"].isin(noes) & (rows["cell"] != rows["item"])]
    rows = _with_known_successor(rows, known, layout, findings)
    rows = _with_one_successor(rows, layout, findings)
    successors = dict(zip(rows["item"], rows["cell"], strict=True))
    _refuse_circles(successors, rows, layout)

    count = f"{len(successors):,}"
    if successors:
        examples = listing((f"{old} -> {new}" for old, new in successors.items()), 3)
        count += f" ({examples})"
    findings.note(
        f"Replaced parts: {count}. Their history and their stock "
        "count for their successors, and they are never bought; --column replaced_by= ignores that."
    )
    return successors


def _with_known_successor(rows: pd.DataFrame, known: set[str], layout: Layout, findings: Findings) -> pd.DataFrame:
    """Return the rows whose successor is in the files. Any other gets a warning: it may be a slip, or a person."""
    is_known = rows["cell"].isin(known)
    unknown = rows[~is_known]
    if len(unknown):
        name = unknown["cell"].iloc[0]
        findings.warn(
            f"{layout.at_rows(unknown['row'], 'replaced_by')}: {name!r} is no part in the files, so "
            f"{unknown['item'].iloc[0]!r} is planned as if it were not replaced.{suggestion(name, known)} Correct the "
            "name, or give the successor a row in the file of --items."
        )
    return rows[is_known]


def _with_one_successor(rows: pd.DataFrame, layout: Layout, findings: Findings) -> pd.DataFrame:
    """Return the rows of the parts that have just one successor, and warn of the others."""
    has_several = rows["item"].duplicated(keep=False)
    several = rows[has_several]
    if len(several):
        name = several["item"].iloc[0]
        successors = several["cell"][several["item"] == name]
        findings.warn(
            f"{layout.at_rows(several['row'], 'replaced_by')}: {listing(successors)} each "
            f"replace {name!r}, so it is planned as if it were not replaced. Name one successor."
        )
    return rows[~has_several]


def _refuse_circles(successors: dict[str, str], rows: pd.DataFrame, layout: Layout) -> None:
    """Raise an error at the last row of a circle of replacements, if there is one."""
    circle = next(nx.simple_cycles(nx.DiGraph(successors.items())), None)
    if circle is None:
        return
    closing = rows[rows["item"].isin(circle)].iloc[-1]
    start = circle.index(closing["cell"])
    path = " -> ".join([*circle[start:], *circle[: start + 1]])
    raise InputError(
        f"{layout.at_rows([closing['row']], 'replaced_by')}: {closing['cell']!r} closes a circle of replacements: "
        f"{path}. Blank it for the part that is bought today, or ignore the column with --column replaced_by=."
    )


def _stocked(facts: pd.DataFrame, layout: Layout, is_named: bool, findings: Findings) -> dict[str, str]:
    """Return yes or no for each part that has an answer. In doubt it is yes, since that mistake shows in the plan.

    An unclear cell is an error if the user named the column, and otherwise makes the column be ignored.
    """
    header = layout.sheet.header("stocked")
    is_inverse = bool(_INVERSE.fullmatch(squeezed(header)))
    rows = _filled(facts, "stocked")
    answers = rows["cell"].map({cell: _says_stocked(cell, is_inverse) for cell in rows["cell"].unique()})
    unclear = rows[answers.isna()]
    if len(unclear):
        example = unclear["cell"].iloc[0][:MOST_QUOTED]
        message = f"{layout.at_rows(unclear['row'], 'stocked')}: {example!r} is neither yes nor no"
        if is_named:
            raise InputError(f"{message}. Write one of those, or leave it blank.")
        findings.warn(f"{message}, so the column is ignored. Write one of those, or leave it blank.")
        return {}

    is_stocked = answers.astype(bool).groupby(rows["item"], sort=False).any()
    unstocked = is_stocked.index[~is_stocked]
    if not is_inverse and unstocked.empty and 0 < len(is_stocked) < facts["item"].nunique():
        findings.warn(
            f"{layout.at_column('stocked')}: it has only yes and blanks, and a blank counts as stocked. "
            "If it means no, write that."
        )
    answer = "yes" if is_inverse else "no"
    findings.note(
        f"Parts that are not stocked: {len(unstocked):,}, which have {answer} under {header!r} "
        "in all their filled rows. They get no stock and count in no target; --column stocked= ignores that."
    )
    return dict.fromkeys(is_stocked.index, "yes") | dict.fromkeys(unstocked, "no")


def _says_stocked(cell: str, is_inverse: bool) -> bool | None:
    """Tell whether a cell says that its part is stocked, or return None if it is unclear."""
    answer = yes_or_no(cell)
    if answer is None:
        return _IS_STOCKED.get(squeezed(cell))
    return answer != is_inverse
