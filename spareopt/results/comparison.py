"""What `compare` returns."""

from dataclasses import dataclass
from pathlib import Path
from typing import cast

import pandas as pd

from spareopt.report.reportable import Reportable, ResultKind
from spareopt.results.result import Result, described


@dataclass(frozen=True, repr=False, eq=False)
class Comparison(Result):
    """Two plans side by side. A column that ends in `_a` is the first plan's, and one in `_b` the second's.

    The summary has each plan's totals under `a` and `b`, their `difference`, the `targets` of both, and the number of
    levels that are `changed`. The plans may be for different instances, so `instance` is None.

    Examples
    --------
    >>> import spareopt
    >>> plan = spareopt.solve(spareopt.example("small"), verify=False)
    >>> spareopt.compare(plan, plan).summary["changed"]
    0
    """

    instance: None  # type: ignore[assignment]

    _kind = ResultKind.COMPARISON

    def __post_init__(self) -> None:
        """Add the items' descriptions to the other tables."""
        if "description" not in self.items:
            return
        descriptions = self.items.set_index("item")["description"]
        for name in ("changes", "levels"):
            if "description" not in self.tables[name]:
                self.tables[name] = described(self.tables[name], descriptions)

    @property
    def changes(self) -> pd.DataFrame:
        """The levels that differ, with the `change` in units and in `investment`, the most money first."""
        return self._table("changes")

    @property
    def items(self) -> pd.DataFrame:
        """Each item's `units`, `investment`, `cost`, `demand`, `fill_rate` and `on_time` in both plans."""
        return self._table("items")

    @property
    def levels(self) -> pd.DataFrame:
        """The `stock`, `investment` and `fill_rate` in both plans, wherever either has stock or demand."""
        return self._table("levels")

    def _page(self) -> str:
        """Return the text of `report.html`, which has no history to show."""
        from spareopt.report.page import page

        return page(cast(Reportable, self))

    @property
    def _inputs(self) -> tuple[str, ...]:
        """The files of both plans."""
        return self._sources

    @property
    def _title(self) -> str:
        """The heading of the report, which says which plan is which."""
        sources = [self.summary[side]["source"] for side in "ab"]
        if None in sources:
            return "Two plans side by side"
        names = [Path(source).name for source in sources]
        if names[0] == names[1] or "" in names:
            names = sources
        return f"{names[0]} (A) against {names[1]} (B)"
