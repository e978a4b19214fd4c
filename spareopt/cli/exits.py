"""How a command ends: its exit statuses, and ending at once."""

import os

# The exit statuses, other than 0.
OUTPUT_CLOSED = 1
BAD_INPUT = 2
NO_PLAN = 3
INTERRUPTED = 130  # as a shell reports Ctrl-C

_STANDARD_ERROR = 2  # its file descriptor


def stop(*_: object) -> None:
    """End the process after Ctrl-C. The arguments are those of a signal handler."""
    end("\nStopped.", INTERRUPTED)


def end(message: str, status: int) -> None:
    """Print a message, and end the process at once.

    A normal exit would wait for a compiled kernel, which cannot be interrupted, and flush a full output again.
    """
    try:
        os.write(_STANDARD_ERROR, f"{message}\n".encode(errors="replace"))
    finally:
        os._exit(status)
