"""Stock files as ERP systems write them, the money that follows from them, and what to order."""

import re
from io import StringIO

import numpy as np
import pandas as pd
import pytest
from builders import network, random_network, run, stock, targets, two_echelons
from scipy.stats import poisson

import spareopt


def store(**item_columns):
    """Two parts at one store, each with 3 units of demand in its lead time."""
    return spareopt.Instance(
        items=pd.DataFrame({"item": ["A", "B"], "price": 100.0, "lead_time": 1} | item_columns),
        locations=pd.DataFrame({"location": ["Main"]}),
        demand=pd.DataFrame({"item": ["A", "B"], "customer": "Main", "rate": 3.0}),
        targets=targets(("fill_rate", 0.95, "each")),
        time_unit="month",
        stockout="backorder",
        holding_rate="20%/year",
    )


def table(text):
    return pd.read_csv(StringIO(text))


def rules(plan):
    return plan.stock[["reorder_point", "order_quantity"]].to_numpy().tolist()


def said(plan):
    return " ".join(plan.summary["warnings"])


def owned(text):
    return spareopt.solve(store(), stock=table(text)).items["owned"].tolist()


@pytest.mark.parametrize(
    "text",
    [
        "product_id,location_id,product_min_qty,product_max_qty,qty_multiple\nA,Main,4,8,10\nB,Main,0,0,5",
        "Product,Location,Min Quantity,Max Quantity,Multiple Quantity,On Hand\nA,Main,4,8,10,2\nB,Main,0,0,5,9",
    ],
)
def test_a_rules_multiple_rounds_its_orders_up(text, tmp_path):
    (tmp_path / "rules.csv").write_text(text)
    plan = spareopt.evaluate(store(), tmp_path / "rules.csv")
    assert plan.items["fill_rate"].tolist() == pytest.approx([0.9328, 0.2639], abs=5e-5)
    assert "rounded up to multiples of" in said(plan) and "not used" not in said(plan)


SAP = "Material,Plant,Unrestricted,On order,Reorder Point,Maximum stock level\nA,Main,3,4,2,6\nB,Main,2,0,1,1"


def test_saps_stock_list_orders_below_its_reorder_point_unless_the_column_is_renamed():
    plan = spareopt.evaluate(store(), table(SAP))
    assert rules(plan) == [[1, 5], [0, 1]] and "rename that column to 'reorder_point'" in said(plan)
    assert plan.items["fill_rate"][0] == pytest.approx(poisson(3).cdf([1, 2, 3, 4, 5]).mean())
    assert rules(spareopt.evaluate(store(), table(SAP.replace("Reorder Point", "reorder_point"))))[0] == [2, 4]
    assert owned(SAP) == [7, 2]


def test_saps_zeros_mean_not_set_and_a_minimum_of_zero_is_named():
    plan = spareopt.evaluate(store(), table("MATNR,WERKS,MINBE,MABST,BSTFE\nA,Main,2,10,0\nB,Main,0,0,12"))
    assert rules(plan) == [[1, 9], [-1, 12]]
    assert "column 'MINBE': it is 0, in 1 row" in said(plan)


def test_open_orders_count_as_owned_and_leave_a_level_alone():
    text = "item,location,stock,open_orders\nA,Main,5,2\nB,Main,1,"
    assert owned(text) == [7, 1]
    assert spareopt.evaluate(store(), table(text)).stock["stock"].tolist() == [5, 1]
    on_hand = spareopt.evaluate(store(), table(text.replace("stock", "On hand")))
    assert on_hand.stock["stock"].tolist() == [7, 1] and "is taken as the level too" in said(on_hand)


def test_a_plans_own_file_is_read_without_a_word_and_takes_open_orders():
    plan = spareopt.solve(store(order_quantity=4))
    for levels in (
        plan.stock,
        plan.stock.rename(columns=str.upper),
        plan.stock[["item", "location", "stock", "on_order"]],
    ):
        again = spareopt.solve(store(order_quantity=4), stock=levels)
        assert again.summary["warnings"] == [] and again.summary["owned"] == plan.summary["investment"]
    assert spareopt.solve(store(order_quantity=4), stock=plan.stock.assign(open_orders=1)).summary["surplus"] == 200


def test_unused_columns_are_named():
    plan = spareopt.evaluate(store(), table("item,location,stock,Buyer,Stock value,Empty\nA,Main,5,Ann,500,"))
    assert plan.summary["warnings"] == ["stock: these columns are not used: 'Buyer', 'Stock value'."]


@pytest.mark.parametrize(
    ("header", "rule", "units"),
    [
        ("Upper max limit", [2, 7], 1),
        ("Safety stock", [8, 1], 1),
        ("Units per pack", [2, 18], 1),
        ("Economic lot size", [2, 9], 1),
        ("In transit", [2, 10], 10),
        ("Available", [2, 10], 9),
    ],
)
def test_the_remedy_for_a_column_that_looks_as_if_it_matters_works(header, rule, units):
    most = 9 if header == "Safety stock" else 12
    given = table(f"item,location,On hand,ROP,Max,{header}\nA,Main,1,2,{most},9")
    warning = next(text for text in spareopt.evaluate(store(), given).summary["warnings"] if header in text)
    *deleted, name = re.findall(r"'(.*?)'", warning.partition("If it is")[2])
    mended = given.drop(columns=deleted).rename(columns={header: name})
    plan = spareopt.evaluate(store(), mended)
    assert rules(plan)[0] == rule and "not used" not in said(plan)
    assert spareopt.solve(store(), stock=mended).items["owned"][0] == units


def test_a_blank_on_hand_is_named():
    plan = spareopt.evaluate(store(), table("item,location,On hand,Min,Max\nA,Main,,1,2\nB,Main,1,1,2"))
    assert re.search(r"row \d, column 'On hand': a blank is read as 0", said(plan))


@pytest.mark.parametrize(
    "text",
    [
        "Item,Plant,Storage location,On hand\nA,Main,0001,2\nA,Main,0002,3\nB,Main,0001,4",
        "item,location,Batch,stock\nA,Main,x,2\nB,Main,x,2\nA,Main,y,3\nB,Main,y,2",
        "item,location,On hand,On order,Min,Max\nA,Main,1,1,2,4\nA,Main,3,,,\nB,Main,4,0,1,1",
    ],
)
def test_the_bins_of_one_location_add_up(text):
    assert owned(text) == [5, 4]
    assert "are added up" in said(spareopt.evaluate(store(), table(text)))


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("item,location,stock\nA,Main,2\nA,Main,3", "is a duplicate"),
        ("item,location,On hand\nA,Main,2\nA,Main,2", "is a duplicate"),
        ("item,location,On hand,Min\nA,Main,2,1\nA,Main,3,2", "column 'Min': '2' differs from an earlier row"),
        ("item,location,On hand\nA,Main,-2", "'-2' is negative"),
    ],
)
def test_levels_copies_and_rules_do_not_add_up(text, complaint):
    with pytest.raises(spareopt.InputError, match=complaint):
        spareopt.evaluate(store(), table(text))


@pytest.mark.parametrize("objective", ["cost", "purchases"])
def test_the_stock_of_a_shut_location_is_moved_or_surplus(objective):
    whole = network({"C": "AB", "D": "BA"}, [1.0, 1.0], targets=targets(("on_time", 0.9)), objective=objective)
    plan = spareopt.solve(whole.replace(shut=["B"]), stock=stock(whole, [1, 20]))
    level = plan.stock["stock"].item()
    assert plan.moves[["from", "to", "quantity"]].to_numpy().tolist() == [["B", "A", level - 1]]
    assert [plan.summary[key] for key in ("owned", "purchases", "surplus")] == [210, 0, 10 * (21 - level)]
    assert plan.changes.set_index("location")["change"].to_dict() == {"B": -20, "A": level - 1}
    assert "20 units at shut locations: 'B'" in said(plan)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_the_money_adds_up_and_the_orders_can_be_placed(seed):
    instance = (two_echelons if seed % 2 else random_network)(seed, 3, (3, 3))
    demand = instance.demand.assign(rate=instance.demand["rate"] * 20)
    items = instance.items.assign(min_order_quantity=[None, 5, 2], order_multiple=[None, 3, None], order_cost=40.0)
    instance = instance.replace(items=items, demand=demand)
    random = np.random.default_rng(seed)
    today = stock(instance, random.integers(0, 3, 3 * len(instance.locations)))
    today["open_orders"] = random.integers(0, 2, len(today))
    plan = spareopt.solve(instance, stock=today, verify=False)
    summary = plan.summary
    position = today.set_index(["item", "location"]).sum(axis="columns")
    assert summary["owned"] == pytest.approx(position.groupby("item").sum() @ items.set_index("item")["price"])
    assert summary["owned"] + summary["purchases"] - summary["surplus"] == pytest.approx(summary["investment"])

    for item, origin, to, quantity in plan.moves[["item", "from", "to", "quantity"]].to_numpy():
        position[item, origin] -= quantity
        position[item, to] += quantity
    planned = plan.stock.set_index(["item", "location"])
    lacking = (planned["stock"] - position).clip(lower=0)
    if seed % 2:
        lacking = lacking.rename(index=lambda _: "Depot", level="location").groupby(["item", "location"]).sum()
    orders = plan.orders.set_index(["item", "location"])["quantity"]
    left = lacking.sub(orders, fill_value=0)
    assert len(orders) and (left >= 0).all() and (left < planned["order_quantity"][left.index]).all()
    packed = plan.orders["quantity"][plan.orders["item"] == "P1"]
    assert (packed % 3 == 0).all() and (packed >= 6).all()


def test_orders_are_written_and_shown(shop, tmp_path):
    instance = spareopt.read(shop)
    stock(instance, np.zeros(12, int)).to_csv(tmp_path / "none.csv", index=False)
    assert (
        run("solve", shop, "--stock", tmp_path / "none.csv", "--no-verify", "--out", tmp_path / "plan").exit_code == 0
    )
    assert (
        pd.read_csv(tmp_path / "plan/orders.csv")["quantity"].sum()
        == pd.read_csv(tmp_path / "plan/stock.csv")["stock"].sum()
    )
    assert "What to order now" in (tmp_path / "plan/report.html").read_text("utf-8")


def test_a_plan_names_the_minimums_of_zero_that_sap_would_not_order():
    slow = store().replace(targets=targets(("fill_rate", 0.95, "A")))
    assert "minimum is 0 in 1 row with demand, such as 'B' at 'Main'" in said(spareopt.solve(slow))
    assert said(spareopt.solve(store())) == ""


@pytest.mark.slow
@pytest.mark.parametrize(("least", "multiple"), [(20, 12), (None, 25), (None, 4)])
@pytest.mark.parametrize("has_depot", [False, True])
def test_the_chosen_quantity_is_the_best_multiple(least, multiple, has_depot):
    instance = store(min_order_quantity=least, order_multiple=multiple, order_cost=150.0)
    if has_depot:
        chain = pd.DataFrame({"location": ["Depot", "Main"], "supplier": [None, "Depot"], "lead_time": [0, 0.2]})
        instance = instance.replace(locations=chain)
    allowed = [quantity for quantity in range(multiple, 76, multiple) if quantity >= (least or 1)]
    fixed = (instance.replace(items=instance.items.assign(order_quantity=quantity)) for quantity in allowed)
    cheapest = min(spareopt.solve(one).cost["total"] for one in fixed)
    plan = spareopt.solve(instance)
    assert plan.stock["order_quantity"][0] in allowed and plan.cost["total"] == pytest.approx(cheapest)
    assert 0.99 * cheapest < plan.summary["lower_bound"] <= cheapest * (1 + 1e-9)


def test_without_an_order_cost_the_quantity_is_the_least_multiple():
    plan = spareopt.solve(store(min_order_quantity=[20, None], order_multiple=[12, 25]))
    assert plan.stock["order_quantity"].tolist() == [24, 25]
    with pytest.raises(spareopt.InputError, match="'order_quantity': '10' is not a multiple of order_multiple"):
        store(order_quantity=10, order_multiple=4)
    with pytest.raises(spareopt.InputError, match="'order_multiple': '4' cannot be combined with lead_times"):
        store(order_multiple=4).replace(lead_times="exponential")
