"""Tell whether a file writes demand as positive or as negative quantities."""

import re

import numpy as np
import pandas as pd

from spareopt.ingest.layout import Layout
from spareopt.ingest.movements import plain
from spareopt.ingest.schema import NEGATIVE, POSITIVE, Findings
from spareopt.model.errors import InputError, listing
from spareopt.numerics.arrays import Flags, Floats

_SAYS_DEMAND = re.compile(r"demand|consum|usage|issue|sales|sold|used|\bout\b|verbrauch|abgang|sortie|salida")
_SUM_DECIMALS = 6  # so that rounding errors do not give a sign to a sum of 0


def sign_of_demand(quantity: Floats, are_issues: bool, layout: Layout, findings: Findings) -> int:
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


def with_one_sign(
    quantity: Floats, types: pd.Series, of_issue_type: Flags, sign: int, layout: Layout, findings: Findings
) -> Floats:
    """Return the quantities with the same `sign` for every type of demand.

    A type of demand that never has the sign of the others follows a convention of its own, and is turned round.
    """
    as_demand = pd.Series(sign * quantity, types.index)[of_issue_type & (quantity != 0)]
    largest = as_demand.groupby(types, observed=True).max()
    contrary = largest.index[largest < 0]
    if len(contrary):
        word = "positive" if sign == POSITIVE else "negative"
        findings.warn(
            f"{layout.at_column('movement_type')}: {listing(contrary)} has the opposite sign to other demand, and "
            f"counts as demand. If those rows are reversals, give --demand-types {word}."
        )
    return np.where(types.isin(contrary), -quantity, quantity)
