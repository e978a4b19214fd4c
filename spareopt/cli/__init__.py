"""The command line, which only turns arguments into calls of the public functions.

Heavy modules are imported inside the commands, so that help is quick.
"""

import gc
import os
import signal
import sys

# The exit statuses, other than 0.
OUTPUT_CLOSED = 1
BAD_INPUT = 2
NO_PLAN = 3
INTERRUPTED = 130  # as a shell reports Ctrl-C

_STANDARD_ERROR = 2  # its file descriptor


def main() -> None:
    """Run the command that the process was started with."""
    signal.signal(signal.SIGINT, stop)  # first: inside an import, a KeyboardInterrupt is lost or gives a traceback
    from spareopt.cli.commands import app

    try:
        try:
            app(prog_name="spareopt")
        finally:
            gc.freeze()  # or the exit would look for garbage among all that the libraries hold
            if sys.stdout:
                sys.stdout.flush()
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os._exit(OUTPUT_CLOSED)
    except OSError as error:  # files that are read or written have messages of their own
        _end(f"Error: {error.filename or 'standard output'}: {error.strerror or error}.", BAD_INPUT)
    except MemoryError:
        _end("Error: there is not enough memory. Split the instance, or use fewer --workers.", BAD_INPUT)


def stop(*_: object) -> None:
    """End the process after Ctrl-C. The arguments are those of a signal handler."""
    _end("\nStopped.", INTERRUPTED)


def _end(message: str, status: int) -> None:
    """Print a message, and end the process at once.

    A normal exit would wait for a compiled kernel, which cannot be interrupted, and flush a full output again.
    """
    try:
        os.write(_STANDARD_ERROR, f"{message}\n".encode(errors="replace"))
    finally:
        os._exit(status)
