"""The one signature behind which every evaluator stands.

`evaluate(network, outcome, count, tolerance)` reads sixteen stock vectors from `outcome[STOCK]`, of which the
first `count` matter, fills in the rest of the outcome, and returns `SETTLED` or what went wrong. Searches
call it through its address, so no optimiser is compiled for any one evaluator. What it raises reaches their caller.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numba import typeof, types
from numba.core import cgutils
from numba.extending import intrinsic

from spareopt.numerics.arrays import Floats, Integers, Records
from spareopt.numerics.compiling import kernel, subroutine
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
_SIGNATURE = types.int64(_NETWORK, types.float64[:, :, ::1], types.int64, types.float64)
_in_use: list[Any] = []  # an address is valid only while its function lives


def address_of(evaluate: Callable[[ItemNetwork, Floats, int, float], int]) -> int:
    """Compile an evaluator. Kernels take the result as their argument `evaluate`."""
    compiled = kernel(evaluate)
    _in_use.append(compiled)
    result = compiled.get_compile_result(_SIGNATURE)  # type: ignore[attr-defined]
    return int(result.library.get_pointer_to_function(result.fndesc.llvm_func_name))


@intrinsic
def _call(_: Any, address: Any, network: Any, outcome: Any, count: Any, tolerance: Any) -> Any:
    """By Numba's calling convention, which passes exceptions on. A C function would return 0, which is `SETTLED`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        convention = context.call_conv
        kinds = (_SIGNATURE.return_type, _SIGNATURE.args)
        function = builder.inttoptr(arguments[0], convention.get_function_type(*kinds).as_pointer())
        status, flags = convention.call_function(builder, function, *kinds, arguments[1:])
        with cgutils.if_unlikely(builder, status.is_error):
            convention.return_status_propagate(builder, status)
        return flags

    return types.int64(types.int64, *_SIGNATURE.args), generate


@kernel
def outcome_of(evaluate: int, network: ItemNetwork, stock: Integers, tolerance: float) -> tuple[Floats, int]:
    """The outcome of one stock vector, sixteen times over, and the evaluator's flags."""
    outcome = new_outcome(network)
    for site in range(len(stock)):
        outcome[STOCK, site] = stock[site]
    flags = _call(evaluate, network, outcome, 1, tolerance)
    add_buying(network, vectors(outcome))
    shares = vectors(outcome.reshape((-1, WIDTH)))
    firsts = outcome.reshape((-1, WIDTH))
    for slot in range(len(shares)):
        shares[slot] = vector(firsts[slot, 0])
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
    """Fill `values` [point, row] for `stocks` [point, site], using `outcome` as room to work in."""
    flags = SETTLED
    batch = aligned(values.shape[1])
    for first in range(0, len(stocks), WIDTH):
        count = min(WIDTH, len(stocks) - first)
        for site in range(stocks.shape[1]):
            for point in range(WIDTH):
                outcome[STOCK, site, point] = stocks[first + min(point, count - 1), site]
        flags |= _call(evaluate, network, outcome, count, tolerance)
        add_buying(network, vectors(outcome))
        tally(coefficients, outcome, batch)
        for point in range(count):
            for row in range(len(batch)):
                values[first + point, row] = batch[row, point]
    return flags


@kernel
def values_of(
    evaluate: int, network: ItemNetwork, coefficients: Records, stocks: Integers, rows: int, tolerance: float
) -> Floats:
    values = np.empty((len(stocks), rows))
    fill_values(evaluate, network, coefficients, new_outcome(network), stocks, values, tolerance)
    return values
