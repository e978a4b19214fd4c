"""What is said of a paper's tables: each recomputed figure beside the printed one, and why any differ."""

from decimal import Decimal
from enum import Enum

import pandas as pd

from spareopt.model.errors import counted
from spareopt.report.displays import Display
from spareopt.report.reportable import Reportable
from spareopt.report.sections import Outline, Section, brief

_MOST_DECIMALS = 6  # a smaller figure is written with an exponent
_LEAST_DECIMALS = 3  # of a recomputed figure below 1
_METHOD = (
    "A figure agrees if it is within a tolerance for the paper's rounding, its arithmetic and the noise of simulation. "
    "The table 'figures' has each tolerance."
)
_FROM_THE_PAPER = "Each cell has the printed value, and then the recomputed one."


class Verdict(Enum):
    """How a recomputed figure compares with the printed one."""

    AGREES = "agrees"
    EXPLAINED = "explained"  # it differs, for a known reason
    UNEXPLAINED = "unexplained"
    RECONSTRUCTED = "reconstructed"  # the instance is not the paper's, so they need not agree
    NOT_PRINTED = "not_printed"  # we have not seen the paper's figure


_WORDS = {
    Verdict.AGREES: "agree with the print",
    Verdict.EXPLAINED: "differ for a known reason",
    Verdict.UNEXPLAINED: "differ for no known reason",
    Verdict.RECONSTRUCTED: "are for a reconstructed instance",
    Verdict.NOT_PRINTED: "have no printed value",
}


def outline(result: Reportable) -> Outline:
    """Outline a reproduction: how many figures agree, and then every table of every paper."""
    papers = result.tables["papers"]
    figures = result.tables["figures"]
    sections = []
    if len(papers) > 1:
        sections.append(brief("Papers", _overview(papers)))
    for paper in papers.to_dict("records"):
        own = figures[figures["paper"] == paper["paper"]]
        # The terminal shows no headings or remarks, so the note is a table too.
        note = Display(pd.DataFrame({f"About {paper['paper']}": [paper["note"]]}))
        tables = [_table(str(name), rows) for name, rows in own.groupby("table", sort=False)]
        title = paper["title"] if len(papers) > 1 else "Tables"  # a single paper is the page's heading already
        sections.append(Section(title, (note, *tables), is_brief=True))
    is_good = not papers[Verdict.UNEXPLAINED.value].any()
    return Outline(_verdict(papers), [], sections, is_good=is_good, method=_METHOD)


def _verdict(papers: pd.DataFrame) -> str:
    """Say how many figures have each verdict."""
    counts = {words: int(papers[verdict.value].sum()) for verdict, words in _WORDS.items()}
    parts = [f"{count:,} {words}" for words, count in counts.items() if count]
    return f"Of {counted(int(papers['figures'].sum()), 'figure')}, {', '.join(parts)}."


def _overview(papers: pd.DataFrame) -> Display:
    """Show each paper's number of figures with each verdict."""
    columns = ["paper", "figures", *(verdict.value for verdict in Verdict)]
    return Display(papers[columns].astype(str).rename(columns=_heading))


def _heading(name: str) -> str:
    """Return a name as the head of a column. Capitals within it stay, as those of SL0."""
    return name[0].upper() + name[1:].replace("_", " ")


def _table(name: str, rows: pd.DataFrame) -> Display:
    """Show one table of a paper, with a numbered reason under it for the figures that differ."""
    is_explained = rows["verdict"] == Verdict.EXPLAINED.value
    numbers = {reason: number for number, reason in enumerate(rows["reason"][is_explained].unique(), start=1)}
    remarks = [f"[{number}] {reason}" for reason, number in numbers.items()]
    is_unexplained = rows["verdict"] == Verdict.UNEXPLAINED.value
    marks = pd.Series([f" [{numbers[reason]}]" if reason in numbers else "" for reason in rows["reason"]], rows.index)
    marks = marks.mask(is_unexplained, " [?]")
    if is_unexplained.any():
        remarks.append("[?] We know no reason for this difference.")
    if (rows["verdict"] == Verdict.RECONSTRUCTED.value).any():
        remarks.append("The instance is our reconstruction, so the figures need not agree.")

    is_grid = rows["case"].nunique() > rows["quantity"].nunique() > 1
    printed, recomputed = _as_text(rows, is_grid)
    if not is_grid:
        cells = {name: rows["case"], "Quantity": rows["quantity"], "Printed": printed, "Recomputed": recomputed + marks}
        return Display(pd.DataFrame(cells), left=2, caption=" ".join(remarks))

    pairs = recomputed + marks
    if rows["printed"].notna().any():
        pairs = printed + " / " + pairs
        remarks.insert(0, _FROM_THE_PAPER)
    else:
        remarks.insert(0, "These are our values. We have not seen the printed ones.")
    return Display(_grid(name, rows.assign(cell=pairs)), caption=" ".join(remarks))


def _grid(name: str, rows: pd.DataFrame) -> pd.DataFrame:
    """Lay the cells out with a row for each case and a column for each quantity, both in the paper's order."""
    grid = rows.pivot(index="case", columns="quantity", values="cell")
    grid = grid.reindex(index=rows["case"].unique(), columns=rows["quantity"].unique())
    return grid.fillna("").rename(columns=_heading).rename_axis(name).reset_index()


def _as_text(rows: pd.DataFrame, is_grid: bool) -> tuple[pd.Series, pd.Series]:
    """Write the printed values with their own decimals, and ours with one more. A grid's columns each have one form."""
    decimals = rows["printed"].map(_decimals)
    is_whole = rows["recomputed"] % 1 == 0
    if is_grid:
        is_whole = is_whole.groupby(rows["quantity"]).transform("all")
        decimals = decimals.groupby(rows["quantity"]).transform("max")
        is_all_zero = (rows["printed"] == 0).groupby(rows["quantity"]).transform("all")
        decimals = decimals.mask(is_all_zero, decimals.max())
    own_decimals = (decimals + 1).clip(lower=_LEAST_DECIMALS).mask(is_whole, decimals)
    printed = list(map(_number, rows["printed"], decimals))
    recomputed = list(map(_number, rows["recomputed"], own_decimals))
    return pd.Series(printed, rows.index), pd.Series(recomputed, rows.index)


def _decimals(printed: float) -> int:
    """Return the decimals that a printed value needs."""
    if pd.isna(printed):
        return 0
    exponent = Decimal(str(printed)).normalize().as_tuple().exponent
    return max(-int(exponent), 0)


def _number(value: float, decimals: int) -> str:
    """Write a figure, or nothing for a blank."""
    if pd.isna(value):
        return ""
    if decimals > _MOST_DECIMALS:
        return f"{value:.2g}"
    return f"{value:z.{decimals}f}"
