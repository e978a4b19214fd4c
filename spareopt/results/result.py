"""What every command returns: a summary and tables, which can be written, plotted and shown in a notebook."""

import json
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from spareopt.io.instance import Instance
from spareopt.io.writing import write_results
from spareopt.model.errors import InputError
from spareopt.report.reportable import ResultKind
from spareopt.report.wording import title
from spareopt.results.past_demand import past_demand

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# These commands write no `report.html`.
_WITHOUT_PAGE = ("estimate", "evaluate", "simulate", "schedule", "rebalance")

_KIND_OF_METHOD = {
    "backtest": ResultKind.BACKTEST,
    "estimate": ResultKind.ESTIMATE,
    "explain": ResultKind.EXPLANATION,
    "frontier": ResultKind.FRONTIER,
    "rebalance": ResultKind.REBALANCING,
    "schedule": ResultKind.SCHEDULE,
}


@dataclass(frozen=True, repr=False, eq=False)
class Result:
    """The summary and the tables that a command returns.

    Each command returns a subclass, which documents its tables. In a notebook, a result shows the top of its report.

    Attributes
    ----------
    instance : Instance
        The instance that the result is for.
    summary : dict
        The content of `summary.json`.
    tables : dict of str to pandas.DataFrame
        The tables by name. Each is written as a file, and is also an attribute of that name. A table that this result
        does not have is no attribute, so `hasattr` tells whether it is there.

    Examples
    --------
    >>> import spareopt
    >>> result = spareopt.solve(spareopt.example("small"), verify=False)
    >>> list(result.tables)
    ['stock', 'items', 'customers']
    >>> hasattr(result, "changes")
    False
    """

    instance: Instance
    summary: dict[str, Any]
    tables: dict[str, pd.DataFrame]
    _sources: tuple[str, ...] = field(default=())  # input files beside the instance's, which `write` must not replace

    def __post_init__(self) -> None:
        """Add the items' descriptions to every table that names items."""
        descriptions = self.instance.items.set_index("item")["description"]
        if descriptions.isna().all():
            return
        for name, table in self.tables.items():
            is_input = name == "demand"  # it goes back into an instance, so it keeps the instance's columns
            if "item" in table and "description" not in table and not is_input:
                self.tables[name] = described(table, descriptions)

    def write(self, folder: str | Path) -> None:
        """Write the summary, the tables and the report: every file, or none.

        Parameters
        ----------
        folder : str or pathlib.Path
            The folder for `summary.json`, a CSV file for each table and, for most commands, `report.html`. A name that
            ends in `.xlsx` gets one workbook instead.

        Raises
        ------
        InputError
            If the results cannot be written there, or would replace an input file.

        Examples
        --------
        >>> import pathlib, tempfile
        >>> import spareopt
        >>> plan = spareopt.solve(spareopt.example("small"), verify=False)
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     plan.write(folder)
        ...     pathlib.Path(folder, "stock.csv").exists()
        True
        """
        self._write(Path(folder), self._page)

    def plot(self, kind: str | None = None) -> "Figure":
        """Draw one of the report's charts.

        Parameters
        ----------
        kind : str, optional
            The chart's name, such as `"network"` or `"cost"` for a plan. The default is the report's first chart.

        Returns
        -------
        matplotlib.figure.Figure
            The chart. It shows itself in a notebook, and `savefig` writes it.

        Raises
        ------
        InputError
            If this result has no such chart. The message lists those that it has.

        Examples
        --------
        >>> import spareopt
        >>> plan = spareopt.solve(spareopt.example("small"), verify=False)
        >>> plan.plot("cost").axes[0].get_title("left")
        'By kind'
        """
        from spareopt.report.page import chart

        return chart(self, kind)

    def _write(self, folder: Path, page: Callable[[], str]) -> None:
        """Do the work of `write`, with the function that gives the text of the page."""
        files = {"summary.json": lambda: to_json(self.summary)}
        if self.summary["method"] not in _WITHOUT_PAGE:
            files["report.html"] = page
        write_results(folder, self.summary, self.tables, files, self._inputs)

    def _page(self) -> str:
        """Return the text of `report.html`."""
        from spareopt.report.page import page

        return page(self, past_demand(self.instance))

    @property
    def _inputs(self) -> tuple[str, ...]:
        """The files that the result was made from."""
        return (*self.instance._sources, *self._sources)

    @property
    def _title(self) -> str:
        """The heading of the report."""
        return title(self.instance)

    @property
    def _kind(self) -> ResultKind:
        """The kind that the report takes this result for.

        Every subclass states its own. A plain `Result`, which only a user builds, has just its summary to go by.
        """
        if self.summary.get("sweep"):
            return ResultKind.SWEEP
        return _KIND_OF_METHOD.get(self.summary["method"], ResultKind.PLAN)

    def _table(self, name: str) -> pd.DataFrame:
        """Return the table of this name, or raise the error that `hasattr` expects."""
        tables = vars(self).get("tables", {})  # there are no fields yet while a result is unpickled
        if name not in tables:
            raise AttributeError(f"this {type(self).__name__} has no {name!r}")
        return tables[name]

    if not TYPE_CHECKING:  # a type checker that saw this would accept any misspelt table

        def __getattr__(self, name: str) -> pd.DataFrame:
            return self._table(name)

    def __dir__(self) -> list[str]:
        present = {name for name in super().__dir__() if name.startswith("_") or hasattr(self, name)}
        return [*present.union(self.tables)]

    def _repr_html_(self) -> str:
        """Return the top of the report, for a notebook."""
        from spareopt.report.page import fragment

        return fragment(self)

    def __repr__(self) -> str:
        return f"<Result of {self.summary['method']}: {', '.join(self.tables)}>"


def plot(result: Result | pd.DataFrame, kind: str | None = None) -> "Figure":
    """Draw a chart of a result, or of the table from `benchmark`.

    Parameters
    ----------
    result : Result or pandas.DataFrame
        What a command returned.
    kind : str, optional
        The chart's name, as for `Result.plot`. A benchmark's table has one chart, and `Experiment.plot` draws its
        performance profiles.

    Returns
    -------
    matplotlib.figure.Figure
        The chart. It shows itself in a notebook, and `savefig` writes it.

    Raises
    ------
    InputError
        If no command returned `result`, or it has no such chart.

    Examples
    --------
    >>> import spareopt
    >>> plan = spareopt.solve(spareopt.example("small"), verify=False)
    >>> len(spareopt.plot(plan, "cost").axes)
    2
    """
    if isinstance(result, Result):
        return result.plot(kind)
    if not isinstance(result, pd.DataFrame) or "gap_to_best" not in result:
        raise InputError(f"result: a {type(result).__name__} cannot be plotted. Give what a command returned.")
    from spareopt.report.study_charts import methods

    return methods(result)


def to_json(summary: dict[str, Any]) -> str:
    """Return a summary as the text of `summary.json`."""
    return json.dumps(summary, indent=2, ensure_ascii=False, allow_nan=False) + "\n"


def records(table: pd.DataFrame) -> list[dict[Any, Any]]:
    """Return a table's rows as JSON can hold them, with None in the blank cells."""
    return table.astype(object).where(table.notna(), None).to_dict("records")


def described(table: pd.DataFrame, descriptions: pd.Series) -> pd.DataFrame:
    """Return a copy of a table with a column `description` after `item`."""
    described = table.copy()
    place = list(table.columns).index("item") + 1
    described.insert(place, "description", table["item"].astype(object).map(descriptions))
    return described
