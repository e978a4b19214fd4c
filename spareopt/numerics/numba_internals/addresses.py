"""Calling a kernel that is known only by a number, so that its caller need not be compiled for it.

The number is the address of its machine code, and the call follows Numba's own convention, which passes exceptions on.
A `cfunc` or a first-class function would swallow them and return 0. So the fallback goes through the interpreter.
"""

from typing import Any

import numba
from numba import types
from numba.extending import intrinsic

from spareopt.numerics.numba_internals.support import has_parts

_HAS_ADDRESSES = has_parts(
    "numba.core.callconv:CPUCallConv.call_function",
    "numba.core.callconv:CPUCallConv.get_function_type",
    "numba.core.callconv:CPUCallConv.return_status_propagate",
    "numba.core.codegen:JITCodeLibrary.get_pointer_to_function",
    "numba.core.dispatcher:Dispatcher.get_compile_result",
    "numba.core.funcdesc:FunctionDescriptor.llvm_func_name",
)

# Kernels by their addresses. An address is valid only while its kernel lives.
_kernels: dict[int, Any] = {}


def compiled_address(kernel: Any, argument_types: Any) -> int:
    """Compile a kernel that returns an integer, and return the number by which `call_address` finds it.

    `argument_types` is Numba's type of a tuple of its arguments.
    """
    signature = types.int64(*argument_types)
    if _HAS_ADDRESSES:
        result = kernel.get_compile_result(signature)
        address = int(result.library.get_pointer_to_function(result.fndesc.llvm_func_name))
    else:
        kernel.compile(signature)
        address = id(kernel)
    _kernels[address] = kernel
    return address


@intrinsic
def _call_directly(_: Any, address: Any, declared: Any, arguments: Any) -> Any:
    """Call the machine code at an address with a tuple of arguments, and raise what it raises."""
    tuple_type = declared.instance_type  # Numba converts the arguments to it, or refuses them
    argument_types = tuple(tuple_type)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        """Emit the call, and the return that passes an exception on."""
        convention = context.call_conv
        function_type = convention.get_function_type(types.int64, argument_types)
        function = builder.inttoptr(values[0], function_type.as_pointer())
        unpacked = [builder.extract_value(values[2], index) for index in range(len(argument_types))]
        status, result = convention.call_function(builder, function, types.int64, argument_types, unpacked)
        with builder.if_then(status.is_error, likely=False):
            convention.return_status_propagate(builder, status)
        return result

    return types.int64(types.int64, declared, tuple_type), generate


@numba.njit
def _call_through_python(address: int, declared: Any, arguments: tuple[Any, ...]) -> int:
    """Do what `_call_directly` does, with public parts of Numba alone."""
    with numba.objmode(result="int64"):
        result = _call_kernel(address, arguments)
    return result


def _call_kernel(address: int, arguments: tuple[Any, ...]) -> int:
    """Call a kernel from Python."""
    return int(_kernels[address](*arguments))


# For kernels: `call_address(address, argument_types, arguments)`, with the types that `compiled_address` was given.
call_address = _call_directly if _HAS_ADDRESSES else _call_through_python
