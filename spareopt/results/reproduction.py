"""What `reproduce` returns."""

from dataclasses import dataclass
from typing import cast

import pandas as pd

from spareopt.report.reportable import Reportable, ResultKind
from spareopt.results.result import Result


@dataclass(frozen=True, repr=False, eq=False)
class Reproduction(Result):
    """The figures of one paper or of several, as printed and as recomputed.

    The summary has the rows of both tables, under their names. A paper has many instances, so `instance` is None.

    Examples
    --------
    >>> import spareopt
    >>> spareopt.reproduce("lee").papers[["paper", "unexplained"]].to_dict("records")
    [{'paper': 'lee', 'unexplained': 0}]
    """

    instance: None  # type: ignore[assignment]

    _kind = ResultKind.REPRODUCTION

    def __post_init__(self) -> None:
        """Leave the tables as they are, since they name no items to describe."""

    @property
    def figures(self) -> pd.DataFrame:
        """Each figure's `paper`, `table`, `case` and `quantity`, and its `printed` and `recomputed` values.

        Its `verdict` is `agrees` if they are within the `tolerance`, and else `explained`, with a `reason`, or
        `unexplained`. It is `reconstructed` if the instance is not the paper's, and `not_printed` if we have not seen
        the paper's value.
        """
        return self._table("figures")

    @property
    def papers(self) -> pd.DataFrame:
        """Each paper's `title`, its number of figures with each verdict, and a `note` on its instances.

        `is_reconstructed` is true where we had to rebuild those.
        """
        return self._table("papers")

    def _page(self) -> str:
        """Return the text of `report.html`, which has no history to show."""
        from spareopt.report.page import page

        return page(cast(Reportable, self))

    @property
    def _inputs(self) -> tuple[str, ...]:
        """No files, since the papers' numbers come with the package."""
        return ()

    @property
    def _title(self) -> str:
        """The heading of the report."""
        if len(self.papers) == 1:
            return str(self.papers["title"].iloc[0])
        return "The papers, recomputed"
