"""One demand, as many systems and languages write it. It is read, or asked about, and never different in silence."""

import re
from datetime import date, timedelta

import pandas as pd
import pytest
from exporting import imported, orders, units

import spareopt

ISSUES = [(part, date(2023, 1, 3) + timedelta(9 * k + j), 1 + (k * k + j * k + j) % 7) for j, part in enumerate("ABC")
          for k in range(14)]  # fmt: skip
DEMAND = {part: sum(size for own, _, size in ISSUES if own == part) for part in "ABC"}
TYPED = "Item,Date,Type,Qty"


def ledger(header, issue, *others, reversal=None):
    """Each form of row has a part `p`, a date `d`, a quantity `q` and a running number `n`."""
    rows = []
    for k, (part, day, size) in enumerate(ISSUES):
        rows += [(issue, part, day, size)]
        rows += [(others[k // 3 % len(others)], part, day, 20 + k)] if others and k % 3 == 0 else []
        rows += [(issue, part, day, 77), (reversal, part, day + timedelta(4), 77)] if reversal and k % 10 == 1 else []
    return "\n".join([header, *(form.format(p=p, d=d, q=q, n=1000 + n) for n, (form, p, d, q) in enumerate(rows))])


def typed(header, issue, *others, reversal=None):
    forms = ("{p},{d}," + kind + ",{q}" for kind in (issue, *others))
    return ledger(f"Item,Date,{header},Qty", *forms, reversal=reversal and "{p},{d}," + reversal + ",{q}")


def grouped(above, row, below, header=TYPED):
    """`first` is the part in the first row of its group only."""
    lines = [header]
    for part, total in DEMAND.items():
        own = [issue for issue in ISSUES if issue[0] == part]
        rows = [row.format(p=p, first=p * (k == 0), d=d, q=q) for k, (p, d, q) in enumerate(own)]
        lines += [above.format(p=part, total=total), *rows, below.format(p=part, total=total)]
    return "\n".join(filter(None, lines))


def wide(header, *rows):
    """Each row is its labels, and the parts that it adds up."""
    lines = [header + "".join(f",2023-{month:02}" for month in range(1, 6))]
    for labels, parts in (row.split(":") for row in rows):
        sums = (sum(q for p, d, q in ISSUES if p in parts and d.month == month) for month in range(1, 6))
        lines.append(",".join([labels, *map(str, sums)]))
    return "\n".join(lines)


READ = {
    "IBM": ledger("ITEMNUM,STORELOC,TRANSDATE,ISSUETYPE,QUANTITY", "{p},M,{d},ISSUE,-{q}", "{p},M,{d},TRANSFER,-{q}"),
    "NetSuite": typed("Type", "Item Fulfillment", "Item Receipt", "Inventory Adjustment"),
    "Odoo": ledger("Date,Reference,Product,Quantity", "{d},WH/OUT/{n},{p},{q}", "{d},WH/IN/{n},{p},{q}"),
    "QAD": typed("tr_type", "ISS-WO", "RCT-PO", "ISS-TR"),
    "Business One": ledger("Item No.,Posting Date,Whse,Rec. Qty,Iss. Qty", "{p},{d},01,,{q}", "{p},{d},01,{q},"),
    "S/4HANA": ledger(
        "Material,GoodsMovementType,PostingDate,QuantityInBaseUnit,DebitCreditCode",
        "{p},261,{d},{q},H", "{p},101,{d},{q},S", reversal="{p},262,{d},{q},S",
    ),
    "codes as decimals": typed("MvT", "261.0", "101.0", reversal="262.0"),
    "direction": typed("Direction", "-", "+"),
    "dash": ledger(TYPED, "{p},{d},Issue,\N{EN DASH}{q}", "{p},{d},Receipt,+ {q}"),
    "spaced minus": ledger(TYPED, "{p},{d},Issue,- {q}", "{p},{d},Receipt,{q}"),
    "angle brackets": ledger(TYPED, "{p},{d},Issue,<{q}>", "{p},{d},Receipt,{q}"),
    "Swedish": typed("Transaktionstyp", "Uttag", "Inleverans", "Inventering"),
    "Danish": typed("Posttype", "Salg", "Køb"),
    "Czech": typed("Pohyb", "Výdej", "Příjem"),
    "Turkish": typed("Hareket", "Çıkış", "Giriş"),
    "Russian": typed("Операция", "Расход", "Приход", "Перемещение"),
    "Chinese": typed("类型", "出库", "入库", "调拨"),
    "tool crib": typed("Action", "Check out", "Check in"),
    "not yet issued": typed("Type", "Work order issue", "Work order reservation", "Sales quote"),
    "issued, but not used": typed("Type", "Issue", "Inter-branch issue", "Issue to other store", "Issue - obsolete"),
    "unissue": typed("Type", "Issue", "B/F", reversal="Unissue"),
    "correction": typed("Type", "Issue", "Receipt", reversal="Issue correction"),
    "Rückbuchung": typed("Art", "Entnahme", "Zugang", reversal="Rückbuchung Entnahme"),
    "flagged reversal": typed("Type,Reversal", "Issue,N", "Receipt,N", reversal="Issue,Y"),
    "both flagged": typed("Type,Reversal", "Issue,") + "\nA,2023-02-02,Issue,X,2\nA,2023-02-03,Issue,X,2",
    "the finer of two types": typed("Way,Reason", "OUT,Work order", "IN,Purchase", "OUT,Transfer", "OUT,Scrap"),
    "reversal among receipts": ledger(
        "Item,Date,Type,Qty in,Qty out", "{p},{d},Issue,0,{q}", "{p},{d},Receipt,{q},0",
        reversal="{p},{d},Issue reversal,{q},0",
    ),
    "names are no types": ledger("Item,Date,Who,Qty", "{p},{d},Ng,{q}").replace("Ng,1", "Li,1"),
    "heading": grouped("{p},,,", ",{d},Issue,{q}", "Total for {p},,,{total}"),
    "named once": grouped("", "{first},{d},Issue,{q}", "{p} Total,,,{total}"),
    "undated balances": grouped("{p},,Opening balance,50", "{p},{d},Issue,{q}", "{p},Closing balance,,7"),
    "carried forward": grouped("Brought forward,,,50", "{p},{d},Issue,{q}", "Carried forward,,,{total}"),
    "count": grouped("", "{p},{d},Issue,{q}", "{p} Count,,,14"),
    "dated subtotal": grouped("", "{p},x,{d},{q}", "{p},Subtotal,2023-05-31,{total}", "Item,Text,Date,Qty"),
    "all parts": wide("Item", "A:A", "B:B", "C:C", "All parts:ABC"),
    "all plants": wide("Item,Plant", *(f"{part},{plant}:{part}" for part in "ABC" for plant in ("N", "All"))),
    "abbreviated": wide("Item", "A:A", "B:B", "Tot. pumps:AB", "C:C", "Seals (total):C"),
    "MSEG": ledger("BWART,MATNR,MENGE,BUDAT_MKPF", "261,{p},{q}.000,{d:%Y%m%d}", "101,{p},{q}.000,{d:%Y%m%d}"),
    "three decimals": ledger("Material;MvT;Pstng Date;Quantity", "{p};261;{d};{q}.000-", "{p};101;{d};{q}.000"),
    "and a comma": ledger("Material\tMvT\tDate\tQuantity", "{p}\t261\t{d}\t{q},000-", "{p}\t101\t{d}\t{q},000"),
    "SAP's periods": ledger("Material,Fiscal year/period,Consumption", "{p},{d.month:03}.2023,{q}"),
    "Fiori": typed("Goods Movement Type", "To job (261)", "GI for transit (641)", reversal="From job (262)"),
    "SAP's texts": typed("Movement Type Text", "GI for order", "GI InvDiff.:whouse", "GD return deliv."),
    "German texts": typed("Art", "WA für Auftrag", "WA Inv.Diff. Lager", "WA Stichprobe", reversal="WR für Auftrag"),
    "Oracle": typed("Transaction Type", "Move Order Issue", "Move Order Transfer", "COGS Recognition", "PO Receipt"),
    "primary": ledger("Item,Date,Transaction Quantity,Transaction UOM,Primary Quantity", "{p},{d},-1,BOX,-{q}"),
    "Business Central": ledger(
        "Posting Date,Entry Type,Item No.,Quantity,Unit of Measure Code,Remaining Quantity",
        "{d},Sale,{p},-{q},PCS,0", "{d},Purchase,{p},{q},BOX,{q}",
    ).replace("-2,PCS", "-2,PAIR"),
    "Odoo's moves": ledger(
        "Date,Product,From,To,Done,Status", "{d},{p},WH/Stock,Partners/Customers,{q},Done",
        "{d},{p},Partners/Vendors,WH/Stock,{q},Done", "{d},{p},WH/Stock,Partners/Customers,{q},Available",
        "{d},{p},WH/Stock,Virtual Locations/Inventory adjustment,{q},Done",
    ),
    "deleted": typed("Deletion Indicator", "", "X", "L"),
    "true and false": typed("Is Reversed", "F", "T", "✓"),
    "cancelled on": typed("Cancelled on", "1900-01-01", "2023-06-01"),
    "reversed by": typed("Reversed by", "", "4900123"),
    "reversal of": typed("Type,Reversal of", "Issue,", "Receipt,", reversal="Issue,4900123"),
    "Sage": typed("Type", "GO", "GI"),
    "IFS": typed("Transaction Code", "WOISS", "ARRIVAL", "INVM-OUT", reversal="WOUNISS"),
    "Tally": ledger("Date,Stock Item,Vch Type,Inwards,Outwards", "{d},{p},Sales,,{q} Nos", "{d},{p},Purchase,{q} Nos,"),
    "Spanish SAP": ledger("Material;Ce.;CMv;Fe.contab.;Cantidad", "{p};1;261;{d};{q}-", "{p};1;101;{d};{q}"),
    "never used": typed("Type", "Issue", "STO issue", "Issue: shrinkage", "Pending issue", "Forecast demand"),
    "IBM i's dates": ledger("Item,Date,Qty", "{p},1{d:%y%m%d},{q}"),
    "a line's value is no type": ledger("Item,Date,Qty,Net", "{p},{d},{q},{q}0"),
    "fenced": "```\n" + typed("Type", "Issue", "Receipt") + "\n```",
    "aligned": "ACME Ltd, stock ledger of the main store      Page 1\n\n" + ledger(
        "Item    Text          Date          Type           In     Out\n" + "=" * 61,
        "{p}       Pump, big     {d}    Goods issue        {q:7}", "{p}                     {d}    Receipt    {q:6}",
    ),
    "underlined": ledger("Item  Date        Qty\n====  ==========  ====", "{p}     {d}  {q},00"),
    "padded": ledger("Item  ,  Date  ,  Qty", "{p}  ,  {d}  ,  {q}"),
    "stock cards": grouped("Item: {p},,", "{d},Issue,{q}", "Total,,{total}", "Date,Type,Qty"),
    "each with its header": grouped(
        "Part no.:,{p},Pump 40\nDate,Type,Qty\n2023-01-01,Opening balance,9", "{d},Issue,{q}", "Page 1 of 3", "Cards"
    ),
    "forecast": wide("Item,Version", "A,Actual:A", "A,Forecast:AB", "B,Actual:B", "B,Forecast:BC", "C,Actual:C"),
}  # fmt: skip


@pytest.mark.slow
@pytest.mark.parametrize("form", READ)
def test_it_is_read_without_a_doubt(tmp_path, form):
    instance = imported(tmp_path, READ[form])
    assert (units(instance), list(instance.items["item"]), instance.warnings) == (DEMAND, [*"ABC"], [])


@pytest.mark.parametrize(
    ("header", "issue", "others"),
    [("I/O", "O", ["I"]), ("E/A", "A", ["E"]), ("TranType", "STK-MTL", ["PUR-STK"]), ("Do Ty", "II", ["OV", "IT"])],
)
def test_unknown_types_are_asked_for(tmp_path, header, issue, others):
    with pytest.raises(spareopt.InputError, match=f'column {header!r}: .* --demand-types "{issue}"'):
        imported(tmp_path, typed(header, issue, *others))
    assert units(imported(tmp_path, typed(header, issue, *others), demand_types=issue)) == DEMAND


@pytest.mark.parametrize(
    ("text", "doubt", "types"),
    [
        (typed("Document No", "ISS-{n}", "GRN-{n}"), "'GRN' reads as receipts", None),
        (typed("Text", "Issued to work order {n}", "Received from supplier on PO {n}"), "reads as receipts", None),
        (typed("Type,Reason", "Issue,Breakdown", "Issue,Transfer"), "'Transfer' reads as transfers", None),
        (typed("Status", "Posted", "Planned"), "'Planned' reads as plans", "Posted"),
        (typed("Jenis", "Keluar", "Masuk"), "'Masuk' goes with quantities as large as receipts", "Keluar"),
        (typed("Code", "10", "20"), "'20' goes with quantities as large as receipts", "10"),
        (typed("To site", "", "South"), "'South' is where a transfer goes", "(blank)"),
    ],
    ids=["documents", "remarks", "second type", "status", "unknown language", "unknown numbers", "other end"],
)
def test_an_unused_column_that_belies_the_demand_is_named(tmp_path, text, doubt, types):
    [warning] = imported(tmp_path, text).warnings
    header = re.search('--column movement_type="(.*)"', warning)[1]
    again = imported(tmp_path, text, columns={"movement_type": header}, demand_types=types)
    assert doubt in warning and "row 3" in warning and (units(again), again.warnings) == (DEMAND, [])


@pytest.mark.parametrize(
    ("text", "doubt", "options"),
    [
        (typed("Type", "ISSUE", reversal="RETURN"), '--demand-types "RETURN"', {"demand_types": "RETURN"}),
        (
            typed("Type", "Sales invoice", "Sales order"),
            '--demand-types "Sales invoice"',
            {"demand_types": "Sales invoice"},
        ),
        (typed("Branch", "N").replace("N,1", "S,1"), '--column location="Branch"', {"columns": {"location": "Branch"}}),
        (
            wide("Item,", "A,Qty:A", "A,EUR:ABC", "B,Qty:B", "B,EUR:AB", "C,Qty:C"),
            '--column movement_type="B"',
            {"columns": {"movement_type": "B"}, "demand_types": "Qty"},
        ),
    ],
    ids=["returns undo issues", "one sale twice", "several places", "values among quantities"],
)
def test_a_doubt_names_an_option_that_settles_it(tmp_path, text, doubt, options):
    [warning], again = imported(tmp_path, text).warnings, imported(tmp_path, text, **options)
    assert doubt in warning and (units(again), again.warnings) == (DEMAND, [])


@pytest.mark.parametrize(
    "either", ["Internal order issue", "Issue on service PO", "Issue to van", "Issue - damaged", "Planned demand"]
)
def test_a_type_that_may_go_either_way_is_asked_for(tmp_path, either):
    with pytest.raises(spareopt.InputError, match=f"not known whether {either!r} is demand"):
        imported(tmp_path, typed("Type", "Issue", either))


@pytest.mark.parametrize(
    ("header", "cells", "locations"),
    [("Storeroom,Location", "N,Pump {q}", {"N"}), ("Organization,Subinventory", "M1,Bin {q}", {"M1"})],
)
def test_the_location_is_where_stock_is_kept(tmp_path, header, cells, locations):
    assert set(orders(imported(tmp_path, typed(header, cells)))["customer"]) == locations


def sections(*parts):
    """Each is a heading and its rows, with the header between them."""
    lines = [[heading, "Item,Date,Qty", *(f"{p},{d},{q}" for p, d, q in rows), ""] for heading, rows in parts]
    return "\n".join(line for own in lines for line in own)


@pytest.mark.parametrize("headings", [("Issues", "Receipts"), ("Movement type 261", "Movement type 101")])
def test_headings_give_the_type(tmp_path, headings):
    instance = imported(tmp_path, sections(*zip(headings, (ISSUES, ISSUES[::4]), strict=True)))
    assert (units(instance), instance.warnings) == (DEMAND, [])


def test_headings_give_the_location(tmp_path):
    text = sections(("Plant: North", ISSUES[:14]), ("Plant: South", ISSUES[14:]))
    by_place = orders(imported(tmp_path, text)).groupby("customer")["quantity"].sum()
    assert by_place.to_dict() == {"North": DEMAND["A"], "South": DEMAND["B"] + DEMAND["C"]}
    assert orders(imported(tmp_path, text, columns={"location": ""}))["customer"].nunique() == 1


def test_units_under_an_unknown_header_are_named(tmp_path):
    text = typed("Packaging", "EA").replace("EA,1", "dozen,1", 1)
    [warning], again = imported(tmp_path, text).warnings, imported(tmp_path, text, columns={"unit_of_measure": "C"})
    assert "'A' has 'dozen', 'EA'" in warning and '--column unit_of_measure="Packaging"' in warning
    assert (units(again), again.warnings) == (DEMAND | {"A": DEMAND["A"] + 11}, [])


@pytest.mark.parametrize(
    ("header", "first", "second"),
    [("Price,PUn", "250,100", "4,1"), ("Price,Price UoM", "250,C", "4,EA"), ("Price,Per", "2500,M", "400,C"),
     ("Price,Per", "2.5,M", "4,EA"), ("Price,Per", "250.00,100.000", "4.00,1.000"),
     ("Preis je 100 Stück", "250", "400"),
     ("Price,Per", '2500.00,"1,000"', "4.00,1"), ("Std cost,Cost unit", "2.5,4711", "4,1000"), ("Price", "250/C", "4")],
)  # fmt: skip
def test_prices_for_several_units(tmp_path, header, first, second):
    instance = imported(tmp_path, f"Item,Date,Qty,{header}\nA,2023-01-02,1,{first}\nB,2023-01-03,1,{second}")
    assert (instance.items["price"].tolist(), instance.warnings) == ([2.5, 4], [])


def test_a_title_does_not_give_the_part(tmp_path):
    with pytest.raises(spareopt.InputError, match="--column item=HEADER"):
        imported(tmp_path, "Item: all\n" + ledger("Ours,Date,Qty", "{p},{d},{q}"))


def test_two_decimal_marks_in_one_file_are_named(tmp_path):
    with pytest.raises(spareopt.InputError, match=r"row 2, column 'Qty': '1\.0' has a decimal point, where a comma"):
        imported(tmp_path, "Item;Date;Qty;Price\nA;2023-01-02;1.0;2,50\nB;2023-01-03;1;3,75")


def test_a_sheet_that_continues_without_a_header_is_named(tmp_path):
    with pd.ExcelWriter(tmp_path / "export.xlsx") as book:
        for name, rows in (("One", ISSUES[:30]), ("Two", ISSUES[30:])):
            table = pd.DataFrame(rows, columns=["Item", "Date", "Qty"])
            table.to_excel(book, sheet_name=name, index=False, header=name == "One")
    assert "sheet 'Two': it has no header" in spareopt.import_(tmp_path / "export.xlsx", lead_time="1 week").warnings[0]


def test_what_may_be_a_thousand_among_whole_quantities_is_named(tmp_path):
    text = ledger("Item;Date;Qty", "{p};{d};{q}") + "\nA;2023-02-01;1,250"
    assert "row 44, column 'Qty': '1,250' is read as decimals" in imported(tmp_path, text).warnings[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("<html><table><tr><td>Item</td></tr></table></html>", "it is a web page"),
        (ledger("Item,Date,Qty,,Item,Date,Qty", "{p},{d},{q},,{p},{d},{q}"), "side by side .* --column item=A"),
    ],
    ids=["web page", "side by side"],
)
def test_what_is_not_one_table_is_refused(tmp_path, text, message):
    with pytest.raises(spareopt.InputError, match=message):
        imported(tmp_path, text)


def test_sums_that_do_not_say_so(tmp_path):
    pivot = imported(tmp_path, wide("Item", "Pumps:AB", "A:A", "B:B", "Seals:C", "C:C", "Grand Total:ABC"))
    assert units(pivot) == DEMAND and "'Pumps' is in every period the sum" in pivot.warnings[0]
    used_with_both = imported(tmp_path, wide("Item", "A:A", "B:B", "Bolt:AB", "C:C"))
    assert "Bolt" in units(used_with_both) and "'Bolt' is in every period the sum" in used_with_both.warnings[0]


def test_blanks_among_parts_that_are_named_in_every_row_are_not_filled(tmp_path):
    with pytest.raises(spareopt.InputError, match="row 3, column 'Item': a blank"):
        imported(tmp_path, ledger("Item,Date,Qty", "{p},{d},{q}\n,{d},{q}"))
