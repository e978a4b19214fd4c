"""Tables as people and their programs save them."""

import csv
import io
from dataclasses import dataclass
from datetime import date

import pandas as pd
import xlwt
from hypothesis import strategies as st

PARTS = ["007", "1e5", "1-2", "Düse ½", "a, b; c"]
TABLES = {
    "items": [
        ["item", "price", "lead_time"],
        *([name, 1250.5 * (k + 1), 14.0 + k] for k, name in enumerate(PARTS)),
    ],
    "locations": [["location", "lead_time"], ["Köln", 1.5], ["12", 2.0]],
    "demand": [
        ["item", "customer", "rate"],
        *([name, to, 0.25 + k] for k, name in enumerate(PARTS) for to in ["Köln", "Genève", "12"][: 3 - k % 2]),
    ],
    "lanes": [["from", "to", "time"], ["Köln", "Genève", 0.25], ["Köln", "12", 0.5], ["12", "Genève", 0.75]],
    "history": [
        ["item", "customer", "period", "quantity"],
        ["007", "Köln", date(1999, 12, 31), 1200.0],
        ["1-2", "12", date(2000, 2, 3), 2.0],
    ],
    "targets": [["measure", "value"], ["on_time", 0.955]],
}
SETTINGS = {"time_unit": "day", "stockout": "emergency", "holding_rate": "20%/year"}
SYNONYMS = {
    "item": ["SKU", "Part number", "Material", "Part No."],
    "location": ["Warehouse", "Site"],
    "price": ["Unit cost", "Price (EUR)", "Unit price [€]"],
    "lead_time": ["Lead time (days)", "lead time in days", "LeadTime"],
    "rate": ["Demand per day", "Rate (/day)", "Daily demand"],
    "period": ["Date"],
    "quantity": ["Qty"],
}


@dataclass
class Habits:
    kind: str  # csv, xlsx, xls or ods
    encoding: str
    line_end: str
    delimiter: str
    decimal: str
    thousands: bool
    currency: str
    dates: str
    title: bool
    gaps: bool
    totals: bool
    spaces: bool
    case: str
    synonym: int
    matrices: str


habits = st.builds(
    Habits,
    kind=st.sampled_from(["csv", "csv", "csv", "xlsx", "xls", "ods"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
    delimiter=st.sampled_from(",;\t"),
    decimal=st.sampled_from(".,"),
    currency=st.sampled_from(["{}", "€ {}", "{} EUR", "${}"]),
    dates=st.sampled_from(
        ["%Y-%m-%d", "%d.%m.%Y", "%d/%m/%y", "%m/%d/%Y", "%d-%b-%y", "%B %d, %Y", "%Y%m%d", "%Y-%m-%d 08:30"]
    ),
    case=st.sampled_from(["lower", "upper", "title"]),
    synonym=st.integers(0, 4),
    matrices=st.sampled_from(["", "", "down", "across"]),
)


def laid_out(name, habits):
    header, *rows = TABLES[name]
    cased = getattr(str, habits.case)
    header = [cased([own, *SYNONYMS.get(own, [])][habits.synonym % (1 + len(SYNONYMS.get(own, [])))]) for own in header]
    if name == "targets":
        rows = [[cased(measure.replace("_", " ")), value] for measure, value in rows]
    if habits.matrices and name in ("demand", "lanes"):
        side, top = (0, 1) if habits.matrices == "down" else (1, 0)
        cells, across = {(row[side], row[top]): row[2] for row in rows}, list(dict.fromkeys(row[top] for row in rows))
        rows = [[key, *(cells.get((key, to)) for to in across)] for key in dict.fromkeys(row[side] for row in rows)]
        header = [header[side] if habits.synonym or name == "lanes" else None, *across]
    if habits.totals and name != "targets":
        sums = (sum(cell or 0 for cell in own) if float in map(type, own) else None for own in zip(*rows, strict=True))
        rows = [*rows, [cased("total"), *list(sums)[1:]]]
    rows = [header, *rows]
    if habits.gaps:
        rows = [[None, row[0], None, *row[1:]] for row in [*rows[:2], [None] * len(header), *rows[2:]]]
    if habits.spaces:
        rows = [[f" {cell} " if isinstance(cell, str) else cell for cell in row] for row in rows]
    return [["Spare parts, as of May"], [], *rows] if habits.title else rows


def as_text(cell, name, place, habits):
    if isinstance(cell, date):
        return cell.strftime(habits.dates)
    if not isinstance(cell, float):
        return cell
    text = f"{100 * cell:.1f}%" if name == "targets" else f"{cell:{',' * habits.thousands}.2f}"
    text = text.translate(str.maketrans(",.", ".,")) if habits.decimal == "," else text
    return habits.currency.format(text) if name == "items" and cell > 1000 else text


def save(folder, habits):
    """The path of the instance."""
    cased, sheets = getattr(str, habits.case), {name: laid_out(name, habits) for name in TABLES}
    if habits.kind != "csv":
        sheets["settings"] = [["Key", "Value"], *([cased(key), value] for key, value in SETTINGS.items())]
        return save_workbook(folder / f"shop.{habits.kind}", {cased(name): rows for name, rows in sheets.items()})
    for name, rows in sheets.items():
        text = io.StringIO(newline="")
        writer = csv.writer(text, delimiter=habits.delimiter, lineterminator=habits.line_end)
        writer.writerows([as_text(cell, name, place, habits) for place, cell in enumerate(row)] for row in rows)
        (folder / cased(f"{name}.csv")).write_bytes(text.getvalue().encode(habits.encoding))
    lines = (f'{cased(key)} = "{cased(value)}"' for key, value in SETTINGS.items())
    (folder / cased("settings.toml")).write_text("\n".join(lines))
    return folder


def save_workbook(path, sheets):
    if path.suffix == ".xls":
        book, as_date = xlwt.Workbook(), xlwt.easyxf(num_format_str="YYYY-MM-DD")
        for name, rows in sheets.items():
            sheet = book.add_sheet(name)
            for row, cells in enumerate(rows):
                for column, cell in enumerate(cells):
                    sheet.write(row, column, cell, *[as_date] * isinstance(cell, date))
        book.save(path)
    else:
        with pd.ExcelWriter(path) as book:
            for name, rows in sheets.items():
                pd.DataFrame([dict(enumerate(row)) for row in rows], dtype=object).to_excel(
                    book, sheet_name=name, header=False, index=False
                )
    return path
