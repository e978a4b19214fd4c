"""`reproduce`: recompute the tables of the papers, and put them beside the printed ones."""

import time
from importlib import import_module
from typing import Any, Literal, get_args

import pandas as pd

from spareopt.model.errors import InputError, listing, suggestion, whole_number
from spareopt.model.settings import FORMAT
from spareopt.report.reproduction import Verdict
from spareopt.results.reproduction import Reproduction
from spareopt.results.result import records
from spareopt.runtime.progress import task
from spareopt.studies.papers.figure import Figure, Run

Paper = Literal["reijnen", "yang", "olsson", "lee", "song-lau"]

_WITH_A_REASON = (Verdict.EXPLAINED, Verdict.RECONSTRUCTED)


def reproduce(paper: Paper | None = None, *, workers: int | None = None, seed: int = 0) -> Reproduction:
    """Recompute the tables of a paper by its own method, beside the printed values.

    Each figure that differs comes with its reason. Where a paper's data are not public, the result says that the
    instance is our reconstruction.

    Parameters
    ----------
    paper : {"reijnen", "yang", "olsson", "lee", "song-lau"}, optional
        The paper, by its first author. The default is all five.
    workers : int, optional
        The number of threads, by default one for each core.
    seed : int, default 0
        The seed of the simulations.

    Returns
    -------
    Reproduction
        Every figure in the table `figures`, and the counts for each paper in `papers`.

    Raises
    ------
    InputError
        If the paper is not known.

    Examples
    --------
    >>> import spareopt
    >>> figures = spareopt.reproduce("lee").figures
    >>> first = figures[figures["table"] == "Table 5"].iloc[0]
    >>> first["quantity"], float(first["printed"]), round(float(first["recomputed"]), 4), first["verdict"]
    ('theta', 0.02, 0.0186, 'agrees')
    """
    started = time.perf_counter()
    names = _chosen(paper)
    if workers is not None:
        workers = whole_number("workers", workers, 1)
    run = Run(workers, whole_number("seed", seed, 0))

    rows = []
    papers = []
    for name in names:
        module = import_module(f"spareopt.studies.papers.{name.replace('-', '_')}")
        with task(f"Recomputing {name}"):
            figures = sorted(module.figures(run), key=_place_of_table)
        rows += [_row(name, figure) for figure in figures]
        about = {"title": module.PAPER["paper"], "is_reconstructed": module.IS_RECONSTRUCTED, "note": module.NOTE}
        papers.append({"paper": name, **_counts(figures), **about})

    tables = {"papers": pd.DataFrame(papers), "figures": _as_table(rows)}
    summary = {
        "format": FORMAT,
        "method": "reproduce",
        "seed": run.seed,
        "papers": papers,
        "figures": records(tables["figures"]),
        "warnings": [_warning(entry) for entry in papers if entry["unexplained"]],
        "seconds": time.perf_counter() - started,
    }
    return Reproduction(None, summary, tables)


def _chosen(paper: str | None) -> tuple[str, ...]:
    """Return the names of the papers that are asked for."""
    known = get_args(Paper)
    if paper is None:
        return known
    if paper not in known:
        raise InputError(f"paper: {paper!r} is not known.{suggestion(str(paper), known)} Use one of {listing(known)}.")
    return (paper,)


def _place_of_table(figure: Figure) -> tuple[bool, str]:
    """Order the figures by their tables, with those from the text last."""
    return not figure.table.startswith("Table"), figure.table


def _row(paper: str, figure: Figure) -> dict[str, Any]:
    """Return a figure as a row of the table `figures`."""
    verdict = figure.verdict
    return {
        "paper": paper,
        "table": figure.table,
        "case": figure.case,
        "quantity": figure.quantity,
        "printed": figure.printed,
        "recomputed": figure.recomputed,
        "tolerance": figure.tolerance,
        "verdict": verdict.value,
        "reason": figure.reason if verdict in _WITH_A_REASON else None,
    }


def _as_table(rows: list[dict[str, Any]]) -> pd.DataFrame:
    """Return the table `figures`. Its numbers are floats, even in a column that is all blank."""
    return pd.DataFrame(rows).astype({"printed": float, "tolerance": float})


def _counts(figures: list[Figure]) -> dict[str, int]:
    """Count the figures, and those with each verdict."""
    verdicts = [figure.verdict for figure in figures]
    return {"figures": len(figures)} | {verdict.value: verdicts.count(verdict) for verdict in Verdict}


def _warning(paper: dict[str, Any]) -> str:
    """Say that some figures of a paper differ without a known reason."""
    return (
        f"{paper['paper']}: {paper['unexplained']} of its figures differ from the printed ones for no known reason. "
        "A simulated one may do so by chance: try another seed."
    )
