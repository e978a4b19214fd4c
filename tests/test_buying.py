"""Planning from today's stock, an ERP system's min and max, descriptions, and `explain`."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from builders import network, random_network, run, stock, targets, two_echelons
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import poisson

import spareopt
from spareopt.history.periods import History
from spareopt.history.replay import Replay, policy_of

EXPORT = (
    "Material,Material description,Price,Lead time (days),MOQ,Order cost,Min,Max,Stock,"
    + ",".join(f"{year}-{month:02d}" for year in (2022, 2023) for month in range(1, 13))
    + "\nW-1,=Washer <M8>,0.5,30,49.5,12,20,100,400,"
    + ",".join(["9", "14", "0", "22"] * 6)
    + "\nP-2,Pump,900,60,,,1,1,0,"
    + ",".join(["1", "0", "0"] * 8)
)


@pytest.fixture
def shop(tmp_path):
    (tmp_path / "export.csv").write_text(EXPORT)
    spareopt.import_(tmp_path / "export.csv", tmp_path / "shop")
    return tmp_path / "shop"


def owned(instance, seed):
    return stock(instance, np.random.default_rng(seed).integers(0, 3, len(instance.items) * len(instance.locations)))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("as_budget", [False, True])
def test_the_milp_matches_enumeration_with_purchases(seed, as_budget):
    instance = (two_echelons if seed % 2 else random_network)(seed, 2, (2, 2))
    instance = instance.replace(items=instance.items.assign(order_quantity=[1, 1 + seed % 3]), objective="purchases")
    if as_budget:
        instance = instance.replace(
            objective="on_time", targets=targets(("purchases", 2 * instance.items["price"].sum()))
        )
    today = owned(instance, seed)
    milp, best = (spareopt.solve(instance, stock=today, method=name, verify=False) for name in ("milp", "enumerate"))
    figure = (lambda plan: plan.service["on_time"]) if as_budget else (lambda plan: plan.summary["purchases"])
    assert figure(milp) == pytest.approx(figure(best), rel=1e-5)
    assert milp.targets["met"].all()


def test_the_surplus_of_one_part_spares_buying_another():
    items = pd.DataFrame({"item": ["cheap", "dear"], "price": [10.0, 100.0]})
    demand = pd.DataFrame({"item": items["item"], "customer": "C", "rate": 2.0})
    instance = network({"C": "A"}, [0], items=items, demand=demand, stockout="backorder", holding_rate=0.2)
    instance = instance.replace(targets=targets(("fill_rate", 0.9)), objective="purchases")
    plan = spareopt.solve(instance, stock=stock(instance, [0, 30]))
    meets = [a for a, b in product(range(12), range(31)) if poisson(2).cdf([a - 1, b - 1]).mean() >= 0.9]
    assert plan.items["buy"].tolist() == [min(meets), 0] and plan.summary["purchases"] == 10 * min(meets)
    assert min(meets) < spareopt.solve(instance.replace(objective="investment")).stock["stock"][0]
    assert plan.summary["surplus"] == 100 * (30 - plan.stock["stock"][1]) > 0


@pytest.mark.parametrize("seed", range(4))
def test_what_is_moved_and_bought_gives_the_plan(seed):
    instance = random_network(seed, 3, (4, 4))
    today = owned(instance, seed)
    plan = spareopt.solve(instance, stock=today, verify=False)
    after = today.set_index(["item", "location"])["stock"].copy()
    for item, origin, to, quantity in plan.moves[["item", "from", "to", "quantity"]].to_numpy():
        after[item, origin] -= quantity
        after[item, to] += quantity
    lacking = plan.stock.set_index(["item", "location"])["stock"] - after
    assert lacking.clip(lower=0).groupby("item").sum().tolist() == plan.items["buy"].tolist() and after.min() >= 0
    price = instance.items["price"].to_numpy()
    assert plan.summary["surplus"] == pytest.approx((-lacking).clip(lower=0).groupby("item").sum().to_numpy() @ price)


def test_purchases_need_todays_stock():
    instance = random_network(0, objective="purchases")
    for job in (spareopt.solve, spareopt.formulate):
        with pytest.raises(spareopt.InputError, match="--stock"):
            job(instance)
    today = owned(instance, 0)
    purchases = spareopt.solve(instance, stock=today).summary["purchases"]
    assert spareopt.formulate(instance, stock=today).solve().summary["purchases"] == purchases


def test_a_frontier_over_the_budget(tmp_path):
    instance = spareopt.generate(items=40, locations=1, network="independent")
    today = owned(instance, 1)
    found = spareopt.frontier(instance, target="purchases", stock=today, values=[0, 2000, 8000])
    table = found.frontier.sort_values("value")
    assert (table["purchases"] <= table["value"]).all() and (np.diff(table["fill_rate"]) > 0).all()
    best = spareopt.solve(instance.replace(objective="fill_rate", targets=targets(("purchases", 2000))), stock=today)
    assert table["fill_rate"].iloc[1] == pytest.approx(best.service["fill_rate"], abs=1e-3)
    assert table["fill_rate"].iloc[0] == pytest.approx(found.summary["today"]["service"]["fill_rate"], abs=1e-6)
    found.write(tmp_path / "out")
    assert len(spareopt.frontier(instance, target="purchases", stock=today, points=4).frontier) == 4


@pytest.mark.parametrize(
    ("columns", "point", "quantity", "reading"),
    [
        ({"Min": 3, "Max": 8}, 2, 6, "up to 'Max', when its position is below 'Min'"),
        ({"Reorder point": 3, "Max": 8}, 3, 5, "at or below 'Reorder point'"),
        ({"Min": 1, "Max": 1}, 0, 1, "below 'Min'"),
        ({"MINBE": 4, "order_quantity": 10}, 3, 10, "multiples of 'order_quantity'"),
    ],
)
def test_a_systems_min_and_max_are_read_and_the_reading_is_said(columns, point, quantity, reading):
    instance = network({"C": "A"}, [2.0], stockout="backorder")
    plan = spareopt.evaluate(instance, pd.DataFrame({"item": ["part"], "location": "A", "On hand": 5} | columns))
    assert plan.stock.loc[0, ["reorder_point", "order_quantity"]].tolist() == [point, quantity]
    assert plan.service["fill_rate"] == pytest.approx(poisson(2).cdf(np.arange(point, point + quantity)).mean())
    assert reading in plan.summary["warnings"][-1]


def replay_by_hand(demand, lead_time, plans, up_to_maximum):
    """The units unfilled, and the mean position. `plans` has a level and a quantity for each period."""
    position = on_hand = plans[0][0]
    due, unfilled, positions = [0] * (len(demand) + lead_time), [], []
    for now, (units, (level, quantity)) in enumerate(zip(demand, plans, strict=True)):
        on_hand += due[now]
        unfilled.append(units - np.clip(on_hand, 0, units))
        on_hand, position = on_hand - units, position - units
        if position <= level - quantity:
            ordered = level - position if up_to_maximum else (level - position) // quantity * quantity
            due[now + lead_time], position = due[now + lead_time] + ordered, position + ordered
        positions.append(position)
    return sum(unfilled[4:]), np.mean(positions[4:])


@pytest.mark.slow
@given(
    st.lists(st.integers(0, 9), min_size=10, max_size=10),
    st.integers(1, 3),
    st.lists(st.tuples(st.integers(-1, 6), st.integers(1, 7)), min_size=2, max_size=2),
    st.booleans(),
)
def test_both_replays_order_as_a_system_would(demand, lead_time, policies, up_to_maximum):
    demand = [1, *demand, 1]
    policies = [(point + quantity, quantity) for point, quantity in (policies[:1] * 2 if up_to_maximum else policies)]
    weeks = pd.date_range("2024-01-01", periods=12, freq="7D")
    history = pd.DataFrame({"item": "part", "customer": "C", "period": weeks, "quantity": demand})
    instance = network({"C": "A"}, [1.0], lead_time, stockout="backorder", history=history)
    replayed = Replay(
        instance, History.of(instance.history, instance.items, instance.settings), np.array([4, 8, 12]), "fill_rate", 0
    )
    policy = policy_of(*np.array(policies).T[..., None, None], up_to_maximum)
    unfilled, position = replay_by_hand(demand, lead_time, [policies[0]] * 8 + [policies[1]] * 4, up_to_maximum)
    assert replayed.point(policy)[:2] == pytest.approx((1 - unfilled / sum(demand[4:]), 10 * position))
    assert replayed._by_events(policy).position.item() == pytest.approx(position)


@pytest.mark.slow
def test_import_keeps_what_a_buyer_needs_and_results_lead_with_it(shop, tmp_path):
    items = spareopt.read(shop).items.set_index("item")
    assert items.loc["W-1", ["description", "min_order_quantity", "order_cost"]].tolist() == ["=Washer <M8>", 50, 12]
    assert pd.read_csv(shop / "stock.csv")[["stock", "minimum", "maximum"]].to_numpy().tolist() == [
        [400, 20, 100],
        [0, 1, 1],
    ]
    shown = run("solve", shop, "--stock", shop / "stock.csv", "--out", tmp_path / "plan").stdout
    assert "surplus" in shown.splitlines()[1] and "Pump" in shown
    levels, page = pd.read_csv(tmp_path / "plan/stock.csv"), (tmp_path / "plan/report.html").read_text("utf-8")
    assert levels["description"].tolist() == ["'=Washer <M8>", "Pump"] and levels["order_quantity"][0] >= 50
    assert (levels["minimum"] == levels["stock"] - levels["order_quantity"] + 1).all()
    assert "&lt;M8&gt;" in page and page.index("What to buy") < page.index("What is surplus") < page.index("Targets")
    again = spareopt.evaluate(shop, tmp_path / "plan/stock.csv")
    assert again.summary["warnings"] == spareopt.read(shop).warnings and again.targets["met"].all()
    trial = spareopt.backtest(shop, stock=shop / "stock.csv").summary
    assert "below 'minimum'" in trial["warnings"][-1] and 0 < trial["today"]["replayed"]["fill_rate"] <= 1


@pytest.mark.slow
def test_explain_shows_the_history_the_curve_and_the_margins(shop, tmp_path):
    plan, why = spareopt.solve(shop), spareopt.explain(shop, "P-2")
    assert why.periods["quantity"].sum() == 8 and why.estimate["past_rate"][0] == pytest.approx(1 / 3)
    assert why.curve.loc[why.curve["chosen"], "units"].item() == plan.stock["stock"][1]
    less, more = why.margins["fill_rate"]
    assert less < 0.95 <= why.summary["service"]["fill_rate"] < more
    assert run("explain", shop, "W-1", "--out", tmp_path / "why").exit_code == 0
    assert (tmp_path / "why/report.html").read_text("utf-8").count("<svg") == 2
    assert "Did you mean 'P-2'" in run("explain", shop, "P2").stderr


@pytest.mark.slow
@pytest.mark.parametrize("network", ["europe", "trains"])
def test_the_margins_are_what_evaluate_gives(network):
    instance = spareopt.generate(items=4, locations=5, network=network)
    plan, item = spareopt.solve(instance, verify=False), instance.items["item"][1]
    why = spareopt.explain(instance, item, stock=plan)
    assert len(why.curve) > 3 and why.plot().axes
    for step in why.margins.itertuples():
        is_changed = (plan.stock["item"] == item) & (plan.stock["location"] == step.location)
        changed = plan.stock[["item", "location"]].assign(stock=plan.stock["stock"] + step.change * is_changed)
        assert spareopt.evaluate(instance, changed).cost["total"] - plan.cost["total"] == pytest.approx(
            step.cost_change, abs=0.01
        )
