import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import highspy
import numpy as np
import pyomo.environ as pyo
import pytest
from builders import random_network, run, targets
from test_independent import separate

import spareopt
from spareopt.formulation import formulate


@pytest.fixture(scope="module", params=["laterals", "independent"])
def instance(request):
    if request.param == "laterals":
        return random_network(11, items=5, sites=(3, 3), targets=targets(("on_time", 0.9)))
    return separate(3, 5, 3, lumpy=True, targets=targets(("fill_rate", 0.9), ("on_time", 0.5, "each")))


def levels(plan):
    return plan.stock.set_index(["item", "location"])["stock"]


def objective_in(path):
    solver = highspy.Highs()
    solver.silent()
    solver.setOptionValue("mip_rel_gap", 1e-6)
    assert solver.readModel(str(path)) != highspy.HighsStatus.kError
    solver.run()
    return solver.getObjectiveValue()


def test_the_model_as_it_comes_is_that_of_solve(instance):
    formulation, plan = formulate(instance), spareopt.solve(instance, verify=False)
    model, curves = formulation.model, formulation.curves
    assert {key: variable.value for key, variable in model.stock.items()} == levels(plan).to_dict()
    pyo.SolverFactory("highs").solve(model)
    assert pyo.value(model.objective) == pytest.approx(plan.cost["total"], rel=1e-4)
    chosen = curves[
        [model.choose[key].value > 0.5 for key in zip(curves["subproblem"], curves["breakpoint"], strict=True)]
    ]
    assert chosen["units"].sum() == round(sum(variable.value for variable in model.stock.values()))
    assert chosen.filter(like="target 1").sum().item() <= 0.1 and len(model.one_breakpoint) == len(chosen)
    assert levels(formulation.solve()).equals(levels(spareopt.solve(instance)))


@pytest.mark.slow
def test_a_cap_on_a_warehouse_is_as_good_as_its_capacity():
    instance = spareopt.generate(items=20, locations=6, seed=2)
    units = levels(spareopt.solve(instance, verify=False)).groupby("location").sum()
    fullest, cap = units.idxmax(), int(0.6 * units.max())
    formulation = formulate(instance)
    formulation.model.shelf = pyo.Constraint(expr=sum(formulation.model.stock[:, fullest]) <= cap)
    plan = formulation.solve()
    capped = instance.locations.assign(capacity=np.where(instance.locations["location"] == fullest, cap, np.nan))
    assert levels(plan)[:, fullest].sum() <= cap and plan.targets["met"].all() and plan.summary["simulated_demands"]
    assert plan.cost["total"] == pytest.approx(
        spareopt.solve(instance.replace(locations=capped)).cost["total"], rel=0.005
    )
    assert pyo.value(formulation.model.shelf.body) == levels(plan)[:, fullest].sum()


def test_linear_constraints_of_any_sign_and_bounds_hold(instance):
    formulation = formulate(instance)
    stock, free = formulation.model.stock, levels(spareopt.solve(instance, verify=False))
    least = free[:, "W0"].sum() + 6
    formulation.model.contract = pyo.Constraint(expr=sum(stock[:, "W0"]) >= least)
    formulation.model.alike = pyo.Constraint(expr=stock["P1", "W1"] == stock["P1", "W2"])
    formulation.model.more = pyo.Constraint(expr=2 * stock["P2", "W1"] >= 79)
    stock["P3", "W1"].fix(1)
    plan = formulation.solve()
    chosen = levels(plan)
    assert chosen[:, "W0"].sum() == least and chosen["P1", "W1"] == chosen["P1", "W2"] and plan.targets["met"].all()
    assert (chosen["P2", "W1"], chosen["P3", "W1"]) == (40, 1)


def test_weights_are_priced_to_the_optimum():
    instance = separate(6, 2, 1, targets=targets(("fill_rate", 0.9)))
    formulation, figures = formulate(instance), spareopt.ItemEvaluator(instance)
    first, second = (figures(item, np.arange(12)[:, None]) for item in ("P0", "P1"))
    filled = np.add.outer(first.fill_rate * first.demand, second.fill_rate * second.demand)
    weight, cost = np.add.outer(np.arange(12), 3.5 * np.arange(12)), np.add.outer(first.cost, second.cost)
    cost[filled < 0.9 * (first.demand + second.demand)] = np.inf
    most = weight[cost < np.inf].min()
    formulation.model.weight = pyo.Constraint(
        expr=formulation.model.stock["P0", "W0"] + 3.5 * formulation.model.stock["P1", "W0"] <= most
    )
    assert formulation.solve().cost["total"] == pytest.approx(cost[weight <= most].min())
    assert cost[weight <= most].min() > cost.min()


def test_other_constraints_choose_among_the_breakpoints(instance):
    formulation, free = formulate(instance), levels(spareopt.solve(instance))
    model, parity = formulation.model, (free["P0"].sum() + 1) % 2
    model.pairs = pyo.Var(domain=pyo.NonNegativeIntegers)
    model.in_pairs = pyo.Constraint(expr=sum(model.stock["P0", :]) == 2 * model.pairs + parity)
    model.another = pyo.Constraint(expr=(model.stock["P1", "W0"] - free["P1", "W0"]) ** 2 >= 1)
    plan = formulation.solve()
    assert levels(plan)["P0"].sum() % 2 == parity and levels(plan)["P1", "W0"] != free["P1", "W0"]
    assert plan.targets["met"].all() and model.another.active


def test_what_cannot_be_honoured_is_refused_by_name(instance):
    formulation = formulate(instance)
    model, stock = formulation.model, formulation.model.stock
    with pytest.raises(spareopt.InputError, match="solver: 'abacus' is not installed"):
        formulation.solve(solver="abacus")
    model.product = pyo.Constraint(expr=stock["P0", "W0"] * stock["P1", "W0"] <= 4)
    with pytest.raises(spareopt.InputError, match="'product' is not linear"):
        formulation.solve()
    model.product.deactivate()
    model.tiny = pyo.Constraint(expr=sum(stock.values()) <= 2)
    with pytest.raises(spareopt.Infeasible, match="constraint 'tiny'"):
        formulation.solve()
    stock["P0", "W0"].bounds = 3, 2
    with pytest.raises(spareopt.Infeasible, match="'P0' at 'W0' must be at least 3 and at most 2"):
        formulation.solve()
    model.target.deactivate()
    with pytest.raises(spareopt.InputError, match="rows of 'target' were switched off"):
        formulation.solve()


def test_another_solver_finds_the_same_optimum(instance, monkeypatch):
    instance = instance.replace(targets=targets(("on_time", 0.9), ("fill_rate", 0.75)))
    formulation, plan = formulate(instance), spareopt.solve(instance, verify=False)
    monkeypatch.setattr("spareopt.solver.master.solvers._by_highs", None)
    other = formulation.solve(solver="scip_direct", verify=False)
    assert other.cost["total"] == pytest.approx(plan.cost["total"], rel=1e-4)
    stock, free = formulation.model.stock, levels(plan)
    product = free["P0", "W0"] * free["P1", "W0"]
    formulation.model.product = pyo.Constraint(expr=stock["P0", "W0"] * stock["P1", "W0"] >= product + 1)
    chosen = levels(formulation.solve(solver="scip_direct", verify=False))
    assert chosen["P0", "W0"] * chosen["P1", "W0"] > product


@pytest.mark.slow
@pytest.mark.parametrize("suffix", ["lp", "mps"])
@pytest.mark.parametrize("objective", ["cost", "on_time"])
def test_highs_solves_the_written_file_to_the_plans_objective(instance, tmp_path, suffix, objective):
    names = {"P0": "pump 1", "P1": "pump-1", "P2": "Pumpe ½ 水", "P3": "x" * 300}
    instance = instance.replace(
        items=instance.items.replace({"item": names}),
        demand=instance.demand.astype({"item": str}).replace({"item": names}),
        locations=instance.locations.assign(fixed_cost=100),
    )
    if objective == "on_time":
        instance = instance.replace(objective=objective, targets=targets(("investment", 25_000)))
    plan = spareopt.solve(instance, write_model=tmp_path / f"model.{suffix}")
    value = plan.cost["total"] if objective == "cost" else plan.service["on_time"]
    if suffix == "mps":  # which other solvers read only as a minimisation
        assert "OBJSENSE" not in (tmp_path / "model.mps").read_text()
        value = value if objective == "cost" else -value
    assert objective_in(tmp_path / f"model.{suffix}") == pytest.approx(value, rel=1e-4)


def test_a_model_file_replaces_only_an_untouched_one_of_ours(shop, tmp_path):
    path = tmp_path / "model.lp"
    assert [run("solve", shop, "--no-verify", "--write-model", path).exit_code for _ in range(2)] == [0, 0]
    path.write_text(edited := path.read_text() + "\\ my note\n")
    assert run("solve", shop, "--write-model", path).exit_code == 2 and path.read_text() == edited
    assert "names no format" in run("solve", shop, "--write-model", tmp_path / "model.txt").stderr
    assert "no model to write" in run("solve", shop, "--method", "greedy", "--write-model", tmp_path / "a.lp").stderr


def test_solve_runs_in_several_threads_at_once():
    instances = [separate(k, 6, 2, targets=targets(("fill_rate", 0.9), ("on_time", 0.95))) for k in range(8)]
    with ThreadPoolExecutor(4) as threads:
        together = [plan.cost for plan in threads.map(spareopt.solve, instances, timeout=120)]
    assert together == [spareopt.solve(instance).cost for instance in instances]


@pytest.mark.slow
def test_solve_needs_no_standard_output():
    script = "import sys, spareopt; sys.stdout = sys.stderr = None; "
    script += "sys.exit(spareopt.solve(spareopt.example('small'), verify=False).status == 'infeasible')"
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0


KNAPSACK = """
import sys
import numpy as np
from scipy import sparse
from spareopt.solver.master import solvers
from spareopt.solver.master import milp

solvers._SERIAL["threads"] = int(sys.argv[1])
random = np.random.default_rng(2)
usage = random.uniform(1, 100, (120, 5))
cost = -1000 * usage.mean(axis=1) * random.uniform(0.99, 1.01, 120)
breakpoints = [(k, 0) for k in range(120)]
master = milp.MilpMaster("highs", milp.Budget(alternatives=400, gap=5e-5, nodes=200))
print(master._solve_model(breakpoints, cost, sparse.csc_array(usage), usage.sum(axis=0) / 2))
"""


@pytest.mark.slow
def test_highs_chooses_the_same_on_one_thread_and_on_four():
    """This master ends at its limit on nodes, where a parallel search has found another solution."""
    one, four = (subprocess.check_output([sys.executable, "-c", KNAPSACK, threads]) for threads in "14")
    assert one == four and b"array" in one
