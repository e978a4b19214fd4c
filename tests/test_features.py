"""Features are found once, and every method refuses those that it has not declared."""

import pkgutil
from importlib import import_module

import numpy as np
import pytest
from builders import network, stock, targets, two_echelons
from mixtures import mixture

import spareopt
from spareopt.evaluators.registry import EVALUATORS, choose_evaluator, has_chain
from spareopt.problem import detection
from spareopt.problem.catalogue import Catalogue
from spareopt.problem.features import Feature, Support
from spareopt.problem.stock_points import StockPoints
from spareopt.runtime.workers import Workers
from spareopt.solver.bounds.lagrangian import has_bound
from spareopt.solver.options import SolverOptions
from spareopt.solver.pricing.tree import can_price_tree
from spareopt.solver.problem import Problem
from spareopt.solver.solver import choose_route

PERISHING = 1 << 40
MESSAGE = "it has no model of perishing stock, and 'part' perishes at 'A'"


def declarations():
    """Every `Support` in the package, so that none can be forgotten here."""
    found = set()
    for module in pkgutil.walk_packages(spareopt.__path__, "spareopt."):
        if not module.name.endswith("__main__") and "numba_internals" not in module.name:
            found |= {value for value in vars(import_module(module.name)).values() if isinstance(value, Support)}
    return found


@pytest.fixture
def perish(monkeypatch):
    """A function that adds a made-up feature to every instance. It touches nothing but the definitions."""
    definition = detection.Definition(
        "perishing stock", lambda facts: facts.is_asked, "{item!r} perishes at {location!r}"
    )
    return lambda: monkeypatch.setitem(detection.DEFINITIONS, PERISHING, definition)


def plain(**more):
    return network({"x": "A"}, [1.0], targets=targets(("fill_rate", 0.9)), **more)


def test_every_declaration_refuses_a_made_up_feature_that_is_all_that_keeps_it_from_an_instance(perish):
    instances = [plain(), plain(stockout="backorder")]
    before = [Catalogue(instance).features for instance in instances]
    perish()
    after = [Catalogue(instance).features for instance in instances]
    names = {support.name for support in declarations()}
    assert names >= {*EVALUATORS, "tables", "trees", "local-search", "exhaustive", "pooling", "constant", "shelves"}
    for support in declarations():
        assert any(map(support.accepts, before)), support.name
        assert not any(map(support.accepts, after)) and not any(map(support.is_exact, after)), support.name


@pytest.mark.parametrize("name", EVALUATORS)
def test_every_evaluator_refuses_it_by_name(name, perish):
    is_loss = EVALUATORS[name].support.accepts(Feature.EMERGENCIES)
    instance = plain(stockout="emergency" if is_loss else "backorder")
    assert choose_evaluator(name, Catalogue(instance)).name == name
    perish()
    with pytest.raises(spareopt.InputError, match=MESSAGE):
        choose_evaluator(name, Catalogue(instance))


@pytest.mark.parametrize(
    "command",
    [
        spareopt.solve,
        spareopt.formulate,
        spareopt.frontier,
        spareopt.ItemEvaluator,
        lambda instance: spareopt.solve(instance, evaluator=lambda network, stock: None),
        lambda instance: spareopt.evaluate(instance, stock(instance, [1])),
        lambda instance: spareopt.simulate(instance, stock(instance, [1])),
    ],
)
def test_every_command_refuses_it_by_name(command, perish):
    perish()
    with pytest.raises(spareopt.InputError, match=MESSAGE):
        command(plain())


@pytest.mark.parametrize("method", ["milp", "greedy", "enumerate"])
def test_no_route_takes_it_even_if_an_evaluator_did(method, perish):
    perish()
    options = SolverOptions(evaluator=EVALUATORS["correlated"], workers=Workers(1), method=method)
    with pytest.raises(spareopt.InputError, match=MESSAGE):
        choose_route(Catalogue(plain()), options)


def test_no_short_cut_is_taken_for_it(perish):
    def short_cuts():
        waiting = Catalogue(plain(stockout="backorder"))
        problem = Problem.of(waiting, SolverOptions(evaluator=EVALUATORS["age"], workers=Workers(1)))
        chain = Catalogue(plain(lead_times="exponential")).subproblem(0).network
        tree = problem.subproblems[0].network
        return [StockPoints.of(waiting), problem.is_exact, has_bound(problem), can_price_tree(tree), has_chain(chain)]

    assert all(short_cuts())
    perish()
    assert not any(short_cuts())


def test_every_feature_has_one_definition():
    assert list(detection.DEFINITIONS) == list(Feature)


def test_features_belong_to_the_subproblems_that_have_them():
    instance = two_echelons(0, 2, laterals=False)
    lumpy = instance.demand["rate"] * np.where(instance.demand["item"] == "P1", 3, 1)
    first, second = Catalogue(instance.replace(demand=instance.demand.assign(variance=lumpy)))
    assert second.features == first.features | Feature.LUMPY_DEMAND != first.features


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(60))
def test_the_features_that_are_found_are_those_in_the_assembled_arrays(seed):
    try:
        catalogue = Catalogue(spareopt.Instance(**mixture(seed).arguments))
    except spareopt.InputError:
        pytest.skip("this mixture is refused")
    for subproblem in catalogue.by_component(1000):
        sites = subproblem.network.sites
        steps = subproblem.network.steps
        in_arrays = {
            Feature.LATERALS: steps["depth"].any(),
            Feature.LUMPY_DEMAND: (steps["order_size"] > 1).any(),
            Feature.HOLD_BACK: sites["hold_back"][steps["site"][steps["depth"] > 0]].any(),
            Feature.PIPELINE_WAITS: steps["threshold"].any(),
            Feature.TOLERATED_WAITS: steps["patience"].any(),
            Feature.ORDER_QUANTITIES: (sites["order_quantity"] > 1).any(),
            Feature.REPAIR: sites["other_share"].any(),
            Feature.DEPOT: (sites["supplier"] >= 0).any(),
            Feature.THIRD_ECHELON: (sites["echelon"] >= 2).any(),
        }
        assert {feature: bool(subproblem.features & feature) for feature in in_arrays} == in_arrays
