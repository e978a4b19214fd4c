"""The statistics of a benchmark over many instances.

A plan that misses its targets is cheap for that reason, and a method that fails on the hard instances has an easy mean.
So only plans that met their targets are scored, and a mean over fewer than all instances never ranks a method.
"""

from itertools import combinations

import numpy as np
import pandas as pd
from scipy.special import stdtrit

BEST_KNOWN = "best known"  # the label of a suite's own plan. It sets the standard, and does not compete
CONFIDENCE = 0.95
MEASURES = ("objective", "seconds")  # of which there are profiles
_TIE = 1e-9  # a gap that is no more than rounding

_DIFFERENCES = ["first", "second", "instances", "difference", "low", "high", "better"]


def gaps_to_best(table: pd.DataFrame) -> pd.Series:
    """Return by how much each objective is worse than the best that met its instance's targets, as a share of that."""
    signed: pd.Series = table["objective"].astype(float) * np.where(table["maximises"], -1, 1)
    best = signed.where(table["met"]).groupby(table["instance"]).transform("min")
    excess = signed - best
    return (excess / best.abs()).mask(excess == 0, 0.0)  # also where the best is 0


def by_method(table: pd.DataFrame) -> pd.DataFrame:
    """Sum up each method. Those that met their targets on most instances come first, and of them the cheapest."""
    gaps = _where_met(table, gaps_to_best(table))
    is_met = gaps.notna()
    to_bound = _where_met(table, table["gap_to_bound"])
    summary = pd.DataFrame(
        {
            "instances": len(gaps),
            "met": is_met.sum(),
            "failed": _by_instance(table, table["objective"].isna()).sum().astype(int),
            "targets_met": _by_instance(table, table["targets_met"]).mean(),
            "best": (gaps <= _TIE).sum(),
            "mean_gap_to_best": gaps.mean(skipna=False),
            "worst_gap_to_best": gaps.max(skipna=False),
            "mean_where_met": gaps.mean(),
            "worst_where_met": gaps.max(),
            "mean_gap_to_bound": to_bound.mean(skipna=False),
            "mean_seconds": _by_instance(table, table["seconds"]).mean(),
        }
    )
    ranked = summary.sort_values(["met", "mean_gap_to_best", "targets_met"], ascending=[False, True, False])
    return ranked.rename_axis("method").reset_index()


def paired_differences(table: pd.DataFrame) -> pd.DataFrame:
    """Compare the gaps of each two methods, on the instances where both met their targets."""
    gaps = _where_met(table, gaps_to_best(table))
    pairs = combinations(by_method(table)["method"], 2)
    rows = [_compared(gaps[first], gaps[second]) for first, second in pairs]
    return pd.DataFrame(rows, columns=_DIFFERENCES)


def _compared(first: pd.Series, second: pd.Series) -> dict[str, object]:
    """Return the mean of the second method's gaps less the first's, with its interval by Student's t."""
    is_paired = first.notna() & second.notna()
    differences = (second - first)[is_paired]
    count = len(differences)
    mean = differences.mean(skipna=False)
    half_width = np.nan
    if count > 1 and np.isfinite(mean):
        half_width = stdtrit(count - 1, (1 + CONFIDENCE) / 2) * differences.std() / np.sqrt(count)
    low = mean - half_width
    high = mean + half_width

    # To be the better one, a method must also meet its targets wherever the other does.
    better = ""
    if low > _TIE and second.count() == count:
        better = str(first.name)
    elif high < -_TIE and first.count() == count:
        better = str(second.name)
    return dict(zip(_DIFFERENCES, [first.name, second.name, count, mean, low, high, better], strict=True))


def profiles(table: pd.DataFrame) -> pd.DataFrame:
    """List the steps of each method's performance profiles (Dolan and Moré 2002). Each starts at the ratio 1."""
    rows = []
    for measure in MEASURES:
        for method, ratios in _ratios(table, measure).items():
            steps = np.unique([1.0, *ratios[np.isfinite(ratios)]])
            rows += [(measure, method, ratio, (ratios <= ratio).mean()) for ratio in steps]
    return pd.DataFrame(rows, columns=["measure", "method", "ratio", "share"])


def _ratios(table: pd.DataFrame, measure: str) -> pd.DataFrame:
    """Return the factor [instance, method] by which a measure is worse than the best. A miss has none."""
    if measure == "seconds":
        seconds = _where_met(table, table["seconds"])
        least = seconds.min(axis="columns")
        return seconds.div(least, axis="index").mask(seconds.eq(least, axis="index"), 1.0)
    gaps = gaps_to_best(table)
    gaps = gaps.mask(gaps <= _TIE, 0.0)
    return _where_met(table, (1 + gaps).mask(table["maximises"], 1 / (1 - gaps)))


def _where_met(table: pd.DataFrame, values: pd.Series) -> pd.DataFrame:
    """Arrange a value of each row as [instance, method], with a blank where the targets were not met."""
    return _by_instance(table, values.where(table["met"]))


def _by_instance(table: pd.DataFrame, values: pd.Series) -> pd.DataFrame:
    """Arrange a value of each row as [instance, method], both in the order of the table."""
    rows = table.assign(value=values.astype(float))[table["label"] != BEST_KNOWN]
    arranged = rows.pivot(index="instance", columns="label", values="value")
    return arranged.loc[rows["instance"].unique(), rows["label"].unique()]
