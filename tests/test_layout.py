import re

import networkx as nx
import pytest
from builders import ROOT

MAY_IMPORT = {
    "numerics": set(),
    "model": set(),
    "io": {"model"},
    "problem": {"model", "numerics"},
    "evaluators": {"problem", "model", "numerics"},
    "simulation": {"problem", "numerics"},  # so it can share no formula with the evaluators
    "optimize": {"evaluators", "simulation", "problem", "model", "numerics"},
    "report": {"problem", "model", "numerics"},
}


def imports(path):
    return re.findall(r"(?:from|import) spareopt\.([\w.]+)", path.read_text(encoding="utf-8"))


@pytest.mark.parametrize("layer", MAY_IMPORT)
def test_layers_import_only_what_lies_below(layer):
    used = {name.partition(".")[0] for path in (ROOT / "spareopt" / layer).rglob("*.py") for name in imports(path)}
    assert set() < used <= {layer, *MAY_IMPORT[layer]}


def test_the_simulator_uses_no_special_function():
    used = {name for path in (ROOT / "spareopt/simulation").rglob("*.py") for name in imports(path)}
    assert "numerics.random" in used and not used & {"numerics.gamma", "numerics.quadrature"}


def test_no_modules_import_each_other_in_a_circle():
    package = ROOT / "spareopt"
    paths = {".".join(path.relative_to(package).with_suffix("").parts): path for path in package.rglob("*.py")}
    graph = nx.DiGraph((name, other) for name, path in paths.items() for other in imports(path))
    assert len(graph) > 100 and not list(nx.simple_cycles(graph))
