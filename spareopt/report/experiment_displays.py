"""Small tables of text about a benchmark's methods over many instances."""

from typing import Protocol

import pandas as pd

from spareopt.model.errors import counted
from spareopt.report.displays import Display

_GAP = "A gap is the excess over the best plan that met its targets, as a share of that plan's objective."


class Scored(Protocol):
    """What a report needs of an `Experiment`."""

    table: pd.DataFrame

    @property
    def methods(self) -> pd.DataFrame: ...

    @property
    def differences(self) -> pd.DataFrame: ...

    @property
    def profiles(self) -> pd.DataFrame: ...


def size(summary: pd.DataFrame) -> str:
    """Say how many methods ran on how many instances."""
    return f"{counted(len(summary), 'method')} on {counted(int(summary['instances'].iloc[0]), 'instance')}"


def methods(summary: pd.DataFrame) -> Display:
    """Show each method's record. Gaps that leave out the instances that it missed are in parentheses."""
    is_partial = summary["met"] < summary["instances"]
    cells = {
        "Method": summary["method"],
        "Feasible": [f"{met}/{count}" for met, count in summary[["met", "instances"]].to_numpy()],
        "Targets met": _written(summary["targets_met"], "{:.1%}"),
        "Best": summary["best"].map(str),
        "Mean gap": _in_parentheses(_written(summary["mean_where_met"], "{:z.2%}"), is_partial),
        "Worst gap": _in_parentheses(_written(summary["worst_where_met"], "{:z.2%}"), is_partial),
        "Seconds": _written(summary["mean_seconds"], "{:,.2f}"),
    }
    caption = f"Feasible counts the instances on which all targets were met. {_GAP} Seconds are a mean."
    if (is_partial & (summary["met"] > 0)).any():
        caption += " Gaps in parentheses are over the feasible instances only, and cannot be compared with others."
    if summary["failed"].any():
        failures = summary.loc[summary["failed"] > 0, ["method", "failed"]].to_numpy()
        caption += "".join(f" {name} gave no plan for {counted(count, 'instance')}." for name, count in failures)
    return Display(pd.DataFrame(cells), 1, caption)


def differences(pairs: pd.DataFrame) -> Display:
    """Show the paired differences of the methods that both met their targets on some instance."""
    pairs = pairs[pairs["instances"] > 0]
    cells = {
        "A": pairs["first"],
        "B": pairs["second"],
        "Instances": pairs["instances"].map(str),
        "Gap of B less A": _written(100 * pairs["difference"], "{:+z.2f}"),
        "95% interval": [_interval(low, high) for low, high in pairs[["low", "high"]].to_numpy()],
        "Better": [_side(first, better) for first, better in pairs[["first", "better"]].to_numpy()],
    }
    caption = (
        "Mean differences in percentage points, over the instances on which both methods met their targets, with "
        "paired t intervals. A method is better if the interval excludes 0, and it met its targets wherever the other "
        "did."
    )
    return Display(pd.DataFrame(cells), 2, caption)


def instances(table: pd.DataFrame) -> Display:
    """Show each method's gap on each instance."""
    gaps = _written(table["gap_to_best"], "{:z.2%}").where(table["met"], "missed")
    rows = table.assign(gap=gaps.mask(table["objective"].isna(), "no plan"))
    cells = rows.pivot(index="instance", columns="label", values="gap")
    cells = cells.loc[table["instance"].unique(), table["label"].unique()].fillna("")
    return Display(cells.reset_index(names="Instance", allow_duplicates=True), 1, _GAP)


def _written(values: pd.Series, pattern: str) -> pd.Series:
    """Write numbers by a pattern, and leave the blanks."""
    texts = ["" if pd.isna(value) else pattern.format(value) for value in values]
    return pd.Series(texts, values.index, dtype=object)


def _in_parentheses(texts: pd.Series, where: pd.Series) -> pd.Series:
    """Put some of the texts in parentheses, unless they are blank."""
    return texts.mask(where & (texts != ""), "(" + texts + ")")


def _interval(low: float, high: float) -> str:
    """Write an interval in percentage points. One instance gives none."""
    if pd.isna(low):
        return ""
    return f"[{100 * low:+z.2f}, {100 * high:+z.2f}]"


def _side(first: str, better: str) -> str:
    """Say which of a pair is the better, if either is."""
    if not better:
        return ""
    return "A" if better == first else "B"
