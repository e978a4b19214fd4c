"""The evaluators by name, and the choice of one for an instance. A new one is a file and an entry here."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from itertools import groupby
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
from spareopt.problem.bundle import Bundle
from spareopt.problem.catalogue import Catalogue
from spareopt.problem.features import BEYOND_CLASSICAL, QUANTITIES, Feature, Support, has_any
from spareopt.problem.network import ItemNetwork
from spareopt.problem.subproblem import Subproblem

EvaluatorChoice = str | EvaluatorFunction  # a name, `module:function`, or the function itself

# A nominal `relative_time` of NumPy code. Timing the function would make a plan depend on the machine.
PYTHON_TIME = 300.0
# How far an evaluator is seldom off, as a share of a shortfall in service. Both are by judgement.
PLAIN_ERROR = 0.15  # for Poisson demand in a classical network
OTHER_ERROR = 0.35
_LARGEST_EXPONENT = 700  # whose exponential is still a float

_compiling = Lock()
_compiled: dict[str, int] = {}


@dataclass(frozen=True)
class Evaluator:
    """An analytic model that gives the outcome of a stock vector."""

    support: Support
    kernel_for: Callable[[int], str]  # from a network's features to `module:function` under `evaluators`
    objection_to_layout: Callable[[InstanceData], str] | None = None  # where features alone do not decide
    is_slow: bool = False
    is_default: bool = False
    relative_time: float = 1.0  # of an evaluation, against a compiled one. The search is that much less thorough
    function: PythonFunction | None = None

    @property
    def name(self) -> str:
        """The name by which users ask for it."""
        if self.function is not None:
            return self.function.name
        return self.support.name

    @property
    def is_built_in(self) -> bool:
        """Whether it is one of ours, and not a user's function."""
        return self.function is None

    def objection(self, catalogue: Catalogue) -> str:
        """Say why it does not suit a catalogue. Return nothing if it does."""
        stockout = catalogue.settings.stockout
        if has_any(self.support.refused(catalogue.features), Feature.EMERGENCIES | Feature.BACKORDERS):
            other = "backorder" if stockout == "emergency" else "emergency"
            return f"it is for stockout = {other!r}, not {stockout!r}"
        objection = catalogue.objection_of(self.support)
        if not objection and self.objection_to_layout is not None:
            return self.objection_to_layout(catalogue.instance)
        return objection

    def is_exact(self, network: ItemNetwork) -> bool:
        """Tell whether it gives the true system's outcome for this network."""
        return self.support.is_exact(network.features)

    def likely_error(self, network: ItemNetwork) -> float:
        """Return the share of a shortfall in service by which it is seldom further off on such a network."""
        if self.is_exact(network):
            return 0.0
        if has_any(network.features, BEYOND_CLASSICAL | Feature.LUMPY_DEMAND):
            return OTHER_ERROR
        return PLAIN_ERROR

    def compiled(self, network: ItemNetwork) -> int:
        """Return the address that kernels call. It holds for this network and thread, until another is asked for."""
        if self.function is not None:
            self.function.prepare(network)
        kernel = self.kernel_for(network.features)
        if kernel not in _compiled:
            with _compiling:
                if kernel not in _compiled:
                    module, _, function = kernel.partition(":")
                    _compiled[kernel] = address_of(getattr(import_module(f"spareopt.evaluators.{module}"), function))
        return _compiled[kernel]

    def bundles(self, subproblems: Sequence[Subproblem]) -> Iterator[tuple[int, Bundle]]:
        """Yield the address of a kernel with a bundle of the next subproblems that it suits, until all have come."""
        groups: Iterable[list[Subproblem]] = ([subproblem] for subproblem in subproblems)
        if self.is_built_in:  # a user's function is prepared for one network at a time
            groups = (list(alike) for _, alike in groupby(subproblems, lambda own: self.kernel_for(own.features)))
        for group in groups:
            yield self.compiled(group[0].network), Bundle.of(group)

    def outcome(self, network: ItemNetwork, stock: Integers, tolerance: float = PRECISE) -> tuple[Floats, int]:
        """Return the outcome of one stock vector, and the flags of its evaluation."""
        return outcome_of(self.compiled(network), network, stock, tolerance)

    def values(self, subproblem: Subproblem, policies: Integers, tolerance: float = PRECISE) -> Floats:
        """Return the subproblem's rows [point, row] under each of these policies."""
        if not subproblem.chooses_terms:
            network = subproblem.network
            stocks = np.ascontiguousarray(policies)
            row_count = len(subproblem.rows)
            return values_of(self.compiled(network), network, subproblem.coefficients, stocks, row_count, tolerance)
        # A kernel takes one set of terms at a time.
        values = np.empty((len(policies), len(subproblem.rows)))
        terms = subproblem.terms(policies)
        for distinct in np.unique(terms, axis=0):
            has_these = (terms == distinct).all(axis=1)
            alike = policies[has_these]
            values[has_these] = self.values(subproblem.under(alike[0]), subproblem.levels(alike), tolerance)
        return values


@dataclass(frozen=True)
class _OneKernel:
    """The `kernel_for` of an evaluator that treats all networks alike."""

    module: str

    def __call__(self, features: int) -> str:
        return f"{self.module}:evaluate"


@cache
def _kernel_of_correlated(features: int) -> str:
    """Name the leanest kernel of the default for emergencies that has all these features."""
    if has_any(features, Feature.RESERVES):
        return _kernel_with_reserves(features)
    if has_any(features, BEYOND_CLASSICAL):
        return "multi_echelon.compound:evaluate"
    if has_any(features, Feature.LUMPY_DEMAND):
        return "compound_poisson.fixed_point:evaluate"
    if has_any(features, Feature.DEPOT):
        return "emergency.correlated:evaluate"
    return "emergency.correlated:evaluate_without_depots"


def _kernel_with_reserves(features: int) -> str:
    """Name the kernel for reserves that has the model of depots which these features need."""
    if has_any(features, BEYOND_CLASSICAL):
        return "reserves.any_tree:evaluate"
    if not has_any(features, Feature.DEPOT):
        return "reserves.fixed_point:evaluate_without_depots"
    if has_any(features, Feature.LUMPY_DEMAND):
        return "reserves.lumpy_depots:evaluate"
    return "reserves.depots:evaluate"


@cache
def _kernel_of_age(features: int) -> str:
    """Name the leanest kernel of the default for backorders that has all these features."""
    is_lumpy = has_any(features, Feature.LUMPY_DEMAND)
    if scope.TREE_MODEL.accepts(features) and has_any(features, BEYOND_CLASSICAL | Feature.DEPOT):
        return "backorder.tree:evaluate"
    if not has_any(features, BEYOND_CLASSICAL):
        return "compound_poisson.fixed_point:evaluate" if is_lumpy else "backorder.age:evaluate"
    if is_lumpy or has_any(features, QUANTITIES):
        return "multi_echelon.compound:evaluate"
    return "multi_echelon.poisson:evaluate"


EVALUATORS = {
    evaluator.name: evaluator
    for evaluator in (
        Evaluator(scope.CORRELATED, _kernel_of_correlated, is_default=True),
        Evaluator(scope.REIJNEN, _OneKernel("emergency.reijnen")),
        Evaluator(scope.MARKOV, _OneKernel("emergency.markov"), is_slow=True),
        Evaluator(scope.AGE, _kernel_of_age, is_default=True),
        Evaluator(scope.YANG, _OneKernel("backorder.yang")),
        Evaluator(scope.OLSSON, _OneKernel("backorder.olsson"), scope.over_two_locations),
        Evaluator(scope.LEE, _OneKernel("backorder.lee"), scope.no_pooling_groups),
        Evaluator(scope.METRIC, _OneKernel("backorder.metric")),
        Evaluator(scope.VARI_METRIC, _OneKernel("backorder.lee")),
    )
}


def is_auto(choice: EvaluatorChoice) -> bool:
    """Tell whether the choice of evaluator is left to us."""
    return isinstance(choice, str) and choice.casefold() == "auto"


def choose_evaluator(choice: EvaluatorChoice, catalogue: Catalogue) -> Evaluator:
    """Return the evaluator of that name, if it suits the catalogue. `auto` is the default for its kind of stock-out."""
    if callable(choice) or (isinstance(choice, str) and ":" in choice):
        return _users_evaluator(choice, catalogue)
    name = str(choice).casefold().replace("_", "-")
    if name == "auto":
        name = "correlated" if catalogue.settings.stockout == "emergency" else "age"

    if name in EVALUATORS:
        objection = EVALUATORS[name].objection(catalogue)
        if not objection:
            return EVALUATORS[name]
        complaint = f"does not suit this instance: {objection}."
    else:
        complaint = f"is not known.{suggestion(name, EVALUATORS)}"
    suitable = [evaluator.name for evaluator in EVALUATORS.values() if not evaluator.objection(catalogue)]
    remedy = f"Use one of {listing(['auto', *suitable], 10)}, or module:function." if suitable else "No other does."
    raise InputError(f"evaluator: {name!r} {complaint} {remedy}")


def _users_evaluator(choice: EvaluatorChoice, catalogue: Catalogue) -> Evaluator:
    """Wrap a user's function as an evaluator."""
    function = PythonFunction(choice, tuple(catalogue.instance.locations["location"]))
    kernel = _OneKernel("python.callback")
    evaluator = Evaluator(scope.PYTHON_FUNCTION, kernel, relative_time=PYTHON_TIME, function=function)
    objection = evaluator.objection(catalogue)
    if objection:
        raise InputError(f"evaluator: a function in Python does not suit this instance: {objection}. Use 'auto'.")
    return evaluator


def exact_evaluator(
    evaluator: Evaluator, network: ItemNetwork, stock: Integers, most_states: float
) -> Evaluator | None:
    """Return an evaluator that is exact for this network and quick at this stock, if there is one."""
    if evaluator.is_exact(network):
        return evaluator
    if has_chain(network) and chain_states(network, stock) <= most_states:
        return EVALUATORS["markov"]
    return None


def has_chain(network: ItemNetwork) -> bool:
    """Tell whether the Markov chain of `markov` is this network's true system."""
    return network.exponential and scope.MARKOV.is_exact(network.features)


def quickest_evaluator(evaluator: Evaluator) -> Evaluator:
    """Return this evaluator, or a stand-in for it that copes with any stock."""
    return EVALUATORS["correlated"] if evaluator.is_slow else evaluator


def chain_states(network: ItemNetwork, stock: Integers) -> float:
    """Return the size of the largest chain that `markov` would solve. Each component has its own."""
    moving_stock = np.where(network.sites["load"] > 0, stock, 0)
    log_sizes = np.bincount(network.sites["component"], np.log1p(moving_stock), 1)
    return float(np.exp(min(log_sizes.max(), _LARGEST_EXPONENT)))


def check_chain_size(catalogue: Catalogue, subproblem: Subproblem, stock: Integers) -> None:
    """Refuse a stock vector whose chain is beyond the limit of `markov`."""
    states = chain_states(subproblem.network, stock)
    if round(states) > MOST_STATES:
        item = catalogue.instance.items["item"].iloc[subproblem.item]
        raise InputError(
            f"evaluator: 'markov' would need {states:.3g} states for item {item!r}, and its limit is "
            f"{MOST_STATES:,}. Use 'correlated', or simulate."
        )


def flag_warnings(flags: int, evaluator: Evaluator) -> list[str]:
    """Put the flags that evaluations have raised into words."""
    texts = {
        UNSETTLED: f"The iteration of {evaluator.name!r} did not converge for some stock levels. Check by simulation.",
        TOO_LARGE: f"Stock levels with more than {MOST_STATES:,} states were left out of the search.",
    }
    return [text for flag, text in texts.items() if flags & flag]
