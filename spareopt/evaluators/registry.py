"""The evaluators by name: what each suits, and where it is exact. A new one is a file and an entry here."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from threading import Lock

import numpy as np

from spareopt.evaluators.markov import MOST_STATES
from spareopt.evaluators.signature import PRECISE, TOO_LARGE, UNSETTLED, Compiled, fill_values, outcome_of
from spareopt.model.curve import Curve
from spareopt.model.errors import InputError, listing, suggestion
from spareopt.model.instance import Instance
from spareopt.model.pool import Floats, Integers, Pool, is_coupled, new_outcome

_compiling = Lock()


def _when_uncoupled(pool: Pool) -> bool:
    return not is_coupled(pool)


def _when_exponential(pool: Pool) -> bool:
    return pool.exponential or not is_coupled(pool)


def _suits_all(instance: Instance) -> str:
    return ""


def _needs_no_depot(instance: Instance) -> str:
    return "it has no model of a depot" if instance.locations["supplier"].notna().any() else ""


@dataclass(frozen=True)
class Evaluator:
    name: str
    stockout: str
    is_exact: Callable[[Pool], bool] = _when_uncoupled
    objection: Callable[[Instance], str] = _suits_all
    is_slow: bool = False

    @property
    def compiled(self) -> Compiled:
        with _compiling:
            return _compiled(self.name)

    def outcome(self, pool: Pool, stock: Integers) -> tuple[Floats, int]:
        return outcome_of(self.compiled, pool, stock)

    def values(self, curve: Curve, stocks: Integers) -> Floats:
        """The curve's rows [point, row] at stock vectors [point, site]."""
        stocks, values = np.ascontiguousarray(stocks), np.empty((len(stocks), len(curve.rows)))
        fill_values(self.compiled, curve.pool, curve.terms, new_outcome(curve.pool), stocks, values, PRECISE)
        return values


@cache
def _compiled(name: str) -> Compiled:
    return Compiled(import_module(f"spareopt.evaluators.{name.replace('-', '_')}").evaluate)


EVALUATORS = {
    evaluator.name: evaluator
    for evaluator in (
        Evaluator("correlated", "emergency"),
        Evaluator("reijnen", "emergency"),
        Evaluator("age", "backorder"),
        Evaluator("yang", "backorder"),
        Evaluator("olsson", "backorder"),
        Evaluator("markov", "emergency", _when_exponential, _needs_no_depot, is_slow=True),
    )
}


def choose_evaluator(name: str, instance: Instance) -> Evaluator:
    """The evaluator of that name, if it suits the instance. `auto` is the first that does."""
    name, stockout = name.casefold().replace("_", "-"), instance.settings.stockout
    suitable = [e for e in EVALUATORS.values() if e.stockout == stockout and not e.objection(instance)]
    if name == "auto":
        if not suitable:
            raise InputError("settings: backorders and depots are not supported. Use emergency shipments.")
        return suitable[0]
    remedy = f"Use one of {listing(['auto', *(e.name for e in suitable)], 10)}."
    if name not in EVALUATORS:
        raise InputError(f"evaluator: {name!r} is not known.{suggestion(name, EVALUATORS)} {remedy}")
    evaluator = EVALUATORS[name]
    if evaluator not in suitable:
        other = f"it is for stockout = {evaluator.stockout!r}, not {stockout!r}"
        reason = other if evaluator.stockout != stockout else evaluator.objection(instance)
        raise InputError(f"evaluator: {name!r} does not suit this instance: {reason}. {remedy}")
    return evaluator


def exact_evaluator(evaluator: Evaluator, pool: Pool, stock: Integers, most_states: float) -> Evaluator | None:
    """One that is exact for this pool and quick at this stock, if there is one."""
    if evaluator.is_exact(pool):
        return evaluator
    has_chain = pool.exponential and not pool.backorder and (pool.sites["supplier"] < 0).all()
    return EVALUATORS["markov"] if has_chain and chain_states(pool, stock) <= most_states else None


def quickest_evaluator(evaluator: Evaluator) -> Evaluator:
    """A stand-in that copes with any stock."""
    return EVALUATORS["correlated"] if evaluator.is_slow else evaluator


def chain_states(pool: Pool, stock: Integers) -> float:
    """The size of the largest chain that `markov` would solve."""
    sizes = np.bincount(pool.sites["component"], np.log1p(stock * (pool.sites["load"] > 0)), 1)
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
