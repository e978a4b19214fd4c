"""The one signature behind which every evaluator stands.

`evaluate(network, outcome, count, tolerance)` reads sixteen stock vectors from `outcome[STOCK]`, of which the
first `count` matter, fills in the rest of the outcome, and returns `SETTLED` or what went wrong. Searches
call it through its address, so no optimiser is compiled for any one evaluator. What it raises reaches their caller.
"""

from collections.abc import Callable

import numpy as np
from numba import typeof, types

from spareopt.numerics.arrays import Floats, Integers, Records
from spareopt.numerics.compiling import kernel, subroutine
from spareopt.numerics.numba_internals.addresses import call_address, compiled_address
from spareopt.numerics.simd import WIDTH, aligned, vector, vectors
from spareopt.problem.buying import add_buying
from spareopt.problem.network import SITE, STEP, STOCK, ItemNetwork, new_outcome
from spareopt.problem.subproblem import tally

# Flags, which can be combined. A stock vector that is too large has an outcome of NaN.
SETTLED = 0
UNSETTLED = 1
TOO_LARGE = 2
# How far an iteration may be from its fixed point, in figures that are reported.
PRECISE = 1e-9
# From this tolerance on, the figures only guide a search, and a depot's delays are reduced to two.
COARSE = 0.02

_NETWORK = typeof(ItemNetwork(np.empty(0, SITE), np.empty(0, STEP), False, False, False))
_ARGUMENT_TYPES = types.Tuple((_NETWORK, types.float64[:, :, ::1], types.int64, types.float64))


def address_of(evaluate: Callable[[ItemNetwork, Floats, int, float], int]) -> int:
    """Compile an evaluator and return its address, which kernels take as their argument `evaluate`."""
    return compiled_address(kernel(evaluate), _ARGUMENT_TYPES)


@subroutine
def first_outcome(evaluate: int, network: ItemNetwork, stock: Integers, tolerance: float) -> tuple[Floats, int]:
    """Return an outcome whose first element is that of one stock vector, and the evaluator's flags."""
    outcome = new_outcome(network)
    shares = vectors(outcome)
    for site in range(len(stock)):
        shares[STOCK, site] = vector(stock[site])
    flags = call_address(evaluate, _ARGUMENT_TYPES, (network, outcome, 1, tolerance))
    add_buying(network, shares)
    return outcome, flags


@kernel
def outcome_of(evaluate: int, network: ItemNetwork, stock: Integers, tolerance: float) -> tuple[Floats, int]:
    """Return the outcome of one stock vector, sixteen times over, and the evaluator's flags."""
    outcome, flags = first_outcome(evaluate, network, stock, tolerance)
    elements = outcome.reshape((-1, WIDTH))
    slots = vectors(elements)
    for slot in range(len(slots)):
        slots[slot] = vector(elements[slot, 0])
    return outcome, flags


@subroutine
def fill_values(
    evaluate: int,
    network: ItemNetwork,
    coefficients: Records,
    outcome: Floats,
    stocks: Integers,
    values: Floats,
    tolerance: float,
) -> int:
    """Fill `values` [point, row] for `stocks` [point, site], and return the evaluator's flags.

    `outcome` is room to work in.
    """
    flags = SETTLED
    row_values = aligned(values.shape[1])  # [row, element]
    for first in range(0, len(stocks), WIDTH):
        count = min(WIDTH, len(stocks) - first)
        for site in range(stocks.shape[1]):
            for element in range(WIDTH):
                point = first + min(element, count - 1)  # spare elements repeat the last point
                outcome[STOCK, site, element] = stocks[point, site]
        flags |= call_address(evaluate, _ARGUMENT_TYPES, (network, outcome, count, tolerance))
        add_buying(network, vectors(outcome))
        tally(coefficients, outcome, row_values)
        for element in range(count):
            for row in range(len(row_values)):
                values[first + element, row] = row_values[row, element]
    return flags


@kernel
def values_of(
    evaluate: int, network: ItemNetwork, coefficients: Records, stocks: Integers, rows: int, tolerance: float
) -> Floats:
    """Return the values [point, row] of `stocks` [point, site]."""
    values = np.empty((len(stocks), rows))
    fill_values(evaluate, network, coefficients, new_outcome(network), stocks, values, tolerance)
    return values


@kernel
def values_and_outcome(
    evaluate: int, network: ItemNetwork, coefficients: Records, stocks: Integers, rows: int, tolerance: float
) -> tuple[Floats, Floats]:
    """Return the values [point, row] of up to sixteen `stocks` [point, site], and their outcome."""
    values = np.empty((len(stocks), rows))
    outcome = new_outcome(network)
    fill_values(evaluate, network, coefficients, outcome, stocks, values, tolerance)
    return values, outcome
