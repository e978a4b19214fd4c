"""The evaluators by name: what each suits, and where it is exact. A new one is a file and an entry here."""

from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from threading import Lock

import numpy as np

from spareopt.evaluators import scope
from spareopt.evaluators.emergency.markov import MOST_STATES
from spareopt.evaluators.interface import PRECISE, TOO_LARGE, UNSETTLED, address_of, outcome_of, values_of
from spareopt.evaluators.python.contract import EvaluatorFunction
from spareopt.evaluators.python.function import PythonFunction
from spareopt.model.errors import InputError, listing, suggestion
from spareopt.model.instance import InstanceData
from spareopt.numerics.arrays import Floats, Integers
from spareopt.problem.network import ItemNetwork, has_depot, is_classical, is_coupled, is_lumpy, kind_of
from spareopt.problem.subproblem import Subproblem

EvaluatorChoice = str | EvaluatorFunction  # a name, `module:function`, or the function itself
# A nominal `relative_time` of NumPy code. Timing the function would make a plan depend on the machine.
PYTHON_TIME = 300.0
# Of a shortfall in service, by judgement: for Poisson demand in a classical network, and for any other.
PLAIN_ERROR = 0.15
OTHER_ERROR = 0.35

_compiling = Lock()
_compiled: dict[tuple[str, str], int] = {}


@dataclass(frozen=True)
class Evaluator:
    name: str
    stockout: str
    objections: tuple[Callable[[InstanceData], str], ...] = scope.CLASSICAL
    is_exact: Callable[[ItemNetwork], bool] = scope.when_uncoupled
    is_slow: bool = False
    takes_lumps: bool = False
    relative_time: float = 1.0  # of an evaluation, against a compiled one. The search is that much less thorough
    module: str = ""  # where it is not the name
    function: PythonFunction | None = None

    @property
    def is_built_in(self) -> bool:
        return self.function is None

    def objection(self, instance: InstanceData) -> str:
        """Why it does not suit the instance, or nothing."""
        if self.stockout != instance.settings.stockout:
            return f"it is for stockout = {self.stockout!r}, not {instance.settings.stockout!r}"
        objections = self.objections if self.takes_lumps else (scope.lumps, *self.objections)
        return next(filter(None, (objection(instance) for objection in objections)), "")

    def likely_error(self, network: ItemNetwork) -> float:
        """Return the share of a shortfall in service by which it is seldom further off on such a network."""
        if self.is_exact(network):
            return 0.0
        is_plain = is_classical(network) and not is_lumpy(network)
        return PLAIN_ERROR if is_plain else OTHER_ERROR

    def compiled(self, network: ItemNetwork) -> int:
        """For kernels that work on this network, in this thread, until it is asked for another."""
        function = "evaluate"
        (classical, lumpy, supplied) = kind_of(network)
        if self.function is not None:
            self.function.prepare(network)
            module = "python.callback"
        elif self.takes_lumps and (variant := _variant(network, classical, lumpy)):
            module = variant
        elif self.name == "correlated" and not supplied:
            module = "emergency.correlated"
            function = "evaluate_without_depots"
        else:
            module = f"{self.stockout}.{self.module or self.name}"
        if (key := (module, function)) not in _compiled:
            with _compiling:
                if key not in _compiled:
                    _compiled[key] = address_of(getattr(import_module(f"spareopt.evaluators.{module}"), function))
        return _compiled[key]

    def outcome(self, network: ItemNetwork, stock: Integers, tolerance: float = PRECISE) -> tuple[Floats, int]:
        return outcome_of(self.compiled(network), network, stock, tolerance)

    def values(self, subproblem: Subproblem, stocks: Integers, tolerance: float = PRECISE) -> Floats:
        """The subproblem's rows [point, row] at stock vectors [point, site]."""
        return values_of(
            self.compiled(subproblem.network),
            subproblem.network,
            subproblem.coefficients,
            np.ascontiguousarray(stocks),
            len(subproblem.rows),
            tolerance,
        )


def _variant(network: ItemNetwork, classical: bool, lumpy: bool) -> str:
    """The module of the default evaluators for this network, unless it is the plain one."""
    if classical:
        is_tree = network.backorder and is_coupled(network) and scope.is_tree(network)
        return "compound_poisson.fixed_point" if lumpy else "backorder.tree" if is_tree else ""
    if scope.is_tree(network):
        return "backorder.tree"
    is_plain = network.backorder and not lumpy and network.sites["order_quantity"].max() == 1
    return "multi_echelon.poisson" if is_plain else "multi_echelon.compound"


EVALUATORS = {
    evaluator.name: evaluator
    for evaluator in (
        Evaluator("correlated", "emergency", (), is_exact=scope.when_alike, takes_lumps=True),
        Evaluator("reijnen", "emergency"),
        Evaluator("markov", "emergency", (scope.depot, *scope.CLASSICAL), scope.when_exponential, is_slow=True),
        Evaluator("age", "backorder", (), is_exact=scope.when_alike_or_tree, takes_lumps=True),
        Evaluator("yang", "backorder"),
        Evaluator("olsson", "backorder", (scope.depot, scope.over_two_locations, *scope.CLASSICAL)),
        Evaluator("lee", "backorder", (scope.no_pooling_groups, *scope.CLASSICAL), scope.when_constant),
        Evaluator("metric", "backorder", (scope.laterals, scope.batches), scope.when_constant),
        Evaluator("vari-metric", "backorder", (scope.laterals, scope.batches), scope.when_constant, module="lee"),
    )
}


def is_auto(choice: EvaluatorChoice) -> bool:
    return isinstance(choice, str) and choice.casefold() == "auto"


def choose_evaluator(choice: EvaluatorChoice, instance: InstanceData) -> Evaluator:
    """The evaluator of that name, if it suits the instance. `auto` is the first that does."""
    if callable(choice) or (isinstance(choice, str) and ":" in choice):
        function = PythonFunction(choice, tuple(instance.locations["location"]))
        own = Evaluator(
            function.name,
            instance.settings.stockout,
            is_exact=scope.never,
            takes_lumps=True,
            relative_time=PYTHON_TIME,
            function=function,
        )
        if reason := own.objection(instance):
            raise InputError(f"evaluator: a function in Python does not suit this instance: {reason}. Use 'auto'.")
        return own
    name = str(choice).casefold().replace("_", "-")
    suitable = (evaluator for evaluator in EVALUATORS.values() if not evaluator.objection(instance))
    if name == "auto":
        return next(suitable)
    if name not in EVALUATORS:
        complaint = f"is not known.{suggestion(name, EVALUATORS)}"
    elif reason := EVALUATORS[name].objection(instance):
        complaint = f"does not suit this instance: {reason}."
    else:
        return EVALUATORS[name]
    names = listing(["auto", *(evaluator.name for evaluator in suitable)], 10)
    raise InputError(f"evaluator: {name!r} {complaint} Use one of {names}, or module:function.")


def exact_evaluator(
    evaluator: Evaluator, network: ItemNetwork, stock: Integers, most_states: float
) -> Evaluator | None:
    """One that is exact for this network and quick at this stock, if there is one."""
    if evaluator.is_exact(network):
        return evaluator
    return EVALUATORS["markov"] if has_chain(network) and chain_states(network, stock) <= most_states else None


def has_chain(network: ItemNetwork) -> bool:
    """Whether the chain of `markov` is this network's true system."""
    is_poisson_loss = network.exponential and not network.backorder and not is_lumpy(network)
    return bool(is_poisson_loss and not has_depot(network) and is_classical(network))


def quickest_evaluator(evaluator: Evaluator) -> Evaluator:
    """A stand-in that copes with any stock."""
    return EVALUATORS["correlated"] if evaluator.is_slow else evaluator


def chain_states(network: ItemNetwork, stock: Integers) -> float:
    """The size of the largest chain that `markov` would solve."""
    sizes = np.bincount(network.sites["component"], np.log1p(stock * (network.sites["load"] > 0)), 1)
    return float(np.exp(min(sizes.max(), 700)))


def too_large(item: str, states: float) -> InputError:
    return InputError(
        f"evaluator: 'markov' would need {states:.3g} states for item {item!r}, and its limit is "
        f"{MOST_STATES:,}. Use 'correlated', or simulate."
    )


def flag_warnings(flags: int, evaluator: Evaluator) -> list[str]:
    texts = {
        UNSETTLED: f"The iteration of {evaluator.name!r} did not converge for some stock levels. Check by simulation.",
        TOO_LARGE: f"Stock levels with more than {MOST_STATES:,} states were left out of the search.",
    }
    return [text for flag, text in texts.items() if flags & flag]
