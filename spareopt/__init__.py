"""Spare-parts stock levels for warehouses that lend to each other, verified by simulation.

The names listed in `__all__` are the public interface. Submodules may change between releases.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from spareopt.evaluators.python.contract import NetworkView, Service
    from spareopt.formulation import Formulation, formulate
    from spareopt.history.backtest import backtest
    from spareopt.history.estimation import estimate
    from spareopt.history.importing import import_
    from spareopt.io.instance import Instance
    from spareopt.item_evaluator import ItemEvaluator
    from spareopt.model.errors import Infeasible, InputError
    from spareopt.planning import evaluate, simulate, solve
    from spareopt.precompiling import precompile
    from spareopt.reading import check, read
    from spareopt.results.plan import Plan
    from spareopt.results.result import Result, plot
    from spareopt.studies.bench.benchmark import benchmark
    from spareopt.studies.examples import example
    from spareopt.studies.explanation import explain
    from spareopt.studies.frontier import frontier
    from spareopt.studies.generator import generate
    from spareopt.studies.network_design.design import design
    from spareopt.studies.reallocation.rebalance import rebalance
    from spareopt.studies.reallocation.schedule import schedule

__version__ = "0.2.0"
__all__ = [
    "Formulation",
    "Infeasible",
    "InputError",
    "Instance",
    "ItemEvaluator",
    "NetworkView",
    "Plan",
    "Result",
    "Service",
    "backtest",
    "benchmark",
    "check",
    "design",
    "estimate",
    "evaluate",
    "example",
    "explain",
    "formulate",
    "frontier",
    "generate",
    "import_",
    "plot",
    "precompile",
    "read",
    "rebalance",
    "schedule",
    "simulate",
    "solve",
]

# Importing on first use keeps pandas and Numba out of `spareopt --help`.
_MODULES = {
    "model.errors": "Infeasible InputError",
    "io.instance": "Instance",
    "item_evaluator": "ItemEvaluator",
    "evaluators.python.contract": "NetworkView Service",
    "formulation": "Formulation formulate",
    "results.plan": "Plan",
    "studies.bench.benchmark": "benchmark",
    "planning": "evaluate simulate solve",
    "precompiling": "precompile",
    "reading": "check read",
    "studies.examples": "example",
    "studies.generator": "generate",
    "history.importing": "import_",
    "history.estimation": "estimate",
    "history.backtest": "backtest",
    "studies.network_design.design": "design",
    "studies.explanation": "explain",
    "studies.frontier": "frontier",
    "studies.reallocation.schedule": "schedule",
    "studies.reallocation.rebalance": "rebalance",
    "results.result": "Result plot",
}


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names.split():
            return getattr(import_module(f"spareopt.{module}"), name)
    raise AttributeError(f"module 'spareopt' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
