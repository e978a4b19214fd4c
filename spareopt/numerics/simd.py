"""Sixteen numbers that kernels treat as one, so that one sweep evaluates sixteen stock vectors.

A `Vector` has the arithmetic of a float, element by element. LLVM maps it to the widest instructions that
the processor has. Its loop vectoriser cannot do that for us: the loops over priority lists are short and
read through indices.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from spareopt.numerics.compiling import inlined, subroutine
from spareopt.numerics.numba_internals.views import emit_view

WIDTH = 16  # the elements of a vector
Vector = Any  # Python's type checkers cannot see Numba's types
Vectors = Any  # an array of them

LLVM = ir.VectorType(ir.DoubleType(), WIDTH)  # a vector's type in LLVM

_FLOAT_BYTES = 8
_FLOATS_PER_CACHE_LINE = 8


class _VectorType(types.Type):
    """A vector's type in Numba."""

    def __init__(self) -> None:
        super().__init__("spareopt.Vector")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    """The rule that Numba holds a vector as one value of LLVM."""

    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, LLVM)


VECTOR = _VectorType()


def lowered(emit: Callable[..., Any], returns: Any, *given: Any) -> Any:
    """Return the signature and the code generator of an intrinsic whose arguments are vectors or numbers.

    `emit(builder, *vectors)` writes its instructions. A number stands for sixteen of itself.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        """Emit the instructions, with every argument as a vector."""
        typed = zip(arguments, signature.args, strict=True)
        widened = [_widened(context, builder, value, numba_type) for value, numba_type in typed]
        return emit(builder, *widened)

    return returns(*given), generate


def _widened(context: Any, builder: Any, value: Any, numba_type: Any) -> Any:
    """Emit a vector that has a number in every element. A vector stays as it is."""
    if numba_type == VECTOR:
        return value
    number = context.cast(builder, value, numba_type, types.float64)
    in_first = builder.insert_element(ir.Constant(LLVM, None), number, ir.IntType(32)(0))
    all_from_first = ir.Constant(ir.VectorType(ir.IntType(32), WIDTH), None)
    return builder.shuffle_vector(in_first, in_first, all_from_first)


@intrinsic
def vector(_: Any, number: Any) -> Any:
    """Return a vector that has this number in every element."""
    return lowered(lambda builder, a: a, VECTOR, number)


@intrinsic
def if_above(_: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """Return `then if a > b else otherwise`, element by element."""

    def emit(builder: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
        """Emit the comparison and the choice."""
        return builder.select(builder.fcmp_ordered(">", a, b), then, otherwise)

    return lowered(emit, VECTOR, a, b, then, otherwise)


@intrinsic
def any_above(_: Any, a: Any, b: Any) -> Any:
    """Tell whether a > b in any element."""

    def emit(builder: Any, a: Any, b: Any) -> Any:
        """Emit the comparison, which gives a bit for each element, and a test for any bit."""
        bits = builder.bitcast(builder.fcmp_ordered(">", a, b), ir.IntType(WIDTH))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return lowered(emit, types.boolean, a, b)


@intrinsic
def larger(_: Any, a: Any, b: Any) -> Any:
    """Return the maximum, element by element."""
    return lowered(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b), VECTOR, a, b)


@intrinsic
def smaller(_: Any, a: Any, b: Any) -> Any:
    """Return the minimum, element by element."""
    return lowered(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", b, a), a, b), VECTOR, a, b)


def _define_operators(instruction: str, *operators: Any) -> None:
    """Make these operators stand for an instruction of LLVM wherever one of their operands is a vector."""

    def emit(builder: Any, a: Any, b: Any) -> Any:
        """Emit the instruction. Its flag lets LLVM fuse a multiplication with an addition."""
        return getattr(builder, instruction)(a, b, flags=("contract",))

    def result_type(a: Any, b: Any) -> Any:
        """Return the type of the result for operands of these types, or None to leave them to Numba."""
        return VECTOR if VECTOR in (a, b) else None

    _, generate = lowered(emit, VECTOR)
    for symbol in operators:
        type_callable(symbol)(lambda context: result_type)
        for operands in ((VECTOR, VECTOR), (VECTOR, types.Any), (types.Any, VECTOR)):
            lower_builtin(symbol, *operands)(generate)


_define_operators("fadd", operator.add, operator.iadd)
_define_operators("fsub", operator.sub, operator.isub)
_define_operators("fmul", operator.mul, operator.imul)
_define_operators("fdiv", operator.truediv, operator.itruediv)


@intrinsic
def vectors(_: Any, floats: Any) -> Any:
    """Return a view of a contiguous array of floats [..., WIDTH] as an array [...] of vectors."""
    assert floats.layout == "C" and floats.dtype == types.float64
    viewed = types.Array(VECTOR, floats.ndim - 1, "C", aligned=False)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        """Emit the view."""
        return emit_view(context, builder, signature, arguments[0], _FLOAT_BYTES * WIDTH)

    return viewed(floats), generate


@subroutine
def aligned(count: int) -> Any:
    """Return zeros [count, WIDTH] that start on a cache line. Otherwise every load and store would touch two."""
    room = np.zeros(count * WIDTH + _FLOATS_PER_CACHE_LINE - 1)
    address_in_floats = np.int64(room.ctypes.data) // _FLOAT_BYTES
    start = -address_in_floats % _FLOATS_PER_CACHE_LINE
    return room[start : start + count * WIDTH].reshape((count, WIDTH))


@inlined
def zeros(count: int) -> Vectors:
    """Return an array of vectors that are zero."""
    return vectors(aligned(count))
