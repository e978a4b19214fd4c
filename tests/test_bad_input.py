import pandas as pd
import pytest
from builders import network

import spareopt


def edit(folder, file, old, new):
    text = (folder / file).read_text()
    assert old in text
    (folder / file).write_text(text.replace(old, new, 1))


def problems(folder):
    with pytest.raises(spareopt.InputError) as error:
        spareopt.read(folder)
    return error.value.problems


MISTAKES = [
    ("demand.csv", "pump,Bremen", "pumb,Bremen", "row 2, column 'item': 'pumb'", "Did you mean 'pump'?"),
    ("demand.csv", "valve,Bremen", "valve,Berlin", "row 9, column 'customer': 'Berlin'", "add it there"),
    ("demand.csv", "Kassel,5", "Kassel,-5", "row 3, column 'rate': '-5'", "Give 0 or more"),
    ("demand.csv", "Cologne,22", "Cologne,inf", "row 10, column 'rate': 'inf'", "finite"),
    ("demand.csv", "Salzburg,9", "Salzburg,", "row 11, column 'rate': a blank", "Fill it in"),
    ("items.csv", "380", "nan", "row 4, column 'price': 'nan'", "Write it like 12.50"),
    ("items.csv", "4 weeks", "4 kg", "row 2, column 'lead_time': '4 kg'", "Write it like 14"),
    ("lanes.csv", "Munich,Kassel", "Hamburg,Kassel", "row 6, column 'from': 'Hamburg'", "Keep one row"),
    ("targets.csv", "95%", "95", "row 2, column 'value': '95'", "Write 0.95"),
    ("targets.csv", "critical", "vital", "row 4, column 'items': 'vital'", "Correct the name"),
    ("targets.csv", "on_time,98%", "uptime,98%", "row 3, column 'measure': 'uptime'", "Use one of"),
    ("settings.toml", "holding_rate", "holdng_rate", "setting 'holdng_rate'", "Did you mean 'holding_rate'?"),
    ("settings.toml", '"emergency"', '"lost"', "setting 'stockout': 'lost'", "'emergency' or 'backorder'"),
    ("settings.toml", "format = 1", "format = 2", "setting 'format': 2", "Upgrade"),
]


@pytest.mark.slow
@pytest.mark.parametrize(("file", "old", "new", "place", "remedy"), MISTAKES)
def test_an_error_names_the_place_and_the_remedy(shop, file, old, new, place, remedy):
    edit(shop, file, old, new)
    [problem] = problems(shop)
    assert problem.startswith(f"{file}, {place}") and remedy in problem


def test_all_errors_come_in_one_run(shop):
    for file, old, new, *_ in MISTAKES:
        edit(shop, file, old, new)
    assert len(problems(shop)) == len(MISTAKES)


def test_a_supply_cycle():
    with pytest.raises(spareopt.InputError, match=r"row 0, column 'supplier': 'B' closes a supply cycle"):
        network({"x": "AB"}, [1], locations={"supplier": ["B", "A"]})


def test_a_blank_lead_time_is_not_zero():
    with pytest.raises(spareopt.InputError, match=r"column 'lead_time': a blank leaves no lead time for 'part'"):
        network({"x": "AB"}, [1], lead_time=[0, None])


@pytest.mark.parametrize(
    ("content", "complaint"),
    [(b"", "it is empty"), (bytes(range(256)), "not a text file"), (b"item,cost\n", "column 'rate': it is missing")],
)
def test_damaged_files(shop, content, complaint):
    (shop / "demand.csv").write_bytes(content)
    assert any(problem.startswith("demand.csv") and complaint in problem for problem in problems(shop))


FLEET = {
    "settings.toml": 'time_unit = "year"\nstockout = "backorder"\nholding_rate = 0.2\n',
    "items.csv": "item,price,lead_time (days),order_quantity\nPump,1200.5,60,2\nValve,80,30,1\n",
    "locations.csv": "location,lead_time\nLyon,0\nTurin,0\n",
    "customers.csv": "customer,group\nLyon,north\nGenoa,south\n",
    "lanes.csv": "time,Lyon,Turin,Genoa\nLyon,0,0.1,0.2\nTurin,0.1,0,0.1\n",
    "fleet.csv": "customer,system,count,usage\nLyon,Intercity,12,0.6\nGenoa,Intercity,4,0.75\n",
    "structure.csv": "system,item,quantity,mtbf (hours)\nIntercity,Pump,4,9000\nIntercity,Valve,2,14900.5\n",
    "item_locations.csv": "item,location,min_stock,max_stock\nPump,Lyon,1,9\n",
    "overrides.csv": "item,customer,rate,variance\nPump,Lyon,3,5\n",
    "targets.csv": "measure,value,customers\navailability,0.95,south\n",
}
DEMAND_MATRIX = {"demand.csv": "rate,Lyon,Genoa\nPump,1,2\nValve,3,4\n"}


def write(folder, files):
    for name, text in files.items():
        (folder / name).write_text(text)
    spareopt.read(folder)


@pytest.mark.slow
@pytest.mark.parametrize("content", [bytes(range(256)), b""], ids=["no text", "empty"])
@pytest.mark.parametrize("demand", [{}, DEMAND_MATRIX], ids=["fleet alone", "with a matrix of demand"])
def test_a_table_that_cannot_be_read_causes_no_other_error(tmp_path, demand, content):
    for file in FLEET | demand:
        write(tmp_path, FLEET | demand)
        (tmp_path / file).write_bytes(content)
        assert {problem.partition(".")[0] for problem in problems(tmp_path)} == {file.partition(".")[0]}


def test_a_table_without_its_key_causes_no_other_error(tmp_path):
    write(tmp_path, FLEET | DEMAND_MATRIX)
    edit(tmp_path, "locations.csv", "location,", "colour,")
    [problem] = problems(tmp_path)
    assert problem.startswith("locations.csv, column 'location': it is missing")


@pytest.mark.slow
@pytest.mark.parametrize("cell", ["n/a", "-1"])
def test_a_number_that_cannot_be_used_gives_one_error(tmp_path, cell):
    for file in FLEET.keys() - {"settings.toml"}:
        header, row, *rest = FLEET[file].splitlines()
        cells = row.split(",")
        for place in (place for place, given in enumerate(cells) if given[0].isdigit()):
            write(tmp_path, FLEET)
            changed = ",".join([*cells[:place], cell, *cells[place + 1 :]])
            (tmp_path / file).write_text("\n".join([header, changed, *rest]))
            [problem] = problems(tmp_path)
            assert problem.startswith(f"{file}, row 2") and repr(cell) in problem


def test_a_million_bad_rows_make_one_screen():
    demand = pd.DataFrame({"item": "part", "customer": "x", "rate": [1.0] * 1_000_000})
    with pytest.raises(spareopt.InputError, match="the same problem is in 999,989 more rows"):
        network({"x": "A"}, [1], demand=demand)


def test_unknown_columns_are_listed_once(shop):
    edit(shop, "items.csv", "weight", "colour")
    assert sum("'colour'" in warning for warning in spareopt.read(shop).warnings) == 1


def test_a_bad_stock_file(shop, tmp_path):
    (tmp_path / "stock.csv").write_text("item,location,stock\npump,Hamburg,1.5\npump,Paris,1\n")
    with pytest.raises(spareopt.InputError, match=r"(?s)row 2, column 'stock': '1.5'.*row 3, column 'location'"):
        spareopt.evaluate(shop, tmp_path / "stock.csv")


@pytest.mark.parametrize(
    "options", [{"method": "best"}, {"evaluator": "exact"}, {"workers": 0}, {"seed": -1}, {"time_limit": 0}], ids=str
)
def test_bad_arguments(shop, options):
    with pytest.raises(spareopt.InputError, match=f"^{next(iter(options))}: "):
        spareopt.solve(shop, **options)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"locations": pd.DataFrame({"location": range(1001), "lead_time": 1})}, "1,001 rows, and the limit is 1,000"),
        (
            {"locations": pd.DataFrame({"location": range(1000)}), "items": pd.DataFrame({"item": range(20_001)})},
            "more pairs than the limit of 20,000,000",
        ),
        ({"demand": pd.DataFrame({"item": ["part"], "customer": "x", "rate": 1e9})}, "'rate'.* limit is 1,000,000"),
        (
            {"item_locations": pd.DataFrame({"item": ["part"], "location": "A", "min_stock": 1e8})},
            "limit of 10,000,000",
        ),
    ],
)
def test_sizes_beyond_the_limits(changes, message):
    with pytest.raises(spareopt.InputError, match=message):
        network({"x": "A"}, [1]).replace(**changes)
