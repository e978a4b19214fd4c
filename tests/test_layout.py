import re

import pytest
from builders import ROOT

MAY_IMPORT = {
    "model": {"model"},
    "io": {"io", "model"},
    "evaluators": {"evaluators", "model"},
    "simulation": {"simulation", "model"},  # so it can share no formula with the evaluators
    "optimize": {"optimize", "evaluators", "simulation", "model"},
    "report": {"report", "model"},
}


@pytest.mark.parametrize("layer", MAY_IMPORT)
def test_layers_import_only_what_lies_below(layer):
    sources = "".join(path.read_text(encoding="utf-8") for path in (ROOT / "spareopt" / layer).rglob("*.py"))
    assert set() < set(re.findall(r"(?:from|import) spareopt\.(\w+)", sources)) <= MAY_IMPORT[layer]
