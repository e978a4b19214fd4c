"""Elementary functions of vectors. LLVM would call the C library once for each of the sixteen numbers."""

import math
from typing import Any

from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

from spareopt.numerics.compiling import inlined
from spareopt.numerics.simd import LLVM, VECTOR, WIDTH, Vector, if_above, larger, lowered, smaller, vector

_BITS = ir.VectorType(ir.IntType(64), WIDTH)
_LOG_2, _LOG_2_REST = 0.693145751953125, 1.42860682030941723212e-6  # the first is exact in few bits
_EXP_SERIES = tuple(1 / math.factorial(power) for power in range(12, -1, -1))
_LOG_SERIES = tuple(2 / power for power in range(19, 0, -2))


def _each(number: int) -> Any:
    return ir.Constant(_BITS, [number] * WIDTH)


def _function(emit: Any) -> Any:
    return intrinsic(lambda _, a: lowered(emit, VECTOR, a))


def _instruction(name: str) -> Any:
    def emit(builder: Any, a: Any) -> Any:
        kind = ir.FunctionType(LLVM, [LLVM])
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{WIDTH}f64"), [a])

    return _function(emit)


sqrt = _instruction("sqrt")
floor = _instruction("floor")


@_function
def _rough_reciprocal(builder: Any, a: Any) -> Any:
    single = ir.VectorType(ir.FloatType(), WIDTH)
    return builder.fpext(builder.fdiv(ir.Constant(single, [1.0] * WIDTH), builder.fptrunc(a, single)), LLVM)


@_function
def _power_of_two(builder: Any, a: Any) -> Any:
    whole = builder.sext(builder.fptosi(a, ir.VectorType(ir.IntType(32), WIDTH)), _BITS)
    return builder.bitcast(builder.shl(builder.add(whole, _each(1023)), _each(52)), LLVM)


@_function
def _exponent(builder: Any, a: Any) -> Any:
    whole = builder.sub(builder.lshr(builder.bitcast(a, _BITS), _each(52)), _each(1023))
    return builder.sitofp(builder.trunc(whole, ir.VectorType(ir.IntType(32), WIDTH)), LLVM)


@inlined
def reciprocal(a: Vector) -> Vector:
    """1 / a to 14 digits, for a above 1e-37. Single precision and a Newton step take a third of a division's time."""
    rough = _rough_reciprocal(a)
    return rough + rough * (1.0 - a * rough)


@inlined
def exp(a: Vector) -> Vector:
    within = smaller(larger(a, -700.0), 700.0)
    twos = floor(within * (1 / math.log(2)) + 0.5)
    rest = within - twos * _LOG_2 - twos * _LOG_2_REST
    series = vector(0.0)
    for term in _EXP_SERIES:
        series = series * rest + term
    return if_above(a, -700.0, series * _power_of_two(twos), 0.0)


@inlined
def log(a: Vector) -> Vector:
    """For a between 1e-300 and 1e300."""
    twos = _exponent(a * math.sqrt(2))
    near_one = a * _power_of_two(0.0 - twos)
    ratio = (near_one - 1.0) / (near_one + 1.0)
    series = vector(0.0)
    for term in _LOG_SERIES:
        series = series * (ratio * ratio) + term
    return twos * _LOG_2 + (ratio * series + twos * _LOG_2_REST)
