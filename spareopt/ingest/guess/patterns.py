"""Propose a pattern for cells that hold a date or a number among other text."""

import re

from spareopt.ingest.layout import Layout
from spareopt.io.sheet import as_name

_PROPOSALS = {
    "period": r"(\d{1,4}[-./](?:\d{1,2}|[A-Za-z]{3})[-./]\d{1,4})",
    "quantity": r"(-?\d[\d.,]*)",
}


def propose_patterns(layout: Layout, errors: list[str]) -> None:
    """Put a pattern into the draft for each column with errors, if most of its cells hold more than it reads."""
    for name, pattern in _PROPOSALS.items():
        if name not in layout.places or name in layout.recipe.patterns:
            continue
        if not any(f"column '{layout.sheet.header(name)}'" in error for error in errors):
            continue
        cells = [str(as_name(cell)) for cell in layout.sample[layout.places[name]].dropna()]
        compound = [cell for cell in cells if re.search(pattern, cell) and not re.fullmatch(pattern, cell)]
        if 2 * len(compound) > len(cells):
            layout.recipe.ask("patterns", name, proposal=pattern)
