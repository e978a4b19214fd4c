"""The search for better lending rules near one stock vector.

A *trial* evaluates one vector of rules, at a stock vector and fifteen of its neighbours. So it also sees a rule that
pays only once a unit is dropped. The duals propose many changes at once (`rule_proposals.py`). A small catalogue
then also tries one change at a time, best first.

Every rule in force is charged a small share of the priced value, since someone has to operate it.
"""

import heapq
import time
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from spareopt.evaluators.interface import values_and_outcome
from spareopt.numerics.arrays import TINY, Floats, Integers
from spareopt.numerics.simd import WIDTH
from spareopt.problem.features import Feature
from spareopt.problem.network import ItemNetwork
from spareopt.problem.rule_choices import GIVEN_WAIT
from spareopt.problem.subproblem import Subproblem
from spareopt.solver.parameters import LIMIT_WORTH
from spareopt.solver.pricing.parameters import (
    BALANCING_STEPS,
    LEAST_RULE_GAIN,
    MOST_VARIED_ROWS,
    PROPOSALS,
    VARIANT_FACTOR,
    WAIT_STRIDE,
)
from spareopt.solver.pricing.request import Pricing
from spareopt.solver.pricing.rule_proposals import proposed_rules


class Ruling(NamedTuple):
    """A stock vector and the rules that go with it."""

    levels: Integers
    rules: Integers


class Variant(NamedTuple):
    """Other rules, with the best stock vector that was seen under them."""

    ruling: Ruling
    values: Floats  # [row], to the tolerance of the search


class _Trial(NamedTuple):
    """One vector of rules, evaluated at several stock vectors."""

    rules: Integers
    network: ItemNetwork  # under those rules
    stocks: Integers  # [element, site]
    values: Floats  # [element, row]
    outcome: Floats
    merits: Floats  # [element]: less is better

    @property
    def merit(self) -> float:
        """The merit of its best stock vector."""
        return float(self.merits.min())

    @property
    def best(self) -> Ruling:
        """Its best stock vector, with its rules."""
        return Ruling(self.stocks[self.merits.argmin()], self.rules)


class RuleSearch:
    """Searches the rules of a subproblem whose order quantities are fixed."""

    def __init__(self, subproblem: Subproblem, pricing: Pricing) -> None:
        assert subproblem.rule_choices is not None
        self._subproblem = subproblem
        self._choices = subproblem.rule_choices
        self._pricing = pricing
        self._is_local = pricing.limits < np.inf
        self._limits = pricing.limits[self._is_local].clip(TINY)
        self._changes = _nearest_changes(len(subproblem.network.sites))
        self._score = 0.0  # the priced value of the first trial, which sets the scale of all charges

    def guided(self, start: Ruling, tries_waits: bool) -> Ruling:
        """Return the rules that the duals lead to. Under local rows, they are those that leave most room in all."""
        trial = self._trial(start)
        if tries_waits and len(self._choices.waits):
            trial = self._with_best_wait(trial)
        if self._is_local.any():
            return self._balanced(trial)
        for _ in range(PROPOSALS):
            rules = self._proposed(trial, int(trial.merits.argmin()), self._pricing.duals)
            better = self._better_towards(trial, rules)
            if better is None:
                break
            trial = better
        return trial.best

    def variants(self, start: Ruling) -> list[Variant]:
        """Return the rules that would be proposed if each row's dual were higher, with their best levels."""
        first = self._trial(start)
        seen = {start.rules.tobytes()}
        variants = []
        for row in np.flatnonzero(self._pricing.duals)[1:][:MOST_VARIED_ROWS]:
            duals = self._pricing.duals.copy()
            duals[row] *= VARIANT_FACTOR
            rules = self._proposed(first, 0, duals)
            if rules.tobytes() not in seen:
                seen.add(rules.tobytes())
                trial = self._trial(Ruling(start.levels, rules))
                best = np.argsort(trial.values @ duals, kind="stable")[0]
                variants.append(Variant(Ruling(trial.stocks[best], rules), trial.values[best]))
        return variants

    def polished(self, start: Ruling, budget: int) -> Ruling:
        """Change one rule at a time, always from the best rules whose neighbours are untried, for so many trials."""
        best = self._trial(start)
        seen = {start.rules.tobytes()}
        queue = [(best.merit, 0, best.best)]
        while queue and len(seen) < budget and time.time() < self._pricing.effort.deadline:
            _, _, ruling = heapq.heappop(queue)
            for rules in self._single_changes(ruling):
                if rules.tobytes() in seen:
                    continue
                seen.add(rules.tobytes())
                trial = self._trial(Ruling(ruling.levels, rules))
                heapq.heappush(queue, (trial.merit, len(seen), trial.best))
                if self._rank(trial) < self._rank(best):
                    best = trial
        is_within = self._worst_ratio(best.values) <= 1
        return Ruling(best.stocks[np.lexsort((best.merits, ~is_within))[0]], best.rules)

    def _trial(self, ruling: Ruling) -> _Trial:
        """Evaluate rules at a stock vector and its neighbours."""
        subproblem = self._subproblem
        pricing = self._pricing
        network = self._choices.applied(subproblem.network, ruling.rules)
        if self._choices.is_reserve.any():  # so that no reserve seems to gain from the difference between two kernels
            network = network._replace(features=network.features | int(Feature.RESERVES))
        stocks = self._around(ruling.levels)
        evaluate = pricing.evaluator.compiled(network)
        row_count = len(subproblem.rows)
        tolerance = pricing.effort.tolerance
        values, outcome = values_and_outcome(evaluate, network, subproblem.coefficients, stocks, row_count, tolerance)

        merits = np.nan_to_num(values @ pricing.duals, nan=np.inf)
        if self._score == 0 and merits[0] < np.inf:
            self._score = float(merits[0])
        merits += self._least_gain * np.count_nonzero(ruling.rules)
        if len(self._limits):
            merits += self._score * np.log(self._worst_ratio(values).clip(1))
        return _Trial(ruling.rules, network, stocks, values, outcome, merits)

    @property
    def _least_gain(self) -> float:
        """What one rule must gain. In a large catalogue it is a share of the mean item, so cheap items get none."""
        return LEAST_RULE_GAIN * max(self._score, self._pricing.effort.usual_score)

    def _around(self, levels: Integers) -> Integers:
        """Return a stock vector and the nearest others that the sites allow, as far as one batch has room."""
        sites = self._subproblem.network.sites
        stocks = levels + self._changes
        highest = np.maximum(sites["high"], levels)  # levels that are in force may be above the ample stock
        is_allowed = ((stocks >= sites["low"]) & (stocks <= highest)).all(axis=1)
        count = 1 if self._pricing.evaluator.is_slow else WIDTH
        return stocks[is_allowed][:count]

    def _worst_ratio(self, values: Floats) -> Floats:
        """Return the highest ratio of a local row to its limit, for each stock vector."""
        ratios = values[:, self._is_local] / self._limits
        return np.nan_to_num(ratios.max(axis=1, initial=0.0), nan=np.inf)

    def _rank(self, trial: _Trial) -> tuple[float, float]:
        """Return what orders trials: the best merit within the local rows, and then the best of all."""
        is_within = self._worst_ratio(trial.values) <= 1
        return float(trial.merits[is_within].min(initial=np.inf)), trial.merit

    def _proposed(self, trial: _Trial, element: int, duals: Floats) -> Integers:
        """Return the rules that the duals propose for one stock vector of a trial."""
        choices = self._choices
        where = choices.site, choices.reserve_at, choices.hold_back_at
        coefficients = self._subproblem.coefficients
        return proposed_rules(
            trial.network, coefficients, duals, trial.outcome, element, *where, trial.rules, self._least_gain
        )

    def _better_towards(self, trial: _Trial, rules: Integers) -> _Trial | None:
        """Try these rules. Sites that change together can overshoot, so then try every other change alone."""
        changed = np.flatnonzero(rules != trial.rules)
        if len(changed) == 0:
            return None
        subsets = [changed]
        if len(changed) > 1:
            subsets += [changed[::2], changed[1::2]]
        for kept in subsets:
            partly = trial.rules.copy()
            partly[kept] = rules[kept]
            tried = self._trial(Ruling(trial.best.levels, partly))
            if tried.merit < trial.merit:
                return tried
        return None

    def _balanced(self, trial: _Trial) -> Ruling:
        """Return the rules that leave the most room in the fullest local row, at a trial's first stock vector.

        Local rows have no duals. So each gets a weight, which falls while the row is less full than the fullest.
        """
        levels = trial.stocks[0]
        weights = np.ones(len(self._limits))
        duals = self._pricing.duals.copy()
        best = trial
        for step in range(BALANCING_STEPS if len(weights) > 1 else 1):
            ratios = (trial.values[0, self._is_local] / self._limits).clip(TINY)
            weights *= (ratios / ratios.max()).clip(0.1) ** (1 / np.sqrt(1 + step))
            duals[self._is_local] = LIMIT_WORTH * self._score * weights / (weights.sum() * self._limits)
            rules = self._proposed(trial, 0, duals)
            if not np.array_equal(rules, trial.rules):
                trial = self._trial(Ruling(levels, rules))
                best = min(best, trial, key=self._with_room)
        return Ruling(levels, best.rules)

    def _with_room(self, trial: _Trial) -> float:
        """Return the priced value of a trial's first stock vector, less what its room in the local rows is worth."""
        priced = trial.values[0] @ self._pricing.duals + self._least_gain * np.count_nonzero(trial.rules)
        fullest = max(self._worst_ratio(trial.values)[0], TINY)
        return float(priced + LIMIT_WORTH * self._score * np.log(fullest))

    def _with_best_wait(self, trial: _Trial) -> _Trial:
        """Try the given wait and a coarse grid of the others, and then the neighbours of the best."""
        count = len(self._choices.waits)
        merit_of = self._with_room if len(self._limits) else _merit_of
        trials = {int(trial.rules[-1]): trial}

        def attempt(numbers: tuple[int, ...]) -> int:
            """Try the waits with these numbers, and return the number of the best so far."""
            for number in numbers:
                if number not in trials and 0 <= number <= count:
                    trials[number] = self._trial(Ruling(trial.stocks[0], np.append(trial.rules[:-1], number)))
            return min(trials, key=lambda tried: merit_of(trials[tried]))

        best = attempt((GIVEN_WAIT, *range(1, count + 1, WAIT_STRIDE)))
        if best != GIVEN_WAIT:
            best = attempt((best - 1, best + 1))
        return trials[best]

    def _single_changes(self, ruling: Ruling) -> Iterator[Integers]:
        """Yield the rules with one of them a step higher or lower, or with any other wait."""
        choices = self._choices
        rules = choices.in_effect(ruling.rules, ruling.levels)
        for place, highest in enumerate(ruling.levels[choices.site].tolist()):
            for value in (rules[place] + 1, rules[place] - 1):
                if 0 <= value <= highest:
                    changed = rules.copy()
                    changed[place] = value
                    yield changed
        for number in range(len(choices.waits) + 1 if len(choices.waits) else 0):
            yield np.append(rules[:-1], number)


def _merit_of(trial: _Trial) -> float:
    return trial.merit


def _nearest_changes(sites: int) -> Integers:
    """Return no change of stock, then one unit less at each site, one more, and so on. A rule tends to save units."""
    one_unit = np.eye(sites, dtype=np.int64)
    reach = 1 + WIDTH // (2 * sites)
    steps = [sign * units * one_unit for units in range(1, reach + 1) for sign in (-1, 1)]
    return np.vstack([np.zeros(sites, np.int64), *steps])
