"""`Experiment`: the table of a benchmark, summed up over its instances."""

from typing import TYPE_CHECKING, Literal, get_args

import pandas as pd

from spareopt.model.errors import InputError, listing, suggestion
from spareopt.report import experiment_displays
from spareopt.report.displays import Display
from spareopt.report.latex import tabular
from spareopt.results import scores

if TYPE_CHECKING:
    from matplotlib.figure import Figure

LatexTable = Literal["methods", "differences", "instances"]
LATEX_TABLES: tuple[LatexTable, ...] = get_args(LatexTable)
_NEEDED = ("instance", "label", "objective", "maximises", "met", "targets_met", "gap_to_bound", "seconds")


class Experiment:
    """The methods of a benchmark, compared over all its instances.

    Only plans that met their targets are scored, so a method cannot win by missing them or by failing.

    Parameters
    ----------
    table : pandas.DataFrame
        What `benchmark` returned, or its `benchmark.csv` as pandas reads it. You may select methods or instances, or
        join several runs, as long as each method has one row for each instance.

    Attributes
    ----------
    table : pandas.DataFrame
        That table, with `gap_to_best` worked out anew among its rows.

    Raises
    ------
    InputError
        If it is no table of a benchmark, or a method has no row or several for an instance.

    Examples
    --------
    >>> import numpy as np
    >>> import spareopt
    >>> shop = spareopt.example("small")
    >>> methods = {"plenty": lambda _: np.full((4, 3), 9), "nothing": lambda _: np.zeros((4, 3))}
    >>> experiment = spareopt.Experiment(spareopt.benchmark([shop, shop], methods=methods, demands=100_000))
    >>> experiment.methods[["method", "met", "mean_gap_to_best"]]
        method  met  mean_gap_to_best
    0   plenty    2               0.0
    1  nothing    0               NaN
    """

    def __init__(self, table: pd.DataFrame) -> None:
        _check_columns(table)
        table = table.reset_index(drop=True)
        table = table.assign(instance=table["instance"].map(str), label=table["label"].map(str))
        _check_rows(table)
        self.table = table.assign(gap_to_best=scores.gaps_to_best(table))

    @property
    def methods(self) -> pd.DataFrame:
        """A row for each `method`, ranked by the instances on which it `met` its targets, and then by its mean gap.

        Of all `instances`, it `failed` to give a plan on some, and was the `best` on some. `targets_met` is the mean
        share of an instance's targets that it met. `mean_gap_to_best`, `worst_gap_to_best` and `mean_gap_to_bound` are
        blank unless it met them on every instance. `mean_where_met` and `worst_where_met` are its gaps to the best on
        the instances where it did. `mean_seconds` is over the runs that gave a plan.
        """
        return scores.by_method(self.table)

    @property
    def differences(self) -> pd.DataFrame:
        """For each two methods, the mean `difference` in the gap to the best: the `second`'s less the `first`'s.

        It is taken over the `instances` on which both met their targets. `low` and `high` are the ends of its paired
        95% confidence interval, by Student's t. A method is named as `better` if that interval excludes 0, and it met
        its targets wherever the other did.
        """
        return scores.paired_differences(self.table)

    @property
    def profiles(self) -> pd.DataFrame:
        """The steps of the performance profiles of Dolan and Moré, for the `measure` "objective" and for "seconds".

        `share` is that of the instances on which a `method` met its targets and was within the factor `ratio` of the
        best method that did.
        """
        return scores.profiles(self.table)

    def plot(self, measure: Literal["objective", "seconds"] = "objective") -> "Figure":
        """Draw the methods' performance profiles, in lines that can be told apart without colour.

        Parameters
        ----------
        measure : {"objective", "seconds"}, default "objective"
            What the methods are compared by.

        Returns
        -------
        matplotlib.figure.Figure
            The chart. It shows itself in a notebook, and ``savefig("profile.pdf")`` writes it.
        """
        from spareopt.report.profile_chart import profile

        _check_choice("measure", measure, scores.MEASURES)
        return profile(self.profiles, measure)

    def to_latex(self, table: LatexTable = "methods") -> str:
        """Return a table as a LaTeX `tabular`, for the package `booktabs`. All names are escaped.

        Parameters
        ----------
        table : {"methods", "differences", "instances"}, default "methods"
            The summary of each method, the paired differences, or each method's gap on each instance.

        Returns
        -------
        str
            The text for a file. It starts with a comment that explains the table, as a draft for your caption.
        """
        _check_choice("table", table, LATEX_TABLES)
        return tabular(self._display(table))

    def _display(self, table: str) -> Display:
        """Return one of the tables as text."""
        if table == "methods":
            return experiment_displays.methods(self.methods)
        if table == "differences":
            return experiment_displays.differences(self.differences)
        return experiment_displays.instances(self.table)

    def _repr_html_(self) -> str:
        """Return the summary and the differences, for a notebook."""
        from spareopt.report.page import experiment_fragment

        return experiment_fragment(self)

    def __repr__(self) -> str:
        return f"<Experiment: {experiment_displays.size(self.methods)}>"


def _check_choice(name: str, given: str, choices: tuple[str, ...]) -> None:
    """Refuse an argument that is none of its choices."""
    if given not in choices:
        raise InputError(f"{name}: {given!r} is not known.{suggestion(str(given), choices)} Use {listing(choices)}.")


def _check_columns(table: pd.DataFrame) -> None:
    """Refuse what is no table of a benchmark."""
    if not isinstance(table, pd.DataFrame):
        raise InputError(f"table: a {type(table).__name__} does not fit. Give the DataFrame that `benchmark` returned.")
    absent = [name for name in _NEEDED if name not in table]
    if absent:
        raise InputError(f"table: it lacks {listing(absent, len(absent))}. Give all that `benchmark` returned.")
    if (table["label"] == scores.BEST_KNOWN).all():
        raise InputError("table: it has no row of a method. Give what `benchmark` returned.")
    for name in ("met", "maximises"):
        if not pd.api.types.is_bool_dtype(table[name]):
            raise InputError(f"table, column {name!r}: it must be True or False in every row.")
    for name in ("objective", "targets_met", "gap_to_bound", "seconds"):
        if not pd.api.types.is_numeric_dtype(table[name]):
            raise InputError(f"table, column {name!r}: it must hold numbers, or be blank.")


def _check_rows(table: pd.DataFrame) -> None:
    """Refuse a table in which the methods have not all run once on the same instances."""
    runs = pd.crosstab(table["instance"], table["label"]).drop(columns=scores.BEST_KNOWN, errors="ignore")
    for (instance, label), count in runs.stack(future_stack=True).items():  # type: ignore[misc]
        if count == 0:
            raise InputError(
                f"table: {label!r} has no row for {instance!r}. Keep the rows of misses too, "
                "or leave out that method or that instance."
            )
        if count > 1:
            raise InputError(
                f"table: {label!r} has {count} rows for {instance!r}. Give each its own label or instance."
            )
