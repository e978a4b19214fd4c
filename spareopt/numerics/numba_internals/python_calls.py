"""Calling a Python function from a kernel.

Numba's `objmode` does that too, and is the fallback. But it is compiled again in every process.
"""

from collections.abc import Callable
from typing import Any

import numba
from numba import types
from numba.extending import intrinsic

from spareopt.numerics.numba_internals.support import has_parts

_HAS_PYTHON_API = has_parts(
    "numba.core.base:BaseContext.get_dummy_value",
    "numba.core.base:BaseContext.get_python_api",
    "numba.core.callconv:CPUCallConv.return_exc",
    "numba.core.cpu:CPUContext.get_env_manager",
    "numba.core.pythonapi:PythonAPI.call",
    "numba.core.pythonapi:PythonAPI.decref",
    "numba.core.pythonapi:PythonAPI.from_native_value",
    "numba.core.pythonapi:PythonAPI.gil_ensure",
    "numba.core.pythonapi:PythonAPI.gil_release",
    "numba.core.pythonapi:PythonAPI.serialize_object",
    "numba.core.pythonapi:PythonAPI.unserialize",
    "numba.core.runtime.context:NRTContext.incref",
)


def python_caller(function: Callable[..., None]) -> Any:
    """Return what a kernel calls with a tuple of arguments, to run `function(*arguments)` under the GIL.

    The function must be defined at the top of a module. What it raises reaches the kernel's caller.
    """
    if _HAS_PYTHON_API:
        return _direct_caller(function)
    return _objmode_caller(function)


def _direct_caller(function: Callable[..., None]) -> Any:
    """Return a caller that uses Python's C interface."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        """Emit the call, and the return that passes an exception on."""
        python = context.get_python_api(builder)
        tuple_type = signature.args[0]
        gil = python.gil_ensure()
        context.nrt.incref(builder, tuple_type, values[0])  # boxing takes a reference
        boxed = python.from_native_value(tuple_type, values[0], context.get_env_manager(builder))
        callee = python.unserialize(python.serialize_object(function))
        result = python.call(callee, boxed)
        for reference in (boxed, callee, result):
            python.decref(reference)
        python.gil_release(gil)
        has_raised = builder.icmp_unsigned("==", result, result.type(None))
        with builder.if_then(has_raised, likely=False):
            context.call_conv.return_exc(builder)
        return context.get_dummy_value()

    @intrinsic
    def call(_: Any, arguments: Any) -> Any:
        """Call the function with a tuple of arguments."""
        return types.none(arguments), generate

    return call


def _objmode_caller(function: Callable[..., None]) -> Any:
    """Return a caller that uses public parts of Numba alone."""

    def apply(arguments: tuple[Any, ...]) -> None:
        """Unpack the arguments, which `objmode` cannot do itself."""
        function(*arguments)

    @numba.njit
    def call(arguments: tuple[Any, ...]) -> None:
        """Call the function with a tuple of arguments."""
        with numba.objmode():
            apply(arguments)

    return call
