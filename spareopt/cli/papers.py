"""The command that recomputes the papers."""

from typing import TYPE_CHECKING, Annotated, cast

from typer import Argument

import spareopt
from spareopt.cli import console, options
from spareopt.cli.running import deliver

if TYPE_CHECKING:
    from spareopt.studies.papers.reproduce import Paper


def reproduce(
    paper: Annotated[
        str | None, Argument(metavar="[PAPER]", help="reijnen, yang, olsson, lee or song-lau. Default: all.")
    ] = None,
    out: options.Out = None,
    workers: options.Workers = None,
    seed: options.Seed = 0,
    as_json: options.Json = False,
) -> None:
    """Recompute the tables of a paper, beside the printed values."""
    with console.exit_status(as_json):
        with console.working():
            from spareopt.io.writing import check_results_place

            if out is not None:  # before the work, not after it
                check_results_place(out, ())
            result = spareopt.reproduce(cast("Paper | None", paper), workers=workers, seed=seed)
        console.warn(result.summary["warnings"])
        deliver(result, out, as_json)
