"""The imports follow the architecture that docs/contributing.md describes."""

import ast
from functools import cache

import networkx as nx
import pytest
from builders import ROOT

PACKAGE = ROOT / "spareopt"
BELOW_SOLVER = {"performance", "evaluators", "simulation", "runtime", "problem", "model", "numerics"}
MAY_IMPORT = {
    "numerics": set(),
    "model": set(),
    "io": {"model"},
    "ingest": {"io", "model", "numerics"},
    "problem": {"model", "numerics"},
    "runtime": {"problem", "model", "numerics"},
    "evaluators": {"problem", "model", "numerics"},
    "simulation": {"problem", "numerics"},  # so it can share no formula with the evaluators
    "solver": BELOW_SOLVER,
    "verify": {"solver", *BELOW_SOLVER},
    "report": {"problem", "model", "numerics"},
    "results": {"report", "solver", "io", *BELOW_SOLVER},
}
# From the bottom up. A part of the solver imports only from those before it.
SOLVER_LAYERS = [
    "parameters",
    "columns",
    "restrictions",
    "options",
    "problem",
    "solution",
    "curve",
    "ranges",
    "column_generation",
    "master",
    "pricing",
    "shadow_prices",
    "search",
    "warm_start",
    "bounds",
    "baselines",
    "keeping",
    "routes",
    "infeasible",
    "solver",
    "estimate",
    "kernels",
    "api",
]


@cache
def import_graph():
    """An arc from each module to each module of the package that it imports, anywhere in its file."""
    paths = {".".join(path.relative_to(PACKAGE).with_suffix("").parts): path for path in PACKAGE.rglob("*.py")}
    paths = {name.removesuffix(".__init__"): path for name, path in paths.items()}
    graph = nx.DiGraph()
    graph.add_nodes_from(paths)
    for name, path in paths.items():
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("spareopt."):
                module = node.module.removeprefix("spareopt.")
                submodules = [f"{module}.{alias.name}" for alias in node.names]
                graph.add_edges_from((name, own if own in paths else module) for own in submodules)
    return graph


def imported_by(folder):
    graph = import_graph()
    return {other for name, other in graph.edges if name.partition(".")[0] == folder}


@pytest.mark.parametrize("layer", MAY_IMPORT)
def test_layers_import_only_what_lies_below(layer):
    used = {name.partition(".")[0] for name in imported_by(layer)}
    assert set() < used <= {layer, *MAY_IMPORT[layer]}


def test_the_parts_of_the_solver_import_only_what_lies_below():
    def rank(name):
        return SOLVER_LAYERS.index(name.split(".")[1])

    inner = [arc for arc in import_graph().edges if all(name.startswith("solver.") for name in arc)]
    assert len(inner) > 100
    assert not [(name, other) for name, other in inner if rank(other) > rank(name)]


def test_all_but_verification_use_the_solver_through_its_door():
    outside = [arc for arc in import_graph().edges if arc[0].partition(".")[0] not in ("solver", "verify", "__init__")]
    assert {other for _, other in outside if other.partition(".")[0] == "solver"} == {"solver.api"}


def test_the_simulator_uses_no_special_function():
    used = imported_by("simulation")
    assert "numerics.random" in used and not used & {"numerics.gamma", "numerics.quadrature"}


def test_no_modules_import_each_other_in_a_circle():
    assert len(import_graph()) > 100 and not list(nx.simple_cycles(import_graph()))
