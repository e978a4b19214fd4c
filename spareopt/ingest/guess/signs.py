"""Tell whether a file writes demand as positive or as negative quantities."""

import re

import pandas as pd

from spareopt.ingest.layout import Layout
from spareopt.ingest.ledger import of_recognised_issue
from spareopt.ingest.movements import Movement, plain
from spareopt.ingest.schema import NEGATIVE, POSITIVE, Findings, Hints
from spareopt.model.errors import InputError, listing
from spareopt.numerics.arrays import Floats

_SAYS_DEMAND = re.compile(r"demand|consum|usage|issue|sales|sold|used|\bout\b|verbrauch|abgang|sortie|salida")
_SUM_DECIMALS = 6  # so that rounding errors do not give a sign to a sum of 0


def guess_sign(rows: pd.DataFrame, layout: Layout, hints: Hints, findings: Findings) -> None:
    """Settle the sign of demand, and the types of demand that have the other one."""
    recipe = layout.recipe
    if recipe.sign and hints.sign is None:
        return
    sign = hints.sign
    recipe.opposite_types = None
    if sign is None:
        quantity = rows["quantity"].fillna(0).to_numpy()
        of_issue_type = (rows["kind"] == Movement.ISSUE).to_numpy()
        are_issues = bool(of_recognised_issue(rows)[of_issue_type].all())
        sign = _sign_of_demand(quantity[of_issue_type], are_issues, layout, findings)
        if "movement_type" in rows:
            as_demand = pd.Series(sign * quantity, rows.index)[of_issue_type & (quantity != 0)]
            recipe.opposite_types = _opposite_types(as_demand, rows["movement_type"], sign, layout, findings) or None
    recipe.sign = "positive" if sign == POSITIVE else "negative"


def _sign_of_demand(quantity: Floats, are_issues: bool, layout: Layout, findings: Findings) -> int:
    """Return the sign of demand among these quantities: the usual one, if the other is rare enough to be returns.

    `are_issues` says that all their types are recognised as issues, so that none of them is a receipt.
    """
    positive = quantity[quantity > 0]
    negative = -quantity[quantity < 0]
    if not len(negative):
        return POSITIVE
    if not len(positive):
        return NEGATIVE
    if are_issues:  # those of the other sign are reversals, which cannot be more than what they reverse
        balance = round(quantity.sum(), _SUM_DECIMALS)
        if balance > 0 or (balance == 0 and len(positive) >= len(negative)):
            return POSITIVE
        return NEGATIVE
    if "debit_credit" in layout.places:
        return NEGATIVE

    says_demand = layout.periods or _SAYS_DEMAND.search(plain(layout.sheet.headers["quantity"]))
    if len(negative) <= len(positive) and (says_demand or _are_few(negative, positive)):
        return POSITIVE
    counts = (
        f"{layout.at_column('quantity')}: of the quantities, "
        f"{_in_words(positive, 'positive')} and {_in_words(negative, 'negative')}"
    )
    if len(negative) >= 2 * len(positive):
        findings.warn(
            f"{counts}. The negative ones are taken as demand. If some are transfers, "
            "export the type of movement too. If the positive ones are demand, give --demand-types positive."
        )
        return NEGATIVE
    layout.recipe.ask("sign")
    raise InputError(
        f"{counts}, and either could be demand. Say which, with --demand-types negative "
        "or positive, or name the column of types with --column movement_type=HEADER."
    )


def _are_few(units: Floats, others: Floats) -> bool:
    """Tell whether these rows are one or two, or have at most a third of the others' number and half their units."""
    return len(units) < 3 or (3 * len(units) <= len(others) and 2 * units.sum() <= others.sum())


def _in_words(units: Floats, sign: str) -> str:
    """Return words such as `3 are negative (12 in all)`."""
    verb = "is" if len(units) == 1 else "are"
    return f"{len(units):,} {verb} {sign} ({units.sum():,.10g} in all)"


def _opposite_types(as_demand: pd.Series, types: pd.Series, sign: int, layout: Layout, findings: Findings) -> list[str]:
    """Return the types of demand that never have the sign of the others, and so follow a convention of their own."""
    largest = as_demand.groupby(types, observed=True).max()
    contrary = largest.index[largest < 0]
    if len(contrary):
        word = "positive" if sign == POSITIVE else "negative"
        findings.warn(
            f"{layout.at_column('movement_type')}: {listing(contrary)} has the opposite sign to other demand, and "
            f"counts as demand. If those rows are reversals, give --demand-types {word}."
        )
    return list(contrary)
