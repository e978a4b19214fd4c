"""Show progress, warnings and errors on standard error while a command runs, and set its exit status."""

import json
import signal
import sys
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import typer
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn
from rich.text import Text

from spareopt.cli.exits import BAD_INPUT, NO_PLAN, stop
from spareopt.model.errors import Infeasible, InputError, printable
from spareopt.numerics.errors import EndlessSeries
from spareopt.numerics.process import keep_pyomo_lazy
from spareopt.runtime import progress

QUIET_SECONDS = 3.0  # in a log, shorter work gets no line
_COMPILING = "Compiling for this machine. That takes up to a minute, the first time only."
# The packages that have kernels, in the order in which a solve needs them.
_COMPILED_PARTS = {
    "spareopt.problem": "the model",
    "spareopt.evaluators": "the evaluator",
    "spareopt.solver.pricing": "the search",
    "spareopt.simulation": "the simulator",
    "spareopt.solver.bounds": "the lower bound",
}

errors = Console(stderr=True, highlight=False, soft_wrap=True)


def say(label: str, style: str, messages: Iterable[str]) -> None:
    """Print each message on a line of its own, after a label in one of Rich's styles."""
    for message in messages:
        errors.print(Text.assemble((label, style), printable(message)))


def warn(messages: Iterable[str]) -> None:
    """Print each message as a warning."""
    say("Warning: ", "yellow", messages)


@contextmanager
def exit_status(as_json: bool = False) -> Iterator[None]:
    """Turn the errors that users can cause into messages and an exit status."""
    _allow_any_letter(as_json)
    try:
        yield
    except InputError as error:
        say("Error: ", "bold red", error.problems)
        raise typer.Exit(BAD_INPUT) from None
    except EndlessSeries as error:
        say("Error: ", "bold red", [str(error)])
        raise typer.Exit(BAD_INPUT) from None
    except Infeasible as error:
        _report_no_plan(error, as_json)
        raise typer.Exit(NO_PLAN) from None
    except KeyboardInterrupt:
        _stop()


def _allow_any_letter(as_json: bool) -> None:
    """Keep a name from failing on a terminal that lacks one of its letters. JSON is always UTF-8."""
    if not hasattr(sys.stdout, "reconfigure"):
        return
    if as_json:
        sys.stdout.reconfigure(encoding="utf-8")
    else:
        sys.stdout.reconfigure(errors="replace")


def _report_no_plan(error: Infeasible, as_json: bool) -> None:
    """Say why there is no plan. A script that asked for JSON gets that too."""
    reasons = str(error).splitlines()
    say("No plan: ", "bold red", reasons)
    if as_json:
        status = "infeasible" if error.is_proven else "no_plan_found"
        print(json.dumps({"status": status, "targets": error.targets, "warnings": reasons}))


def _stop(*_: Any) -> None:
    """End the process after Ctrl-C, with the cursor that a progress bar hides shown again."""
    errors.show_cursor()
    stop()


@contextmanager
def working() -> Iterator[None]:
    """Show the progress of work that writes nothing, and let Ctrl-C end it at once."""
    is_main = threading.current_thread() is threading.main_thread()
    if is_main:  # no other thread may handle signals
        before = signal.signal(signal.SIGINT, _stop)
    token = progress.display.set(_bar if errors.is_terminal else _line)
    try:
        keep_pyomo_lazy()
        from spareopt.numerics.first_run import on_compilation

        with on_compilation(_CompilingSteps()):
            yield
    finally:
        progress.display.reset(token)
        if is_main:
            signal.signal(signal.SIGINT, before)


class _CompilingSteps:
    """Says how far the compiling has come, with a line for each part that is further on than the last."""

    def __init__(self) -> None:
        self._reached = 0

    def __call__(self, module: str) -> None:
        """Take note that a function of this module is being compiled."""
        for number, (package, part) in enumerate(_COMPILED_PARTS.items(), start=1):
            if module.startswith(package) and number > self._reached:
                if self._reached == 0:
                    say("", "", [_COMPILING])
                say("", "", [f"Compiling {part}, step {number} of at most {len(_COMPILED_PARTS)} ..."])
                self._reached = number


@contextmanager
def _bar(description: str, total: float | None) -> Iterator[progress.Advance]:
    """Show a step as a bar on a terminal, which goes away when the step ends."""
    columns = [TextColumn(description), BarColumn(), TaskProgressColumn(), TimeElapsedColumn()]
    with Progress(*columns, console=errors, transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(description, total=total)
        yield lambda amount: bar.advance(task, amount)


@contextmanager
def _line(description: str, total: float | None) -> Iterator[progress.Advance]:
    """Show a step as one line in a log, once it has taken a while."""
    timer = threading.Timer(QUIET_SECONDS, lambda: say("", "", [f"{description} ..."]))
    timer.start()
    try:
        yield lambda amount: None
    finally:
        timer.cancel()
