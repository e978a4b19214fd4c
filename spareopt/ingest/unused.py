"""Say which columns of a table were read and which were not, and warn of an unused one that seems to matter."""

import re

from spareopt.ingest.layout import Layout
from spareopt.ingest.movements import plain
from spareopt.ingest.schema import Findings
from spareopt.io.sheet import as_name
from spareopt.model.errors import listing

_MOST_SHOWN = 40
# Words in a header that suggest a column. The first that fits holds.
_SUGGESTS = {
    "out_of_stock": r"out of stock|stock ?outs? days?|\boos\b",
    "lead_time": r"lead ?time|\blt\b|deliv\w* time|lieferzeit|delai"
    r"|(?:processing|replenishment|procurement|transit|transfer) (?:time|days)",
    "order_multiple": r"multiple|rounding|order increment",
    "min_order_quantity": r"\bmoq\b|\bmin\w* (?:order|lot|purchase|buy)",
    "reorder_point": r"re ?order (?:point|level|pt)|\brop\b|order point",
    "lot_size": r"lot size|re ?order q|\beoq\b",
    "minimum": r"^min(?:imum)?(?: (?:stock|level|qty|quantity|inventory|balance))+$|^min(?:imum)?$",
    "maximum": r"^max(?:imum)?(?: (?:stock|level|qty|quantity|inventory|balance))+$|^max(?:imum)?$",
    "open_orders": r"\bon (?:purch\w* )?order|\bopen (?:po|order|purch)|due in",
    "price": r"price|preis|prix|precio|prezzo|\bcost\b(?! (?:cent|ctr|code|type|element|unit))",
    "stock": r"on ?hand|\bin stock|(?:total|available|valuated) stock|stock (?:qty|quantity|level|balance)|bestand$",
}
_HELD_IN_A_LIST = re.compile(r"qty|quantity|menge|inventory|balance|available")


def report_columns(layouts: list[Layout], findings: Findings) -> None:
    """Put the notes on each table's columns before the others, and write the unused ones into its recipe.

    A column that the recipe already lists as not read gets no warning, since the user has had one.
    """
    settled = {name for layout in layouts for name in layout.recipe.columns}
    if "amount" in settled:
        settled.add("price")
    notes = []
    for layout in layouts:
        used = set(layout.places.values())
        unused = {place: header for place, header in layout.ignored.items() if header and place not in used}
        notes += _notes(layout, list(unused.values()))
        seen = layout.recipe.not_read or []
        for place, header in unused.items():
            if header not in seen and "received" not in layout.places:
                _doubt(layout, place, settled, findings)
        layout.recipe.not_read = list(dict.fromkeys([*seen, *unused.values()])) or None
    findings.notes[:0] = notes


def _notes(layout: Layout, unused: list[str]) -> list[str]:
    """Return the notes that say how a table was understood."""
    sheet = layout.sheet
    sources = ", ".join(f"{name} from {header!r}" for name, header in sheet.headers.items())
    notes = [f"Read {sheet.place}: {sources}."]
    if unused:
        notes.append(f"Columns that are ignored: {listing(unused, max(_MOST_SHOWN, len(unused)))}.")
    if sheet.understood:
        notes.append(f"{sheet.understood.capitalize()}.")
    if not layout.is_dated:
        notes.append("The periods are only numbered, and were given dates from the year 2000.")
    return notes


def _doubt(layout: Layout, place: int, settled: set[str], findings: Findings) -> None:
    """Warn of an unused column with figures, if its header suggests one that no file gives, or a second lead time."""
    header = layout.header[place]
    words = plain(header)
    name = next((name for name, pattern in _SUGGESTS.items() if re.search(pattern, words)), None)
    is_list = not layout.is_history
    if name is None and is_list and _HELD_IN_A_LIST.fullmatch(words):
        name = "stock"
    if name is None or (name == "out_of_stock" and is_list) or (name != "lead_time" and "item" not in layout.places):
        return
    if not any(re.search("[1-9]", str(as_name(cell))) for cell in layout.sample[place].dropna().unique()):
        return
    start = f"{layout.sheet.place}, column {header!r}: it is not read"
    if name not in settled or (name == "lead_time" and "item" not in layout.places and name not in layout.places):
        findings.warn(f'{start}, but may hold the {name}. If so, give --column {name}="{header}".')
    elif name == "lead_time" and name in layout.places:
        findings.warn(
            f"{start}, and the lead time is {layout.sheet.header(name)!r} alone. If both count, add them up in one "
            f'column. To read this one instead, give --column lead_time="{header}".'
        )
