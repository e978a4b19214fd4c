"""Merged cells, formulas, stray cells and code pages."""

import re
import subprocess
import sys
import zipfile

import pandas as pd
import pytest
import xlsxwriter
import xlwt
from builders import DATA, network

import spareopt
from spareopt.io import workbook
from spareopt.io.text import read_text
from spareopt.io.workbook import Workbook
from spareopt.io.writing import write_instance

SHEET = "xl/worksheets/sheet1.xml"
MAIN = "http://schemas.openxmlformats.org/spreadsheetml/2006/main"


def xlsx(path, rows, prefix=""):
    """A workbook whose one sheet has exactly this XML for its rows."""
    with xlsxwriter.Workbook(path) as book:
        book.add_worksheet("stock")
    with zipfile.ZipFile(path) as book:
        parts = {name: book.read(name) for name in book.namelist()}
    text = f'<worksheet xmlns{prefix and ":" + prefix}="{MAIN}"><sheetData>{rows}</sheetData></worksheet>'
    parts[SHEET] = re.sub("<(/?)", rf"<\1{prefix}:", text) if prefix else text
    with zipfile.ZipFile(path, "w") as book:
        for name, data in parts.items():
            book.writestr(name, data)
    return path


def ods(path, **tables):
    spaces = " ".join(f'xmlns:{n}="urn:oasis:names:tc:opendocument:xmlns:{n}:1.0"' for n in ("office", "table", "text"))
    body = "".join(f'<table:table table:name="{name}">{rows}</table:table>' for name, rows in tables.items())
    body = re.sub(
        "<(/?)(row|cell|covered-table-cell)", lambda m: f"<{m[1]}table:{'table-' * (len(m[2]) < 5)}{m[2]}", body
    )
    with zipfile.ZipFile(path, "w") as book:
        book.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        book.writestr("META-INF/manifest.xml", "<manifest/>")
        book.writestr("content.xml", f"<office:document-content {spaces}>{body}</office:document-content>")
    return path


def number(value, more=""):
    return f'<cell office:value-type="float" office:value="{value}" {more}/>'


@pytest.mark.parametrize("prefix", ["", "x"])
@pytest.mark.parametrize(
    ("cell", "read"),
    [
        ('<c r="B1" t="e"><v>#N/A</v></c>', "#N/A"),
        ('<c t="e"><v>#N/A</v></c>', "#N/A"),
        ("<c t='e' s='0' r='B1'><f>1/0</f><v>#DIV/0!</v></c>", "#DIV/0!"),
        ('\n  <c r="B1"\n     t="e">\n    <f>NA()</f>\n    <v>#N/A</v>\n  </c>\n', "#N/A"),
        ('<c r="B1" t="e"><v>#SPILL!</v></c>', "#SPILL!"),
        ('<c r="B1"><f>A1*2</f></c>', "=A1*2"),
        ('<c r="B1"><f>A1*2</f><v/></c>', "=A1*2"),
        ('<c r="B1" t="str"><f>A1</f></c>', "=A1"),
        ('<c r="B1"><f>A1*2</f><v>0</v></c>', "=A1*2"),  # the workbook asks to be calculated on opening
        ('<c r="B1"><f>A1*2</f><v>14</v></c>', 14),
        ('<c r="B1" t="str"><f>""</f><v></v></c>', None),
    ],
)
def test_a_failed_formula_is_no_blank(tmp_path, cell, read, prefix):
    path = xlsx(tmp_path / "a.xlsx", f'<row r="1"><c r="A1"><v>7</v></c>{cell}</row>', prefix)
    assert [*Workbook(path)["stock"][0], None][:2] == [7, read]


def test_a_calculated_zero_is_zero(tmp_path):
    path = xlsx(tmp_path / "a.xlsx", "<row><c><f>1-1</f><v>0</v></c><c><f>1+1</f><v>2</v></c></row>")
    assert Workbook(path)["stock"] == [[0, 2]]


def test_failed_formulas_in_an_ods_file(tmp_path):
    failed = (
        '<cell table:formula="of:=NA()" office:value-type="string" office:string-value=""><text:p>#N/A</text:p></cell>'
    )
    empty = '<cell table:formula="of:=T(1)"><text:p/></cell>'
    path = ods(tmp_path / "a.ods", a=f'<row>{number(7)}{failed}{empty}<cell table:formula="of:=1+1"/></row>')
    assert Workbook(path)["a"] == [[7, "#N/A", None, "=1+1"]]


def test_a_formula_without_a_value_is_named():
    with pytest.raises(
        spareopt.InputError, match=r"'customers', row 3, column 'time_limit': .* without a stored value"
    ):
        spareopt.read(DATA / "faults/formula-without-value.xlsx")


@pytest.mark.parametrize(
    ("sheet", "place"), [("items", "row 2, column 'group'"), ("settings", "row 3, setting 'name'")]
)
def test_an_error_is_no_name(tmp_path, sheet, place):
    sheets = {
        "settings": [["time_unit", "day"], ["stockout", "backorder"], ["name", "x"]],
        "items": [["item", "lead_time", "group"], ["pump", 1, "x"]],
        "locations": [["location"], ["A"]],
        "demand": [["item", "customer", "rate"], ["pump", "A", 1]],
    }
    with xlsxwriter.Workbook(tmp_path / "a.xlsx") as book:
        for name, rows in sheets.items():
            cells = book.add_worksheet(name)
            for row, values in enumerate(rows):
                cells.write_row(row, 0, values)
        book.get_worksheet_by_name(sheet).write_formula("C2" if sheet == "items" else "B3", "=NA()", value="#N/A")
    with pytest.raises(spareopt.InputError, match=f"{place}: '#N/A' is the error of a formula"):
        spareopt.read(tmp_path / "a.xlsx")


def test_a_merged_group_covers_both_rows():
    assert spareopt.read(DATA / "faults/merged-cells.xlsx").items["group"][:2].tolist() == ["critical"] * 2


@pytest.mark.parametrize("kind", ["xlsx", "xls"])
def test_values_are_spread_over_merged_cells_but_titles_and_labels_are_not(tmp_path, kind):
    merged = [(0, 0, 0, 2, "Title"), (1, 0, 2, 0, "item"), (1, 1, 2, 1, "A"), (1, 2, 2, 2, "B")]
    merged += [(3, 0, 4, 0, "pump"), (3, 1, 3, 2, 5), (5, 0, 5, 1, "Total")]
    path = tmp_path / f"a.{kind}"
    book = xlwt.Workbook() if kind == "xls" else xlsxwriter.Workbook(path)
    sheet = book.add_sheet("a") if kind == "xls" else book.add_worksheet("a")
    for top, left, bottom, right, value in merged:
        sheet.write_merge(top, bottom, left, right, value) if kind == "xls" else sheet.merge_range(
            top, left, bottom, right, value
        )
    sheet.write(4, 1, 1)
    book.save(path) if kind == "xls" else book.close()
    expected = [
        ["Title", None, None],
        ["item", "A", "B"],
        [None] * 3,
        ["pump", 5, 5],
        ["pump", 1, None],
        ["Total", None, None],
    ]
    assert Workbook(path)["a"] == expected


def test_merged_cells_in_an_ods_file(tmp_path):
    tall = number(9, 'table:number-rows-spanned="2"')
    path = ods(tmp_path / "a.ods", a=f"<row>{number(1)}{tall}</row><row>{number(2)}<covered-table-cell/></row>")
    assert Workbook(path)["a"] == [[1, 9], [2, 9]]


@pytest.mark.skipif(sys.platform != "linux", reason="caps the memory of a process")
def test_a_far_stray_cell_takes_no_memory(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "a.xlsx") as book:
        for name in ("notes", "used", "rows"):
            book.add_worksheet(name).write_row("A1", [1, 2])
        book.get_worksheet_by_name("notes").write("XFD1048576", "x")
        book.get_worksheet_by_name("rows").write_row("XFC1048576", ["pump", 3])
    gap = '<row table:number-rows-repeated="1048570"><cell/></row><row><cell table:number-columns-repeated="16000"/>'
    first = f"<row>{number(1)}{number(2)}</row>"
    text = '<cell office:value-type="string"><text:p>x</text:p></cell>'
    ods(tmp_path / "a.ods", notes=f"{first}{gap}{number(3)}</row>", used=first, rows=f"{first}{gap}{text}{text}</row>")
    program = """if True:
        import pathlib, resource, spareopt
        from spareopt.io.workbook import Workbook
        resource.setrlimit(resource.RLIMIT_AS, (2**31, 2**31))
        for name in "a.xlsx", "a.ods":
            book = Workbook(pathlib.Path(name))
            assert book["used"] == [[1, 2]] and not book.warnings and book["notes"] == [[1, 2]]
            try:
                book["rows"]
            except spareopt.InputError as error:
                print(*book.warnings, error)
    """
    done = subprocess.run([sys.executable, "-c", program], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "in 'XFD1048576'. It is ignored." in done.stdout and done.stdout.count("Delete it, or move it") == 2


def test_too_large_a_sheet_is_refused_unless_it_is_unused(tmp_path, monkeypatch):
    tables = {name: sheet.cells for name, sheet in network({"x": "A"}, [1])._sheets.items()}
    large = {"notes": pd.DataFrame({"a": range(100)})}
    write_instance(tmp_path / "a.xlsx", tables | large, {"time_unit": "day", "stockout": "emergency"})
    monkeypatch.setattr(workbook, "MOST_CELLS", 50)
    assert "ignored: 'notes'" in spareopt.read(tmp_path / "a.xlsx").warnings[0]
    with pytest.raises(spareopt.InputError, match="sheet 'notes': it spans 101 cells, and the limit is 50"):
        Workbook(tmp_path / "a.xlsx")["notes"]


@pytest.mark.parametrize(
    ("page", "names"),
    [
        ("cp1252", "Ventil G½A,Köln"),
        ("cp1252", "Fühler 5°C,Pumpe 3 m³h"),
        ("cp1252", "5°C,m³h"),
        ("cp1252", "Muffe Rp¾x20,Kondensator 10µF,N/mm²,±½°Ø"),
        ("cp1252", "Tuyau 1¼in,Sonde n°4,Besançon,l´eau"),
        ("cp1252", "Peça nº3,São Paulo,1ªfase,Loctite®x"),
        ("cp1250", "Młot mały,Wąż 5°C,Łódź"),
        ("cp1250", "Čerpadlo,Těsnění hřídele,Ložisko,Plzeň"),
        ("cp1257", "Siurblys,Vožtuvas,Guolių dėžė,Klaipėda"),
        ("cp1251", "Датчик 5°C,Насос"),
        ("cp1253", "Αντλία καυσίμου,Βαλβίδα"),
        ("gb18030", "燃油泵,控制阀,上海仓库"),
        ("cp949", "연료 펌프,제어 밸브,서울"),
    ],
)
def test_code_pages_are_told_apart(tmp_path, page, names):
    text = "item,price\n" + "".join(f"{name},1\n" for name in ["pump"] * 50_000 + names.split(","))
    (tmp_path / "a.csv").write_bytes(text.encode(page))
    assert read_text(tmp_path / "a.csv")[0][-100:] == text[-100:]


@pytest.mark.parametrize("end", ["\r", "\r\n", "\r\r\n"])
def test_line_ends_within_quotes_stay(tmp_path, end):
    rows = ["item;size", 'pipe;3/4"', '"a\rb";1', 'x; "say ""c""\r\nd"', 'hose;1/2"', ""]
    (tmp_path / "a.csv").write_bytes(end.join(rows).encode())
    assert read_text(tmp_path / "a.csv")[0] == "\n".join(rows)


@pytest.mark.parametrize("place", ["plan", "plan.xlsx"])
@pytest.mark.parametrize("name", ["a\rb", "a\r\nb", 'a\n"b"'])
def test_a_name_with_a_carriage_return_survives_a_round_trip(tmp_path, place, name):
    instance = network({"x": "A"}, [1])
    instance = instance.replace(items=instance.items.assign(item=name), demand=instance.demand.assign(item=name))
    plan = spareopt.evaluate(instance, pd.DataFrame({"item": [name], "location": "A", "stock": 2}))
    plan.write(tmp_path / place)
    stock = tmp_path / ("plan/stock.csv" if place == "plan" else place)
    assert spareopt.evaluate(instance, stock).stock.equals(plan.stock)
