"""What every command returns: a summary and tables, which can be written, plotted and shown in a notebook."""

import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from spareopt.io.instance import Instance
from spareopt.io.writing import write_results
from spareopt.model.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_WITHOUT_PAGE = ("estimate", "evaluate", "simulate", "schedule", "rebalance")


@dataclass(frozen=True, repr=False, eq=False)
class Result:
    """`summary` is the content of `summary.json`. Each of the `tables` is a file, and an attribute of that name."""

    instance: Instance
    summary: dict[str, Any]
    tables: dict[str, pd.DataFrame]
    _sources: tuple[str, ...] = field(default=())

    def __post_init__(self) -> None:
        """Every table that names an item describes it too."""
        descriptions = self.instance.items.set_index("item")["description"]
        for name, table in self.tables.items() if descriptions.notna().any() else ():
            if "item" in table and "description" not in table and name != "demand":  # that one becomes input
                self.tables[name] = described = table.copy()
                place = list(table.columns).index("item") + 1
                described.insert(place, "description", table["item"].astype(object).map(descriptions))

    def __getattr__(self, name: str) -> pd.DataFrame:
        if name in vars(self).get("tables", ()):
            return self.tables[name]
        raise AttributeError(f"this {type(self).__name__} has no {name!r}")

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self.tables]

    def write(self, folder: str | Path) -> None:
        """Write every file, or none. A name that ends in `.xlsx` gets one workbook instead."""
        from spareopt.report.page import page

        files = {"summary.json": lambda: to_json(self.summary)}
        if self.summary["method"] not in _WITHOUT_PAGE:
            files["report.html"] = lambda: page(self.instance, self.summary, self.tables)
        write_results(Path(folder), self.summary, self.tables, files, (*self.instance._sources, *self._sources))

    def plot(self, kind: str | None = None) -> "Figure":
        """One of the report's charts, by default the first. An unknown `kind` raises an error that lists them."""
        from spareopt.report.page import chart

        return chart(self.instance, self.summary, self.tables, kind)

    def _repr_html_(self) -> str:
        from spareopt.report.page import fragment

        return fragment(self.instance, self.summary, self.tables)

    def __repr__(self) -> str:
        return f"<Result of {self.summary['method']}: {', '.join(self.tables)}>"


def plot(result: Result | pd.DataFrame, kind: str | None = None) -> "Figure":
    """A Matplotlib figure of a result, or of the table from `benchmark`."""
    if isinstance(result, Result):
        return result.plot(kind)
    if not isinstance(result, pd.DataFrame) or "gap_to_best" not in result:
        raise InputError(f"result: a {type(result).__name__} cannot be plotted. Give what a command returned.")
    from spareopt.report.study_charts import methods

    return methods(result)


def to_json(summary: dict[str, Any]) -> str:
    return json.dumps(summary, indent=2, ensure_ascii=False, allow_nan=False) + "\n"


def records(table: pd.DataFrame) -> list[dict[Any, Any]]:
    """The rows as JSON can hold them."""
    return table.astype(object).where(table.notna(), None).to_dict("records")
