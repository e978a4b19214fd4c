"""Dantzig-Wolfe column generation: the one loop between a pricer and a master.

A column is one policy of one subproblem. The master's linear relaxation gives a dual p_r for each of its rows, and the
pricer looks in each subproblem k for the columns of least reduced cost:

    minimise  f_k0(x) + sum_r p_r f_kr(x)    over the policies x within k's local rows

The two alternate until pricing adds nothing of worth. Where those minima v_k(p) are exact, every round also gives the
Lagrangian bound  sum_k v_k(p) - sum_r p_r b_r.  The master then chooses among the columns found, without branching on
the subproblems ("price and branch").
"""

from dataclasses import dataclass, field
from itertools import count
from typing import Generic, NamedTuple, Protocol, TypeVar

import numpy as np

from spareopt.numerics.arrays import Flags, Floats, Integers
from spareopt.problem.features import Support
from spareopt.runtime.clock import Clock
from spareopt.solver.columns import Columns
from spareopt.solver.parameters import HOPELESS_DUAL, MOST_ROUNDS_WITHOUT_PLAN, VANISHING_DUAL
from spareopt.solver.problem import NoPlan


class Priced(NamedTuple):
    """What a round of pricing leaves."""

    columns: Columns  # all that the master may choose from
    is_new: bool = True  # False if the master has seen them all, and nothing better is left to look for
    least: float = -np.inf  # at most sum_k v_k(p), where pricing can prove that
    doubt: float = 0.0  # how far `least` may be below that sum


class Pricer(Protocol):
    """Finds columns for all subproblems at once, so that it can work on arrays. Duals are by row of the master."""

    support: Support

    def start(self, duals: Floats) -> Priced:
        """Give every subproblem at least one column."""

    def price(self, duals: Floats, is_feasible: bool) -> Priced:
        """Add the best columns at these duals. `is_feasible` tells whether those so far can meet the limits."""


@dataclass(frozen=True)
class Relaxed:
    """The solution of a master's linear relaxation."""

    duals: Floats
    value: float
    exceeded: Flags  # the rows that it could not meet, at any dual that it was allowed
    rounded: Integers  # a column for each subproblem, near the solution


class Selection(NamedTuple):
    """A master's choice of one column for each subproblem."""

    chosen: Integers
    is_best: bool  # of all combinations of the columns, to within the master's gap
    master: str  # the name of what made the choice


Solved = TypeVar("Solved", bound=Relaxed)


class Master(Protocol[Solved]):
    """Chooses among the columns, within the limits on its rows."""

    def relax(self, columns: Columns, limits: Floats, duals: Floats, caps: Floats) -> Solved:
        """Solve the linear relaxation. It may start from these `duals`, and need not raise any above its cap."""

    def select(self, columns: Columns, limits: Floats, relaxed: Solved) -> Selection | None:
        """Choose whole columns. Return None if no choice is found that meets the limits."""


class Step(Protocol):
    """Stabilises the duals: it decides how far they follow the master in one round."""

    @property
    def guess(self) -> Floats:
        """The order of magnitude of each dual."""

    def caps(self, duals: Floats) -> Floats:
        """Return the most that the master may make of these duals."""

    def after(self, duals: Floats, relaxed: Relaxed, number: int) -> Floats:
        """Return the duals for the next pricing, after the round with this number."""


class BoxStep(NamedTuple):
    """Keeps each dual in a box around the last (Marsten, Hogan and Blankenship 1975)."""

    guess: Floats  # a dual may always rise to this, also from 0
    rise: float
    fall: float = np.inf

    def caps(self, duals: Floats) -> Floats:
        return np.maximum(self.rise * duals, self.guess)

    def after(self, duals: Floats, relaxed: Relaxed, number: int) -> Floats:
        lowest = np.where(duals > VANISHING_DUAL * self.guess, duals / self.fall, 0.0)
        return np.maximum(relaxed.duals, lowest)


class FullStep(NamedTuple):
    """Takes the master's duals as they are."""

    guess: Floats

    def caps(self, duals: Floats) -> Floats:
        return np.full(len(duals), np.inf)

    def after(self, duals: Floats, relaxed: Relaxed, number: int) -> Floats:
        return relaxed.duals


@dataclass(frozen=True)
class Stop:
    """When the loop ends although pricing still finds columns. None of these ends it before a plan exists."""

    rounds: int
    clock: Clock = field(default_factory=Clock)
    gap: float = -np.inf  # between the master's value and the Lagrangian bound, as a share of that
    progress: float = 0.0  # of the master's value in one round, as a share of it


class Round(NamedTuple, Generic[Solved]):
    """The columns of one round, and the master's relaxation over them."""

    columns: Columns
    relaxed: Solved


class Relaxation(NamedTuple, Generic[Solved]):
    """Where column generation ended."""

    last: Round[Solved]
    best: Round[Solved] | None  # of least value among those within the limits, for a pricer that drops columns
    duals: Floats  # for a further pricing
    bound: float  # the highest Lagrangian bound of any round
    duals_of_bound: Floats

    def within_limits(self, rows: Integers) -> Round[Solved]:
        """Return the last round, or raise `NoPlan` for those of the master's `rows` that it exceeds."""
        exceeded = self.last.relaxed.exceeded
        if exceeded.any():
            raise NoPlan(rows[exceeded])
        return self.last


def generate_columns(
    pricer: Pricer, master: Master[Solved], limits: Floats, duals: Floats, step: Step, stop: Stop
) -> Relaxation[Solved]:
    """Alternate between pricing and the master's relaxation, from these duals."""
    priced = pricer.start(duals)
    bound = priced.least - duals @ limits
    duals_of_bound = duals
    best: Round[Solved] | None = None
    last_value = np.inf
    for number in count():
        relaxed = master.relax(priced.columns, limits, duals, step.caps(duals))
        last = Round(priced.columns, relaxed)
        is_feasible = not relaxed.exceeded.any()
        if is_feasible and (best is None or relaxed.value < best.relaxed.value):
            best = last
        duals = step.after(duals, relaxed, number)

        is_hopeless = (duals > HOPELESS_DUAL * step.guess)[relaxed.exceeded].any()
        is_late = is_feasible and stop.clock.is_up()
        is_steady = is_feasible and np.array_equal(duals, relaxed.duals)
        tails_off = is_steady and 0 <= last_value - relaxed.value < stop.progress * abs(last_value)
        is_near_bound = best is not None and _is_near(best.relaxed.value - priced.doubt, bound, stop.gap)
        is_last = number + 1 >= (stop.rounds if best is not None else max(stop.rounds, MOST_ROUNDS_WITHOUT_PLAN))
        if is_hopeless or is_late or tails_off or is_near_bound or is_last:
            break

        priced = pricer.price(duals, is_feasible)
        lagrangian = priced.least - duals @ limits
        if lagrangian > bound:
            bound = lagrangian
            duals_of_bound = duals
        if is_steady and not priced.is_new:
            break
        last_value = relaxed.value
    return Relaxation(last, best, duals, float(bound), duals_of_bound)


def _is_near(value: float, bound: float, gap: float) -> bool:
    """Tell whether a value is within this share of a bound, if there is one."""
    return gap >= 0 and bound > -np.inf and value - bound <= gap * abs(bound)
