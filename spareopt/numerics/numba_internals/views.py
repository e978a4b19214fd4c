"""Seeing the last axis of an array as one value. Every vector kernel rests on this, so it has no fallback."""

from typing import Any

from spareopt.numerics.numba_internals.support import require_parts

require_parts(
    "compute with vectors",
    "numba.core.base:BaseContext.make_array",
    "numba.core.base:BaseContext.populate_array",
    "numba.core.cgutils:Structure._getvalue",
    "numba.core.runtime.context:NRTContext.incref",
)


def emit_view(context: Any, builder: Any, signature: Any, array: Any, item_bytes: int) -> Any:
    """Emit a view of an array that has one axis less, and the type that the signature returns."""
    array_type = signature.args[0]
    view_type = signature.return_type
    source = context.make_array(array_type)(context, builder, array)
    view = context.make_array(view_type)(context, builder)
    axes = range(view_type.ndim)
    context.populate_array(
        view,
        data=builder.bitcast(source.data, view.data.type),
        shape=[builder.extract_value(source.shape, axis) for axis in axes],
        strides=[builder.extract_value(source.strides, axis) for axis in axes],
        itemsize=item_bytes,
        meminfo=source.meminfo,
    )
    if context.enable_nrt:
        context.nrt.incref(builder, array_type, array)  # the view keeps the memory alive
    return view._getvalue()
