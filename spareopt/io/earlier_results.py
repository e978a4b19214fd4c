"""Telling earlier results from the user's files, by what they hold."""

import csv
import hashlib
import io
import json
import zipfile
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from spareopt.io.table_files import BOOK_DATE
from spareopt.io.workbook import Workbook
from spareopt.model.errors import InputError

CHECKSUMS = ".spareopt.sha256"  # of the files of the last run, as `sha256sum` writes them
SUMMARY = "summary.json"
PAGE = "report.html"

# Version 0.1.0 kept no checksums. Its tables are known by their headers, which go on as far as the `...`.
_SERVICE = "demand,cost,fill_rate,on_time,lateral,emergency,backorders,mean_wait"
_WIDTHS = ",cost_half_width,fill_rate_half_width,on_time_half_width,mean_wait_half_width"
_FRONTIER = "value,feasible,cost,investment,units,fill_rate,on_time,backorders"
_BACKTEST_STOCK = "item,location,stock"
_FIRST_HEADERS = {
    "stock.csv": ("item,location,stock,on_hand,on_order,demand,fill_rate,lent", _BACKTEST_STOCK),
    "items.csv": (
        f"item,units,investment,{_SERVICE}",
        f"item,units,investment,{_SERVICE}{_WIDTHS}",
        "item,units,investment,predicted_demand,replayed_demand,predicted_fill_rate,replayed_fill_rate,"
        "poisson_units,poisson_fill_rate",
        "item,backorders,simulated",
    ),
    "customers.csv": (f"customer,group,{_SERVICE}", f"customer,group,{_SERVICE}{_WIDTHS}"),
    "changes.csv": ("item,location,today,stock,change,investment",),
    "warehouses.csv": ("count,cost,cost_without_laterals,fixed,chosen,open",),
    "frontier.csv": (_FRONTIER, f"{_FRONTIER},marginal_cost"),
    "curves.csv": ("item,value,units,investment,cost,fill_rate,on_time,backorders,demand,stock at ...",),
    "levels.csv": ("instant,item,location,level",),
    "moves.csv": ("item,from,to,quantity",),
    "benchmark.csv": (
        "instance,method,evaluator,objective,cost,half_width,investment,fill_rate,on_time,met,missed,shortfall,"
        "gap_to_best,lower_bound,gap_to_bound,seconds,peak_mib,note",
    ),
    "plans.csv": ("item,location,stock,instance,method,evaluator",),
}
_WRITTEN_WITHIN = 60.0  # seconds after its summary. A file that is younger has been edited

# Files of these names would pass for results, so one that is the user's is reason to refuse a folder in advance.
_LATER_TABLES = ("replans", "comparison", "systems", "periods", "estimate", "curve", "margins")
RESULT_NAMES = frozenset({SUMMARY, PAGE, *_FIRST_HEADERS, *(f"{name}.csv" for name in _LATER_TABLES)})


def checksums(folder: Path, names: Iterable[str]) -> str:
    return "".join(f"{_checksum(folder / name)}  {name}\n" for name in names)


def _checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def results_in(folder: Path) -> tuple[list[str], list[str]]:
    """The files that are just as spareopt wrote them, and those that only have the name of one."""
    recorded = _recorded(folder / CHECKSUMS)
    summary = {} if recorded else _first_summary(folder / SUMMARY)
    ours: list[str] = []
    theirs: list[str] = []
    for path in sorted(folder.iterdir()):
        if path.name == CHECKSUMS:
            is_ours = bool(recorded)
        elif path.name in recorded or path.name.casefold() in RESULT_NAMES:
            is_ours = _is_plain_file(path) and (
                _checksum(path) == recorded.get(path.name) if recorded else _is_first_result(path, summary)
            )
        else:
            continue
        (ours if is_ours else theirs).append(path.name)
    return ours, theirs


def _is_plain_file(path: Path) -> bool:
    return path.is_file() and not path.is_symlink()


def _recorded(path: Path) -> dict[str, str]:
    lines = path.read_text("utf-8", "replace").splitlines() if _is_plain_file(path) else []
    return {line[66:]: line[:64] for line in lines} if all(line[64:66] == "  " for line in lines) else {}


def _first_summary(path: Path) -> dict[str, Any]:
    try:
        summary = json.loads(path.read_bytes()) if _is_plain_file(path) else None
    except ValueError:
        return {}
    keys = {"format", "method", "time_unit", "warnings", "seconds"}
    return summary if isinstance(summary, dict) and keys <= summary.keys() else {}


def _is_first_result(path: Path, summary: dict[str, Any]) -> bool:
    """Version 0.1.0 left the files of earlier runs in place, so a file need not belong to this summary."""
    if path.name == SUMMARY:
        return bool(summary)
    if summary and path.stat().st_mtime > path.with_name(SUMMARY).stat().st_mtime + _WRITTEN_WITHIN:
        return False
    text = path.read_bytes().decode(errors="replace")
    if path.name == PAGE:
        return "<footer>Made with spareopt 0.1.0. " in text[-200:] and text.rstrip().endswith("</html>")
    header = text.partition("\n")[0]
    is_known = any(
        header.startswith(known[:-3]) if known.endswith("...") else header == known
        for known in _FIRST_HEADERS.get(path.name, ())
    )
    if not is_known or not (summary or path.name in ("benchmark.csv", "plans.csv")):
        return False
    try:
        return _agrees(path.name, list(csv.reader(io.StringIO(text))), summary)
    except (csv.Error, ValueError):
        return False


def _agrees(name: str, rows: list[list[str]], summary: dict[str, Any]) -> bool:
    """Whether the table is whole, and holds as many units as the summary says."""
    header = rows[0]
    method = summary.get("method")
    if any(len(row) != len(header) for row in rows):
        return False
    # These two have the headers that a user's own file would have, so only their own summary vouches for them.
    if method != {_BACKTEST_STOCK: "backtest", "item,from,to,quantity": "rebalance"}.get(",".join(header), method):
        return False
    counted = {"moves.csv": "quantity"} if method == "rebalance" else {"stock.csv": "stock", "items.csv": "units"}
    if "units" not in summary or counted.get(name) not in header:
        return True
    column = header.index(counted[name])
    return bool(sum(int(row[column]) for row in rows[1:]) == summary["units"])


def is_results_book(path: Path) -> bool:
    """Whether it starts with a summary, and has not been saved since: any program would put its own dates in it."""
    try:
        with zipfile.ZipFile(path) as parts:
            is_untouched = f">{BOOK_DATE.isoformat()}Z</dcterms:modified>".encode() in parts.read("docProps/core.xml")
            is_untouched &= all(part.date_time[0] == 1980 for part in parts.infolist())
        if not is_untouched or next(iter(book := Workbook(path)), "") != "summary":
            return False
        return book["summary"][:1] == [["key", "value"]] and any(row[0] == "method" for row in book["summary"])
    except (OSError, KeyError, zipfile.BadZipFile, InputError):
        return False
