"""A subroutine is compiled once for integers, and not once more for each constant that it is called with.

Numba gives each constant a type of its own. It also gives that type at first to a counter that starts at a constant.
"""

from typing import Any

from numba import types

from spareopt.numerics.numba_internals.support import has_parts

_HAS_TEMPLATES = has_parts("numba.core.dispatcher:Dispatcher.get_call_template")


def without_literals(dispatcher: Any) -> Any:
    """Make a dispatcher take the constants among its arguments as plain numbers."""
    if not _HAS_TEMPLATES:
        return dispatcher
    template_for = dispatcher.get_call_template

    def template_for_plain_types(arguments: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
        """Compile the function for the plain types of these arguments, and return how it is called."""
        plain_arguments = tuple(map(types.unliteral, arguments))
        plain_keywords = {name: types.unliteral(given) for name, given in keywords.items()}
        return template_for(plain_arguments, plain_keywords)

    dispatcher.get_call_template = template_for_plain_types
    return dispatcher
