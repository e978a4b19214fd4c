"""Spare-parts stock levels for warehouses that lend to each other, verified by simulation.

The names listed in `__all__` are the public interface. Submodules may change between releases.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from spareopt.item_evaluator import ItemEvaluator
    from spareopt.model.errors import Infeasible, InputError
    from spareopt.model.instance import Instance
    from spareopt.plan import Plan
    from spareopt.planning import evaluate, simulate, solve
    from spareopt.reading import check, read
    from spareopt.studies.bench.benchmark import benchmark
    from spareopt.studies.examples import example
    from spareopt.studies.generator import generate

__version__ = "0.1.0"
__all__ = [
    "Infeasible",
    "InputError",
    "Instance",
    "ItemEvaluator",
    "Plan",
    "benchmark",
    "check",
    "evaluate",
    "example",
    "generate",
    "read",
    "simulate",
    "solve",
]

# Importing on first use keeps pandas and Numba out of `spareopt --help`.
_MODULES = {
    "model.errors": "Infeasible InputError",
    "model.instance": "Instance",
    "item_evaluator": "ItemEvaluator",
    "plan": "Plan",
    "studies.bench.benchmark": "benchmark",
    "planning": "evaluate simulate solve",
    "reading": "check read",
    "studies.examples": "example",
    "studies.generator": "generate",
}


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names.split():
            return getattr(import_module(f"spareopt.{module}"), name)
    raise AttributeError(f"module 'spareopt' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
