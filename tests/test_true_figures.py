"""Cases in which features meet: every run ends, and what is stated, proven or refused is so."""

import json

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from builders import ROOT, network, run, stock, targets
from references import erlang_loss

import spareopt
from spareopt.io.writing import write_instance
from spareopt.numerics.compiling import kernel
from spareopt.numerics.errors import EndlessSeries
from spareopt.numerics.series import MOST_TERMS, check_length
from spareopt.runtime.clock import Clock
from spareopt.solver.bounds import lagrangian, reduced_cost
from spareopt.solver.pricing import depots

CASES = ROOT / "tests/data/instances"


def case(name):
    return spareopt.read(CASES / name)


def save(instance, folder):
    names = ("items", "locations", "lanes", "demand", "item_locations", "targets")
    tables = {name: getattr(instance, name) for name in names if len(getattr(instance, name))}
    write_instance(folder, tables, {"time_unit": "week", "stockout": "emergency"})


def assert_as_simulated(instance, levels, cost=0.02, fill_rate=0.01):
    given = stock(instance, levels)
    predicted, simulated = spareopt.evaluate(instance, given), spareopt.simulate(instance, given, demands=1_000_000)
    assert predicted.cost["total"] == pytest.approx(simulated.cost["total"], rel=cost)
    assert predicted.service["fill_rate"] == pytest.approx(simulated.service["fill_rate"], abs=fill_rate)


def chain(echelons):
    """One location under another, with all demand at the last."""
    names = [f"L{k}" for k in range(echelons)]
    return case("deep-chain").replace(
        locations=pd.DataFrame({"location": names, "supplier": [None, *names[:-1]], "lead_time": 0.08 / echelons}),
        demand=pd.DataFrame({"item": ["P"], "customer": names[-1], "rate": 10}),
    )


def erlang(factor):
    """Make an evaluator for one location, which sees this multiple of the true load."""

    def evaluator(view, levels):
        return (1 - np.vectorize(erlang_loss)(levels, factor * view.rate * view.lead_time))[:, None]

    return evaluator


# The evaluators


def test_lumpy_demand_with_a_quantity_and_laterals_gets_a_plan():
    instance = case("hang-lumpy-quantity-lateral")
    plan = spareopt.solve(instance)
    simulated = spareopt.simulate(instance, plan)
    assert simulated.targets["met"].all()
    assert plan.cost["total"] == pytest.approx(simulated.cost["total"], rel=0.02)


@pytest.mark.parametrize("levels", [(24, 24), (25, 24), (24, 26), (25, 25)])
def test_it_is_evaluated_at_a_reorder_point_of_minus_one(levels):
    assert_as_simulated(case("hang-lumpy-quantity-lateral"), levels, cost=0.06, fill_rate=0.03)


def test_two_homes_that_order_only_when_both_are_out_take_turns():
    """With no lead time their whole stock runs down from 9 to 0, and it is at either of them half of the time."""
    items = pd.DataFrame({"item": ["part"], "holding_cost": 1.0, "order_quantity": 10})
    instance = network({"x": "AB", "y": "BA"}, [1.0, 1.0], 1e-4, items=items, stockout="backorder")
    plan = spareopt.evaluate(instance.replace(wait_for_pipeline="never"), stock(instance, [9, 9]))
    assert plan.stock["on_hand"].sum() == pytest.approx(4.5, rel=0.05)
    assert plan.service["fill_rate"] == pytest.approx(0.45, abs=0.02)


def test_stock_on_hand_with_a_quantity_and_laterals():
    instance = case("lateral-quantity-holding")
    assert_as_simulated(instance, [3, 1, 0, 1, 15, 0])
    assert_as_simulated(instance, [3, 1, 0, 1, 1, 0])
    assert_as_simulated(instance, [3, 1, 0, 4, 4, 0])
    given = spareopt.evaluate(instance, CASES / "lateral-quantity-holding/stock.csv")
    assert given.stock["stock"].tolist() == [3, 1, 0, 1, 15, 0]


@pytest.mark.parametrize("levels", [(9, 0), (9, 1), (9, 2), (10, 1), (11, 2)])
def test_a_depot_with_a_quantity_under_emergencies(levels):
    assert_as_simulated(case("depot-quantity-holding-target"), levels)


def test_a_series_that_does_not_converge_is_given_up():
    @kernel
    def harmonic(least):
        terms = 1.0
        while 1 / terms > least:
            check_length(terms)
            terms += 1
        return terms

    assert harmonic(1e-3) == 1000
    with pytest.raises(EndlessSeries, match="not converged"):
        harmonic(0.1 / MOST_TERMS)


@pytest.mark.parametrize("column", ["order_quantity", "min_order_quantity"])
@pytest.mark.parametrize("check", [spareopt.evaluate, spareopt.simulate])
def test_a_stock_of_nothing_that_orders_one_for_one_gets_a_warning(check, column):
    items = pd.DataFrame({"item": ["P"], "price": 100, "lead_time": 0.15, column: 25})
    instance = case("hang-lumpy-quantity-lateral").replace(items=items)
    warnings = check(instance, stock(instance, [25, 0])).summary["warnings"]
    assert "too low for its order_quantity in 1 place" in warnings[-1]


# Keeping nothing


def test_a_depot_that_nobody_draws_on_keeps_nothing():
    instance = case("depot-quantity-holding")
    plan = spareopt.solve(instance)
    assert plan.summary["units"] == 0 and plan.cost["total"] == pytest.approx(11 * 50)
    assert spareopt.evaluate(instance, stock(instance, [9, 0])).cost["total"] == pytest.approx(11 * 50 + 9 * 200)


def test_with_a_target_it_keeps_the_least_that_it_can():
    plan = spareopt.solve(case("depot-quantity-holding-target"))
    assert plan.stock["stock"].tolist() == [9, 1]
    assert plan.summary["simulated_cost"] == pytest.approx(1073, rel=0.005)
    assert plan.cost["total"] == pytest.approx(1073, rel=0.02)


@pytest.mark.parametrize("method", ["milp", "greedy", "enumerate"])
def test_no_bound_leaves_out_the_plan_without_stock(method):
    plan = spareopt.solve(case("optimal-beaten-by-nothing"), method=method)
    assert plan.summary["units"] == 0 and not plan.summary["lower_bound"]
    assert plan.targets["met"].all()


# Verifying the cost


def dear_emergencies(**more):
    instance = network({"x": "A"}, [10.0], settings={"customers.emergency_cost": 5}, **more)
    return instance, lambda units: units + 50 * erlang_loss(units, 10)


def test_the_master_chooses_on_measured_costs_where_the_evaluator_is_off():
    instance, true_cost = dear_emergencies()
    best = min(range(30), key=true_cost)
    believed, verified = (spareopt.solve(instance, evaluator=erlang(0.7), verify=verify) for verify in (False, True))
    assert believed.status == "optimal" and "simulated_cost" not in believed.summary
    assert true_cost(believed.summary["units"]) > 1.05 * true_cost(best)

    assert verified.status == "feasible" and verified.summary["units"] == best
    assert verified.cost["total"] == pytest.approx(true_cost(best), rel=0.005)
    assert verified.items["cost"].sum() == pytest.approx(verified.summary["simulated_cost"])
    assert "too low" in verified.summary["warnings"][-1] and verified.summary["half_width"]["cost"]["total"] > 0


def test_an_evaluator_that_is_borne_out_keeps_its_figures_and_its_proof():
    instance, true_cost = dear_emergencies()
    plan = spareopt.solve(instance, evaluator=erlang(1.0))
    assert plan.status == "optimal" and not plan.summary["warnings"]
    assert plan.cost["total"] == pytest.approx(true_cost(plan.summary["units"]))
    assert 0 < abs(plan.summary["simulated_cost"] - plan.cost["total"]) < 2 * plan.summary["simulated_cost_half_width"]


@pytest.mark.parametrize(("method", "objective"), [("greedy", "cost"), ("enumerate", "cost"), ("milp", "investment")])
def test_every_method_and_objective_states_the_true_cost(method, objective, tmp_path):
    instance, true_cost = dear_emergencies(objective=objective, targets=targets(("fill_rate", 0.5)))
    plan = spareopt.solve(instance, evaluator=erlang(0.7), method=method)
    assert plan.status == "feasible"
    assert plan.cost["total"] == pytest.approx(true_cost(plan.summary["units"]), rel=0.005)
    for _ in range(2):  # the second time, over the results of the first
        plan.write(tmp_path / "plan")
    assert "simulation measured" in (tmp_path / "plan/report.html").read_text("utf-8")


def test_an_exact_plan_has_its_own_cost_as_the_simulated_one():
    plan = spareopt.solve(dear_emergencies(locations={"fixed_cost": 7.0})[0])
    assert plan.summary["simulated_cost"] == pytest.approx(plan.cost["total"])
    assert plan.summary["simulated_cost_half_width"] == 0


# Bounds and proofs


@pytest.mark.parametrize("lists", [{"x": "A"}, {"x": "AB", "y": "BA"}])
def test_a_maximised_share_has_its_bound(lists):
    instance = network(lists, [2.0] * len(lists), objective="on_time", targets=targets(("investment", 50)))
    plan = spareopt.solve(instance)
    assert plan.status == "optimal"
    assert plan.summary["lower_bound"] == pytest.approx(plan.summary["upper_bound"])
    assert plan.summary["upper_bound"] == pytest.approx(1 - erlang_loss(5, 2 * len(lists)), abs=0.01)


def test_a_maximised_share_is_bounded_by_pooling_where_nothing_is_proven(monkeypatch):
    monkeypatch.setattr(reduced_cost, "MOST_PROOF_EVALUATIONS", 0)
    lists = {"x": "AB", "y": "BC", "z": "C"}
    plan = spareopt.solve(network(lists, [2.0] * 3, objective="on_time", targets=targets(("investment", 80))))
    assert plan.status == "feasible" and plan.summary["lower_bound"] == plan.service["on_time"]
    assert 1 - erlang_loss(8, 6) - 1e-6 <= plan.summary["upper_bound"] < 0.95


def test_no_proof_is_begun_where_quantities_are_chosen(monkeypatch):
    def no_listing(*_):
        pytest.fail("a proof was begun")

    monkeypatch.setattr(reduced_cost, "list_points", no_listing)
    plan = spareopt.solve(case("slow-small-order-cost"), verify=False)
    assert plan.status == "feasible" and plan.summary["lower_bound"] is None


def test_a_deep_chain_is_not_left_to_the_exact_recursion(monkeypatch):
    """Nothing is gained from stock above the last location, so that one needs the Poisson quantile of the whole way."""
    shallow = spareopt.solve(chain(4))
    for module, name in ((depots, "price_tree"), (lagrangian, "least_priced_tree")):
        monkeypatch.setattr(module, name, lambda *_: pytest.fail("the recursion was begun"))
    deep = spareopt.solve(case("deep-chain"))
    assert deep.targets["met"].all() and deep.summary["units"] == shallow.summary["units"] == 5


def test_a_chain_of_a_thousand_locations_is_read_and_evaluated():
    instance = chain(1000)
    plan = spareopt.evaluate(instance, stock(instance, [0] * 999 + [1]))
    assert plan.service["fill_rate"] == pytest.approx(np.exp(-10 * 0.18))


def test_a_proof_and_a_bound_stop_at_the_time_limit(monkeypatch):
    instance = network({"x": "AB", "y": "BA"}, [2.0, 2.0], targets=targets(("on_time", 0.9)))
    assert spareopt.solve(instance, verify=False, time_limit=1000).status == "optimal"
    assert spareopt.solve(instance, verify=False, time_limit=1000, method="enumerate").status == "optimal"

    monkeypatch.setattr(Clock, "deadline", lambda *_: 0.0)
    stopped = spareopt.solve(instance, verify=False, time_limit=1000)
    assert stopped.status == "feasible" and stopped.summary["lower_bound"] > 0
    greedy = spareopt.solve(instance, verify=False, time_limit=1000, method="enumerate")
    assert greedy.status == "feasible" and "Stopped early" in greedy.summary["warnings"][-1]

    monkeypatch.setattr(lagrangian.time, "time", iter(range(0, 10**12, 10**4)).__next__)
    assert spareopt.solve(instance, verify=False, time_limit=1000).summary["lower_bound"] is None


# No plan


def limited(lists, **more):
    bounds = pd.DataFrame({"item": "part", "location": sorted(set("".join(lists.values()))), "max_stock": 1})
    return network(lists, [2.0] * len(lists), item_locations=bounds, targets=targets(("on_time", 0.9)), **more)


def test_an_exact_evaluator_proves_that_there_is_no_plan():
    with pytest.raises(spareopt.Infeasible, match="cannot be met") as error:
        spareopt.solve(limited({"x": "A"}))
    assert error.value.is_proven and error.value.targets[0]["best"] == pytest.approx(1 - erlang_loss(1, 2))


def test_an_approximation_proves_nothing(tmp_path):
    instance = limited({"x": "AB", "y": "BA"})
    with pytest.raises(spareopt.Infeasible, match=r"^No plan was found.*max_stock") as error:
        spareopt.solve(instance)
    assert not error.value.is_proven

    save(instance, tmp_path / "shop")
    result = run("solve", tmp_path / "shop", "--json")
    assert result.exit_code == 3 and json.loads(result.stdout)["status"] == "no_plan_found"


def test_a_bound_proves_that_a_budget_is_too_small():
    items = pd.DataFrame({"item": ["a", "b"], "price": 10.0, "holding_cost": 1.0})
    demand = pd.DataFrame({"item": ["a", "b"], "customer": "x", "rate": 2.0})
    asked = targets(("on_time", 0.9), ("investment", 40))
    for lists in ({"x": "A"}, {"x": "AB"}):
        with pytest.raises(spareopt.Infeasible, match="cannot be met") as error:
            spareopt.solve(network(lists, [2.0], items=items, demand=demand, targets=asked))
        assert error.value.is_proven


def test_a_wait_that_is_shortest_between_no_stock_and_ample_stock():
    """An emergency reaches one customer sooner than its lane does, and the other later."""
    lanes = pd.DataFrame({"from": ["A", "B"], "to": ["x", "y"], "time": [0.0, 1.0]})
    customers = pd.DataFrame({"customer": ["x", "y"], "emergency_time": [1.0, 0.0]})
    asked = targets(("mean_wait", 0.1))
    plan = spareopt.solve(network({"x": "A", "y": "B"}, [2.0, 2.0], lanes=lanes, customers=customers, targets=asked))
    assert plan.stock["stock"].tolist() == [4, 0]


def at_most_so_many_sites(most):
    names = "ABCDEF"
    lists = {name.lower(): names[k:] + names[:k] for k, name in enumerate(names)}
    lanes = [(site, customer, rank, 10.0 * rank) for customer, own in lists.items() for rank, site in enumerate(own)]
    lanes = pd.DataFrame(lanes, columns=["from", "to", "priority", "cost"])
    formulation = spareopt.formulate(network(lists, [3.0] * 6, lanes=lanes, targets=targets(("on_time", 0.95))))
    model = formulation.model
    model.is_open = pyo.Var(model.LOCATIONS, domain=pyo.Binary)
    model.needs_open = pyo.Constraint(model.LOCATIONS, rule=lambda m, at: m.stock["part", at] <= 99 * m.is_open[at])
    model.few = pyo.Constraint(expr=sum(model.is_open.values()) <= most)
    return formulation


@pytest.mark.parametrize("most", [5, 3])
def test_a_limit_on_the_sites_that_stock_an_item_is_met(most):
    plan = at_most_so_many_sites(most).solve()
    assert (plan.stock["stock"] > 0).sum() == most and plan.targets["met"].all()


def test_added_constraints_that_leave_no_plan_get_the_blame():
    with pytest.raises(spareopt.Infeasible, match=r"^No plan was found(.|\n)*needs_open") as error:
        at_most_so_many_sites(0).solve()
    assert not error.value.is_proven and "Relax" not in str(error.value)


# One verdict


def test_a_miss_within_the_evaluators_error_is_too_close_to_call(tmp_path):
    instance = network({"x": "AB", "y": "BA"}, [2.0, 2.0])
    levels = stock(instance, [3, 3])
    late = 1 - spareopt.evaluate(instance, levels).service["on_time"]
    for allowed, met, status in ((1.01, True, "feasible"), (0.95, None, "undecided"), (0.7, False, "infeasible")):
        plan = spareopt.evaluate(instance.replace(targets=targets(("on_time", 1 - allowed * late))), levels)
        assert plan.summary["targets"][0]["met"] is met and plan.status == status
        assert any("too close to call" in text for text in plan.summary["warnings"]) == (met is None)

    save(instance.replace(targets=targets(("on_time", 1 - 0.95 * late))), tmp_path / "shop")
    levels.to_csv(tmp_path / "stock.csv", index=False)
    shown = run("evaluate", tmp_path / "shop", "--stock", tmp_path / "stock.csv", "--out", tmp_path / "checked.xlsx")
    assert "1 of 1 target is too close to call without simulation" in " ".join(shown.stdout.split())


def test_an_exact_evaluator_has_no_doubt():
    instance = network({"x": "A"}, [2.0], targets=targets(("on_time", 1 - 0.99 * erlang_loss(3, 2))))
    assert spareopt.evaluate(instance, stock(instance, [3])).status == "infeasible"
