"""The command line, which only turns arguments into calls of the public functions.

Heavy modules are imported inside the commands, so that help is quick.
"""

import gc
import os
import signal
import sys

from spareopt.cli.exits import BAD_INPUT, OUTPUT_CLOSED, end, stop
from spareopt.numerics.process import collect_rarely


def main() -> None:
    """Run the command that the process was started with."""
    signal.signal(signal.SIGINT, stop)  # first: inside an import, a KeyboardInterrupt is lost or gives a traceback
    collect_rarely()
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
        end(f"Error: {error.filename or 'standard output'}: {error.strerror or error}.", BAD_INPUT)
    except MemoryError:
        end("Error: there is not enough memory. Split the instance, or use fewer --workers.", BAD_INPUT)
