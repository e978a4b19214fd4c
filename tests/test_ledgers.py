"""Stock ledgers: types of movement, signs, reversals and units of measure."""

import re
from collections import Counter
from datetime import date, timedelta

import pytest
from builders import run
from exporting import imported, orders, units
from hypothesis import Phase, event, given, settings
from hypothesis import strategies as st

import spareopt

# An issue, its reversal, and movements into and out of stock that are no demand.
SYSTEMS = [
    ("Movement Type", "261", "262", ["101", "561", "653"], ["311", "551", "102", "702", "122"]),
    ("BWART", "201", "202", ["501", "701"], ["301", "641"]),
    ("Movement Type Text", "GI for order", "RE for order", ["GR goods receipt"], ["TF trfr within plant"]),
    ("Type", "Issue", "Cancellation", ["Receipt", "Opening balance"], ["Transfer", "Scrap"]),
    ("TRANSTYPE", "ISSUE", "ISSUE REVERSAL", ["RECEIPT", "RETURN", "CURBALADJ"], ["TRANSFER", "RECEIPT REVERSAL"]),
    ("Entry Type", "Consumption", "Consumption", ["Purchase", "Positive Adjmt.", "Output"], ["Negative Adjmt."]),
    ("Transaction Type", "WIP Issue", "Void", ["PO Receipt", "WIP Completion"], ["Subinventory Transfer"]),
    ("Vorgang", "Warenausgang", "Storno Warenausgang", ["Wareneingang", "Rückgabe"], ["Umlagerung", "Verschrottung"]),
    ("Libellé", "Sortie", "Annulation sortie", ["Réception", "Entrée"], ["Transfert", "Mise au rebut"]),
    ("Tipo", "Salida", "Anulación de salida", ["Entrada", "Saldo inicial"], ["Traspaso", "Ajuste"]),
    ("Mvt", "Z61", "Z62", ["101", "Z01"], ["311"]),
]
SIGNS = {
    "minus": lambda units: [str(units)],
    "trailing": lambda units: [f"{abs(units)},000{'-' if units < 0 else ''}"],
    "brackets": lambda units: [f"({-units})" if units < 0 else str(units)],
    "issues positive": lambda units: [str(-units)],
    "indicator": lambda units: [str(abs(units)), "H" if units < 0 else "S"],
    "none": lambda units: [str(abs(units))],
}
HEADER = "item,date,type,qty\n"


def ledger(*rows, header=HEADER):
    """Each row is a day of January 2023, and the cells after the date."""
    return header + "".join(f"A,2023-01-{int(row.split(',')[0]):02},{row.partition(',')[2]}\n" for row in rows)


def by_day(instance):
    return {day.day: quantity for day, quantity in orders(instance)[["period", "quantity"]].to_numpy()}


def movements(random, system):
    """A known demand, and rows of item, plant, day, type and change of stock that hide it."""
    _, issue, reversal, inward, outward = system
    demand, rows = Counter(), []
    for number in range(random.randint(12, 40)):
        item, plant = random.choice(["P-1", "P-2", "0042"]), random.choice(["North", "South"])
        day, size = date(2023, 1, 1) + timedelta(3 * number + random.randint(0, 2)), random.randint(1, 9)
        demand[item, plant, day] += size
        rows.append((item, plant, day, issue, -size))
        if random.random() < 0.15:
            wrong = 100 + number
            rows += [
                (item, plant, day, issue, -wrong),
                (item, plant, day + timedelta(random.randint(0, 45)), reversal, wrong),
            ]
        if random.random() < 0.5:
            kind = random.choice(inward + outward)
            rows.append((item, plant, day + timedelta(1), kind, random.randint(1, 30) * (1 if kind in inward else -1)))
    return demand, rows


def printed(random, system, rows, sign):
    """As a file or as a list of several pages, perhaps with subtotals."""
    header = [
        "Material",
        "Plant",
        "Posting Date",
        system[0],
        "Quantity",
        *["D/C"] * (sign == "indicator"),
        "Unit price",
    ]
    label = random.choice([None, "{} Total", "Summe {}", "*", "{}"])
    rows = sorted(rows, key=lambda row: (label and row[0], row[2]), reverse=random.random() < 0.3)
    lines, day_format, total = [], random.choice(["%Y-%m-%d", "%d.%m.%Y", "%d-%b-%y 10.15.00"]), 0
    for row, following in zip(rows, [*rows[1:], [None]], strict=True):
        lines.append([*row[:2], f"{row[2]:{day_format}}", row[3], *SIGNS[sign](row[4]), "12,50"])
        total += abs(row[4]) if sign in ("none", "indicator") else row[4]
        if label and following[0] != row[0]:
            lines.append([label.format(row[0]), "", "", "", SIGNS[sign](total)[0], *[""] * (len(header) - 5)])
            total = 0
    delimiter, page = random.choice(";\t|"), random.choice([7, 20, 1000])
    edge, rule = "|" * (delimiter == "|"), random.choice(["", "-" * 60, delimiter.join(["====="] * len(header))])
    text = []
    for start in range(0, len(lines), page):
        title = f"21.01.2025    Material documents    {start // page + 1}"
        body = [edge + delimiter.join(cells) + edge for cells in [header, *lines[start : start + page]]]
        text += [title, rule, body[0], rule, *body[1:], rule, random.choice(["", f"Page {start // page + 1} of 9"])]
    return "\n".join([*text, random.choice(["", f"({len(rows)} rows affected)", "*** End of report ***"])])


@pytest.mark.slow
@settings(max_examples=100, phases=[Phase.generate])  # a seed does not shrink
@given(st.randoms(use_true_random=True), st.sampled_from(SYSTEMS), st.sampled_from(list(SIGNS)))
def test_a_ledger_reads_back_the_same_or_names_the_option(tmp_path_factory, random, system, sign):
    sign = "minus" if sign == "none" and system[1] == system[2] else sign  # or nothing would mark a reversal
    demand, rows = movements(random, system)
    folder, text = tmp_path_factory.mktemp("ledger"), printed(random, system, rows, sign)
    try:
        instance = imported(folder, text)
    except spareopt.InputError as error:
        event("refused")
        assert system[1] == "Z61" and "--demand-types" in str(error)
        instance = imported(folder, text, demand_types=["Z61"])
    assert {(item, plant, day.date()): size for item, plant, day, size in orders(instance).to_numpy()} == demand
    assert set(instance.items["item"]) == {item for item, *_ in rows} and set(instance.items["price"]) == {12.5}


@pytest.mark.parametrize(
    ("rows", "options", "expected"),
    [
        (["2,261,-5", "3,261,-2", "9,262,5"], {}, {3: 2}),
        (["2,261,-5", "3,261,-2", "9,262,3"], {}, {2: 2, 3: 2}),
        (["2,261,-5", "3,261,-2", "9,262,6"], {}, {2: 1}),
        (["2,Issue,5", "3,Receipt,40", "4,Reversal,40", "5,Issue,1"], {}, {2: 5, 5: 1}),
        (["2,Issue,-5", "3,Receipt,5", "4,Reversal,-5", "5,Issue,-1"], {}, {2: 5, 5: 1}),
        (["2,Sale,-5", "3,Sale,2", "4,Sales return,1"], {}, {2: 3}),
        (["2,261,5", "3,201,2", "4,202,2", "5,551,1"], {"demand_types": "261, 551"}, {2: 5, 5: 1}),
        (["2,261,5", "3,961,2", "4,961,7", "5,962,7", "6,971,1"], {"demand_types": [961]}, {2: 5, 3: 2}),
        (["2,261 GI for order,5", "3,311 TF within plant,2"], {"demand_types": "311"}, {3: 2}),
        (["2,Stock Entry,-5", "3,Stock Entry,50"], {"demand_types": "stock entry,negative"}, {2: 5}),
        (["2,Issue,5", "3,Receipt,4"], {"columns": {"type": ""}}, {2: 5, 3: 4}),
    ],
)
def test_types_and_reversals(tmp_path, rows, options, expected):
    instance = imported(tmp_path, ledger(*rows), **options)
    assert (by_day(instance), instance.warnings) == (expected, [])


@pytest.mark.parametrize(
    ("rows", "expected", "warning"),
    [
        (["2,262,9", "3,261,-2", "4,261,-8"], {3: 2, 4: 8}, "row 2: the reversal finds too little"),
        (["2,Issue,5", "3,Receipt,5", "4,Cancelled,5"], {2: 5}, "row 4: the reversal fits an issue and another"),
        (["2,Issue,-5", "3,Issue,-1", "4,Sale,2"], {2: 5, 3: 1, 4: 2}, "'Sale' has the opposite sign"),
    ],
)
def test_doubtful_reversals_are_named(tmp_path, rows, expected, warning):
    instance = imported(tmp_path, ledger(*rows))
    assert by_day(instance) == expected and warning in instance.warnings[0]


def test_signs_without_types(tmp_path):
    def read(*rows, **options):
        return imported(tmp_path, ledger(*rows, header="item,date,qty\n"), **options)

    assert by_day(read("2,-5", "3,1-")) == {2: 5, 3: 1}
    assert by_day(read("2,2", "3,200", "4,3", "9,-200", "10,-1")) == {2: 2, 4: 3}
    mostly = read("2,-5", "3,-1", "4,24", "5,-2")
    assert by_day(mostly) == {2: 5, 3: 1, 5: 2} and "1 is positive (24 in all)" in mostly.warnings[0]
    one_for_one = [f"{day},{(-1) ** day}" for day in range(1, 9)]
    with pytest.raises(spareopt.InputError, match=r"column 'qty'.*either could be demand.*--demand-types negative"):
        read(*one_for_one)
    assert by_day(read(*one_for_one, demand_types="negative")) == {1: 1, 3: 1, 5: 1, 7: 1}


@pytest.mark.parametrize(
    ("header", "rows", "options"),
    [
        ("Qty in,Qty out", ["2,40,", "3,,5", "4,,2", "5,9,"], {}),
        ("Direction,qty", ["2,IN,40", "3,OUT,5", "4,OUT,2"], {}),
        ("type,qty,Status", ["2,Issue,40,Cancelled", "3,Issue,5,Posted", "4,Issue,2,Posted"], {}),
        ("type,qty,Cancelled", ["2,261,5,X", "3,261,5,", "4,261,2,", "5,262,5,"], {}),
        ("actual_qty,is_cancelled", ["2,-5,1", "2,5,1", "3,-5,0", "4,-2,0"], {"demand_types": "negative"}),
        ("From,To,qty", ["2,Vendors,WH/Stock,40", "3,WH/Stock,Customers,5", "4,WH/Stock,Customers,2"],
         {"demand_types": "Customers"}),
        ("S/H,qty", ["2,S,40", "3,H,5", "4,H,2", "5,S,2"], {}),
        ("Remark,qty", ["3,used on pump,5", "4,customer will return the old one,2"], {}),
        ("Rodzaj,qty", ["2,Przyjęcie,40", "3,Wydanie,5", "4,Wydanie,2"], {}),
        ("Code,qty", ["2,R,40", "3,X1,5", "4,X2,2"], {"demand_types": "X1,X2"}),
        ("type,qty,UoM", ["2,Receipt,4,BOX", "3,Issue,5,EA", "4,Issue,2,pcs"], {}),
        ("qty,Unit", ["3,5,kg", "4,1000,g", "4,1,KG"], {}),
        ("qty,Unit", ["3,1,BOX", "4,2,EA"], {"pack_sizes": {"box": 9, "BOX@A": 5}}),
        ("Qty in unit of entry,Unit of Entry,Base Unit of Measure", ["3,5,ST,ST", "4,1,PAA,ST"], {}),
        ("Quantity,Qty in unit of entry,Unit of Entry", ["3,5,5,ST", "4,2,1,BOX"], {}),
    ],
)  # fmt: skip
def test_the_columns_of_other_systems(tmp_path, header, rows, options):
    instance = imported(tmp_path, ledger(*rows, header=f"item,date,{header}\n"), **options)
    assert (by_day(instance), instance.warnings) == ({3: 5, 4: 2}, [])


def test_dates_with_points_go_with_decimal_commas(tmp_path):
    text = "Material\tPosting Date\tMvT\tQuantity\nA\t02.01.2023\t261\t2,000-\nA\t05.02.2023\t261\t3-\n"
    assert units(imported(tmp_path, text)) == {"A": 5}
    with pytest.raises(spareopt.InputError, match="could be thousands or decimals"):
        imported(tmp_path, text.replace(",", "."))


def test_the_usual_columns_of_mb51(tmp_path):
    instance = imported(
        tmp_path,
        "Material;Plant;Storage Location;Movement Type;Material Document;Item;Posting Date;Document Date;"
        "Qty in unit of entry;Unit of Entry;Amount in LC\n"
        "4711;1000;0001;261;4900000001;1;02.01.2023;01.01.2023;2-;ST;25,00-\n"
        "4711;1000;0001;261;4900000001;2;02.01.2023;01.01.2023;2-;ST;25,00-\n"
        ";1000;;101;5000000001;1;03.01.2023;03.01.2023;1;LE;900,00\n"
        "4711;1000;;101;5000000002;1;04.01.2023;03.01.2023;1.000;ST;12.500,00\n",
    )
    assert (units(instance), instance.items["price"].tolist(), instance.warnings) == ({"4711": 4}, [12.5], [])


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (ledger("2,261,5", "3,Z61,2"), {}, "column 'type': it is not known whether 'Z61'.*--demand-types \"261\""),
        (ledger("2,Issue,5", "3,,2"), {}, "whether '.blank.' is demand"),
        (ledger("2,Receipt,5", "3,Transfer,2"), {}, "none of its types is demand"),
        (ledger("2,Issue,5", "3,Receipt,2"), {"demand_types": "Isue"}, "no type 'Isue'. Did you mean 'Issue'"),
        ("item,date,qty\nA,2023-01-02,1", {"demand_types": "261"}, "no column holds '261'"),
        (ledger("3,1,BOX", "4,2,EA", header="item,date,qty,UoM\n"), {}, "'A' is issued in 'BOX', 'EA'.*--pack-size"),
        (ledger("2,I,5", "3,R,2", "4,I,1", "5,R,2", header="item,date,Txn Cd,qty\n"), {}, "'Txn Cd'.*whether 'I', 'R'"),
        (
            ledger("2,Issue,5", "3,Issue,2") + "A,,Issue,7\nA,2023-01-09,Issue,1\n",
            {},
            "row 4, column '(date|period)': a blank",
        ),
    ],
)
def test_what_the_file_does_not_settle_is_asked(tmp_path, text, options, message):
    with pytest.raises(spareopt.InputError, match=message):
        imported(tmp_path, text, **options)


def test_the_command_shows_the_units_by_type(tmp_path):
    text = ledger("2,X1,5,EA", "3,X2,2,BOX", "4,Receipt,40,EA", "5,R9,1,EA", header="item,date,type,qty,UoM\n")
    (tmp_path / "export.csv").write_text(text)
    options = ["--lead-time", "1 week", "--demand-types", "X1,X2", "--pack-size", "BOX=25"]
    said = run("import", tmp_path / "export.csv", tmp_path / "shop", *options).stdout
    assert re.findall(r"Type '(.*)': (\d+) units? in 1 row: (.*)\.", said) == [
        ("Receipt", "40", "receipts, no demand"), ("X1", "5", "demand"), ("X2", "2", "demand"),
        ("R9", "1", "not among the demand types"),
    ]  # fmt: skip
    assert units(spareopt.read(tmp_path / "shop")) == {"A": 55}
