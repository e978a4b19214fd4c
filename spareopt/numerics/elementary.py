"""Elementary functions of vectors. LLVM would call the C library once for each of the sixteen elements."""

import math
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.extending import intrinsic

from spareopt.numerics.compiling import inlined
from spareopt.numerics.simd import LLVM, VECTOR, WIDTH, Vector, if_above, larger, lowered, smaller, vector

_INT64_VECTOR = ir.VectorType(ir.IntType(64), WIDTH)
_INT32_VECTOR = ir.VectorType(ir.IntType(32), WIDTH)
_FLOAT32_VECTOR = ir.VectorType(ir.FloatType(), WIDTH)

# A float holds its exponent, plus a bias, above the bits of its mantissa.
_MANTISSA_BITS = ir.Constant(_INT64_VECTOR, [52] * WIDTH)
_EXPONENT_BIAS = ir.Constant(_INT64_VECTOR, [1023] * WIDTH)

# The logarithm of 2, in two parts. The first has so few bits that its multiples are exact.
_LOG_2 = 0.693145751953125
_LOG_2_REST = 1.42860682030941723212e-6
_LARGEST_ARGUMENT = 700.0  # of `exp`, a little short of an overflow

# The coefficients of two series, highest power first: of e^x, and of log((1 + x) / (1 - x)) / x in x^2.
_EXP_SERIES = tuple(1 / math.factorial(power) for power in range(12, -1, -1))
_LOG_SERIES = tuple(2 / power for power in range(19, 0, -2))


def _vector_function(emit: Callable[[Any, Any], Any]) -> Any:
    """Return a function of one vector for kernels, whose instructions `emit(builder, a)` writes."""
    return intrinsic(lambda _, a: lowered(emit, VECTOR, a))


def _llvm_function(name: str) -> Any:
    """Return one of LLVM's own functions of a vector, for kernels."""
    full_name = f"llvm.{name}.v{WIDTH}f64"

    def emit(builder: Any, a: Any) -> Any:
        """Emit a call, and the function's declaration if the module lacks it."""
        function = builder.module.globals.get(full_name)
        if function is None:
            function = ir.Function(builder.module, ir.FunctionType(LLVM, [LLVM]), full_name)
        return builder.call(function, [a])

    return _vector_function(emit)


sqrt = _llvm_function("sqrt")
floor = _llvm_function("floor")


@_vector_function
def _rough_reciprocal(builder: Any, a: Any) -> Any:
    """Emit 1 / a in single precision."""
    ones = ir.Constant(_FLOAT32_VECTOR, [1.0] * WIDTH)
    quotient = builder.fdiv(ones, builder.fptrunc(a, _FLOAT32_VECTOR))
    return builder.fpext(quotient, LLVM)


@_vector_function
def _power_of_two(builder: Any, a: Any) -> Any:
    """Emit 2^a for a whole number a, by writing it into the exponent of a float."""
    exponent = builder.sext(builder.fptosi(a, _INT32_VECTOR), _INT64_VECTOR)
    biased = builder.add(exponent, _EXPONENT_BIAS)
    return builder.bitcast(builder.shl(biased, _MANTISSA_BITS), LLVM)


@_vector_function
def _exponent(builder: Any, a: Any) -> Any:
    """Emit the binary logarithm of a positive number, rounded down, by reading its exponent."""
    biased = builder.lshr(builder.bitcast(a, _INT64_VECTOR), _MANTISSA_BITS)
    exponent = builder.sub(biased, _EXPONENT_BIAS)
    return builder.sitofp(builder.trunc(exponent, _INT32_VECTOR), LLVM)


@inlined
def reciprocal(a: Vector) -> Vector:
    """Return 1 / a to 14 digits, for a above 1e-37.

    Single precision and a Newton step take a third of a division's time.
    """
    rough = _rough_reciprocal(a)
    return rough + rough * (1.0 - a * rough)


@inlined
def exp(a: Vector) -> Vector:
    """Return e^a, as a power of two times a series in the small rest. It is 0 below -700, and constant above 700."""
    within = smaller(larger(a, -_LARGEST_ARGUMENT), _LARGEST_ARGUMENT)
    twos = floor(within * (1 / math.log(2)) + 0.5)
    rest = within - twos * _LOG_2 - twos * _LOG_2_REST
    series = vector(0.0)
    for coefficient in _EXP_SERIES:
        series = series * rest + coefficient
    return if_above(a, -_LARGEST_ARGUMENT, series * _power_of_two(twos), 0.0)


@inlined
def log(a: Vector) -> Vector:
    """Return the logarithm of a number between 1e-300 and 1e300, from its exponent and a series in the rest."""
    twos = _exponent(a * math.sqrt(2))
    near_one = a * _power_of_two(0.0 - twos)
    ratio = (near_one - 1.0) / (near_one + 1.0)
    series = vector(0.0)
    for coefficient in _LOG_SERIES:
        series = series * (ratio * ratio) + coefficient
    return twos * _LOG_2 + (ratio * series + twos * _LOG_2_REST)
