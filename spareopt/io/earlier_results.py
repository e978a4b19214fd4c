"""Tell earlier results, which may be replaced, from the user's files, by what they hold.

A folder of results has a file of checksums. The first release, 0.1.0, kept none, so its files are recognised by their
headers and by agreeing with their summary.
"""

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
_DIGEST_LETTERS = 64  # a line of checksums has these, two spaces, and the file's name
_ZIP_FIRST_YEAR = 1980  # with which XlsxWriter dates the parts of a workbook

# Version 0.1.0 kept no checksums. Its tables are known by their headers, which go on as far as the `...`.
_SERVICE = "demand,cost,fill_rate,on_time,lateral,emergency,backorders,mean_wait"
_WIDTHS = ",cost_half_width,fill_rate_half_width,on_time_half_width,mean_wait_half_width"
_FRONTIER = "value,feasible,cost,investment,units,fill_rate,on_time,backorders"
_BACKTEST_STOCK = "item,location,stock"
_MOVES = "item,from,to,quantity"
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
    "moves.csv": (_MOVES,),
    "benchmark.csv": (
        "instance,method,evaluator,objective,cost,half_width,investment,fill_rate,on_time,met,missed,shortfall,"
        "gap_to_best,lower_bound,gap_to_bound,seconds,peak_mib,note",
    ),
    "plans.csv": ("item,location,stock,instance,method,evaluator",),
}
# These two have the headers that a user's own file would have, so only their own method's summary vouches for them.
_METHOD_OF_HEADER = {_BACKTEST_STOCK: "backtest", _MOVES: "rebalance"}
_WITHOUT_SUMMARY = ("benchmark.csv", "plans.csv")
_FIRST_SUMMARY_KEYS = {"format", "method", "time_unit", "warnings", "seconds"}
_WRITTEN_WITHIN = 60.0  # seconds after its summary. A file that is younger has been edited

# Files of these names would pass for results, so one that is the user's is reason to refuse a folder in advance.
_LATER_TABLES = ("replans", "comparison", "systems", "periods", "estimate", "curve", "margins", "orders")
_EXPERIMENT_FILES = (
    *(f"benchmark_{name}.csv" for name in ("methods", "differences", "profiles")),
    *(f"benchmark_{name}.tex" for name in ("methods", "differences", "instances")),
)
RESULT_NAMES = frozenset(
    {SUMMARY, PAGE, *_FIRST_HEADERS, *(f"{name}.csv" for name in _LATER_TABLES), *_EXPERIMENT_FILES}
)


def checksums(folder: Path, names: Iterable[str]) -> str:
    """Return the text of the file of checksums for these files of a folder."""
    return "".join(f"{_checksum(folder / name)}  {name}\n" for name in names)


def _checksum(path: Path) -> str:
    """Return the SHA-256 digest of a file, in hexadecimal."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def results_in(folder: Path) -> tuple[list[str], list[str]]:
    """Return the files that are just as spareopt wrote them, and those that only have the name of a result."""
    recorded = _recorded(folder / CHECKSUMS)
    summary = {}
    if not recorded:
        summary = _first_summary(folder / SUMMARY)

    ours = []
    theirs = []
    for path in sorted(folder.iterdir()):
        if path.name == CHECKSUMS:
            is_ours = bool(recorded)
        elif path.name not in recorded and path.name.casefold() not in RESULT_NAMES:
            continue
        elif not _is_plain_file(path):
            is_ours = False
        elif recorded:
            is_ours = _checksum(path) == recorded.get(path.name)
        else:
            is_ours = _is_first_result(path, summary)

        if is_ours:
            ours.append(path.name)
        else:
            theirs.append(path.name)
    return ours, theirs


def _is_plain_file(path: Path) -> bool:
    """Tell whether a path is a file, and no link to one."""
    return path.is_file() and not path.is_symlink()


def _recorded(path: Path) -> dict[str, str]:
    """Return the checksum of each file by its name, or nothing if the path is no file of checksums."""
    if not _is_plain_file(path):
        return {}
    recorded = {}
    for line in path.read_text("utf-8", "replace").splitlines():
        digest = line[:_DIGEST_LETTERS]
        rest = line[_DIGEST_LETTERS:]
        if not rest.startswith("  "):
            return {}
        recorded[rest.removeprefix("  ")] = digest
    return recorded


def _first_summary(path: Path) -> dict[str, Any]:
    """Return the summary that version 0.1.0 wrote at this path, or nothing if there is none."""
    if not _is_plain_file(path):
        return {}
    try:
        summary = json.loads(path.read_bytes())
    except ValueError:
        return {}
    if isinstance(summary, dict) and summary.keys() >= _FIRST_SUMMARY_KEYS:
        return summary
    return {}


def _is_first_result(path: Path, summary: dict[str, Any]) -> bool:
    """Tell whether version 0.1.0 wrote a file.

    It left the files of earlier runs in place, so a file need not belong to this summary.
    """
    if path.name == SUMMARY:
        return bool(summary)
    if summary and path.stat().st_mtime > path.with_name(SUMMARY).stat().st_mtime + _WRITTEN_WITHIN:
        return False

    text = path.read_bytes().decode(errors="replace")
    if path.name == PAGE:
        return "<footer>Made with spareopt 0.1.0. " in text[-200:] and text.rstrip().endswith("</html>")
    header, _, _ = text.partition("\n")
    if not _is_first_header(path.name, header):
        return False
    if not summary and path.name not in _WITHOUT_SUMMARY:
        return False
    try:
        rows = list(csv.reader(io.StringIO(text)))
        return _agrees(path.name, rows, summary)
    except (csv.Error, ValueError):
        return False


def _is_first_header(name: str, header: str) -> bool:
    """Tell whether version 0.1.0 gave this header to a file of this name."""
    for known in _FIRST_HEADERS.get(name, ()):
        if header == known:
            return True
        if known.endswith("...") and header.startswith(known.removesuffix("...")):
            return True
    return False


def _agrees(name: str, rows: list[list[str]], summary: dict[str, Any]) -> bool:
    """Tell whether a table is whole, and holds as many units as the summary says."""
    header, *body = rows
    if any(len(row) != len(header) for row in body):
        return False
    method = summary.get("method")
    needed_method = _METHOD_OF_HEADER.get(",".join(header))
    if needed_method and method != needed_method:
        return False

    if method == "rebalance":
        column_of_units = {"moves.csv": "quantity"}
    else:
        column_of_units = {"stock.csv": "stock", "items.csv": "units"}
    if "units" not in summary or column_of_units.get(name) not in header:
        return True
    column = header.index(column_of_units[name])
    units = sum(int(row[column]) for row in body)
    return bool(units == summary["units"])


def is_results_book(path: Path) -> bool:
    """Tell whether a workbook starts with a summary, and has not been saved since spareopt wrote it."""
    try:
        if not _has_our_dates(path):
            return False
        book = Workbook(path)
        first_sheet = next(iter(book), "")
        if first_sheet != "summary":
            return False
        rows = book["summary"]
        return rows[:1] == [["key", "value"]] and any(row[0] == "method" for row in rows)
    except (OSError, KeyError, zipfile.BadZipFile, InputError):
        return False


def _has_our_dates(path: Path) -> bool:
    """Tell whether a workbook has the fixed dates that spareopt writes. Any program that saves it puts in its own."""
    modified = f">{BOOK_DATE.isoformat()}Z</dcterms:modified>".encode()
    with zipfile.ZipFile(path) as parts:
        years = {part.date_time[0] for part in parts.infolist()}
        return modified in parts.read("docProps/core.xml") and years == {_ZIP_FIRST_YEAR}
