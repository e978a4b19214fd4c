"""Write a small table of text as LaTeX. Users' names stay text, whatever characters they have."""

import re
import textwrap
from collections.abc import Iterable

from spareopt.model.errors import printable
from spareopt.report.displays import Display

_COMMENT_WIDTH = 100
_ESCAPES = str.maketrans(
    {
        **{letter: f"\\{letter}" for letter in "&%$#_{}"},
        "`": "{`}",  # it would join a `?` or `!` before it
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        # TeX's default font has other signs in these places.
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        '"': r"\texttt{\char34}",
    }
)


def tabular(display: Display) -> str:
    """Return a display as a `tabular` with the rules of `booktabs`, after its caption as a comment."""
    cells = display.cells
    alignment = "l" * display.left + "r" * (len(cells.columns) - display.left)
    comment = textwrap.wrap(printable(f"{display.caption} This table needs the package booktabs."), _COMMENT_WIDTH)
    lines = [f"% {line}" for line in comment]
    lines += [rf"\begin{{tabular}}{{{alignment}}}", r"\toprule", _row(map(escaped, cells.columns)), r"\midrule"]
    for row in cells.to_numpy():
        names = [escaped(cell) for cell in row[: display.left]]
        figures = [_with_minus_signs(escaped(cell)) for cell in row[display.left :]]
        lines.append(_row(names + figures))
    lines += [r"\bottomrule", r"\end{tabular}"]
    return "\n".join(lines) + "\n"


def escaped(text: str) -> str:
    """Return LaTeX that prints this text as it is."""
    text = printable(text).translate(_ESCAPES)
    return re.sub("-(?=-)", "-{}", text)  # two hyphens would become a dash


def _with_minus_signs(figure: str) -> str:
    """Set the hyphen before a negative number as a minus sign."""
    return re.sub(r"(?<!\w)-(?=\d)", "$-$", figure)


def _row(cells: Iterable[str]) -> str:
    """Join the cells of one row."""
    row = " & ".join(cells) + r" \\"
    if row.lstrip().startswith(("[", "*", "(")):  # that would be read as an option of what ends the row before
        return "{}" + row
    return row
