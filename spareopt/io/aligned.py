"""A printed list aligns its columns with spaces. That becomes tabs."""

import re
from itertools import pairwise

import numpy as np

_TOP = 20_000  # letters, which show where the columns are
_UNDERLINES = re.compile(r"^-{2,}(?: +-+){2,} *$", re.MULTILINE)  # one under each header, from a database's client
_GAP = re.compile(" {2,}")
_DELIMITED = re.compile(r"[;|\t]|,  |  ,")
_STRAY = 0.1  # of the lines may run through a gap between columns, as titles and totals do


def without_alignment(text: str) -> str:
    if "\t" in text[:_TOP] or not (starts := _starts(text[:_TOP])):
        return text
    columns = [slice(*ends) for ends in pairwise([0, *starts, None])]
    return "\n".join(
        "\t".join(line[column].strip() for column in columns)
        if all(line[start - 1 : start] in " " for start in starts)
        else _GAP.sub("\t", line.strip(), len(starts))
        for line in text.split("\n")
    )


def _starts(top: str) -> list[int]:
    """Of the columns after the first. There are none if the text is not aligned."""
    if underlines := _UNDERLINES.search(top):
        return [dashes.start() for dashes in re.finditer("-+", underlines[0])][1:]
    lines = [line for line in top.split("\n") if any(map(str.isalnum, line))]
    rows = [line for line in lines if _gaps(line) > 1 and not _DELIMITED.search(line)]
    if 2 * len(rows) <= len(lines) or "," in (header := max(rows, key=_gaps)):
        return []
    width = max(map(len, rows))
    is_filled = np.array([[letter != " " for letter in line.ljust(width)] for line in (header, *rows)])
    is_column = is_filled[0] | (is_filled.mean(axis=0) > _STRAY)
    picture = "".join(np.where(is_column, "x", " "))
    return [gap.end() - 1 for gap in re.finditer("(?<=x) {2,}(?=x)", picture)]


def _gaps(line: str) -> int:
    return len(_GAP.findall(line.strip()))
