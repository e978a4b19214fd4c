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
    from spareopt.history.updating import update
    from spareopt.io.instance import Instance
    from spareopt.item_evaluator import ItemEvaluator
    from spareopt.model.errors import Infeasible, InputError
    from spareopt.planning import evaluate, simulate, solve
    from spareopt.precompiling import precompile
    from spareopt.reading import check, read
    from spareopt.results.comparison import Comparison
    from spareopt.results.experiment import Experiment
    from spareopt.results.plan import Plan
    from spareopt.results.reproduction import Reproduction
    from spareopt.results.result import Result, plot
    from spareopt.results.studies import Backtest, Design, Estimate, Explanation, Frontier, Rebalancing, Schedule
    from spareopt.solver.options import SearchParams
    from spareopt.studies.bench.benchmark import benchmark
    from spareopt.studies.comparison import compare
    from spareopt.studies.examples import example
    from spareopt.studies.explanation import explain
    from spareopt.studies.frontier import frontier
    from spareopt.studies.generator import generate
    from spareopt.studies.network_design.design import design
    from spareopt.studies.papers.reproduce import reproduce
    from spareopt.studies.reallocation.rebalance import rebalance
    from spareopt.studies.reallocation.schedule import schedule

__version__ = "0.2.0"
__all__ = [
    "Backtest",
    "Comparison",
    "Design",
    "Estimate",
    "Experiment",
    "Explanation",
    "Formulation",
    "Frontier",
    "Infeasible",
    "InputError",
    "Instance",
    "ItemEvaluator",
    "NetworkView",
    "Plan",
    "Rebalancing",
    "Reproduction",
    "Result",
    "Schedule",
    "SearchParams",
    "Service",
    "backtest",
    "benchmark",
    "check",
    "compare",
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
    "reproduce",
    "schedule",
    "simulate",
    "solve",
    "update",
]

# Importing on first use keeps pandas and Numba out of `spareopt --help`.
_MODULES = {
    "Backtest": "results.studies",
    "Comparison": "results.comparison",
    "Design": "results.studies",
    "Estimate": "results.studies",
    "Experiment": "results.experiment",
    "Explanation": "results.studies",
    "Formulation": "formulation",
    "Frontier": "results.studies",
    "Infeasible": "model.errors",
    "InputError": "model.errors",
    "Instance": "io.instance",
    "ItemEvaluator": "item_evaluator",
    "NetworkView": "evaluators.python.contract",
    "Plan": "results.plan",
    "Rebalancing": "results.studies",
    "Reproduction": "results.reproduction",
    "Result": "results.result",
    "Schedule": "results.studies",
    "SearchParams": "solver.options",
    "Service": "evaluators.python.contract",
    "backtest": "history.backtest",
    "benchmark": "studies.bench.benchmark",
    "check": "reading",
    "compare": "studies.comparison",
    "design": "studies.network_design.design",
    "estimate": "history.estimation",
    "evaluate": "planning",
    "example": "studies.examples",
    "explain": "studies.explanation",
    "formulate": "formulation",
    "frontier": "studies.frontier",
    "generate": "studies.generator",
    "import_": "history.importing",
    "plot": "results.result",
    "precompile": "precompiling",
    "read": "reading",
    "rebalance": "studies.reallocation.rebalance",
    "reproduce": "studies.papers.reproduce",
    "schedule": "studies.reallocation.schedule",
    "simulate": "planning",
    "solve": "planning",
    "update": "history.updating",
}

if not TYPE_CHECKING:  # a type checker that saw this would accept any misspelt name

    def __getattr__(name: str) -> Any:
        """Return a public name from the module that defines it."""
        if name not in _MODULES:
            raise AttributeError(f"module 'spareopt' has no attribute {name!r}")
        module = import_module(f"spareopt.{_MODULES[name]}")
        return getattr(module, name)


def __dir__() -> list[str]:
    """List the public names, whether or not they have been imported."""
    return __all__
