"""Every route of the solver is forced, and held against the Pyomo MILP and against enumeration."""

import json

import numpy as np
import pyomo.environ as pyo
import pytest
from builders import network, random_network, run, targets, two_echelons
from pyomo.contrib.solver.solvers.highs import Highs

import spareopt
from spareopt.solver.master import milp
from spareopt.solver.routes import table_masters, trees

SEEDS = range(4)


def independent(seed, *rows):
    """Three items at two locations that do not lend."""
    instance = spareopt.generate(network="independent", items=3, locations=2, seed=seed)
    return instance.replace(targets=targets(*rows))


def depots(seed, *rows):
    """Three items under a depot with two bases that do not lend."""
    return two_echelons(seed, 3, (2, 2), laterals=False, targets=targets(*rows))


def cost(instance, **options):
    return spareopt.solve(instance, verify=False, **options).cost["total"]


def cost_of_whole_model(instance):
    """The optimum of the model that `formulate` gives, solved from nothing."""
    model = spareopt.formulate(instance).model
    for variable in model.choose.values():
        variable.set_value(None)
    Highs().solve(model, rel_gap=0.0)
    return pyo.value(model.objective)


@pytest.fixture
def solver_calls(monkeypatch):
    """The solver's name, for each Pyomo model that the master hands to one."""
    calls = []
    solve_model = milp.solve_model

    def recording(model, solver, **limits):
        calls.append(solver)
        return solve_model(model, solver, **limits)

    monkeypatch.setattr(milp, "solve_model", recording)
    return calls


def taken(monkeypatch, name):
    """Let two rows count as many, and record what one method for tables returns."""
    monkeypatch.setattr(table_masters, "MANY_ROWS", 1)
    choices = []
    method = getattr(table_masters.TableMasters, name)

    def recording(*arguments):
        choices.append(method(*arguments))
        return choices[-1]

    monkeypatch.setattr(table_masters.TableMasters, name, recording)
    return choices


def assert_near_the_optimum(instance, plan, tolerance):
    """The optimum by enumeration lies between the plan's bound and its cost, and the MILP finds it too."""
    best = cost(instance, method="enumerate")
    assert plan.targets["met"].all()
    assert 0 < plan.summary["lower_bound"] <= best * (1 + 1e-6)
    assert best * (1 - 1e-6) <= plan.cost["total"] <= best * (1 + tolerance)
    assert cost(instance, master="pyomo") == pytest.approx(best, rel=max(tolerance, 6e-5))
    assert best * (1 - 1e-6) <= cost_of_whole_model(instance) <= plan.cost["total"] * (1 + 1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(
    ("rows", "masters"),
    [
        ([("fill_rate", 0.9, "each", "each")], {"none"}),
        ([("fill_rate", 0.9)], {"knapsack"}),
        ([("fill_rate", 0.9, "each")], {"knapsack"}),
        ([("fill_rate", 0.9), ("backorders", 0.02)], {"pyomo", "rounding"}),
    ],
)
def test_tables(seed, rows, masters):
    instance = independent(seed, *rows)
    plan = spareopt.solve(instance)
    assert plan.summary["strategy"]["pricing"] == "tables"
    assert plan.summary["strategy"]["master"] in masters
    assert_near_the_optimum(instance, plan, 2e-6)


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(
    ("method", "other_row"),
    [("_by_knapsack_columns", ("fill_rate", 0.93)), ("_family_by_family", ("fill_rate", 0.93, None, "each"))],
)
def test_tables_with_knapsacks_for_many_rows(seed, method, other_row, monkeypatch):
    """These are heuristics for thousands of rows. Among six stock points, one unit is a large part of the plan."""
    choices = taken(monkeypatch, method)
    instance = independent(seed, ("fill_rate", 0.85, "each"), other_row)
    plan = spareopt.solve(instance)
    assert len(choices) == 1 and choices[0].value == pytest.approx(plan.cost["total"])
    assert_near_the_optimum(instance, plan, 0.1)


@pytest.mark.parametrize("seed", SEEDS)
def test_trees_without_a_shared_target(seed):
    instance = depots(seed).replace(settings={"customers.backorder_cost": 300})
    plan = spareopt.solve(instance)
    assert plan.summary["strategy"] == {"pricing": "trees", "master": "none"}
    assert_near_the_optimum(instance, plan, 2e-6)


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS)
def test_trees_with_knapsacks(seed, monkeypatch):
    """The route is meant for many items, and here may neither decline nor hand over."""
    monkeypatch.setattr(trees, "MOST_SUBPROBLEMS_TO_POLISH", 0)
    monkeypatch.setattr(trees, "MOST_TREE_GAP", np.inf)
    instance = depots(seed, ("on_time", 0.9))
    plan = spareopt.solve(instance)
    assert plan.summary["strategy"] == {"pricing": "trees", "master": "knapsack"}
    assert_near_the_optimum(instance, plan, 0.1)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["depot", "depot-each"])
def test_trees_of_many_items_cost_no_more_than_by_the_milp(name):
    instance = spareopt.generate(network=name, items=80, locations=5, seed=1)
    plan = spareopt.solve(instance)
    by_milp = spareopt.solve(instance, master="pyomo")
    assert plan.summary["strategy"] == {"pricing": "trees", "master": "knapsack"}
    assert by_milp.summary["strategy"]["master"] == "pyomo"
    assert plan.summary["lower_bound"] <= by_milp.cost["total"]
    assert plan.cost["total"] == pytest.approx(by_milp.cost["total"], rel=2e-3)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 1, 2, 4])  # networks in which some location lends
@pytest.mark.parametrize("rows", [[("on_time", 0.9)], [("on_time", 0.9, "each")]], ids=["shared", "each"])
def test_local_search(seed, rows):
    instance = random_network(seed, 2, (2, 3), targets=targets(*rows))
    plan = spareopt.solve(instance, verify=False)
    assert plan.summary["strategy"]["pricing"] in {"local-search", "exhaustive"}
    assert_near_the_optimum(instance, plan, 2e-6)


@pytest.mark.parametrize("method", ["greedy", "enumerate"])
def test_a_baseline_names_itself_and_has_no_master(method):
    instance = random_network(0)
    plan = spareopt.solve(instance, method=method, verify=False)
    assert plan.summary["strategy"] == {"pricing": method, "master": "none"}
    assert plan.summary["targets"][0]["shadow_price"] is None
    with pytest.raises(spareopt.InputError, match=f"master: the method '{method}' has no master"):
        spareopt.solve(instance, method=method, master="pyomo")


SHAPES = {
    "one stock point": lambda: network({"x": "A"}, [2.0], targets=targets(("fill_rate", 0.9))),
    "no target": lambda: random_network(1, 2, targets=None),
    "tables": lambda: independent(0, ("fill_rate", 0.9)),
    "many knapsacks": lambda: spareopt.generate(network="independent", items=40, locations=3).replace(
        targets=targets(("fill_rate", 0.9, "each"))
    ),
    "trees": lambda: depots(0).replace(settings={"customers.backorder_cost": 300}),
    "laterals": lambda: spareopt.generate(items=4, locations=4),
    "laterals, a target each": lambda: spareopt.generate(items=3, locations=6).replace(
        targets=targets(("on_time", 0.9, "each"))
    ),
    "exact chains": lambda: random_network(2, 2, lead_times="exponential"),
}


@pytest.mark.slow
@pytest.mark.parametrize("verify", [False, True])
@pytest.mark.parametrize("shape", SHAPES)
def test_pyomo_makes_the_final_choice_on_any_instance_when_asked(shape, verify, solver_calls):
    instance = SHAPES[shape]()
    plan = spareopt.solve(instance, master="pyomo", verify=verify)
    assert plan.summary["strategy"]["master"] == "pyomo" and solver_calls
    assert plan.targets["met"].all()
    assert plan.cost["total"] == pytest.approx(spareopt.solve(instance, verify=verify).cost["total"], rel=1e-3)


def test_another_solver_is_never_passed_over(solver_calls):
    instance = independent(0, ("fill_rate", 0.9))
    usual = spareopt.solve(instance)
    assert not solver_calls
    plan = spareopt.solve(instance, solver="scip_direct")
    assert set(solver_calls) == {"scip_direct"} and plan.summary["strategy"]["master"] == "pyomo"
    assert plan.cost["total"] == pytest.approx(usual.cost["total"], rel=1e-4)


def test_the_command_takes_a_master(shop):
    summary = json.loads(run("solve", shop, "--master", "pyomo", "--no-verify", "--json").stdout)
    assert summary["strategy"]["master"] == "pyomo"
    refused = run("solve", shop, "--master", "pyome")
    assert refused.exit_code == 2 and "'pyomo'" in refused.output


def test_search_parameters_change_the_work_and_keep_the_targets():
    instance = spareopt.generate(items=12, locations=6, seed=2)
    least = spareopt.SearchParams(swaps=0, detours=0, restarts=0, columns=1, milp_columns=1)
    usual = spareopt.solve(instance, verify=False)
    rough = spareopt.solve(instance, verify=False, params=least)
    assert rough.targets["met"].all() and rough.cost["total"] > usual.cost["total"]
    assert spareopt.solve(instance, verify=False, params=spareopt.SearchParams()).stock.equals(usual.stock)


def test_one_round_of_pricing_still_ends_with_a_plan():
    instance = spareopt.generate(items=12, locations=6, seed=2).replace(targets=targets(("on_time", 0.9999)))
    assert spareopt.solve(instance, verify=False, params=spareopt.SearchParams(rounds=1)).targets["met"].all()


@pytest.mark.parametrize(
    "wrong", [{"effort": 0}, {"swaps": -1}, {"columns": 0}, {"box_step": 1}, {"milp_gap": "small"}, {"rounds": 1.5}]
)
def test_a_search_parameter_out_of_range_is_refused_by_name(wrong):
    with pytest.raises(spareopt.InputError, match=f"^{next(iter(wrong))}: "):
        spareopt.SearchParams(**wrong)


def test_parameters_must_be_search_parameters():
    with pytest.raises(spareopt.InputError, match="params: a dict"):
        spareopt.solve(random_network(0), params={"swaps": 3})


@pytest.mark.slow
@pytest.mark.parametrize(("items", "seed", "pricing"), [(2, 2, "local-search"), (4, 3, "trees"), (13, 3, "trees")])
def test_few_items_with_a_target_for_each_of_many_bases_get_the_cheaper_of_two_plans(items, seed, pricing):
    instance = spareopt.generate(items=items, locations=32, network="depot-each", seed=seed)
    plan = spareopt.solve(instance)
    assert plan.summary["strategy"]["pricing"] == pricing
    assert plan.targets["met"].all()
    assert plan.cost["total"] <= spareopt.solve(instance, master="pyomo").cost["total"]
