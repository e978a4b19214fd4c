"""A bound on every loop that adds up a series until its terms are negligible.

Such a loop ends by the size of its terms, so a rate that is far too large would keep it going for ever, and compiled
code cannot be interrupted. Loops that walk along a list or up a tree need no bound, since those are finite.
"""

from spareopt.numerics.compiling import inlined_no_alloc
from spareopt.numerics.errors import EndlessSeries

MOST_TERMS = 1e8  # ten times the largest stock, and a few seconds of work


@inlined_no_alloc
def check_length(terms: float) -> None:
    """Give up a series that has had this many terms, if that is too many."""
    if terms > MOST_TERMS:
        raise EndlessSeries(
            "A series in the evaluator has not converged after 100 million terms. Check the instance for a rate or a "
            "lead time that is far too large, or use `simulate`."
        )
