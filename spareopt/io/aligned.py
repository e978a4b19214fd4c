"""Turn a printed list, which aligns its columns with spaces, into text with tabs."""

import re
from itertools import pairwise

import numpy as np

_TOP = 20_000  # letters, which show where the columns are
_UNDERLINES = re.compile(r"^-{2,}(?: +-+){2,} *$", re.MULTILINE)  # one under each header, from a database's client
_GAP = re.compile(" {2,}")
_DELIMITED = re.compile(r"[;|\t]|,  |  ,")
_STRAY = 0.1  # of the lines may run through a gap between columns, as titles and totals do


def without_alignment(text: str) -> str:
    """Return the text with tabs between its aligned columns, or as it is if it has none."""
    top = text[:_TOP]
    if "\t" in top:
        return text
    starts = _column_starts(top)
    if not starts:
        return text

    columns = [slice(start, end) for start, end in pairwise([0, *starts, None])]
    lines = []
    for line in text.split("\n"):
        keeps_to_columns = all(line[start - 1 : start] in ("", " ") for start in starts)
        if keeps_to_columns:
            lines.append("\t".join(line[column].strip() for column in columns))
        else:
            lines.append(_GAP.sub("\t", line.strip(), count=len(starts)))
    return "\n".join(lines)


def _column_starts(top: str) -> list[int]:
    """Return where the columns after the first start. There are none if the text is not aligned."""
    if underlines := _UNDERLINES.search(top):
        starts = [dashes.start() for dashes in re.finditer("-+", underlines[0])]
        return starts[1:]

    lines = [line for line in top.split("\n") if any(map(str.isalnum, line))]
    rows = [line for line in lines if _count_gaps(line) > 1 and not _DELIMITED.search(line)]
    if 2 * len(rows) <= len(lines):
        return []
    header = max(rows, key=_count_gaps)
    if "," in header:
        return []

    # Lay the rows over each other. A column starts after each gap that shows through nearly all of them.
    width = max(map(len, rows))
    is_filled = np.array([[letter != " " for letter in line.ljust(width)] for line in (header, *rows)])
    is_column = is_filled[0] | (is_filled.mean(axis=0) > _STRAY)
    picture = "".join(np.where(is_column, "x", " "))
    return [gap.end() - 1 for gap in re.finditer("(?<=x) {2,}(?=x)", picture)]


def _count_gaps(line: str) -> int:
    """Count the runs of two or more spaces inside a line."""
    return len(_GAP.findall(line.strip()))
