"""Finding out whether the installed Numba has the private parts that we use."""

import pkgutil

import numba

SUPPORTED_VERSIONS = "numba>=0.61,<0.69"  # as in pyproject.toml

# The parts that were looked for in vain. Machine code depends on them, since it then holds a fallback.
missing_parts: set[str] = set()


def has_parts(*names: str) -> bool:
    """Tell whether Numba has all of these parts, each of which is named as `module:attribute`."""
    missing = {name for name in names if not _exists(name)}
    missing_parts.update(missing)
    return not missing


def require_parts(purpose: str, *names: str) -> None:
    """Raise an `ImportError` if Numba lacks any of these parts, for which there is no fallback."""
    if not has_parts(*names):
        raise ImportError(unsupported(purpose))


def unsupported(purpose: str) -> str:
    """Return the message for a Numba that does not let us do something."""
    return (
        f"Numba {numba.__version__} lacks a part that spareopt needs to {purpose}. "
        f'Install a supported version with: pip install "{SUPPORTED_VERSIONS}"'
    )


def _exists(name: str) -> bool:
    """Tell whether a name of the form `module:attribute` can be imported."""
    try:
        pkgutil.resolve_name(name)
    except (ImportError, AttributeError):
        return False
    return True
