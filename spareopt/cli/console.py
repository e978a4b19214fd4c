"""What goes to standard error while a command runs: progress, warnings and errors. And its exit status."""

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

from spareopt.cli import BAD_INPUT, NO_PLAN, stop
from spareopt.model.errors import Infeasible, InputError, printable
from spareopt.numerics.errors import EndlessSeries
from spareopt.runtime import progress

QUIET_SECONDS = 3.0  # in a log, shorter work gets no line

errors = Console(stderr=True, highlight=False, soft_wrap=True)


def say(label: str, style: str, messages: Iterable[str]) -> None:
    for message in messages:
        errors.print(Text.assemble((label, style), printable(message)))


def warn(messages: Iterable[str]) -> None:
    say("Warning: ", "yellow", messages)


@contextmanager
def exit_status(as_json: bool = False) -> Iterator[None]:
    """Turn the errors that users can cause into messages."""
    if hasattr(sys.stdout, "reconfigure"):  # a name must not fail on a terminal that lacks one of its letters
        sys.stdout.reconfigure(**({"encoding": "utf-8"} if as_json else {"errors": "replace"}))
    try:
        yield
    except InputError as error:
        say("Error: ", "bold red", error.problems)
        raise typer.Exit(BAD_INPUT) from None
    except EndlessSeries as error:
        say("Error: ", "bold red", [str(error)])
        raise typer.Exit(BAD_INPUT) from None
    except Infeasible as error:
        say("No plan: ", "bold red", str(error).splitlines())
        if as_json:
            status = "infeasible" if error.is_proven else "no_plan_found"
            print(json.dumps({"status": status, "targets": error.targets, "warnings": str(error).splitlines()}))
        raise typer.Exit(NO_PLAN) from None
    except KeyboardInterrupt:
        _stop()


def _stop(*_: Any) -> None:
    errors.show_cursor()
    stop()


@contextmanager
def working() -> Iterator[None]:
    """Around work that writes nothing: show its progress, and let Ctrl-C end it at once."""
    is_main = threading.current_thread() is threading.main_thread()
    before = signal.signal(signal.SIGINT, _stop) if is_main else None
    token = progress.display.set(_bar if errors.is_terminal else _line)
    try:
        from spareopt.numerics.compiling import collect_rarely, on_first_compilation

        collect_rarely()
        notice = ["Compiling kernels for this machine. That takes about a minute, the first time only."]
        with on_first_compilation(lambda: say("", "", notice)):
            yield
    finally:
        progress.display.reset(token)
        if is_main:
            signal.signal(signal.SIGINT, before)


@contextmanager
def _bar(description: str, total: float | None) -> Iterator[progress.Advance]:
    columns = TextColumn(description), BarColumn(), TaskProgressColumn(), TimeElapsedColumn()
    with Progress(*columns, console=errors, transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(description, total=total)
        yield lambda amount: bar.advance(task, amount)


@contextmanager
def _line(description: str, total: float | None) -> Iterator[progress.Advance]:
    timer = threading.Timer(QUIET_SECONDS, say, ("", "", [f"{description} ..."]))
    timer.start()
    try:
        yield lambda amount: None
    finally:
        timer.cancel()
