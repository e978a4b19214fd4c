"""`design` as a MILP: its constraints, its bound and its time limit. `test_studies.py` has its search."""

import json

import design_mixtures
import facilities
import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from builders import run, targets
from test_studies import every_set, towns

import spareopt

NORTH = ["W0", "W1", "W2"]


def grouped(instance):
    is_north = instance.locations["location"].isin(NORTH)
    return instance.replace(locations=instance.locations.assign(group=np.where(is_north, "North", "South")))


def assert_is_proven_best(design, optimum):
    assert design.cost["total"] == pytest.approx(optimum, rel=1e-3)
    assert 0.99 * design.cost["total"] <= design.summary["lower_bound"] <= optimum * (1 + 1e-6)


def none_or_two_of_a(model):
    """Group A has no location open or at least two, and W1 needs W2."""
    members = [model.open[name] for name in model.open if int(name[1:]) % 5 == 0]
    model.is_used = pyo.Var(domain=pyo.Binary)
    model.at_least_two = pyo.Constraint(expr=sum(members) >= 2 * model.is_used)
    model.only_if_used = pyo.Constraint(expr=sum(members) <= len(members) * model.is_used)
    model.needs = pyo.Constraint(expr=model.open["W1"] <= model.open["W2"])


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


@pytest.mark.parametrize(("seed", "sites"), [(0, 20), slow(1, 30), slow(2, 50), slow(3, 100)])
def test_with_free_stock_it_is_facility_location(seed, sites):
    case = facilities.scattered(seed, sites, 30)
    instance = case.instance()
    in_group = {group: 1.0 * (case.sites["group"] == group).to_numpy() for group in facilities.GROUPS}
    assert_is_proven_best(spareopt.design(instance), case.optimum())

    limited = spareopt.design(instance, at_most={"A": 0, "B": 1}, at_least={"C": 3}, count=5)
    rows = [(in_group["A"], 0, 0), (in_group["B"], 0, 1), (in_group["C"], 3, sites), (np.ones(sites), 5, 5)]
    assert_is_proven_best(limited, case.optimum(rows))
    assert case.optimum(rows) > 1.01 * case.optimum()

    needs = (np.eye(sites)[1] - np.eye(sites)[2], -1, 0)
    either = [case.optimum([needs, (in_group["A"], *sizes)]) for sizes in ((0, 0), (2, sites))]
    assert_is_proven_best(spareopt.design(instance, constraints=none_or_two_of_a), min(either))


@pytest.mark.parametrize(
    "settings", [{"laterals": False}, {"stockout": "emergency", "customers.emergency_cost": 500}], ids=str
)
def test_free_stock_without_laterals_and_with_emergencies(settings):
    case = facilities.scattered(5, 20, 25)
    assert_is_proven_best(spareopt.design(case.instance(**settings)), case.optimum())


def test_free_stock_is_proven_with_many_items_and_customers_out_of_reach():
    free = {"holding_rate": "0%/year", "locations.fixed_cost": 1500}
    design = spareopt.design(spareopt.generate(items=20, locations=8).replace(settings=free), verify=False)
    assert design.summary["gap"] < 1e-4 and design.summary["sets_tried"] <= 3


def test_without_laterals_a_customer_takes_its_first_lane_and_not_its_cheapest():
    """A is faster and dearer. With both open, the customer pays 10 * 9."""
    case = facilities.Facilities(
        pd.DataFrame({"location": ["A", "B"], "fixed_cost": 1.0}), [10.0], np.array([[9], [2]])
    )
    instance = case.instance(laterals=False)
    design = spareopt.design(instance.replace(lanes=instance.lanes.assign(time=[0.001, 0.002])), count=2)
    assert_is_proven_best(design, 92)


@pytest.mark.slow
def test_daskins_capitals():
    instance = facilities.capitals().instance()
    assert_is_proven_best(spareopt.design(instance), 857_142)
    five = spareopt.design(instance, count=5)
    assert five.cost["total"] == pytest.approx(857_418, abs=1) and "Springfield IL" in five.summary["open"]


@pytest.mark.parametrize("seed", [*range(4), *map(slow, range(4, 45))])
def test_no_set_of_a_mixture_beats_the_bound(seed):
    assert design_mixtures.examine(seed).faults == []


@pytest.mark.slow
def test_a_target_that_is_dear_to_meet_leaves_a_bound():
    assert design_mixtures.examine(23).gap < 0.99


def test_the_bound_is_erlangs_where_one_location_is_best():
    """With a load of 1, four units lose 1/65 of the demand and cost 66.15. Three cost 75, and five 71.23."""
    instance = spareopt.Instance(
        items=pd.DataFrame({"item": ["x"], "holding_cost": 10, "lead_time": 0.1}),
        locations=pd.DataFrame({"location": ["A", "B"], "fixed_cost": [20, 25]}),
        lanes=pd.DataFrame({"from": ["A", "B"], "to": "C"}),
        demand=pd.DataFrame({"item": ["x"], "customer": "C", "rate": 10}),
        settings={"time_unit": "year", "stockout": "emergency", "customers.emergency_cost": 40},
    )
    design = spareopt.design(instance)
    assert design.summary["lower_bound"] == pytest.approx(20 + 4 * 10 + 10 * 40 / 65)
    assert (design.status, design.summary["open"]) == ("optimal", ["A"])


@pytest.mark.slow
def test_the_search_keeps_to_constraints_with_variables_of_their_own():
    def north_is_empty_or_full(model):
        model.is_full = pyo.Var(domain=pyo.Binary)
        model.alike = pyo.Constraint(NORTH, rule=lambda model, name: model.open[name] == model.is_full)

    instance = grouped(towns(4, 6, 1))
    costs = every_set(instance)
    for options, allowed in [({"constraints": north_is_empty_or_full}, (0, 3)), ({"at_least": {"North": 3}}, (3,))]:
        best = min(cost for names, cost in costs.items() if len(set(names) & set(NORTH)) in allowed)
        assert best > 1.003 * min(costs.values())
        one, two = (spareopt.design(instance, exhaustive=False, verify=False, workers=k, **options) for k in (1, 2))
        assert one.summary["lower_bound"] <= best <= one.cost["total"] * (1 + 1e-9) <= 1.003 * best
        assert all(len(set(names.split(", ")) & set(NORTH)) in allowed for names in one.warehouses["open"])
        assert one.stock.equals(two.stock) and one.summary["lower_bound"] == two.summary["lower_bound"]


@pytest.mark.slow
def test_the_milp_finds_a_good_set_without_the_descent(monkeypatch):
    instance = towns(2, 8, 2)
    listed = spareopt.design(instance, verify=False, exhaustive=True)
    monkeypatch.setattr("spareopt.studies.network_design.search.LocationSearch.run", lambda *_: None)
    assert spareopt.design(instance, verify=False).cost["total"] <= 1.003 * listed.cost["total"]


@pytest.mark.parametrize("objective", ["investment", "purchases", "backorders", "on_time"])
def test_other_objectives_get_the_best_set_and_a_bound(objective):
    instance = spareopt.example("small")
    today = spareopt.solve(instance, verify=False).stock[["item", "location"]].assign(stock=1)
    goal = targets(("on_time", 0.8) if objective in ("investment", "purchases") else ("investment", 30_000))
    instance = instance.replace(objective=objective, targets=goal, settings={"customers.emergency_time": "2 days"})
    design = spareopt.design(instance, count=2, stock=today, verify=False)
    names = instance.locations["location"]
    plans = [spareopt.solve(instance.replace(shut=[name]), stock=today, verify=False) for name in names[1:]]
    values = [(plan.summary | plan.service)[objective] for plan in (design, *plans)]
    if objective == "on_time":
        assert design.summary["upper_bound"] >= values[0] == design.summary["lower_bound"] >= max(values) - 1e-9
    else:
        assert 0 < design.summary["lower_bound"] <= values[0] <= min(values) * (1 + 1e-9)
    assert design.warehouses.query("chosen")[objective].tolist() == pytest.approx(values[:1])
    assert "No allowed set of locations" in design._repr_html_()


def test_a_mean_of_availabilities_has_no_bound_and_says_why():
    instance = spareopt.Instance(
        items=pd.DataFrame({"item": ["x"], "price": 100, "holding_cost": 10, "lead_time": 0.1}),
        locations=pd.DataFrame({"location": ["A", "B"]}),
        lanes=pd.DataFrame({"from": ["A", "B"], "to": ["B", "A"], "time": 0.001}),
        fleet=pd.DataFrame({"customer": ["A", "B"], "system": "press", "count": [5, 9]}),
        structure=pd.DataFrame({"system": ["press"], "item": "x", "mtbf": 1.0}),
        targets=targets(("investment", 300)),
        settings={"time_unit": "year", "stockout": "backorder", "objective": "availability"},
    )
    summary = spareopt.design(instance, verify=False).summary
    assert summary["lower_bound"] is summary["gap"] is None and "upper_bound" not in summary
    assert any("no bound over all sets" in warning for warning in summary["warnings"])


def test_a_time_limit_that_is_up_at_once_still_gives_an_allowed_plan():
    instance = grouped(towns(2, 8, 1))
    design = spareopt.design(instance, at_most={"North": 1}, time_limit=1e-6, verify=False)
    assert design.summary["sets_tried"] == 1 and len(set(design.summary["open"]) & set(NORTH)) <= 1
    assert 0 < design.summary["lower_bound"] < design.cost["total"] and design.status == "feasible"
    assert any("A better set of locations" in warning for warning in design.summary["warnings"])


def test_the_command_shows_its_constraints_and_bound(tmp_path):
    spareopt.example("small", tmp_path / "grouped")
    path = tmp_path / "grouped/locations.csv"
    table = pd.read_csv(path)
    table.assign(group=np.where(table["location"] == "Frankfurt", "<b>Mid", "Far, a=b")).to_csv(path, index=False)
    flags = "--at-most", "Far, a=b=1", "--at-least", "<b>Mid=1", "--time-limit", 600, "--no-verify"
    shown = run("design", path.parent, *flags, "--out", tmp_path / "out").stdout
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    assert summary["constraints"][0] == {"constraint": "at least 1 open in '<b>Mid'", "open": ["Frankfurt"]}
    assert len(summary["open"]) <= 2 and 0 < summary["gap"] == 1 - summary["lower_bound"] / summary["cost"]["total"]
    page = (tmp_path / "out/report.html").read_text()
    for text in (" ".join(shown.split()), page):
        assert "at most 1 open in" in text and f"a gap of {summary['gap']:.1%}" in text
    assert "<b>Mid" not in page


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--at-most", "North"], "Write it like France=1"),
        (["--at-least", "North=1.5"], "Write it like France=1"),
        (["--at-most", "North=-1"], "Write it like France=1"),
        (["--at-most", "North=1", "--at-most", "North=2"], "given twice"),
        (["--at-most", "North=1"], "Add a column `group`"),
        (["--time-limit", "0"], "not a positive number of seconds"),
    ],
)
def test_bad_flags(shop, flags, message):
    result = run("design", shop, *flags)
    assert result.exit_code == 2 and message in " ".join(result.stderr.split())


def test_a_graph_keeps_a_locations_group_apart_from_its_customers():
    instance = towns(0, 4, 1)
    customers = pd.concat([instance.customers.query("customer != 'W0'"), pd.DataFrame({"customer": ["W0"]})])
    instance = grouped(instance).replace(customers=customers.assign(group="gold"))
    tables = {"items": instance.items, "demand": instance.demand}
    again = spareopt.Instance.from_network(instance.network, time_unit="year", stockout="emergency", **tables)
    assert again.locations["group"].tolist() == ["North", "North", "North", "South"]
    assert set(again.customers["group"]) == {"gold"}


def adding(make):
    return {"constraints": lambda model: model.add_component("mine", make(model.open))}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"at_most": {"Nort": 1}}, "'Nort' is no group in locations. Did you mean 'North'"),
        ({"at_least": {"South": 2}}, "at_least 'South': 2 is not allowed"),
        ({"at_most": {"North": 0.5}}, "0.5 is not allowed"),
        ({"at_most": "North=1"}, "a number for each group"),
        ({"constraints": []}, "Give a function"),
        ({"constraints": lambda model: model.open["W0"] <= 0}, "added none"),
        (adding(lambda x: pyo.Constraint(expr=x["W0"] * x["W1"] == 0)), "'mine' is not linear"),
        (adding(lambda x: pyo.Objective(expr=x["W0"])), "'mine' is a Pyomo Objective"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(spareopt.InputError, match=message):
        spareopt.design(grouped(towns(0, 4, 1)), **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"at_most": {"North": 1}, "count": 3}, "exactly 3 open; at most 1 open in 'North'"),
        ({"at_most": {"North": 0, "South": 0}}, "At least one location must be open"),
        ({"at_least": {"South": 1}, "shut": "W3"}, "'W3' shut; at least 1 open in 'South'"),
        ({"constraints": lambda model: model.open["W0"].fix(0), "open": "W0"}, r"your own 'open\[W0\]'"),
        (adding(lambda x: pyo.Constraint(expr=2 * x["W0"] + 2 * x["W1"] == 1)), "your own 'mine'"),
    ],
)
def test_constraints_that_no_set_meets(options, message):
    with pytest.raises(spareopt.Infeasible, match=message) as caught:
        spareopt.design(grouped(towns(0, 4, 1)), **options)
    assert caught.value.is_proven
