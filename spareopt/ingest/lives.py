"""What an export says of its parts' lives: which part has replaced which, and which are not kept in stock."""

import re

import networkx as nx
import pandas as pd

from spareopt.ingest.cells import is_nothing
from spareopt.ingest.layout import Layout
from spareopt.ingest.schema import Findings, Hints
from spareopt.io.headers import squeezed
from spareopt.model.errors import InputError, listing, suggestion
from spareopt.model.lives import yes_or_no

_INVERSE = re.compile(r"(?:is)?no[nt](?:stock|inventory).*|nichtlager.*")
# Cells that say it themselves, whatever their header.
_KINDS = {"stock": True, "stocked": True, "nonstock": False, "nonstocked": False, "notstocked": False}


def settle_lives(facts: pd.DataFrame, layouts: list[Layout], hints: Hints, findings: Findings) -> pd.DataFrame:
    """Give `facts` with one checked `replaced_by` and `stocked` in all rows of a part, where the files have them."""
    item = facts["item"].astype(object)
    for layout in layouts:
        if "replaced_by" in layout.places:
            facts = facts.assign(replaced_by=item.map(_successors(facts, layout, findings)))
        if "stocked" in layout.places:
            facts = facts.assign(stocked=item.map(_stocked(facts, layout, "stocked" in hints.columns, findings)))
    return facts


def _filled(facts: pd.DataFrame, name: str) -> pd.DataFrame:
    """Give the `row`, the `item` and the `cell` wherever this column says something."""
    rows = facts[["row", "item"]].assign(cell=facts[name]).dropna().astype({"item": object, "cell": object})
    return rows[~rows["cell"].isin(list(filter(is_nothing, rows["cell"].unique())))]


def _successors(facts: pd.DataFrame, layout: Layout, findings: Findings) -> dict[str, str]:
    """Find each part's successor. One that is not in the files is only named: it may be a slip, or a person."""
    known = set(facts["item"].unique())
    rows = _filled(facts, "replaced_by").drop_duplicates(["item", "cell"])
    noes = [cell for cell in rows["cell"].unique() if cell not in known and yes_or_no(cell) is False]
    rows = rows[~rows["cell"].isin(noes) & (rows["cell"] != rows["item"])]

    if len(unknown := rows[~rows["cell"].isin(known)]):
        name = unknown["cell"].iloc[0]
        findings.warn(
            f"{layout.rows(unknown['row'], 'replaced_by')}: {name!r} is no part in the files, so "
            f"{unknown['item'].iloc[0]!r} is planned as if it were not replaced.{suggestion(name, known)} Correct the "
            "name, or give the successor a row in the file of --items."
        )
    rows = rows[rows["cell"].isin(known)]
    has_several = rows["item"].duplicated(keep=False)
    if len(several := rows[has_several]):
        name = several["item"].iloc[0]
        findings.warn(
            f"{layout.rows(several['row'], 'replaced_by')}: {listing(several['cell'][several['item'] == name])} each "
            f"replace {name!r}, so it is planned as if it were not replaced. Name one successor."
        )
    rows = rows[~has_several]

    successor = dict(zip(rows["item"], rows["cell"], strict=True))
    for circle in nx.simple_cycles(nx.DiGraph(successor.items())):
        closing = rows[rows["item"].isin(circle)].iloc[-1]
        start = circle.index(closing["cell"])
        path = " -> ".join([*circle[start:], *circle[: start + 1]])
        raise InputError(
            f"{layout.rows([closing['row']], 'replaced_by')}: {closing['cell']!r} closes a circle of replacements: "
            f"{path}. Blank it for the part that is bought today, or ignore the column with --column replaced_by=."
        )
    examples = listing((f"{old} -> {new}" for old, new in successor.items()), 3)
    findings.note(
        f"Replaced parts: {len(successor):,}{f' ({examples})' if successor else ''}. Their history and their stock "
        "count for their successors, and they are never bought; --column replaced_by= ignores that."
    )
    return successor


def _stocked(facts: pd.DataFrame, layout: Layout, is_named: bool, findings: Findings) -> dict[str, str]:
    """Find the parts that are not stocked. In doubt a part is stocked, since that mistake shows in the plan."""
    header = layout.sheet.header("stocked")
    is_inverse = bool(_INVERSE.fullmatch(squeezed(header)))

    def says_stocked(cell: str) -> bool | None:
        answer = yes_or_no(cell)
        return _KINDS.get(squeezed(cell)) if answer is None else answer != is_inverse

    rows = _filled(facts, "stocked")
    answers = rows["cell"].map({cell: says_stocked(cell) for cell in rows["cell"].unique()})
    if len(unclear := rows[answers.isna()]):
        message = f"{layout.rows(unclear['row'], 'stocked')}: {unclear['cell'].iloc[0][:60]!r} is neither yes nor no"
        if is_named:
            raise InputError(f"{message}. Write one of those, or leave it blank.")
        findings.warn(f"{message}, so the column is ignored. Write one of those, or leave it blank.")
        return {}
    by_item = answers.astype(bool).groupby(rows["item"], sort=False).any()
    unstocked = by_item.index[~by_item]
    if not is_inverse and unstocked.empty and 0 < len(by_item) < facts["item"].nunique():
        findings.warn(
            f"{layout.column('stocked')}: it has only yes and blanks, and a blank counts as stocked. If it means no, "
            "write that."
        )
    findings.note(
        f"Parts that are not stocked: {len(unstocked):,}, which have {'yes' if is_inverse else 'no'} under {header!r} "
        "in all their filled rows. They get no stock and count in no target; --column stocked= ignores that."
    )
    return dict.fromkeys(unstocked, "no")
