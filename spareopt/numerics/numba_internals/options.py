"""Undocumented options of `numba.njit`. Each only saves time, so one that Numba does not know is left out."""

from typing import Any

from spareopt.numerics.numba_internals.support import has_parts


def _if_known(option: str, value: bool) -> dict[str, Any]:
    """Return the option as keyword arguments, or no arguments if Numba does not know it."""
    if has_parts(f"numba.core.cpu:CPUTargetOptions.{option}"):
        return {option: value}
    return {}


# A wrapper takes time to compile, and is of no use to a function that C, or Python, never calls.
NOT_CALLED_FROM_C = _if_known("no_cfunc_wrapper", True)
NOT_CALLED_FROM_PYTHON = _if_known("no_cpython_wrapper", True)
ALWAYS_INLINED = _if_known("forceinline", True)
# Code that creates no array need not count the references to those that it is given.
NO_REFERENCE_COUNTS = _if_known("_nrt", False)
REFERENCE_COUNTS = _if_known("_nrt", True)  # said outright, since a function would otherwise follow its first caller
